"""The ordered walk: find radii and counts for LANES chunks and several delays at once.

Under the max norm, the distance in the shared columns is a lower bound on the distance in every chunk. So a walk
through the points in that order can stop where the bound reaches the largest radius, and still be exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import helper, inlined, kernel
from tecluster.search.cpu.lags import Lags
from tecluster.search.cpu.lanes import (
    LANES,
    Vector,
    add_whole,
    below,
    count_below,
    largest_lane,
    load,
    maximum,
    splat,
    splat_whole,
    store,
)
from tecluster.search.cpu.order import Order, Orders, Points, Space, count_in_fz, count_in_z, grow_towards, restart
from tecluster.search.cpu.tables import Sources, pack
from tecluster.search.cpu.tiles import (
    TILE,
    Tile,
    count_tile_below,
    count_tile_between,
    keep_four,
    keep_smallest,
    load_four,
    splat_tile,
    store_four,
    tile_minimum,
    tile_places,
    widen_tile,
)

N_Z, N_FZ, N_XZ = range(3)


class Step(NamedTuple):
    queries: NDArray[np.intp]  # one for each slot of the orders, at most
    groups: NDArray[np.int64]  # (group, lane): the chunks
    first_group: int
    stop_group: int
    packs: bool  # False if the tables hold these groups already
    orders: bool  # False if the orders are those of these queries already


class Workspace(NamedTuple):
    tables: NDArray[np.float32]  # one for each group, or one for all in turn
    orders: Orders
    space: Space
    nearest: NDArray[np.float32]  # (delay, k, lane): the least distances so far, so the last are the radii
    counts: NDArray[np.int32]  # (delay, 3, lane)
    radii: NDArray[np.float32]  # (group of a step, delay, slot, lane) for a sweep, or empty if the walk counts all
    spare: NDArray[np.int32]
    reach: NDArray[np.float32]  # the latest largest radius, as a guess for the next query


class Totals(NamedTuple):
    digamma: NDArray[np.int64]
    sums: NDArray[np.int64]  # (group, delay, lane)
    counts: NDArray[np.int32]  # (chunk, point, delay, 3), or empty


class _View(NamedTuple):
    """One group of chunks at some delays, as seen from a query."""

    table: NDArray[np.float32]
    query: int  # its place in the table
    slot: int
    lags: Lags


@inlined
def _without_source(view: _View, order: Order, rank: int) -> tuple[Tile, Tile]:
    """The places of a tile of points, and their distances in the order's columns and the conditioning ones."""
    places, tile = tile_places(order.places[view.slot], rank), splat_tile(order.distance[view.slot], rank)
    for column in range(len(view.lags.conditioning)):
        tile = widen_tile(tile, view.table, view.query, places, view.lags.conditioning[column])
    return places, tile


@inlined
def _with_common(tile: Tile, view: _View, places: Tile, delay: int) -> Tile:
    tile = widen_tile(tile, view.table, view.query, places, view.lags.source[delay, 0])
    for column in range(1, view.lags.n_common[delay]):
        tile = widen_tile(tile, view.table, view.query, places, view.lags.source[delay, column])
    return tile


@inlined
def _with_own(tile: Tile, view: _View, places: Tile, delay: int) -> Tile:
    for column in range(np.uint64(view.lags.n_common[delay]), np.uint64(view.lags.source.shape[1])):
        tile = widen_tile(tile, view.table, view.query, places, view.lags.source[delay, column])
    return tile


@inlined
def _radii(nearest: NDArray[np.float32], delay: int) -> Tile:
    return load(nearest, ((delay + 1) * nearest.shape[1] - 1) * LANES)


@inlined
def keep_nearest(nearest: NDArray[np.float32], delay: int, tile: Tile) -> None:
    k = nearest.shape[1]
    if k == 4:  # For the usual k, a sorting network is cheaper than asking if it is needed.
        store_four(nearest, delay * k * LANES, keep_four(load_four(nearest, delay * k * LANES), tile))
    elif below(tile_minimum(tile), _radii(nearest, delay)):
        for place in range(k):
            tile = keep_smallest(nearest, (delay * k + place) * LANES, tile)


