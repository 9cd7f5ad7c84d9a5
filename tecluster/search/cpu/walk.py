"""The ordered walk: find radii and counts for LANES chunks and all delays at once.

Under the max norm, the distance in the shared columns is a lower bound on the distance in every chunk. So a walk
through the points in that order can stop where the bound reaches the largest radius, and still be exact.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import SOURCE_DIGEST, helper, kernel
from tecluster.search.cpu.lanes import (
    LANES,
    TILE,
    below,
    count_below,
    count_tile_below,
    keep_smallest,
    lanes_set,
    load,
    maximum,
    splat,
    splat_tile,
    store,
    tile_minimum,
    tile_rows,
    widen_tile,
)
from tecluster.search.cpu.order import Orders, Points, SortSpace, extend

N_Z, N_FZ, N_XZ = range(3)

# How orders grow changes the time alone, never a result.
_SHELL_GROWTH = 1.4
_HEADROOM = 1.1  # The next chunks will want about as much as these.
_SMALLEST_SHELL = 1e-3


class Lags(NamedTuple):
    source: NDArray[np.int64]  # (delay, source dimension)
    conditioning: NDArray[np.int64]


class Workspace(NamedTuple):
    by_z: Orders  # by the fixed columns
    by_fz: Orders  # by those and the future
    sort_space: SortSpace
    nearest: NDArray[np.float32]  # (k, delay, lane): the least distances so far, so the last row holds the radii
    counts: NDArray[np.float32]  # (3, delay, lane)


class Totals(NamedTuple):
    digamma: NDArray[np.int64]
    sums: NDArray[np.int64]  # (group, delay, lane)
    counts: NDArray[np.int32]  # (group, point, 3, delay, lane), or empty


@helper
def _largest(radii: NDArray[np.float32], spare: NDArray[np.float32]) -> float:
    vector = splat(0.0)
    for index in range(0, radii.size, LANES):
        vector = maximum(vector, load(radii, index))
    store(spare, 0, vector)
    largest = spare[0]
    for value in spare:
        largest = max(largest, value)
    return largest  # type: ignore[no-any-return]


@helper
def _shrink_radii(
    table: NDArray[np.float32],
    query_row: int,
    order: tuple[NDArray[np.float32], NDArray[np.int32]],
    ranks: tuple[int, int],
    lags: Lags,
    nearest: NDArray[np.float32],
) -> bool:
    """Offer these ranks of the order as neighbours. True if no later point can be one."""
    distance, order_rows = order
    k, n_delays, _ = nearest.shape
    for rank in range(ranks[0], ranks[1], TILE):
        bound, rows, shared = splat(distance[rank]), tile_rows(order_rows, rank), splat_tile(distance, rank)
        for column in range(len(lags.conditioning)):
            shared = widen_tile(shared, table, query_row, rows, lags.conditioning[column])
        finished = True
        for delay in range(n_delays):
            radius = load(nearest, ((k - 1) * n_delays + delay) * LANES)
            if below(bound, radius):
                finished = False
                tile = widen_tile(shared, table, query_row, rows, lags.source[delay, 0])
                for column in range(1, lags.source.shape[1]):
                    tile = widen_tile(tile, table, query_row, rows, lags.source[delay, column])
                if below(tile_minimum(tile), radius):
                    for place in range(k):
                        tile = keep_smallest(nearest, (place * n_delays + delay) * LANES, tile)
        if finished:
            return True
    return False


@helper
def _find_radii(
    table: NDArray[np.float32], points: Points, query: int, slot: int, lags: Lags, work: Workspace
) -> float:
    """Fill `work.nearest`, growing the order as far as that takes, and return the largest radius."""
    orders, nearest, spare = work.by_fz, work.nearest, work.sort_space.vector
    order, radii, row = (orders.distance[slot], orders.rows[slot]), nearest[len(nearest) - 1], points.rows[query]
    for index in range(0, nearest.size, LANES):
        store(nearest, index, splat(np.inf))
    walked = 0
    while True:
        whole_tiles = orders.length[slot] // TILE * TILE
        if _shrink_radii(table, row, order, (walked, whole_tiles), lags, nearest):
            break
        walked = whole_tiles
        reach = _largest(radii, spare)
        if reach <= orders.covered[slot]:
            _shrink_radii(table, row, order, (walked, orders.length[slot]), lags, nearest)
            break
        shell = max(_SMALLEST_SHELL, min(reach * _HEADROOM, orders.covered[slot] * _SHELL_GROWTH))
        extend(orders, slot, points, query, shell, work.sort_space)
    return _largest(radii, spare)


@helper
def _count_by_walking(
    table: NDArray[np.float32],
    query_row: int,
    order: tuple[NDArray[np.float32], NDArray[np.int32]],
    lags: Lags,
    radii: NDArray[np.float32],
    counts: tuple[NDArray[np.float32], NDArray[np.float32]],
) -> None:
    """Count the points inside the radii, without the source's past and with it. Empty counts are left out."""
    distance, order_rows = order
    without_source, with_source = counts
    rank, finished = 0, False
    while not finished:
        bound, rows, shared = splat(distance[rank]), tile_rows(order_rows, rank), splat_tile(distance, rank)
        for column in range(len(lags.conditioning)):
            shared = widen_tile(shared, table, query_row, rows, lags.conditioning[column])
        finished = True
        for delay in range(len(radii)):
            index = delay * LANES
            radius = load(radii, index)
            if below(bound, radius):
                finished = False
                if len(without_source):
                    tally = count_tile_below(load(without_source, index), shared, radius)
                    store(without_source, index, tally)
                if len(with_source):
                    tile = widen_tile(shared, table, query_row, rows, lags.source[delay, 0])
                    for column in range(1, lags.source.shape[1]):
                        tile = widen_tile(tile, table, query_row, rows, lags.source[delay, column])
                    store(with_source, index, count_tile_below(load(with_source, index), tile, radius))
        rank += TILE


