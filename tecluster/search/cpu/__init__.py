"""The CPU back end: vectorised Numba kernels that release the GIL."""

from tecluster.search.cpu.batches import search, time_search, working_bytes
from tecluster.search.cpu.cost import Sizes, expected_seconds, general_seconds, subset_seconds
from tecluster.search.cpu.general import count_within, load_general_search, nearest
from tecluster.search.cpu.lanes import cpu_target
from tecluster.search.cpu.subsets import search_subsets, subset_bytes

__all__ = [
    "Sizes",
    "count_within",
    "cpu_target",
    "expected_seconds",
    "general_seconds",
    "load_general_search",
    "nearest",
    "search",
    "search_subsets",
    "subset_bytes",
    "subset_seconds",
    "time_search",
    "working_bytes",
]
