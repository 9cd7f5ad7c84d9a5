"""The k nearest neighbours of chosen points, for work that has no shared columns."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import SOURCE_DIGEST, helper, kernel
from tecluster.search.cpu.lanes import LANES, below, first_lane, load, splat, store, widen


def nearest_neighbours(
    points: NDArray[np.float32], queries: NDArray[np.int64], *, k: int, clock: NDArray[np.int64], theiler: int
) -> NDArray[np.int64]:
    """Indices, shaped (query, k), of the points nearest to each query point in the max norm.

    `points` is shaped (column, point). Points whose clock is within `theiler` of the query's are left out.
    The nearest comes first, and of equally near points the one with the lower index.
    """
    order = np.argsort(points[0])
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    columns = np.full((len(points), len(order) + 2 * LANES), np.inf, np.float32)
    columns[:, LANES:-LANES] = points[:, order]
    found = np.full((len(queries), k), -1, np.int64)
    distances = np.full((len(queries), k), np.inf, np.float32)
    _sweep(columns, order, clock[order], int(theiler), place[queries], found, distances, np.empty(LANES, np.float32))
    if (found < 0).any():
        raise ValueError(f"A point has fewer than {k} neighbours outside its Theiler window.")
    return found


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
        columns: NDArray[np.float32],
        indices: NDArray[np.int64],
        clock: NDArray[np.int64],
        theiler: int,
        queries: NDArray[np.int64],
        found: NDArray[np.int64],
        distances: NDArray[np.float32],
        spare: NDArray[np.float32],
    ) -> None:
        """Go outwards from each query along the sorted first column, until that alone exceeds the k-th distance."""
        _ = source_digest
        n_points, k = len(indices), found.shape[1]
        for row, query in enumerate(queries):
            edges, radius = (query - 1, query + 1), np.float32(np.inf)
            while True:
                gap_before = columns[0, LANES + query] - columns[0, LANES + edges[0]] if edges[0] >= 0 else np.inf
                gap_after = columns[0, LANES + edges[1]] - columns[0, LANES + query] if edges[1] < n_points else np.inf
                gap = min(gap_before, gap_after)
                if gap > radius or gap == np.inf:
                    break
                if gap_before < gap_after:
                    start, edges = edges[0] - LANES + 1, (edges[0] - LANES, edges[1])
                else:
                    start, edges = edges[1], (edges[0], edges[1] + LANES)
                vector = splat(0.0)
                for column in range(len(columns)):
                    values = load(columns, column * columns.shape[1] + LANES + start)
                    vector = widen(vector, values, splat(columns[column, LANES + query]))
                candidates = below(vector, splat(np.inf)) & ~below(splat(radius), vector)
                store(spare, 0, vector)
                while candidates:
                    lane = first_lane(candidates)
                    candidates &= candidates - 1
                    if abs(clock[start + lane] - clock[query]) > theiler:
                        _offer(indices[start + lane], spare[lane], found[row], distances[row])
                        radius = distances[row, k - 1]

    return sweep


_sweep = _build(SOURCE_DIGEST)
