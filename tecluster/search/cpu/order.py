"""Order the other points by their distance from a query in the columns that all chunks share.

A walk reads only the start of an order, so orders grow on demand, one shell of distances at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch
from tecluster.search.cpu.compiling import helper, inlined
from tecluster.search.cpu.lanes import (
    LANES,
    Vector,
    add_whole,
    below,
    below_whole,
    compress,
    count_below,
    first_lane,
    lanes_set,
    load,
    maximum,
    splat,
    splat_whole,
    store,
    widen,
)
from tecluster.search.cpu.tiles import TILE
from tecluster.search.cpu.tree import MOST_PENDING, Tree, box_distances, build_tree, leaf_distances
from tecluster.search.subsets import SubsetBatch

ORDER_BYTES = 64 * 2**20  # for all slots of one search
_RADIX_BITS = 8
_RADIX = 1 << _RADIX_BITS
_RADIX_PASSES = 32 // _RADIX_BITS
_FEW_ENOUGH_FOR_INSERTION = 40
FILLERS = 2 * TILE  # A walk reads one whole tile past the one in which its order ends.
# How orders grow changes the time alone, never a result.
_SHELL_GROWTH = 1.4
_HEADROOM = 1.1  # The next chunks may want a little more than these.
_SMALLEST_SHELL = 1e-3
LANE_NUMBERS = np.arange(LANES, dtype=np.int32)


class Points(NamedTuple):
    """The tree of the fixed columns, and the other facts of each point in its order."""

    tree: Tree
    future: NDArray[np.float32]  # filled up to a whole leaf
    places: NDArray[np.int32]  # in the walk's table
    clock: NDArray[np.int32]  # filled up likewise
    theiler: int
    diameter: float  # no two points are further apart


class Order(NamedTuple):
    """One order in each slot. Infinitely distant entries follow its end, so whole vectors and tiles can be read."""

    distance: NDArray[np.float32]  # (slot, rank)
    places: NDArray[np.int32]  # (slot, rank)
    length: NDArray[np.int64]


class Orders(NamedTuple):
    """A point is a *stray* if it lies at least as far from the query in the future as in the fixed columns.

    Only a stray can be inside a radius in Z and outside it in F and Z. A sweep needs nothing about strays, and their
    arrays are then empty.
    """

    by_fz: Order  # all points, by the fixed columns and the future
    n_others: NDArray[np.int32]  # (slot, rank): how many before this rank are no strays
    strays: Order  # by the fixed columns alone
    future_distance: NDArray[np.float32]  # (slot, rank): that of each stray
    covered: NDArray[np.float32]  # both orders hold every point nearer than this


class Space(NamedTuple):
    """Room to work in."""

    centre: NDArray[np.float32]  # the query's fixed columns
    pending: NDArray[np.int64]
    spare_distance: NDArray[np.float32]
    spare_rows: NDArray[np.int32]
    starts: NDArray[np.int32]


def make_points(batch: ChunkBatch | SubsetBatch, places: NDArray[np.integer]) -> tuple[Points, NDArray[np.intp]]:
    """From each point's place. Also returns which point lies in each position of the tree."""
    tree, placed = build_tree(batch.fixed.reshape(len(batch.fixed), -1))
    clock, theiler = batch.clock()
    # Shells may start as a share of the diameter, and could not grow from zero.
    diameter = max(1e-30, *(float(column.max()) - float(column.min()) for column in (*batch.fixed, batch.future)))
    points = Points(
        tree=tree,
        future=np.pad(batch.future.ravel()[placed], (0, LANES)),
        places=places.ravel()[placed].astype(np.int32),
        clock=np.pad(clock[placed], (0, LANES)).astype(np.int32),
        theiler=theiler,
        diameter=diameter,
    )
    return points, placed


def empty_orders(n_slots: int, n_points: int, with_strays: bool) -> Orders:
    def arrays(n_rows: int) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        return np.zeros((n_rows, n_points + FILLERS), np.float32), np.zeros((n_rows, n_points + FILLERS), np.int32)

    by_fz, strays = (Order(*arrays(n_rows), np.zeros(n_slots, np.int64)) for n_rows in (n_slots, n_slots * with_strays))
    future_distance, n_others = arrays(n_slots * with_strays)
    return Orders(by_fz, n_others, strays, future_distance, np.zeros(n_slots, np.float32))


def order_bytes(n_points: int, with_strays: bool) -> int:
    """What one slot takes."""
    return n_points * (24 if with_strays else 8)


