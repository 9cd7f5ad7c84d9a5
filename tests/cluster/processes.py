"""Real schedulers, workers and servers on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from distributed import Client
from filelock import FileLock

import tecluster as tec
from tests.helpers import coupled, listening_addresses, wait_until

BIN = Path(sys.executable).parent
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))

STUDY = """
name = "{name}"
store = "{store}"
[data]
files = "sub-{{subject}}.npy"
sfreq = 1
[analysis]
delays = [1, 2, 3]
windows = [[10, 25], [25, 40]]
target_dimension = 1
target_tau = 1
n_surrogates = 19
[cluster]
{cluster}
"""
N_CELLS = 2 * 2 * 6 * 3  # subjects, windows, pairs, delays
N_BLOCKS = 2 * 2 * 3
ONE_TARGET = 4.1  # task_seconds that hold its four links, at the costs of preloads/costs.py


def write_study(folder, cluster="", name="faces", store=None, n_subjects=2):
    """The study file, and the cube of an undisturbed run."""
    folder.mkdir(exist_ok=True)
    for subject in range(1, n_subjects + 1):
        np.save(folder / f"sub-{subject}.npy", coupled(10, 3, seed=subject))
    path = folder / "study.toml"
    path.write_text(STUDY.format(name=name, store="undisturbed.zarr", cluster=""))
    expected = tec.Study.from_file(path).run(device="cpu", progress=False)
    path.write_text(STUDY.format(name=name, store=store or f"{name}.zarr", cluster=cluster))
    return path, expected


def hold_after(cluster, study, n_searches, **options):
    cluster.allow(n_searches)
    job = study.submit(cluster.client, **options)
    n_gated = sum(worker.has_gate for worker in cluster.workers)
    wait_until(lambda: len(cluster.held()) == n_gated and len(cluster.searches()) == n_searches)
    return job


def assert_ends_undisturbed(cluster, job, expected):
    cluster.allow()
    xr.testing.assert_identical(job.result(120, progress=False), expected)
    assert cluster.n_cells_searched() == N_CELLS


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def addresses_listened_on(processes):
    family = [member for p in processes for member in (psutil.Process(p.pid), *psutil.Process(p.pid).children(True))]
    return listening_addresses(family)


class Processes:
    """Each gets a process group and a log of its own, and all end with the test."""

    def __init__(self, folder):
        self.folder, self._started = folder, []

    def start(self, *command, cwd=None, **environment):
        log = self.folder / f"process-{len(self._started)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                list(map(str, command)),
                cwd=cwd or self.folder,
                env=os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        process.log = log
        self._started.append(process)
        return process

    def wait_for(self, process, condition):
        wait_until(lambda: condition() or process.poll() is not None)
        assert condition(), process.log.read_text()

    def kill(self, process):
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def close(self):
        for process in reversed(self._started):
            self.kill(process)


class Cluster(Processes):
    """`dask scheduler` and `dask worker`, with searches that pass a gate."""

    def __init__(self, folder):
        super().__init__(folder)
        self.port, self.http_port = free_port(), free_port()
        self.address, self.workers, self.client = f"tcp://127.0.0.1:{self.port}", [], None
        self.reset()

    def ensure(self, n_workers):
        if self.client is None:
            where = ["--host", "127.0.0.1", "--port", self.port, "--dashboard-address", f"127.0.0.1:{self.http_port}"]
            preload = ["--preload", Path(__file__).parent / "preloads/costs.py"]
            # Dask then checks its own state at every step, which tecluster's plugin must leave sound.
            self.scheduler = self.start(
                "dask", "scheduler", *where, *preload, DASK_DISTRIBUTED__SCHEDULER__VALIDATE="True"
            )
        kept = [worker for worker in self.workers if worker.has_gate][:n_workers]
        for worker in [worker for worker in self.workers if worker not in kept]:
            self.kill_worker(worker)
        for _ in range(n_workers - len(self.workers)):
            self.add_worker(wait=False)
        if self.client is None:
            self.wait_for(self.scheduler, lambda: is_open(self.port))
            self.client = Client(self.address, set_as_default=False)
        self.await_workers()

    def add_small_worker(self):
        """It has a nanny, and too little memory for tecluster."""
        return self.add_worker(more=("--nthreads", 1, "--memory-limit", "200MiB"), has_gate=False)

    def add_worker(self, *wrapper, wait=True, more=("--no-nanny", "--nthreads", 1), has_gate=True):
        flags = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", *more]
        flags += ["--preload", Path(__file__).parent / "preloads" / "gate.py"] if has_gate else []
        self.workers.append(self.start(*wrapper, "dask", "worker", self.address, *flags, GATE=str(self.folder)))
        self.workers[-1].has_gate = has_gate
        if wait:
            self.await_workers()
        return self.workers[-1]

    def await_workers(self):
        wait_until(lambda: len(self.client.nthreads()) == len(self.workers))

    def address_of(self, worker):
        return next(address for address, pid in self.client.run(os.getpid).items() if pid == worker.pid)

    def kill_worker(self, worker):
        self.kill(worker)
        self.workers.remove(worker)
        (self.folder / f"held-{worker.pid}").unlink(missing_ok=True)

    def kill_scheduler(self):
        self.client.close()
        self.client = None
        self.kill(self.scheduler)

    def reset(self):
        (self.folder / "log").write_text("")
        self.allow()

    def scheduler_log(self):
        return self.scheduler.log.read_text() if self.client else ""

    def gate_lock(self):
        return FileLock(self.folder / "lock")

    def allow(self, n_searches=10**6):
        with self.gate_lock():
            (self.folder / "allowed").write_text(str(n_searches))

    def held(self):
        """The workers that stand in the middle of a task."""
        with self.gate_lock():
            is_shut = (self.folder / "allowed").read_text() == "0"
        return [worker for worker in self.workers if is_shut and (self.folder / f"held-{worker.pid}").exists()]

    def searches(self):
        return [json.loads(line) for line in (self.folder / "log").read_text().splitlines()]

    def n_cells_searched(self):
        return sum(search["cells"] for search in self.searches())

    def close(self):
        if self.client:
            self.client.close()
        super().close()
