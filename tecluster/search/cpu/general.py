"""The general search on the CPU: go outwards from each query along the sorted first column."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import SOURCE_DIGEST, helper, kernel
from tecluster.search.cpu.lanes import LANES, below, first_lane, load, splat, store, widen
from tecluster.search.pacing import paced
from tecluster.search.point_sets import Neighbors, PointSets

_FIRST_QUERIES = 2048


class _SortedChunk(NamedTuple):
    columns: NDArray[np.float32]  # with LANES infinite points at each end
    indices: NDArray[np.int64]
    clock: NDArray[np.int64]
    theiler: int


def nearest(sets: PointSets, k: int) -> Neighbors:
    """The k nearest other points of each query's chunk, in the max norm."""
    distances, indices = np.full((len(sets.queries), k), np.inf, np.float32), np.full((len(sets.queries), k), -1)
    unused, spare = np.empty(0, np.int64), np.empty(LANES, np.float32)
    for chunk, queries, rows in _steps(sets):
        _sweep(chunk, queries, distances[rows], indices[rows], unused, spare)
    return Neighbors(distances, indices)


def count_within(sets: PointSets, radii: NDArray[np.float32]) -> NDArray[np.int64]:
    """How many other points of each query's chunk lie strictly inside its radius."""
    limits, counts = np.array(radii, np.float32).reshape(len(sets.queries), 1), np.zeros(len(sets.queries), np.int64)
    unused, spare = np.empty((0, 0), np.int64), np.empty(LANES, np.float32)
    for chunk, queries, rows in _steps(sets):
        _sweep(chunk, queries, limits[rows], unused, counts[rows], spare)
    return counts


def _steps(sets: PointSets) -> Iterator[tuple[_SortedChunk, NDArray[np.int64], slice]]:
    """A chunk, the places in it of some queries, and their rows in the results."""
    for first, stop in pairwise(np.unique(sets.query_starts)):
        one = sets.part(first, stop)
        order = np.argsort(one.columns[0])
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        columns = np.full((len(one.columns), len(order) + 2 * LANES), np.inf, np.float32)
        columns[:, LANES:-LANES] = one.columns[:, order]
        chunk = _SortedChunk(columns, order, one.clock[order].astype(np.int64), int(one.theiler))
        for start, end in paced(stop - first, _FIRST_QUERIES, stop - first, None):  # so that Ctrl-C is heard
            yield chunk, place[one.queries[start:end]], slice(first + start, first + end)


@helper
def _offer(index: int, distance: float, found: NDArray[np.int64], distances: NDArray[np.float32]) -> None:
    place = len(found)
    while place > 0 and (distance, index) < (distances[place - 1], found[place - 1]):
        place -= 1
        if place + 1 < len(found):
            found[place + 1], distances[place + 1] = found[place], distances[place]
    if place < len(found):
        found[place], distances[place] = index, distance


def _build(source_digest: str) -> Callable[..., None]:
    @kernel
    def sweep(
        chunk: _SortedChunk,
        queries: NDArray[np.int64],
        distances: NDArray[np.float32],
        found: NDArray[np.int64],
        counts: NDArray[np.int64],
        spare: NDArray[np.float32],
    ) -> None:
        """A query's radius is the last of its `distances`. With `counts`, count within it; without, shrink it."""
        _ = source_digest
        columns, first, last = chunk.columns, chunk.columns[0], distances.shape[1] - 1
        for row, query in enumerate(queries):
            before, after, radius = query - 1, query + 1, distances[row, last]
            while True:
                centre = first[LANES + query]
                gap_before = centre - first[LANES + before] if before >= 0 else np.inf
                gap_after = first[LANES + after] - centre if after < len(chunk.indices) else np.inf
                gap = min(gap_before, gap_after)
                if gap > radius or gap == np.inf:
                    break
                if gap_before < gap_after:
                    start, before = before - LANES + 1, before - LANES
                else:
                    start, after = after, after + LANES
                vector = splat(0.0)
                for column in range(len(columns)):
                    values = load(columns, column * columns.shape[1] + LANES + start)
                    vector = widen(vector, values, splat(columns[column, LANES + query]))
                candidates = below(vector, splat(np.inf)) & ~below(splat(radius), vector)
                store(spare, 0, vector)
                while candidates:
                    lane = first_lane(candidates)
                    candidates &= candidates - 1
                    if abs(chunk.clock[start + lane] - chunk.clock[query]) <= chunk.theiler:
                        continue
                    if len(counts):
                        counts[row] += spare[lane] < radius
                    else:
                        _offer(chunk.indices[start + lane], spare[lane], found[row], distances[row])
                        radius = distances[row, last]

    return sweep


_sweep = _build(SOURCE_DIGEST)
