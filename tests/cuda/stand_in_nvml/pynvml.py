"""The real pynvml with answers for two GPUs, so that dask-cuda can take its usual way to start a worker."""

import runpy
from importlib.metadata import distribution
from types import SimpleNamespace

globals().update(runpy.run_path(str(distribution("nvidia-ml-py").locate_file("pynvml.py")), run_name=__name__))
globals().update(
    nvmlInit=lambda: None,
    nvmlDeviceGetCount=lambda: 2,
    nvmlDeviceGetHandleByIndex=int,
    nvmlDeviceGetMemoryInfo=lambda handle: SimpleNamespace(total=2**28, used=0, free=2**28),
    nvmlDeviceGetCpuAffinity=lambda handle, n_words: [2**64 - 1] * n_words,
)