@inlined
def count_nearest_inside(nearest: NDArray[np.float32], delay: int) -> Vector:
    """The neighbours inside a radius are all the points that are inside it in X and Z, but for strays."""
    k = nearest.shape[1]
    n_inside = splat_whole(0)
    for place in range(k - 1):
        n_inside = count_below(n_inside, load(nearest, (delay * k + place) * LANES), _radii(nearest, delay))
    return n_inside


@helper
def _shrink_radii(view: _View, order: Order, first: int, stop: int, nearest: NDArray[np.float32]) -> bool:
    """Offer these ranks of the order as neighbours. True if no later point can be one."""
    for rank in range(first, stop, TILE):
        bound, finished = splat(order.distance[view.slot, np.uint64(rank)]), True
        places, shared = _without_source(view, order, rank)
        common, least, is_stale = shared, bound, True
        for delay in range(len(view.lags.source)):
            radii = _radii(nearest, delay)
            is_stale |= view.lags.starts_family[delay]
            if below(bound, radii):
                if is_stale:
                    common, is_stale = _with_common(shared, view, places, delay), False
                    least = tile_minimum(common)
                finished = False
                if below(least, radii):
                    keep_nearest(nearest, delay, _with_own(common, view, places, delay))
        if finished:
            return True
    return False


@helper
def _shrink_radii_by_delay(view: _View, order: Order, first: int, stop: int, nearest: NDArray[np.float32]) -> bool:
    """The same for k = 4 and one moving column. The delays then share nothing, so each walks alone, in registers."""
    distance = order.distance[view.slot]
    places = order.places[view.slot]
    finished = True
    for delay in range(len(view.lags.source)):
        offset = view.lags.source[delay, 0]
        four = load_four(nearest, delay * 4 * LANES)
        rank = first
        while rank < stop and below(splat(distance[np.uint64(rank)]), four[3]):
            tile = widen_tile(splat_tile(distance, rank), view.table, view.query, tile_places(places, rank), offset)
            four = keep_four(four, tile)
            rank += TILE
        store_four(nearest, delay * 4 * LANES, four)
        finished &= rank < stop
    return finished


@inlined
def _find_radii(view: _View, points: Points, query: int, work: Workspace) -> float:
    """Fill `work.nearest`, growing the orders as far as that takes, and return the largest radius."""
    order, covered, nearest, slot = work.orders.by_fz, work.orders.covered, work.nearest, view.slot
    for index in range(0, len(view.lags.source) * nearest.shape[1] * LANES, LANES):
        store(nearest, index, splat(np.inf))
    walked, stop, is_last = 0, order.length[slot] // TILE * TILE, False
    while True:
        if nearest.shape[1] == 4 and view.lags.source.shape[1] + len(view.lags.conditioning) == 1:
            is_last |= _shrink_radii_by_delay(view, order, walked, stop, nearest)
        else:
            is_last |= _shrink_radii(view, order, walked, stop, nearest)
        largest = splat(0.0)
        for delay in range(len(view.lags.source)):
            largest = maximum(largest, _radii(nearest, delay))
        reach = largest_lane(largest)
        if is_last:
            return reach  # type: ignore[no-any-return]
        is_last = reach <= covered[slot]
        if not is_last:
            grow_towards(work.orders, slot, points, query, reach, work.space)
        walked, stop = stop, order.length[slot] if is_last else order.length[slot] // TILE * TILE


@helper
def _count_strays(
    view: _View,
    order: Order,
    future_distance: NDArray[np.float32],
    nearest: NDArray[np.float32],
    counts: NDArray[np.int32],
) -> None:
    """Add the points that only the future keeps outside the radii to n_XZ and, where a column of Z moves, to n_Z."""
    rank, finished = 0, False
    while not finished:
        bound, finished = splat(order.distance[view.slot, np.uint64(rank)]), True
        places, shared = _without_source(view, order, rank)
        common, least, is_stale = shared, bound, True
        for delay in range(len(view.lags.source)):
            radii, index = _radii(nearest, delay), delay * 3 * LANES
            is_stale |= view.lags.starts_family[delay]
            if below(bound, radii):
                finished = False
                if len(view.lags.conditioning):
                    more = count_tile_between(shared, radii, splat_tile(future_distance[view.slot], rank))
                    store(counts, index + N_Z * LANES, add_whole(load(counts, index + N_Z * LANES), more))
                if is_stale:
                    common, is_stale = _with_common(shared, view, places, delay), False
                    if view.lags.source.shape[1] > 3:  # Few columns seldom turn a whole tile away.
                        least = tile_minimum(common)
                if below(least, radii):
                    tile = _with_own(common, view, places, delay)
                    more = count_tile_between(tile, radii, splat_tile(future_distance[view.slot], rank))
                    store(counts, index + N_XZ * LANES, add_whole(load(counts, index + N_XZ * LANES), more))
        rank += TILE


