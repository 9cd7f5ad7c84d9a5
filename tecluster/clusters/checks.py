"""What a worker must prove before it gets work: the same tecluster, access to the data, and a GPU that counts right."""

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from distributed import Client

from tecluster.messages import duration
from tecluster.search.cuda.device import describe, gpu_name
from tecluster.search.self_check import cpu_problem, gpu_problem
from tecluster.version import build

#: dask-cuda declares no resources. A worker gets this one by passing, and it runs one search at a time.
GPU_RESOURCE = "tecluster_gpu"

_SELF_CHECK_TIMEOUT = 300.0  # seconds; the first one compiles every kernel
_ACCESS_TIMEOUT = 90.0  # A dead mount never answers.


class Demands(NamedTuple):
    check_gpus: bool = False
    check_cpus: bool = False
    store_obstacle: Callable[[], str | None] | None = None
    files: tuple[str, ...] = ()  # The worker must see one of them.


class WorkerReport(NamedTuple):
    address: str
    device: str | None  # "cuda" for a dask-cuda worker, or "cpu"; None if the worker could not say
    hardware: str = ""
    version: str = ""
    problem: str | None = None  # found by the self-check
    obstacle: str | None = None  # why it can take no task at all
    n_threads: int = 1

    @property
    def has_working_gpu(self) -> bool:
        return self.device == "cuda" and not self.problem and not self.obstacle


def start_check(client: Client, address: str, demands: Demands) -> Future[WorkerReport]:
    """Each worker is checked on its own, so that a slow one holds up no other."""

    async def ask(function: Callable[..., Any], *arguments: Any) -> Any:
        return (await client.run(function, *arguments, workers=[address], asynchronous=True))[address]

    async def check() -> WorkerReport:
        try:
            if (version := await asyncio.wait_for(ask(build), _ACCESS_TIMEOUT)) != build():
                return WorkerReport(address, None, "", version, obstacle=f"it runs tecluster {version}, not {build()}")
            timeout = 2 * _ACCESS_TIMEOUT + _SELF_CHECK_TIMEOUT
            report: WorkerReport = await asyncio.wait_for(ask(_examine, demands), timeout)
        except (ImportError, AttributeError) as error:
            return WorkerReport(address, None, obstacle=f"it has no tecluster, or an older one ({describe(error)})")
        except TimeoutError:
            return WorkerReport(address, None, obstacle="it does not answer")
        except Exception as error:
            return WorkerReport(address, None, obstacle=f"it did not answer its check ({describe(error)})")
        return report

    return asyncio.run_coroutine_threadsafe(check(), client.loop.asyncio_loop)  # type: ignore[union-attr]


async def _examine(demands: Demands, dask_worker: Any) -> WorkerReport:
    """The slow parts run in threads, so that the worker's heartbeats go on."""
    has_gpu = demands.check_gpus and any(
        type(plugin).__module__.startswith("dask_cuda.") for plugin in dask_worker.plugins.values()
    )
    hardware = _gpu() if has_gpu else "CPU"
    obstacle = await _within(_ACCESS_TIMEOUT, "its look at the store and the data", lambda: _obstacle(demands))
    problem = None
    if not obstacle and (has_gpu or demands.check_cpus):
        self_check = (lambda: gpu_problem(afresh=True)) if has_gpu else cpu_problem
        problem = await _within(_SELF_CHECK_TIMEOUT, "the self-check", self_check)
        if has_gpu and not problem:
            hardware += f" ({await asyncio.to_thread(gpu_name)})"
            await dask_worker.set_resources(**{GPU_RESOURCE: 1})
    device = "cuda" if has_gpu else "cpu"
    return WorkerReport(dask_worker.address, device, hardware, build(), problem, obstacle, dask_worker.state.nthreads)


async def _within(seconds: float, what: str, find_fault: Callable[[], str | None]) -> str | None:
    try:
        return await asyncio.wait_for(asyncio.to_thread(find_fault), seconds)
    except TimeoutError:
        return f"{what} did not end within {duration(seconds)}"


def _obstacle(demands: Demands) -> str | None:
    if demands.store_obstacle and (obstacle := demands.store_obstacle()):
        return obstacle
    if demands.files and not any(map(os.path.exists, demands.files)):
        return f"it cannot see the study's files, such as {demands.files[0]}"
    return None


def _gpu() -> str:
    # dask-cuda pins a worker by putting its GPU first in this list.
    return f"GPU {os.environ.get('CUDA_VISIBLE_DEVICES', '0').split(',')[0]}"


def failure_text(report: WorkerReport) -> str:
    if report.obstacle:
        return f"the worker {report.address} cannot be used: {report.obstacle}"
    return f"the worker {report.address} on {report.hardware} failed its self-check: {report.problem}"