def empty_space(n_columns: int, n_points: int) -> Space:
    spare = np.empty(n_points, np.float32), np.empty(n_points, np.int32)
    starts = np.empty((_RADIX_PASSES, _RADIX), np.int32)
    return Space(np.empty(n_columns, np.float32), np.empty(MOST_PENDING, np.int64), *spare, starts)


@helper
def sort_by_distance(distance: NDArray[np.float32], rows: NDArray[np.int32], space: Space) -> None:
    n = len(distance)
    if n <= _FEW_ENOUGH_FOR_INSERTION:
        for rank in range(1, n):
            value, row, place = distance[rank], rows[rank], rank
            while place > 0 and distance[place - 1] > value:
                distance[place], rows[place] = distance[place - 1], rows[place - 1]
                place -= 1
            distance[place], rows[place] = value, row
        return

    # Floats that are not negative order as their bit patterns do, which allows a radix sort.
    keys, spare_keys, spare_rows = (
        distance.view(np.uint32),
        space.spare_distance[:n].view(np.uint32),
        space.spare_rows[:n],
    )
    starts = space.starts
    for digit in range(_RADIX_PASSES):
        for bucket in range(_RADIX):
            starts[digit, bucket] = 0
    for key in keys:
        for digit in range(_RADIX_PASSES):
            starts[digit, (key >> digit * _RADIX_BITS) & (_RADIX - 1)] += 1
    for digit in range(_RADIX_PASSES):  # An even number of passes ends in the arrays that came.
        total = 0
        for bucket in range(_RADIX):
            starts[digit, bucket], total = total, total + starts[digit, bucket]
        for rank in range(n):
            bucket = (keys[rank] >> digit * _RADIX_BITS) & (_RADIX - 1)
            target = np.uint32(starts[digit, bucket])
            spare_keys[target], spare_rows[target] = keys[rank], rows[rank]
            starts[digit, bucket] += 1
        keys, spare_keys, rows, spare_rows = spare_keys, keys, spare_rows, rows


@inlined
def _append(order: Order, slot: int, length: int, distances: Vector, numbers: Vector, wanted: int) -> int:
    store(order.distance[slot], length, compress(distances, wanted))
    store(order.places[slot], length, compress(numbers, wanted))
    return length + lanes_set(wanted)  # type: ignore[no-any-return]


