"""The ordered walk with a delay in each lane, for trial shuffles.

Take the queries at one sample of every trial. In each draw, some query has the source of a given trial. All those have
the same distances in X, so one table of them serves all draws, and a walk loads one vector per point, however many
columns the source has.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import ZERO, helper, inlined, kernel
from tecluster.search.cpu.lanes import LANES, Vector, add_whole, below, largest_lane, load, splat, store
from tecluster.search.cpu.order import Order, Orders, Points, Space, count_in_fz, count_in_z, grow_towards, restart
from tecluster.search.cpu.tables import Sources, pack
from tecluster.search.cpu.tiles import (
    TILE,
    Tile,
    count_tile_between,
    filled_tile,
    keep_four,
    larger_tile,
    load_four,
    load_tile,
    look_up_tile,
    splat_tile,
    store_four,
    store_tile,
    widen_around,
)
from tecluster.search.cpu.walk import N_FZ, N_XZ, N_Z, count_nearest_inside, keep_nearest

_SHARE_OF_LAST_REACH = 0.7  # A slot last served the sample before. This changes the time alone, never a result.


class Step(NamedTuple):
    sample: int
    queries: NDArray[np.intp]  # at that sample, one for each slot of the orders
    visits: NDArray[np.int32]  # (visit, source trial and slot and draw), sorted
    cells: NDArray[np.int64]  # (lane,): numbered through each source's delays
    orders: bool  # False if the orders are those of these queries already


class Draws(NamedTuple):
    starts: NDArray[np.int32]  # (draw, trial): where its source trial starts in the table of distances
    n_samples: int
    offsets: NDArray[np.int64]  # (source dimension,): from the start of a trial's packed rows to each column


class Workspace(NamedTuple):
    packed: NDArray[np.float32]  # (trial × row, lane): the source, shifted by each lane's delay
    in_x: NDArray[np.float32]  # (trial × sample, lane): distances from one source trial at the step's sample
    orders: Orders
    space: Space
    nearest: NDArray[np.float32]  # (1, k, lane): the least distances so far, so the last are the radii
    counts: NDArray[np.int32]  # (3, lane)
    spare: NDArray[np.int32]


@helper
def _measure_source(work: Workspace, sources: Sources, draws: Draws, source_trial: int, sample: int) -> None:
    own = (source_trial * sources.span + sample) * LANES
    for trial in range(sources.starts.shape[1]):
        for first in range(0, draws.n_samples, TILE):  # The next trial overwrites the rows that are too many.
            index = (trial * sources.span + first) * LANES
            tile = filled_tile(splat(0.0))
            for offset in draws.offsets:
                tile = widen_around(tile, load(work.packed, own + offset), load_tile(work.packed, index + offset))
            store_tile(work.in_x, (trial * draws.n_samples + first) * LANES, tile)


@inlined
def _with_source(order: Order, slot: int, rank: int, starts: NDArray[np.int32], work: Workspace) -> Tile:
    in_x = look_up_tile(work.in_x, starts, order.places[slot], rank)
    return larger_tile(in_x, splat_tile(order.distance[slot], rank))


@inlined
def _radii(work: Workspace) -> Vector:
    return load(work.nearest, (work.nearest.shape[1] - 1) * LANES)


@inlined
def _shrink_radii(slot: int, rank: int, stop: int, starts: NDArray[np.int32], work: Workspace) -> bool:
    """Offer these ranks of the order as neighbours. True if no later point can be one."""
    order = work.orders.by_fz
    if work.nearest.shape[1] == 4:  # The usual k stays in registers.
        four = load_four(work.nearest, 0)
        while rank < stop and below(splat(order.distance[slot, np.uint64(rank)]), four[3]):
            four = keep_four(four, _with_source(order, slot, rank, starts, work))
            rank += TILE
        store_four(work.nearest, 0, four)
    else:
        while rank < stop and below(splat(order.distance[slot, np.uint64(rank)]), _radii(work)):
            keep_nearest(work.nearest, ZERO, _with_source(order, slot, rank, starts, work))
            rank += TILE
    return rank < stop


@inlined
def _find_radii(points: Points, query: int, slot: int, starts: NDArray[np.int32], work: Workspace) -> None:
    """Fill `work.nearest`, growing the orders as far as that takes."""
    order = work.orders.by_fz
    for index in range(0, work.nearest.size, LANES):
        store(work.nearest, index, splat(np.inf))
    walked = ZERO
    is_last = False
    while True:
        # The last tile is not full, and must be offered only once.
        stop = order.length[slot] if is_last else order.length[slot] // TILE * TILE
        if _shrink_radii(slot, walked, stop, starts, work) or is_last:
            return
        walked = stop
        reach = largest_lane(_radii(work))
        is_last = reach <= work.orders.covered[slot]
        if not is_last:
            grow_towards(work.orders, slot, points, query, reach, work.space)


@inlined
def _count(slot: int, starts: NDArray[np.int32], work: Workspace) -> None:
    orders = work.orders
    count_in_fz(orders, slot, work.nearest[0, -1], work.counts[N_FZ])
    count_in_z(orders, slot, work.nearest[0, -1], work.counts[N_FZ], work.counts[N_Z])
    radii = _radii(work)
    n_xz = count_nearest_inside(work.nearest, ZERO)
    rank = 0
    while below(splat(orders.strays.distance[slot, np.uint64(rank)]), radii):
        in_xz = _with_source(orders.strays, slot, rank, starts, work)
        n_xz = add_whole(n_xz, count_tile_between(in_xz, radii, splat_tile(orders.future_distance[slot], rank)))
        rank += TILE
    store(work.counts, N_XZ * LANES, n_xz)


@kernel
def walk_delays(
    step: Step,
    sources: Sources,
    points: Points,
    draws: Draws,
    work: Workspace,
    digamma: NDArray[np.int64],
    sums: NDArray[np.int64],
) -> None:
    """Add the terms of the visits to the sums, which are shaped (draw, lane)."""
    if step.orders:
        for slot in range(len(step.queries)):
            guess = min(work.orders.covered[slot], points.diameter) * _SHARE_OF_LAST_REACH
            restart(work.orders, slot, points, step.queries[slot], guess, work.space)
    pack(sources, step.cells, work.packed, work.spare)
    counts = work.counts
    measured = -1
    for visit in step.visits:
        source_trial = int(visit[0])
        slot = ZERO + visit[1]  # 64 bits, like every other slot, so that the orders' code is compiled only once
        draw = np.uint32(visit[2])
        if source_trial != measured:
            _measure_source(work, sources, draws, source_trial, step.sample)
            measured = source_trial
        _find_radii(points, step.queries[slot], slot, draws.starts[draw], work)
        _count(slot, draws.starts[draw], work)
        own_sums = sums[draw]
        for lane in range(LANES):
            n_z, n_fz, n_xz = counts[N_Z, lane], counts[N_FZ, lane], counts[N_XZ, lane]
            own_sums[lane] += digamma[np.uint32(n_z)] - digamma[np.uint32(n_fz)] - digamma[np.uint32(n_xz)]
