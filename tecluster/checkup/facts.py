"""What a bug report needs to know about the machine."""

import os
import platform
import shutil
import subprocess
from importlib import metadata

import psutil

from tecluster.checkup.steps import Options

_PACKAGES = ("tecluster", "numpy", "scipy", "numba", "llvmlite", "dask", "distributed", "zarr", "xarray")
_GPU_PACKAGES = ("cupy", "cuda-", "dask-cuda", "nvidia-", "rmm")  # how their names begin
# Any other variable could hold a secret.
_VARIABLES = ("CUDA_VISIBLE_DEVICES", "CUPY_GPU_MEMORY_LIMIT")
_DRIVER_FACTS = "index,name,driver_version,memory.total,memory.used,utilization.gpu,compute_mode"
_DRIVER_TIMEOUT = 60  # seconds


def _lines(facts: dict[str, str]) -> str:
    width = max(map(len, facts))
    return "\n".join(f"{name:<{width}}  {text}" for name, text in facts.items())


def machine(options: Options) -> str:
    """It imports none of the packages, so it works where they are broken."""
    installed = {(package.name or "").lower().replace("_", "-"): package for package in metadata.distributions()}
    names = sorted(name for name in installed if name in _PACKAGES or name.startswith(_GPU_PACKAGES))
    facts = {
        "system": platform.platform(),
        "memory": f"{psutil.virtual_memory().total / 2**30:.0f} GiB",
        "Python": platform.python_version(),
    }
    facts |= {name: metadata.version(name) for name in names}
    facts |= {name: repr(os.environ[name]) if name in os.environ else "not set" for name in _VARIABLES}
    return _lines(facts)


def driver(options: Options) -> str:
    if (program := shutil.which("nvidia-smi")) is None:
        return "nvidia-smi was not found. It comes with NVIDIA's driver."
    command = [program, f"--query-gpu={_DRIVER_FACTS}", "--format=csv"]
    answer = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_DRIVER_TIMEOUT)
    return answer.stdout + answer.stderr


def cuda(options: Options) -> str:
    import cupy

    from tecluster.search.cuda import device

    def version(number: int) -> str:
        return f"{number // 1000}.{number % 1000 // 10}"

    facts = {
        "GPU of the searches": device.gpu_name(),
        "visible GPUs": str(device.count_gpus()),
        "CUDA of the driver": version(cupy.cuda.runtime.driverGetVersion()),
        "CUDA runtime": version(cupy.cuda.runtime.runtimeGetVersion()),
    }
    return _lines(facts)
