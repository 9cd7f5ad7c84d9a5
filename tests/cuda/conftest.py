import gc
import os
import sys
from pathlib import Path

import pytest

from tecluster.search import self_check
from tecluster.search.cuda import device
from tests.cuda.stand_in import cupy as stand_in_cupy


@pytest.fixture
def real_gpu():
    try:
        device.count_gpus()
    except device.NoGpuError as error:
        pytest.skip(f"needs a real GPU: {error}")


@pytest.fixture
def machine(monkeypatch, tmp_path_factory):
    """Put the stand-in in CuPy's place, here and in the processes started from here."""
    builds = tmp_path_factory.getbasetemp()
    monkeypatch.setenv("STAND_IN_BUILDS", str(builds.parent if "PYTEST_XDIST_WORKER" in os.environ else builds))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent / "stand_in"), prepend=os.pathsep)
    monkeypatch.setenv("DASK_CUDA_TEST_DISABLE_DEVICE_SPECIFIC", "1")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    import dask.array  # noqa: F401  # On import it would take the stand-in for CuPy, and keep it.

    monkeypatch.setitem(sys.modules, "cupy", stand_in_cupy)
    monkeypatch.setattr(self_check, "_passed_gpus", set())
    if stand_in_cupy._machine.used:
        gc.collect()
    stand_in_cupy._machine.__init__()
    device._module.cache_clear()
    yield stand_in_cupy._machine
    device._module.cache_clear()


def _gpus(*sanitizers):
    stand_ins = [pytest.param(name, marks=pytest.mark.no_gpu, id=name or "stand-in") for name in sanitizers]
    return [*stand_ins, pytest.param("real", marks=pytest.mark.gpu)]


def _use(request):
    if request.param == "real":
        request.getfixturevalue("real_gpu")
    else:
        request.getfixturevalue("machine").sanitizer = request.param
    return request.param


@pytest.fixture(params=_gpus("address", "thread"))
def watched_gpu(request):
    """The stand-in under each sanitizer, and a real GPU where there is one."""
    return _use(request)


@pytest.fixture(params=_gpus(""))
def gpu(request):
    """The stand-in, and a real GPU where there is one."""
    return _use(request)
