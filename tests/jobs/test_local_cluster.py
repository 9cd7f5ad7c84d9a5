"""The cluster inside this process starts whatever else runs on the machine, and ends without a trace."""

import socket
import urllib.request
import warnings
from types import SimpleNamespace
from unittest.mock import patch

import dask
import pytest
from distributed import Scheduler, worker
from distributed.batched import BatchedSend
from distributed.diagnostics import nvml

from tecluster.clusters import loopback, quiet
from tecluster.clusters.local import local_client

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@pytest.mark.parametrize("over_tcp", [False, True])
def test_no_stream_outlives_the_cluster(monkeypatch, over_tcp):
    """The timer of one that did could fire as the event loop ends, and asyncio would print its TimeoutError."""
    streams, start = [], BatchedSend.start
    monkeypatch.setattr(BatchedSend, "start", lambda stream, comm: (streams.append(stream), start(stream, comm)))
    with local_client(1, dashboard=False, over_tcp=over_tcp) as client:
        assert client.submit(abs, -1).result() == 1
        own = [stream for stream in streams if stream.loop is client.loop]
    assert {stream.stopped.is_set() for stream in own} == {True}


def test_dasks_settings_for_a_scheduler_apply():
    blocking = dask.config.set({"distributed.scheduler.blocked-handlers": ["run_function"]})
    with blocking, local_client(1, dashboard=False) as client:
        assert client.cluster.scheduler.blocked_handlers == ["run_function"]


@pytest.mark.slow
def test_a_dashboard_takes_the_usual_port_or_quietly_another(monkeypatch):
    start = Scheduler.start_http_server
    with socket.socket() as rival, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rival.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        rival.bind((loopback.LOOPBACK, 0))  # This reserves the port, but a server can still take it.
        usual = rival.getsockname()[1]
        for module in (loopback, quiet):
            monkeypatch.setattr(module, "USUAL_DASHBOARD_PORT", usual)

        with local_client(1, dashboard=True) as first, local_client(1, dashboard=True) as second:
            assert [f":{usual}/" in client.dashboard_link for client in (first, second)] == [True, False]
            assert {DIRECT.open(client.dashboard_link).status for client in (first, second)} == {200}

        # Another run takes the port at the last moment.
        monkeypatch.setattr(Scheduler, "start_http_server", lambda *a, **k: (rival.listen(), start(*a, **k)))
        with local_client(1, dashboard=True) as late:
            assert f":{usual}/" not in late.dashboard_link
    assert not [warning for warning in caught if "in use" in str(warning.message)]


@pytest.fixture
def driver(monkeypatch):
    """The real pynvml with the answers of one GPU, which Dask has not asked yet."""
    import pynvml

    def handle(index):
        if index != 0:
            raise pynvml.NVMLError(pynvml.NVML_ERROR_INVALID_ARGUMENT)
        return index

    monkeypatch.setattr(pynvml, "nvmlInit", lambda: None)
    monkeypatch.setattr(pynvml, "nvmlDeviceGetCount", lambda: 1)
    monkeypatch.setattr(pynvml, "nvmlDeviceGetHandleByIndex", handle)
    monkeypatch.setattr(pynvml, "nvmlDeviceGetName", lambda _: "Mock GPU")
    monkeypatch.setattr(pynvml, "nvmlDeviceGetMemoryInfo", lambda _: SimpleNamespace(total=2, used=1))
    monkeypatch.setattr(pynvml, "nvmlDeviceGetUtilizationRates", lambda _: SimpleNamespace(gpu=0))
    monkeypatch.setattr(nvml, "NVML_STATE", nvml.NVMLState.UNINITIALIZED)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    with patch.dict(worker.DEFAULT_METRICS), patch.dict(worker.DEFAULT_STARTUP_INFORMATION):
        yield pynvml


def monitored_gpu():
    with local_client(1, dashboard=False) as client:
        assert client.submit(abs, -1).result() == 1
        own = client.cluster.workers[0]
        assert ("gpu" in own.metrics) == ("gpu" in own.startup_information) == bool(own.monitor.gpu_name)
        return client.cluster.scheduler.monitor.gpu_name


@pytest.mark.no_gpu
@pytest.mark.parametrize(
    ("question", "error"),
    [
        ("nvmlInit", "LIB_RM_VERSION_MISMATCH"),
        ("nvmlDeviceGetMemoryInfo", "NO_PERMISSION"),
        ("nvmlDeviceGetUtilizationRates", "GPU_IS_LOST"),
    ],
)
def test_a_failing_driver_does_not_stop_the_cluster(driver, monkeypatch, question, error):
    def fail(*_):
        raise driver.NVMLError(getattr(driver, f"NVML_ERROR_{error}"))

    monkeypatch.setattr(driver, question, fail)
    assert monitored_gpu() is None


@pytest.mark.no_gpu
@pytest.mark.parametrize("hidden", ["-1", "NoDevFiles"])
def test_a_gpu_is_monitored_until_it_is_hidden(driver, monkeypatch, hidden):
    assert monitored_gpu() == "Mock GPU"
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", hidden)
    assert monitored_gpu() is None
