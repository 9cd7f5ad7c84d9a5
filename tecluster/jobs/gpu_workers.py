"""Find the workers that may search on a GPU. A live dask-cuda worker proves nothing: it must pass the self-check."""

import asyncio
import os
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from distributed import Client

from tecluster.messages import RunError, duration, notify
from tecluster.search.cuda.device import describe, gpu_name
from tecluster.search.self_check import cpu_problem, gpu_problem
from tecluster.version import __version__

#: dask-cuda declares no resources. A worker gets this one by passing, and it runs one search at a time.
GPU_RESOURCE = "tecluster_gpu"

_CHECK_PATIENCE = 300.0  # seconds; the first check compiles every kernel
_SECONDS_BETWEEN_LOOKS = 3.0
_PATIENCE_WITHOUT_GPU = 120.0  # long enough for Dask to restart a worker that died


class WorkerReport(NamedTuple):
    address: str
    device: str | None  # "cuda" for a dask-cuda worker, or "cpu"; None if the worker could not say
    hardware: str
    version: str
    problem: str | None

    @property
    def has_working_gpu(self) -> bool:
        return self.device == "cuda" and self.problem is None


def check_workers(client: Client, addresses: Iterable[str], *, cpus_too: bool = False) -> list[WorkerReport]:
    asked = sorted(addresses)
    answers = client.run(_check, cpus_too, workers=asked, on_error="return") if asked else {}
    return [
        answer
        if isinstance(answer, WorkerReport)
        else WorkerReport(address, None, "", "", f"it cannot run tecluster ({describe(answer)})")
        for address, answer in sorted(answers.items())
    ]


async def _check(cpus_too: bool, dask_worker: Any) -> WorkerReport:
    is_dask_cuda = any(type(plugin).__module__.startswith("dask_cuda.") for plugin in dask_worker.plugins.values())
    hardware, problem = "", None
    if is_dask_cuda or cpus_too:
        try:
            # In a thread, so that the worker's heartbeats go on.
            examining = asyncio.to_thread(_examine_gpu if is_dask_cuda else lambda: ("CPU", cpu_problem()))
            hardware, problem = await asyncio.wait_for(examining, _CHECK_PATIENCE)
        except TimeoutError:
            problem = f"the self-check did not end within {duration(_CHECK_PATIENCE)}"
    report = WorkerReport(dask_worker.address, "cuda" if is_dask_cuda else "cpu", hardware, __version__, problem)
    if report.has_working_gpu:
        await dask_worker.set_resources(**{GPU_RESOURCE: 1})
    return report


def _examine_gpu() -> tuple[str, str | None]:
    # dask-cuda pins a worker by putting its GPU first in this list.
    hardware, problem = f"GPU {os.environ.get('CUDA_VISIBLE_DEVICES', '0').split(',')[0]}", gpu_problem()
    return hardware if problem else f"{hardware} ({gpu_name()})", problem


def failure_text(report: WorkerReport) -> str:
    return f"the worker {report.address} on {report.hardware or 'a GPU'} failed its self-check: {report.problem}"


class GpuWorkers:
    """A cluster's GPU workers, as they come and go during a run."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.reports: dict[str, WorkerReport] = {}
        self._look()
        self._last_seen = self._last_look

    @property
    def working(self) -> list[WorkerReport]:
        return [report for report in self.reports.values() if report.has_working_gpu]

    @property
    def failed(self) -> list[WorkerReport]:
        return [report for report in self.reports.values() if report.device == "cuda" and report.problem]

    def report_failures(self, but: Iterable[WorkerReport] = ()) -> None:
        for report in sorted(set(self.failed) - set(but)):
            notify(f"One GPU gets no searches, because {failure_text(report)}.")

    def watch(self) -> None:
        """Admit the workers that have joined. Dask would let the searches wait for ever if none were left."""
        if time.monotonic() - self._last_look < _SECONDS_BETWEEN_LOOKS:
            return
        known = self.failed
        self._look()
        self.report_failures(but=known)
        if self.working:
            self._last_seen = self._last_look
        elif self._last_look - self._last_seen > _PATIENCE_WITHOUT_GPU:
            raise RunError(
                f"The cluster has had no working GPU for {duration(_PATIENCE_WITHOUT_GPU)}. "
                "Start dask-cuda workers and run again; a store keeps the finished work."
            )

    def _look(self) -> None:
        present = set(self._client.nthreads())
        joined = {report.address: report for report in check_workers(self._client, present - set(self.reports))}
        self.reports = {address: report for address, report in (self.reports | joined).items() if address in present}
        self._last_look = time.monotonic()