@helper
def _collect(orders: Orders, slot: int, points: Points, query: int, outer: np.float32, space: Space) -> tuple[int, int]:
    """Append the shell's points to both orders, with their numbers in place of their places. Returns the lengths."""
    tree, pending, inner = points.tree, space.pending, splat(orders.covered[slot])
    n_points, n_strays = orders.by_fz.length[slot], orders.strays.length[slot]
    for column in range(len(space.centre)):
        space.centre[column] = tree.leaves[query // LANES, column, query % LANES]
    first_excluded = splat_whole(points.clock[query] - points.theiler)
    last_excluded = splat_whole(points.clock[query] + points.theiler)
    pending[0], n_pending = 0, 1
    while n_pending:
        n_pending -= 1
        first_child = pending[n_pending] * LANES + 1
        near = below(box_distances(tree, pending[n_pending], space.centre), splat(outer))
        while near:
            child = first_child + first_lane(near)
            near &= near - 1
            if child < len(tree.boxes):
                pending[n_pending], n_pending = child, n_pending + 1
                continue
            first = (child - len(tree.boxes)) * LANES
            in_z = leaf_distances(tree, child - len(tree.boxes), space.centre)
            in_f = widen(splat(0.0), splat(points.future[query]), load(points.future, first))
            in_fz = maximum(in_z, in_f)
            numbers = add_whole(splat_whole(first), load(LANE_NUMBERS, 0))
            clock = load(points.clock, first)
            is_allowed = below_whole(clock, first_excluded) | below_whole(last_excluded, clock)
            is_in_shell = is_allowed & below(in_fz, splat(outer)) & ~below(in_fz, inner)
            n_points = _append(orders.by_fz, slot, n_points, in_fz, numbers, is_in_shell)
            if len(orders.n_others):
                is_in_shell = is_allowed & below(in_z, splat(outer)) & ~below(in_z, inner)
                n_strays = _append(orders.strays, slot, n_strays, in_z, numbers, is_in_shell & ~below(in_f, in_z))
    return n_points, n_strays


@helper
def _sort_shell(order: Order, slot: int, stop: int, points: Points, query: int, space: Space) -> int:
    """Sort the points that were appended, and return where they start."""
    distance, numbers, start = order.distance[slot], order.places[slot], order.length[slot]
    sort_by_distance(distance[start:stop], numbers[start:stop], space)
    for end in range(stop, stop + FILLERS, LANES):
        store(distance, end, splat(np.inf))
        store(numbers, end, splat_whole(points.places[query]))
    order.length[slot] = stop
    return start  # type: ignore[no-any-return]


@inlined
def _extend_strays(
    orders: Orders, slot: int, points: Points, query: int, first_new: int, n_strays: int, space: Space
) -> None:
    """The new points of the other order, from `first_new` on, must still hold their numbers."""
    distance, numbers, n_others = orders.by_fz.distance[slot], orders.by_fz.places[slot], orders.n_others[slot]
    n_others[first_new] = so_far = n_others[first_new] if first_new else 0
    for rank in range(np.uint64(first_new), np.uint64(orders.by_fz.length[slot])):
        so_far += abs(points.future[np.uint32(numbers[rank])] - points.future[query]) < distance[rank]
        n_others[rank + np.uint64(1)] = so_far

    start = _sort_shell(orders.strays, slot, n_strays, points, query, space)
    places, future_distance = orders.strays.places[slot], orders.future_distance[slot]
    for rank in range(np.uint64(start), np.uint64(orders.strays.length[slot])):
        number = np.uint32(places[rank])
        places[rank], future_distance[rank] = points.places[number], abs(points.future[number] - points.future[query])


@helper
def extend(orders: Orders, slot: int, points: Points, query: int, radius: float, space: Space) -> None:
    """Make the orders in this slot hold every point nearer than the radius."""
    outer = np.float32(np.inf if radius > points.diameter else radius)
    n_points, n_strays = _collect(orders, slot, points, query, outer, space)
    orders.covered[slot] = outer
    start = _sort_shell(orders.by_fz, slot, n_points, points, query, space)
    if len(orders.n_others):
        _extend_strays(orders, slot, points, query, start, n_strays, space)
    places = orders.by_fz.places[slot]
    for rank in range(np.uint64(start), np.uint64(orders.by_fz.length[slot])):
        places[rank] = points.places[np.uint32(places[rank])]


@inlined
def restart(orders: Orders, slot: int, points: Points, query: int, guess: float, space: Space) -> None:
    """Give the slot to another query, with a guess of its largest radius."""
    orders.by_fz.length[slot] = orders.strays.length[slot] = 0
    orders.covered[slot] = 0
    extend(orders, slot, points, query, max(guess, _SMALLEST_SHELL), space)


@inlined
def grow_towards(orders: Orders, slot: int, points: Points, query: int, radius: float, space: Space) -> None:
    """Add one shell for a walk whose radius is not covered. Nearer points in the shell may still shrink the radius."""
    outer = max(_SMALLEST_SHELL, min(radius * _HEADROOM, orders.covered[slot] * _SHELL_GROWTH))
    extend(orders, slot, points, query, outer, space)


@inlined
def _count_nearer(distance: NDArray[np.float32], radii: NDArray[np.float32], counts: NDArray[np.int32]) -> None:
    """How many of the sorted distances lie below each radius: first in whole vectors, then within one."""
    limits, tally, rank = load(radii, 0), splat_whole(0), np.uint64(LANES - 1)
    while below(splat(distance[rank]), limits):
        tally = count_below(tally, splat(distance[rank]), limits)
        rank += np.uint64(LANES)
    store(counts, 0, tally)
    for lane in range(LANES):
        start = counts[lane] * LANES
        counts[lane] = start + lanes_set(below(load(distance, start), splat(radii[lane])))


@inlined
def count_in_fz(orders: Orders, slot: int, radii: NDArray[np.float32], n_fz: NDArray[np.int32]) -> None:
    """For each lane's radius, where no column of Z moves with the source."""
    _count_nearer(orders.by_fz.distance[slot], radii, n_fz)


@inlined
def count_in_z(
    orders: Orders, slot: int, radii: NDArray[np.float32], n_fz: NDArray[np.int32], n_z: NDArray[np.int32]
) -> None:
    _count_nearer(orders.strays.distance[slot], radii, n_z)
    for lane in range(LANES):
        n_z[lane] += orders.n_others[slot, np.uint32(n_fz[lane])]
