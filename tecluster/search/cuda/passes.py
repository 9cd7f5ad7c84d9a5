"""Cut a walk into passes and launches that fit the GPU's memory."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tecluster.search.cuda import device
from tecluster.search.cuda.device import BLOCK_SIZE
from tecluster.search.cuda.ordering import most_queries
from tecluster.search.metering import portion

Result = TypeVar("Result")

MOST_TABLE_VALUES = 2**30  # in one pass, which keeps the packing short and the offsets within 32 bits

_FIRST_LAUNCH_LOADS = 2**35  # if every walk went to its end; later steps are sized by the clock
_MOST_BLOCKS_WITH_SPARE = 1024


class Sizes(NamedTuple):
    n_items: int  # chunks or sources, in one pass
    n_queries: int  # at most, in one step
    n_blocks: int  # at most, in one launch of the walk

    def blocks_for(self, n_threads: int) -> int:
        return min(self.n_blocks, device.blocks_for(n_threads))


def in_passes(
    search: Callable[[range, Sizes], Result], *, n_items: int, sizes: Sizes, smallest_pass: str
) -> list[Result]:
    """Search all items, and halve the sizes whenever memory runs out."""
    results = []
    n_done = 0
    while n_done < n_items:
        items = range(n_done, min(n_done + sizes.n_items, n_items))
        try:
            with portion(len(items) / n_items):
                results.append(search(items, sizes))
            n_done = items.stop
        except MemoryError as error:  # Something else has taken memory since it was measured.
            if max(sizes) == 1:
                raise device.out_of_memory(smallest_pass, error) from None
            sizes = Sizes(*(math.ceil(size / 2) for size in sizes))
    return results


def spare_per_list(k: int) -> int:
    """How many distances a list of k neighbours keeps in device memory, for want of registers."""
    return 0 if device.register_neighbours(k) else k


def fit_launches(n_items: int, room: int, n_points: int, spare_per_thread: int, other_bytes_per_query: int) -> Sizes:
    """Up to a quarter of the room goes to the lists of neighbours, and the rest to the queries."""
    n_blocks = device.MOST_BLOCKS
    if bytes_per_block := 4 * spare_per_thread * BLOCK_SIZE:
        n_blocks = max(1, min(_MOST_BLOCKS_WITH_SPARE, room // 4 // bytes_per_block))
        room -= n_blocks * bytes_per_block
    return Sizes(n_items, most_queries(room, n_points, other_bytes_per_query), n_blocks)


def allocate_spare(sizes: Sizes, threads_per_query: int, spare_per_thread: int) -> Any:
    import cupy

    n_threads = sizes.blocks_for(sizes.n_queries * threads_per_query) * BLOCK_SIZE
    return cupy.empty(n_threads * spare_per_thread, dtype=np.float32)


def first_step(loads_per_query: int) -> int:
    """How many queries to give the first step."""
    return max(1, _FIRST_LAUNCH_LOADS // loads_per_query)
