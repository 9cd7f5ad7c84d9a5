"""What this machine and a cluster's workers can do."""

import platform
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from dask.system import CPU_COUNT

from tecluster.jobs.cluster import given_client, local_client
from tecluster.jobs.gpu_cluster import local_gpu_client, visible_gpus
from tecluster.jobs.gpu_workers import WorkerReport, check_workers
from tecluster.messages import counted
from tecluster.search.cpu import cpu_target
from tecluster.search.cuda.device import NoGpuError
from tecluster.version import __version__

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
        return not self.gpus_are_faulty and bool(self.workers) and not any(w.problem for w in self.workers)


def diagnose(address: Any) -> Diagnosis:
    """Check the workers of a scheduler or, with no address, the ones that a local run would start."""
    with ExitStack() as stack:
        client, is_faulty = None if address is None else stack.enter_context(given_client(address)), False
        try:
            gpus = ", ".join(visible_gpus())
            client = client or stack.enter_context(local_gpu_client(1, dashboard=False))
        except NoGpuError as error:
            gpus, is_faulty = f"none can be used: {error}", error.is_fault
        client = client or stack.enter_context(local_client(1, dashboard=False))
        workers = check_workers(client, client.nthreads(), cpus_too=True)
    versions = {"tecluster": __version__, "Python": platform.python_version()}
    for name in (*_PACKAGES, *_GPU_PACKAGES):
        versions.update((name, package.version) for package in metadata.distributions(name=name))
    return Diagnosis(versions, f"{counted(int(CPU_COUNT), 'core')}, {cpu_target()}", gpus, workers, is_faulty)
