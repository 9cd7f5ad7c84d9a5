"""The points around a query of the subset search, in order of their distance in Z and in FZ."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import ZERO, helper, inlined
from tecluster.search.cpu.lanes import (
    LANES,
    Vector,
    add_whole,
    below,
    choose_below,
    compress,
    gather,
    lanes_set,
    load,
    splat,
    splat_whole,
    store,
    widen,
)
from tecluster.search.cpu.order import (
    FILLERS,
    Orders,
    Points,
    Space,
    empty_orders,
    empty_space,
    extend,
    sort_by_distance,
)

_FEW_ENOUGH_TO_SCAN = 48  # Each step of a bisection waits for a gather.


class Pool(NamedTuple):
    """A row is a sample of a trial, counting the history that the source's lags reach back into."""

    points: Points  # Their future is zero, so that they order by Z alone. Their places are rows.
    future: NDArray[np.float32]  # (row,)
    trials: NDArray[np.int32]  # (row,)
    series: NDArray[np.float32]  # (source, row)
    lags: NDArray[np.int64]  # (delay, source dimension)
    k: int


class Nearby(NamedTuple):
    """A list of points. Infinitely distant entries follow the end of an order, so whole vectors can be read."""

    distance: NDArray[np.float32]
    rows: NDArray[np.int32]
    trials: NDArray[np.int32]


class Surroundings(NamedTuple):
    orders: Orders  # one slot, whose arrays are those of `by_z`
    by_z: Nearby
    fz_distance: NDArray[np.float32]  # of the points of `by_z`
    by_fz: Nearby
    n_by_fz: NDArray[np.int64]
    space: Space


def empty_nearby(n_points: int) -> Nearby:
    size = n_points + FILLERS + LANES
    return Nearby(np.zeros(size, np.float32), np.zeros(size, np.int32), np.zeros(size, np.int32))


def empty_surroundings(n_columns: int, n_points: int) -> Surroundings:
    orders = empty_orders(1, n_points + LANES, with_strays=False)
    by_z = Nearby(orders.by_fz.distance[0], orders.by_fz.places[0], np.zeros(n_points + LANES, np.int32))
    fz_distance = np.zeros_like(by_z.distance)
    space = empty_space(n_columns, n_points)
    return Surroundings(orders, by_z, fz_distance, empty_nearby(n_points), np.zeros(1, np.int64), space)


@inlined
def append(
    distance: NDArray[np.float32], labels: NDArray[np.int32], length: int, more: Vector, their_labels: Vector, bits: int
) -> int:
    """Append the lanes whose bits are set, and return the new length."""
    store(distance, length, compress(more, bits))
    store(labels, length, compress(their_labels, bits))
    return length + lanes_set(bits)  # type: ignore[no-any-return]


@inlined
def count_smaller(ordered: NDArray[np.float32], length: int, limits: Vector) -> Vector:
    """For each limit, the whole number of ordered values below it."""
    counts = splat_whole(0)
    if length <= _FEW_ENOUGH_TO_SCAN:
        for index in range(length):
            counts = add_whole(counts, choose_below(splat(ordered[index]), limits, splat_whole(1), splat_whole(0)))
        return counts
    while length:
        step = (length + 1) >> 1
        counts = choose_below(gather(ordered, step - 1, counts), limits, add_whole(counts, splat_whole(step)), counts)
        length -= step
    return counts


@inlined
def clear(around: Surroundings) -> None:
    around.orders.by_fz.length[0] = 0
    around.orders.covered[0] = 0
    around.n_by_fz[0] = 0


@helper
def reach_out(around: Surroundings, pool: Pool, query: int, radius: float) -> None:
    """Make both orders hold every point nearer than the radius."""
    orders = around.orders
    by_z = around.by_z
    by_fz = around.by_fz
    own_row = pool.points.places[query]
    inner = splat(orders.covered[0])
    first_new = orders.by_fz.length[0]
    extend(orders, ZERO, pool.points, query, radius, around.space)
    n_by_z = orders.by_fz.length[0]
    for index in range(np.uint64(first_new), np.uint64(n_by_z)):
        by_z.trials[index] = pool.trials[np.uint32(by_z.rows[index])]
    for index in range(first_new, n_by_z, LANES):
        futures = gather(pool.future, 0, load(by_z.rows, index))
        store(around.fz_distance, index, widen(load(by_z.distance, index), splat(pool.future[own_row]), futures))
    store(around.fz_distance, n_by_z, splat(np.inf))

    start = stop = around.n_by_fz[0]
    outer = splat(orders.covered[0])
    for index in range(0, n_by_z, LANES):
        distance = load(around.fz_distance, index)
        is_in_shell = below(distance, outer) & ~below(distance, inner)
        stop = append(by_fz.distance, by_fz.rows, stop, distance, load(by_z.rows, index), is_in_shell)
    sort_by_distance(by_fz.distance[start:stop], by_fz.rows[start:stop], around.space)
    for index in range(np.uint64(start), np.uint64(stop)):
        by_fz.trials[index] = pool.trials[np.uint32(by_fz.rows[index])]
    store(by_fz.distance, stop, splat(np.inf))
    store(by_fz.rows, stop, splat_whole(own_row))
    around.n_by_fz[0] = stop
