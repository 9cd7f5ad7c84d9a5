"""The points around a query of a subset search, in order of their distance in Z and in FZ."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch
from tecluster.search.cpu.compiling import ZERO, helper, inlined
from tecluster.search.cpu.lanes import (
    LANES,
    Vector,
    add_whole,
    below,
    choose_below,
    compress,
    count_below,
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
    make_points,
    sort_by_distance,
)
from tecluster.search.cpu.shortcuts import Shortcuts, count_nearer, empty_shortcuts, make_shortcuts
from tecluster.search.subsets import SubsetBatch

# These change the time alone, never a result.
SHELL_GROWTH = 1.2
_SMALLEST_SHELL = 1e-7  # times the diameter
_STALE_SHORTCUTS = 1.1  # times the points that they were made for
_FEW_ENOUGH_TO_COMPARE = 96
_FEW_ENOUGH_TO_SCAN = 80  # Each step of a bisection waits for a gather.


class Pool(NamedTuple):
    """A row is a sample of a trial, counting the history that the source's lags reach back into."""

    points: Points  # Their future is zero, so that they order by Z alone. Their places are rows.
    future: NDArray[np.float32]  # (row,)
    trials: NDArray[np.int32]  # (row,)
    series: NDArray[np.float32]  # (source, row), and a vector more so that one can be read from any row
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
    z_shortcuts: Shortcuts
    fz_shortcuts: Shortcuts
    space: Space


def make_pool(batch: SubsetBatch | ChunkBatch) -> tuple[Pool, NDArray[np.intp]]:
    """The pool as the kernels take it, and the order of its points in the tree."""
    n_trials, n_samples = batch.future.shape
    history = int(batch.source_lags.max())
    series = batch.series[:, :, batch.first_sample - history : batch.first_sample + n_samples]
    future = np.pad(batch.future, [(0, 0), (history, 0)]).ravel()
    rows = np.arange(future.size, dtype=np.int32).reshape(n_trials, -1)[:, history:].ravel()
    trials = np.repeat(np.arange(n_trials, dtype=np.int32), history + n_samples)

    points, order = make_points(batch, rows)
    points = points._replace(future=np.zeros_like(points.future))
    lags = np.array(batch.source_lags, np.int64, order="C")
    by_row = np.ascontiguousarray(np.pad(series.reshape(len(series), -1), [(0, 0), (0, LANES)]))
    return Pool(points, future, trials, by_row, lags, int(batch.k)), order


def empty_nearby(n_points: int) -> Nearby:
    size = n_points + FILLERS + LANES
    return Nearby(np.zeros(size, np.float32), np.zeros(size, np.int32), np.zeros(size, np.int32))


def empty_surroundings(n_columns: int, n_points: int) -> Surroundings:
    orders = empty_orders(1, n_points + LANES, with_strays=False)
    by_z = Nearby(orders.by_fz.distance[0], orders.by_fz.places[0], np.zeros(n_points + LANES, np.int32))
    fz_distance = np.zeros_like(by_z.distance)
    space = empty_space(n_columns, n_points)
    shortcuts = empty_shortcuts(n_points), empty_shortcuts(n_points)
    return Surroundings(orders, by_z, fz_distance, empty_nearby(n_points), np.zeros(1, np.int64), *shortcuts, space)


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
        for index in range(np.uint64(length)):
            counts = count_below(counts, splat(ordered[index]), limits)
        return counts
    while length:
        step = (length + 1) >> 1
        counts = choose_below(gather(ordered, step - 1, counts), limits, add_whole(counts, splat_whole(step)), counts)
        length -= step
    return counts


@inlined
def sort_into(nearest: Nearby, start: int, picked: Nearby, n_picked: int, space: Space) -> None:
    """Append the distances and trials of the picked points to the nearest ones, in order."""
    if n_picked > _FEW_ENOUGH_TO_COMPARE:
        sort_by_distance(picked.distance[:n_picked], picked.trials[:n_picked], space)
        for index in range(0, n_picked, LANES):
            store(nearest.distance, start + index, load(picked.distance, index))
            store(nearest.trials, start + index, load(picked.trials, index))
        return

    # Comparing all pairs has no branches to mispredict.
    n_smaller = space.spare_rows
    n_tied = picked.rows
    for index in range(0, n_picked, LANES):
        limits = load(picked.distance, index)
        count = splat_whole(0)
        for other in range(np.uint64(n_picked)):
            count = count_below(count, splat(picked.distance[other]), limits)
        store(n_smaller, index, count)
        store(n_tied, index, splat_whole(0))
    for index in range(n_picked):
        rank = np.uint32(n_smaller[index])
        destination = np.uint64(start + rank + n_tied[rank])
        n_tied[rank] += 1
        nearest.distance[destination] = picked.distance[index]
        nearest.trials[destination] = picked.trials[index]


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


@inlined
def start_orders(around: Surroundings, pool: Pool, query: int, radius: float) -> None:
    """Forget the last query, and order the points within a first guess of this one's largest radius."""
    around.orders.by_fz.length[0] = 0
    around.orders.covered[0] = 0
    around.n_by_fz[0] = 0
    around.z_shortcuts.n_points[0] = -1
    reach_out(around, pool, query, max(radius, pool.points.diameter * _SMALLEST_SHELL))


@inlined
def prepare_counts(around: Surroundings) -> None:
    """This must come before a query's first `count_inside`, and keeps that quick as the orders grow."""
    n_by_z = around.orders.by_fz.length[0]
    if n_by_z > _STALE_SHORTCUTS * around.z_shortcuts.n_points[0]:
        make_shortcuts(around.z_shortcuts, around.by_z.distance, n_by_z)
        make_shortcuts(around.fz_shortcuts, around.by_fz.distance, around.n_by_fz[0])


@inlined
def count_inside(around: Surroundings, radius: float) -> tuple[np.uint64, np.uint64]:
    """The points inside the radius in Z, and in FZ."""
    n_z = count_nearer(around.z_shortcuts, around.by_z.distance, radius)
    return n_z, count_nearer(around.fz_shortcuts, around.by_fz.distance, radius)