@helper
def _count_by_rank(distance: NDArray[np.float32], radii: NDArray[np.float32], counts: NDArray[np.float32]) -> None:
    """Where no column moves, a count is the radius's rank in the order: first in whole vectors, then within one."""
    for delay in range(len(radii)):
        radius, tally, rank = load(radii, delay * LANES), load(counts, delay * LANES), LANES - 1
        while below(splat(distance[rank]), radius):
            tally = count_below(tally, splat(distance[rank]), radius)
            rank += LANES
        store(counts, delay * LANES, tally)
        for lane in range(LANES):
            start = int(counts[delay, lane]) * LANES
            counts[delay, lane] = start + lanes_set(below(load(distance, start), splat(radii[delay, lane])))


@helper
def _count(table: NDArray[np.float32], query_row: int, slot: int, lags: Lags, work: Workspace) -> None:
    by_z = (work.by_z.distance[slot], work.by_z.rows[slot])
    by_fz = (work.by_fz.distance[slot], work.by_fz.rows[slot])
    radii, counts, left_out = work.nearest[len(work.nearest) - 1], work.counts, work.counts[0][:0]
    for index in range(0, counts.size, LANES):
        store(counts, index, splat(0.0))
    if len(lags.conditioning):
        _count_by_walking(table, query_row, by_z, lags, radii, (counts[N_Z], counts[N_XZ]))
        _count_by_walking(table, query_row, by_fz, lags, radii, (counts[N_FZ], left_out))
    else:
        _count_by_walking(table, query_row, by_z, lags, radii, (left_out, counts[N_XZ]))
        _count_by_rank(by_z[0], radii, counts[N_Z])
        _count_by_rank(by_fz[0], radii, counts[N_FZ])


@helper
def _add_terms(counts: NDArray[np.float32], group: int, query: int, totals: Totals) -> None:
    digamma, sums = totals.digamma, totals.sums[group]
    for delay in range(len(sums)):
        for lane in range(LANES):
            n_z, n_fz, n_xz = counts[N_Z, delay, lane], counts[N_FZ, delay, lane], counts[N_XZ, delay, lane]
            sums[delay, lane] += digamma[np.uint32(n_z)] - digamma[np.uint32(n_fz)] - digamma[np.uint32(n_xz)]
            if len(totals.counts):
                for space in range(3):
                    totals.counts[group, query, space, delay, lane] = counts[space, delay, lane]


def _build(source_digest: str) -> Callable[..., None]:
    @kernel
    def walk(
        tables: NDArray[np.float32], points: Points, start: int, stop: int, lags: Lags, work: Workspace, totals: Totals
    ) -> None:
        """Add the terms of these queries to the totals of every chunk."""
        _ = source_digest
        n_slots, reach = len(work.by_z.length), 0.0
        # Several queries share each pass over a table, so that it is read from the cache.
        for first in range(start, stop, n_slots):
            for group in range(len(tables)):
                for query in range(first, min(first + n_slots, stop)):
                    slot = query - first
                    if group == 0:
                        for orders in (work.by_fz, work.by_z):
                            orders.length[slot], orders.covered[slot] = 0, 0
                        extend(work.by_fz, slot, points, query, max(reach, _SMALLEST_SHELL), work.sort_space)
                    reach = _find_radii(tables[group], points, query, slot, lags, work)
                    if group == 0 or reach > work.by_z.covered[slot]:
                        headroom = _HEADROOM if group + 1 < len(tables) else 1.0
                        extend(work.by_z, slot, points, query, reach * headroom, work.sort_space)
                    _count(tables[group], points.rows[query], slot, lags, work)
                    _add_terms(work.counts, group, query, totals)

    return walk


walk = _build(SOURCE_DIGEST)
