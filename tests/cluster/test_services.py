"""The deployment files pass their validators, and their commands work outside containers."""

import configparser
import os
import re
import shlex
import socket
import ssl
import subprocess
import sys
import urllib.error

import dask
import pytest
import xarray as xr
import yaml
from dask.utils import parse_timedelta
from distributed import Client

import tecluster as tec
from tecluster.clusters.certificates import security_from
from tecluster.store import leases, s3
from tests.cluster.processes import DIRECT, addresses_listened_on, free_port, is_open, write_study
from tests.helpers import ROOT, assert_same_numbers, wait_until

pytestmark = pytest.mark.cluster

KUBERNETES = sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("deploy/kubernetes/*"))
UNITS = sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("deploy/systemd/*"))


@pytest.mark.parametrize(
    "validator",
    [
        ["docker-compose", "--profile", "gpu", "config", "--quiet"],
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml"],
        ["hadolint", "deploy/Dockerfile"],
        ["kubernetes-validate", "--strict", *KUBERNETES],
        ["shellcheck", "deploy/slurm/study.sbatch", ".ci/run", ".ci/try-install"],
        ["systemd-analyze", "verify", "--man=no", *UNITS],
    ],
    ids=lambda words: words[0],
)
def test_the_files_pass_their_validator(need, validator):
    checked = subprocess.run([need(validator[0]), *validator[1:]], cwd=ROOT, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    assert "tecluster-" not in checked.stderr  # systemd only warns of a misspelt key.


def here(command, **places):
    """A service's command with loopback in place of its container's network, and the test's ports and folders."""
    hosts = {"0.0.0.0": "127.0.0.1", "//scheduler": "//127.0.0.1", "//tecluster-scheduler": "//127.0.0.1"}
    places |= hosts
    pattern = "|".join(map(re.escape, places))
    return [re.sub(pattern, lambda found: str(places[found[0]]), word) for word in command]


def n_workers(address, **options):
    with Client(address, set_as_default=False, **options) as client:
        return len(client.nthreads())


def test_no_two_compose_services_build_the_same_tag():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert all("build" in service for service in services.values())  # Otherwise a registry would be asked.
    tags = [service.get("image", f"project-{name}") for name, service in services.items()]
    assert len(set(tags)) == len(tags)


def test_the_compose_services_run_a_study_and_expose_nothing(machine, processes, tmp_path, command):
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert all(port.startswith("127.0.0.1:") for service in services.values() for port in service.get("ports", ()))
    assert {service["user"] for service in services.values()} == {"${TECLUSTER_USER:-1000:1000}"}
    assert [name for name, service in services.items() if service.get("profiles")] == ["gpu-worker"]

    ports = {port: free_port() for port in ("8786", "8787", "8888")}
    services["jupyter"]["command"] += ["--allow-root"] * (os.geteuid() == 0)
    started = {
        name: processes.start(
            *here(service["command"], **ports),
            CUDA_VISIBLE_DEVICES="0",
            HOME=str(tmp_path),
        )
        for name, service in services.items()
    }
    address = f"tcp://127.0.0.1:{ports['8786']}"
    _, expected = write_study(tmp_path, f'scheduler = "{address}"')
    processes.wait_for(started["scheduler"], lambda: is_open(ports["8786"]))
    assert "No study has run" in DIRECT.open(f"http://127.0.0.1:{ports['8787']}/tecluster").read().decode()
    processes.wait_for(started["gpu-worker"], lambda: n_workers(address) == 2)

    assert command("submit", "--wait")[0] == 0
    result = tec.open_result("faces.zarr")
    assert result.attrs["device"] == "cpu, cuda"
    assert_same_numbers(result, expected)
    processes.wait_for(started["jupyter"], lambda: is_open(ports["8888"]))
    with pytest.raises(urllib.error.HTTPError, match="403"):
        DIRECT.open(f"http://127.0.0.1:{ports['8888']}/api/contents")
    assert addresses_listened_on(started.values()) == {"127.0.0.1"}


@pytest.fixture
def bucket(need, processes, monkeypatch):
    port = free_port()
    server = processes.start(need("moto_server"), "--host", "127.0.0.1", "--port", port)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "test")
    processes.wait_for(server, lambda: is_open(port))
    import boto3

    return boto3.resource("s3").create_bucket(Bucket="lab")


def kubernetes_containers():
    """Each with its pod's security context."""
    objects = [item for file in KUBERNETES for item in yaml.safe_load_all((ROOT / file).read_text())]
    pods = [item["spec"].get("jobTemplate", item)["spec"].get("template") for item in objects]
    specs = [pod["spec"] for pod in pods if pod]
    return {box["name"]: box | {"pod": spec["securityContext"]} for spec in specs for box in spec["containers"]}