@helper
def _count_fz_by_walking(view: _View, order: Order, nearest: NDArray[np.float32], counts: NDArray[np.int32]) -> None:
    rank, finished = 0, False
    while not finished:
        bound, finished = splat(order.distance[view.slot, np.uint64(rank)]), True
        _, shared = _without_source(view, order, rank)
        for delay in range(len(view.lags.source)):
            radii, index = _radii(nearest, delay), (delay * 3 + N_FZ) * LANES
            if below(bound, radii):
                finished = False
                store(counts, index, add_whole(load(counts, index), count_tile_below(shared, radii)))
        rank += TILE


@inlined
def _count_fz(view: _View, work: Workspace) -> None:
    """Leaves the other counts at zero, where their terms cancel."""
    for index in range(0, len(view.lags.source) * 3 * LANES, LANES):
        store(work.counts, index, splat_whole(0))
    if len(view.lags.conditioning):
        _count_fz_by_walking(view, work.orders.by_fz, work.nearest, work.counts)
        return
    for delay in range(len(view.lags.source)):
        count_in_fz(work.orders, view.slot, work.nearest[delay, -1], work.counts[delay, N_FZ])


@inlined
def _count_z_and_xz(view: _View, work: Workspace) -> None:
    orders, nearest, counts, slot = work.orders, work.nearest, work.counts, view.slot
    k = nearest.shape[1]
    for delay in range(len(view.lags.source)):
        store(counts, (delay * 3 + N_XZ) * LANES, count_nearest_inside(nearest, delay))
        if len(view.lags.conditioning):
            store(counts, (delay * 3 + N_Z) * LANES, load(counts, (delay * 3 + N_FZ) * LANES))
            continue
        count_in_z(orders, slot, nearest[delay, k - 1], counts[delay, N_FZ], counts[delay, N_Z])
    _count_strays(view, orders.strays, orders.future_distance, nearest, counts)


@inlined
def _add_terms(counts: NDArray[np.int32], step: Step, group: int, query: int, totals: Totals) -> None:
    digamma = totals.digamma
    for delay in range(len(counts)):
        sums = totals.sums[group, delay]
        for lane in range(LANES):
            n_z, n_fz, n_xz = counts[delay, N_Z, lane], counts[delay, N_FZ, lane], counts[delay, N_XZ, lane]
            sums[lane] += digamma[np.uint32(n_z)] - digamma[np.uint32(n_fz)] - digamma[np.uint32(n_xz)]
        if len(totals.counts):
            for place in range(3 * LANES):
                space, lane = divmod(place, LANES)
                totals.counts[step.groups[group, lane], query, delay, space] = counts[delay, space, lane]


@kernel
def walk(step: Step, sources: Sources, points: Points, lags: Lags, work: Workspace, totals: Totals) -> None:
    """Add the queries' terms to the totals of these groups."""
    orders = work.orders
    for group in range(step.first_group, step.stop_group):
        table = work.tables[group % len(work.tables)]
        if step.packs:
            pack(sources, step.groups[group], table, work.spare)
        # The queries lie close together and share the table, so that it is read from the cache.
        for slot in range(len(step.queries)):
            query = step.queries[slot]
            if step.orders and group == step.first_group:
                restart(orders, slot, points, query, work.reach[0], work.space)
            view = _View(table, int(points.places[query]), slot, lags)
            work.reach[0] = _find_radii(view, points, query, work)
            _count_fz(view, work)
            if len(work.radii):
                for delay in range(len(lags.source)):
                    store(work.radii[group - step.first_group, delay], slot * LANES, _radii(work.nearest, delay))
            else:
                _count_z_and_xz(view, work)
            _add_terms(work.counts, step, group, query, totals)
