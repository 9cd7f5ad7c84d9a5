"""The real pynvml with answers for two GPUs, so that dask-cuda can take its usual way to start a worker."""

import os
import runpy
from importlib.metadata import distribution
from types import SimpleNamespace

real = runpy.run_path(str(distribution("nvidia-ml-py").locate_file("pynvml.py")), run_name=__name__)


def memory_info(handle):
    if os.environ.get("STAND_IN_MIG"):  # A container may not ask about the GPU that its instance is part of.
        raise real["NVMLError_NoPermission"]
    return SimpleNamespace(total=2**28, used=0, free=2**28)


globals().update(real)
globals().update(
    nvmlInit=lambda: None,
    nvmlDeviceGetCount=lambda: 2,
    nvmlDeviceGetHandleByIndex=int,
    nvmlDeviceGetMemoryInfo=memory_info,
    nvmlDeviceGetCpuAffinity=lambda handle, n_words: [2**64 - 1] * n_words,
)
