"""The CPU back end: vectorised Numba kernels that release the GIL."""

from tecluster.search.cpu.batches import search, working_bytes
from tecluster.search.cpu.cost import expected_seconds
from tecluster.search.cpu.nearest import nearest_neighbours

__all__ = ["expected_seconds", "nearest_neighbours", "search", "working_bytes"]
