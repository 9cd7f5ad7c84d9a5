"""Choose the device, and start the local cluster that it needs."""

import logging
from contextlib import ExitStack
from typing import NamedTuple

from tecluster.jobs.cluster import local_client
from tecluster.jobs.gpu_cluster import local_gpu_client, require_packages, visible_gpus
from tecluster.jobs.gpu_workers import GpuWorkers, failure_text
from tecluster.jobs.workers import Workers
from tecluster.messages import counted, notify
from tecluster.search.cuda.device import NoGpuError, refusal

_CPU_SECONDS_WORTH_GPU_WORKERS = 30.0  # They take a good part of that to start and to prove themselves.


class Placement(NamedTuple):
    device: str
    reason: str

    def __str__(self) -> str:
        return f"{self.device} ({self.reason})"


def engage(workers: Workers, asked: str, cpu_seconds: float, dashboard: bool, stack: ExitStack | None) -> Placement:
    """Make the workers ready to search. What is started ends with the stack; without one, nothing is started.

    A device that was asked for by name is honoured or refused, never replaced.
    """
    is_local, placement = workers.client is None, Placement("cpu", "as asked")
    try:
        if asked != "cpu":
            placement = Placement("cuda", _engage_gpus(workers, cpu_seconds, dashboard, stack))
    except NoGpuError as error:
        if asked == "cuda":
            raise refusal(str(error)) from None
        placement = Placement("cpu", str(error))
        if error.is_fault:
            notify(f"The searches run on the CPU, because {error}.")
    if is_local and stack:
        workers.client = workers.client or stack.enter_context(local_client(workers.local_threads, dashboard=dashboard))
        workers.dashboard = workers.client.dashboard_link if dashboard else None
    workers.device = str(placement) if asked != "cpu" else None
    logging.getLogger("tecluster").info("Device: %s", placement)
    return placement


def _engage_gpus(workers: Workers, cpu_seconds: float, dashboard: bool, stack: ExitStack | None) -> str:
    client = workers.client
    with ExitStack() as started:
        if client is None:
            require_packages()
            if cpu_seconds < _CPU_SECONDS_WORTH_GPU_WORKERS:
                raise NoGpuError("the work is too short to start GPU workers for")
            if stack is None:
                workers.n_planned_gpus = len(visible_gpus())
                return f"{counted(workers.n_planned_gpus, 'GPU')} found, to be checked when the run starts"
            client = started.enter_context(local_gpu_client(workers.local_threads, dashboard=dashboard))
        gpus = GpuWorkers(client)
        # A worker that cannot answer may well be the one with the GPU.
        faulty = [report for report in gpus.reports.values() if report.problem]
        if faulty and not gpus.working:
            raise NoGpuError("; ".join(map(failure_text, faulty[:4])), is_fault=True)
        if not gpus.working:
            raise NoGpuError(f"no dask-cuda worker is among the cluster's {counted(len(gpus.reports), 'worker')}")
        gpus.report_failures()
        workers.client, workers.gpus = client, gpus
        if stack:
            stack.push(started.pop_all())
    return f"{counted(len(gpus.working), 'dask-cuda worker')} passed the self-check"
