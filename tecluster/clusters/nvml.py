"""Keep a fault of the NVIDIA driver from stopping work that needs no GPU.

Where pynvml is installed, every Dask scheduler and worker asks NVML about a GPU for its dashboard, and does not start
if that fails: after a driver update, with CUDA_VISIBLE_DEVICES=-1, or without the right to ask.
"""

import os

from distributed import worker
from distributed.diagnostics import nvml

NO_GPU_MONITOR = {"DASK_DISTRIBUTED__DIAGNOSTICS__NVML": "False"}


def stop_failing_gpu_monitor(*, in_children: bool = False) -> None:
    """Call it before a scheduler or worker starts. Where NVML answers, the dashboard keeps its GPU page."""
    if _nvml_answers():
        return
    # Dask reads its setting only before its first question, so this process needs the state itself.
    nvml.NVML_STATE = nvml.NVMLState.DISABLED_CONFIG
    worker.DEFAULT_METRICS.pop("gpu", None)
    worker.DEFAULT_STARTUP_INFORMATION.pop("gpu", None)
    if in_children:
        os.environ.update(NO_GPU_MONITOR)


def refuses_dask_cuda() -> bool:
    """dask-cuda asks for the first GPU's memory, and crashes where that is not allowed: on MIG, in a container."""
    try:
        import pynvml

        pynvml.nvmlInit()
        pynvml.nvmlDeviceGetMemoryInfo(pynvml.nvmlDeviceGetHandleByIndex(0))
    except Exception as error:  # dask-cuda's own log explains any other fault.
        return type(error).__name__ == "NVMLError_NoPermission"
    return False


def _nvml_answers() -> bool:
    """Whether Dask's own questions pass. They do on a machine with no driver at all."""
    try:
        if nvml.device_get_count():
            nvml.one_time()
            nvml.real_time()
    except Exception:  # Dask raises NVML's errors, and several of its own.
        return False
    return True
