"""A rough model of the searches' time on one GPU. It rests on counted instructions, and has never been timed."""

# The kernels' warp instructions for the benchmark's workloads, at 3e11 per second, against a CPU core's modelled time.
CORES_PER_GPU = 25
_SECONDS_PER_BATCH = 5e-3  # on the host, for the tree, the copies and some dozens of launches


def gpu_seconds(cpu_seconds: float, n_batches: int) -> float:
    """For searches that take one CPU core this long."""
    return n_batches * _SECONDS_PER_BATCH + cpu_seconds / CORES_PER_GPU
