"""The general search on the GPU."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cuda import device
from tecluster.search.cuda.device import BLOCK_SIZE, upload
from tecluster.search.point_sets import Neighbors, PointSets

Result = TypeVar("Result")

_MOST_BLOCKS = 4096
_MOST_STEPS = 2**35  # differences or moves in one launch, which keeps it short


def nearest(sets: PointSets, k: int) -> Neighbors:
    """The k nearest other points of each query's chunk, in the max norm."""

    def search(part: PointSets, rows: slice) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
        distances = upload(np.full((len(part.queries), k), np.inf, np.float32), np.float32)
        indices = upload(np.full((len(part.queries), k), -1), np.int64)
        _scan("nearest", part, k, distances, indices, np.int32(k))
        return distances.get(), indices.get()

    distances, indices = zip(*_in_parts(sets, 12 * k, search, 0, len(sets.queries)), strict=True)
    return Neighbors(np.concatenate(distances), np.concatenate(indices))


def count_within(sets: PointSets, radii: NDArray[np.float32]) -> NDArray[np.int64]:
    """How many other points of each query's chunk lie strictly inside its radius."""
    import cupy

    limits = np.reshape(radii, len(sets.queries))

    def search(part: PointSets, rows: slice) -> NDArray[np.int64]:
        counts = cupy.zeros(len(part.queries), dtype=np.int64)
        _scan("count_within", part, 1, counts, upload(limits[rows], np.float32))
        return np.asarray(counts.get())

    return np.concatenate(list(_in_parts(sets, 12, search, 0, len(sets.queries))))


def _in_parts(
    sets: PointSets, bytes_per_query: int, search: Callable[[PointSets, slice], Result], first: int, stop: int
) -> Iterator[Result]:
    """Search these queries at once if they fit the device, and in halves if not."""
    part = sets.part(first, stop)
    points_bytes, budget = part.columns.nbytes + part.clock.nbytes, device.memory_budget()
    cannot_shrink = stop - first == 1 or (len(part.starts) == 2 and points_bytes > budget)
    if cannot_shrink or points_bytes + (stop - first) * (bytes_per_query + 8) + 32 * len(part.starts) <= budget:
        try:
            yield search(part, slice(first, stop))
            return
        except MemoryError as error:
            if stop - first == 1:
                raise device.out_of_memory(f"a chunk of {len(part.clock):,} points", error) from None
    middle = (first + stop) // 2
    yield from _in_parts(sets, bytes_per_query, search, first, middle)
    yield from _in_parts(sets, bytes_per_query, search, middle, stop)


def _scan(kernel: str, sets: PointSets, steps_per_hit: int, *results: Any) -> None:
    blocks = np.array(
        [
            (first, min(BLOCK_SIZE, stop_query - first), start, stop - start)
            for (start, stop), (first_query, stop_query) in zip(
                pairwise(sets.starts), pairwise(sets.query_starts), strict=True
            )
            for first in range(first_query, stop_query, BLOCK_SIZE)
        ]
    )
    n_columns, n_points = sets.columns.shape
    arrays = [
        upload(sets.columns, np.float32),
        *(upload(part, np.int64) for part in (sets.clock, sets.queries, blocks)),
    ]
    shared = (*results, *arrays, np.int64(sets.theiler), np.int64(n_points), np.int32(n_columns))
    for first_block in range(0, len(blocks), _MOST_BLOCKS):
        chunk_sizes = blocks[first_block : first_block + _MOST_BLOCKS, 3]
        n_at_once = max(1, _MOST_STEPS // (_MOST_BLOCKS * BLOCK_SIZE * max(n_columns, steps_per_hit)))
        for first_point in range(0, chunk_sizes.max(), n_at_once):
            where = map(np.int64, (first_block, first_point, first_point + n_at_once))
            device.launch(device.GENERAL_PROGRAM, kernel, len(chunk_sizes), *shared, *where)
            device.synchronise()
