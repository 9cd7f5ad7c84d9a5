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
    if is_dask_cuda:
        await dask_worker.set_resources(**{GPU_RESOURCE: int(report.has_working_gpu)})
    return report


def _examine_gpu() -> tuple[str, str | None]:
    # dask-cuda pins a worker by putting its GPU first in this list.
    hardware, problem = f"GPU {os.environ.get('CUDA_VISIBLE_DEVICES', '0').split(',')[0]}", gpu_problem(afresh=True)
    return hardware if problem else f"{hardware} ({gpu_name()})", problem


def failure_text(report: WorkerReport) -> str:
    where = f" on {report.hardware}" if report.hardware else ""
    return f"the worker {report.address}{where} failed its self-check: {report.problem}"


class GpuWorkers:
    """A cluster's GPU workers, as they come, break and go during a run."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.reports = {report.address: report for report in check_workers(client, client.nthreads())}
        self._last_look = self._last_seen = time.monotonic()
        self._searches_are_stuck = False

    @property
    def working(self) -> list[WorkerReport]:
        return [report for report in self.reports.values() if report.has_working_gpu]

    @property
    def failed(self) -> list[WorkerReport]:
        return [report for report in self.reports.values() if report.device == "cuda" and report.problem]

    def report_failures(self, but: Iterable[WorkerReport] = ()) -> None:
        for report in sorted(set(self.failed) - set(but)):
            notify(f"One GPU gets no searches, because {failure_text(report)}.")

    def is_to_blame(self, address: str | None) -> bool:
        """Whether a search failed because its worker's GPU has broken, so that another one should try it."""
        if address is None:
            return False
        if not any(report.address == address for report in self.failed):
            self._look(recheck=[address])
        is_broken = not any(report.address == address for report in self.working)
        self._searches_are_stuck |= is_broken
        return is_broken

    def watch(self) -> bool:
        """Admit the workers that have joined. True if the unfinished searches must now be submitted again."""
        if time.monotonic() - self._last_look >= _SECONDS_BETWEEN_LOOKS:
            self._look()
        if self.working:
            self._last_seen, were_stuck, self._searches_are_stuck = self._last_look, self._searches_are_stuck, False
            return were_stuck
        if self._last_look - self._last_seen > _PATIENCE_WITHOUT_GPU:  # Dask would let them wait for ever.
            cause = "".join(f"; {failure_text(report)}" for report in self.failed[:1])
            raise RunError(
                f"The cluster has had no working GPU for {duration(_PATIENCE_WITHOUT_GPU)}{cause}. "
                "Start dask-cuda workers and run again; a store keeps the finished work."
            )
        return False

    def _look(self, recheck: Iterable[str] = ()) -> None:
        present, worked, known = set(self._client.nthreads()), set(self.working), self.failed
        unsure = present & {*(present - set(self.reports)), *recheck}
        checked = {report.address: report for report in check_workers(self._client, unsure)}
        self.reports = {address: report for address, report in (self.reports | checked).items() if address in present}
        # Dask looks at tasks that had no worker when one joins, which is before that one has passed its check.
        self._searches_are_stuck |= not worked & set(self.working)
        self.report_failures(but=known)
        self._last_look = time.monotonic()