def test_the_volume_job_lets_the_pods_write_and_leaves_other_peoples_files_alone(need, tmp_path):
    if os.geteuid():
        pytest.skip("only root can give a folder away")
    containers = kubernetes_containers()
    job = containers.pop("volume-owner")
    (user,) = {box["pod"]["runAsUser"] for box in containers.values()}
    rights = ",".join(["-all", *(f"+{name.lower()}" for name in job["securityContext"]["capabilities"]["add"])])
    (volume := tmp_path / "volume").mkdir(mode=0o755)
    (volume / "recording").touch()

    def run_job():
        words = here(job["command"], **{"/data": volume})
        subprocess.run([need("setpriv"), f"--bounding-set={rights}", *words], user=job["pod"]["runAsUser"], check=True)

    def pods_can_write():
        return subprocess.run(["touch", "store"], cwd=volume, user=user, group=user).returncode == 0

    assert not pods_can_write()
    run_job()
    assert pods_can_write()
    assert (volume / "recording").stat().st_uid == 0
    os.chown(volume, 1234, 1234)
    run_job()
    assert volume.stat().st_uid == 1234


def test_the_probes_pass_while_the_workers_are_busy_and_fail_once_they_have_gone(machine, processes, tmp_path, command):
    def keep_busy():  # It is in Python, and so leaves the worker less of the interpreter than a search does.
        (tmp_path / f"busy-{os.getpid()}").touch()
        while True:
            pass

    def passes(name, probe):
        _, *arguments = here(services[name][probe]["exec"]["command"], **places[name])
        return subprocess.run([sys.executable, *arguments], capture_output=True, timeout=200).returncode == 0

    containers = kubernetes_containers()
    services = {name: containers[name] for name in ("scheduler", "worker", "gpu-worker")}
    port = free_port()
    shared = {"8786": port, "/certs": tmp_path / "certs"}
    places = {name: shared | dict.fromkeys(("8787", "8790"), free_port()) for name in services}
    command("certificates")
    started = {
        name: processes.start(*here(box["command"], **places[name]), CUDA_VISIBLE_DEVICES="0")
        for name, box in services.items()
    }
    processes.wait_for(started["scheduler"], lambda: is_open(port))
    with Client(f"tls://127.0.0.1:{port}", security=security_from(tmp_path / "certs"), set_as_default=False) as client:
        wait_until(lambda: len(client.nthreads()) == 2)
        threads = [worker for worker, n_threads in client.nthreads().items() for _ in range(n_threads)]
        tasks = [client.submit(keep_busy, workers=[worker], pure=False) for worker in threads]
        wait_until(lambda: len(list(tmp_path.glob("busy-*"))) == 2)
        assert all(passes(name, probe) for name in services for probe in ("readinessProbe", "livenessProbe"))
        assert not any(task.done() for task in tasks)

    patience_of_dask = parse_timedelta(dask.config.get("distributed.scheduler.worker-ttl"))
    for name, box in reversed(services.items()):
        assert box["livenessProbe"]["periodSeconds"] * box["livenessProbe"]["failureThreshold"] > 2 * patience_of_dask
        processes.kill(started[name])
        wait_until(lambda name=name: not passes(name, "livenessProbe"))


def test_the_kubernetes_commands_run_a_study_over_tls_into_s3(bucket, processes, tmp_path, command):
    assert command("certificates")[0] == command("certificates", "strangers")[0] == 0
    port = free_port()
    places = {"8786": port, ":8787": ":0", ":8790": ":0", "/certs": tmp_path / "certs", "/data": tmp_path, "300": "0"}
    commands = {name: here(box["command"], **places) for name, box in kubernetes_containers().items()}
    assert commands["gpu-worker"] == [*commands["worker"], "--gpus"]
    scheduler, _ = processes.start(*commands["scheduler"]), processes.start(*commands["worker"])
    _, expected = write_study(tmp_path, store="s3://lab/studies/faces.zarr")
    processes.wait_for(scheduler, lambda: is_open(port))

    code, out, _ = command(*commands["submit"][1:])
    assert (code, out.splitlines()[0]) == (0, "faces: done (2 of 2 recordings done)")
    assert "In the 2 single recordings" in (tmp_path / "faces.html").read_text(encoding="utf-8")
    xr.testing.assert_identical(tec.open_result("s3://lab/studies/faces.zarr").load(), expected)
    job = tec.attach("faces", f"127.0.0.1:{port}", certificates=tmp_path / "certs")
    xr.testing.assert_identical(job.result(), expected)
    assert all(worker.address.startswith("tls://") for worker in job.status().workers)

    # A client with no certificate, or with another cluster's, is turned away.
    stranger = ssl.create_default_context(cafile=tmp_path / "certs" / "ca.pem")
    stranger.check_hostname = False
    with stranger.wrap_socket(socket.create_connection(("127.0.0.1", port), timeout=60)) as connection:
        try:
            answer = connection.recv(100)  # Dask would begin with its handshake.
        except (ssl.SSLError, ConnectionError):
            answer = b""
    assert answer == b""
    for flags, cause in (([], "only clients with a certificate"), (["--certificates", "strangers"], "started with")):
        code, _, err = command("status", "--scheduler", f"tls://127.0.0.1:{port}", *flags)
        assert (code, cause in err) == (2, True), err


