"""The CPU back end: vectorised Numba kernels that release the GIL."""

from tecluster.search.cpu.batches import search, working_bytes
from tecluster.search.cpu.cost import expected_seconds
from tecluster.search.cpu.general import count_within, nearest
from tecluster.search.cpu.lanes import cpu_target

__all__ = ["count_within", "cpu_target", "expected_seconds", "nearest", "search", "working_bytes"]
