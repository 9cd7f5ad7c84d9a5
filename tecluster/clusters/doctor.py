"""What this machine and a cluster's workers can do."""

import platform
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from dask.system import CPU_COUNT

from tecluster.clusters.checks import Demands, WorkerReport, start_check
from tecluster.clusters.connection import given_client
from tecluster.clusters.gpu import local_gpu_client, visible_gpus
from tecluster.clusters.local import local_client
from tecluster.messages import counted
from tecluster.search.cpu import cpu_target
from tecluster.search.cuda.device import NoGpuError
from tecluster.version import build

_PACKAGES = ("numpy", "scipy", "numba", "dask", "distributed", "zarr", "xarray", "mne")
_GPU_PACKAGES = ("dask-cuda", "cupy", "cupy-cuda12x", "cupy-cuda13x")


@dataclass(frozen=True)
class Diagnosis:
    versions: dict[str, str]
    cpu: str
    gpus: str
    workers: list[WorkerReport]
    gpus_are_faulty: bool

    @property
    def is_healthy(self) -> bool:
        return (
            not self.gpus_are_faulty and bool(self.workers) and not any(w.problem or w.obstacle for w in self.workers)
        )


def diagnose(address: Any, certificates: str | None) -> Diagnosis:
    """Check the workers of a scheduler or, with no address, the ones that a local run would start."""
    with ExitStack() as stack:
        client = None if address is None else stack.enter_context(given_client(address, certificates))
        is_faulty = False
        try:
            gpus = ", ".join(visible_gpus())
            client = client or stack.enter_context(local_gpu_client(1, dashboard=False))
        except NoGpuError as error:
            gpus, is_faulty = f"none can be used: {error}", error.is_fault
        client = client or stack.enter_context(local_client(1, dashboard=False))
        demands = Demands(check_gpus=True, check_cpus=True)
        checks = [start_check(client, worker, demands) for worker in sorted(client.nthreads())]
        workers = [check.result() for check in checks]
    versions = {"tecluster": build(), "Python": platform.python_version()}
    for name in (*_PACKAGES, *_GPU_PACKAGES):
        versions.update((name, package.version) for package in metadata.distributions(name=name))
    return Diagnosis(versions, f"{counted(int(CPU_COUNT), 'core')}, {cpu_target()}", gpus, workers, is_faulty)