def test_a_store_on_s3_resumes_repairs_and_admits_one_writer(bucket, tmp_path, command, monkeypatch):
    monkeypatch.setattr(leases, "_RENEWAL_SECONDS", 0.1)
    monkeypatch.setattr(leases, "_LEASE_SECONDS", 3.0)
    address = "s3://lab/faces.zarr"
    path, expected = write_study(tmp_path, "task_seconds = 1e-9", store=address)
    study = tec.Study.from_file(path)
    assert (study.store, command("run")[0]) == (address, 0)
    lost, cut, *kept = [item for item in bucket.objects.all() if re.search("/surrogates-.*/c", item.key)]
    lost.delete()
    cut.put(Body=b"cut")
    bucket.put_object(Key="faces.zarr/.lock", Body=b"a run that was killed")
    assert "11 of 12" in command("status", address)[1]
    xr.testing.assert_identical(study.run(progress=False), expected)
    assert [item.last_modified for item in kept] == [bucket.Object(item.key).last_modified for item in kept]
    assert not [item.key for item in bucket.objects.all() if "/." in item.key]
    assert command("export", address, "links.csv")[0] == 0
    copy = xr.open_zarr(s3.S3Folder.at(address).for_zarr(), group="result")
    xr.testing.assert_identical(copy.load(), expected.drop_dims(["surrogate", "reversal"]))

    with s3.S3Folder.at(address).lock() as is_held:
        assert "Another run is writing" in command("run")[2]
        assert is_held()
        bucket.put_object(Key="faces.zarr/.lock", Body=b"a run that has taken over")
        wait_until(lambda: not is_held())

    bucket.put_object(Key="thesis/chapter.tex", Body=b"precious")
    for store, cause in (("s3://lab/thesis", "is not a tecluster store"), ("s3://absent/x.zarr", "cannot be read")):
        with pytest.raises(tec.InputError, match=cause):
            study.run(store=store, overwrite=True)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    # Unless it is wanted, the machine's role is not asked for.
    monkeypatch.setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", os.environ["AWS_ENDPOINT_URL"])
    monkeypatch.delenv("AWS_EC2_METADATA_DISABLED")
    monkeypatch.setattr("botocore.credentials.InstanceMetadataProvider.load", lambda _: pytest.fail("it was asked"))
    with pytest.raises(tec.InputError, match="No S3 credentials"):
        study.run()


def test_the_systemd_units_hold_commands_that_work(tmp_path, command, monkeypatch):
    def words(unit, **places):
        parser = configparser.ConfigParser(interpolation=None)
        parser.read(ROOT / "deploy/systemd" / unit)
        return here(shlex.split(parser["Service"]["ExecStart"])[2:], **places)

    path, expected = write_study(tmp_path)
    code, _, err = command(*words("tecluster-study@.service", **{"%f": path}))
    assert (code, "may still be being copied" in err) == (2, True)
    assert command(*words("tecluster-study@.service", **{"%f": path, "300": "0.001"}))[0] == 0
    assert "In the 2 single recordings" in (tmp_path / "faces.html").read_text(encoding="utf-8")
    xr.testing.assert_identical(tec.open_result("faces.zarr").load(), expected)

    executed = []
    monkeypatch.setattr(os, "execv", lambda _, given: executed.append(given))
    monkeypatch.setattr("tecluster.clusters.services.is_in_use", lambda *_: False)  # A scheduler may be running.
    command("certificates")
    for unit in ("tecluster-scheduler.service", "tecluster-worker@.service"):
        assert command(*words(unit, **{"%h": tmp_path, "%i": "127.0.0.1"}))[0] == 0
    assert all(str(tmp_path / "certs" / "key.pem") in given for given in executed)
    assert [given[4] for given in executed] == ["scheduler", "cuda"]
