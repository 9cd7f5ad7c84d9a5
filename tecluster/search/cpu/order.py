"""Order the other points by their distance from a query in the columns that all chunks share.

A walk reads only the start of an order, so orders grow on demand, one shell of distances at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import helper
from tecluster.search.cpu.lanes import LANES, below, first_lane, load, splat, store, widen

_RADIX_BITS = 8
_RADIX = 1 << _RADIX_BITS
_RADIX_PASSES = 32 // _RADIX_BITS
_FEW_ENOUGH_FOR_INSERTION = 40


class Points(NamedTuple):
    """The shared columns, sorted by the first one so that every shell lies in an interval."""

    columns: NDArray[np.float32]  # (column, point), the future last; LANES infinite points close each column
    rows: NDArray[np.int32]  # each point's row in a packed table
    clock: NDArray[np.int64]
    theiler: int
    diameter: float  # no two points are further apart


class Orders(NamedTuple):
    """One order in each slot. LANES infinitely distant entries follow its end, so whole vectors can be read."""

    n_columns: int
    distance: NDArray[np.float32]  # (slot, rank)
    rows: NDArray[np.int32]  # (slot, rank)
    length: NDArray[np.int64]
    covered: NDArray[np.float32]  # the order holds every point nearer than this


class SortSpace(NamedTuple):
    distance: NDArray[np.float32]
    rows: NDArray[np.int32]
    starts: NDArray[np.int32]
    vector: NDArray[np.float32]


def empty_orders(n_columns: int, n_slots: int, n_points: int) -> Orders:
    shape = (n_slots, n_points + LANES)
    length, covered = np.zeros(n_slots, np.int64), np.zeros(n_slots, np.float32)
    return Orders(n_columns, np.empty(shape, np.float32), np.empty(shape, np.int32), length, covered)


def empty_sort_space(n_points: int) -> SortSpace:
    starts = np.empty((_RADIX_PASSES, _RADIX), np.int32)
    return SortSpace(np.empty(n_points, np.float32), np.empty(n_points, np.int32), starts, np.empty(LANES, np.float32))


@helper
def _sort(distance: NDArray[np.float32], rows: NDArray[np.int32], space: SortSpace) -> None:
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
    keys, spare_keys, spare_rows = distance.view(np.uint32), space.distance[:n].view(np.uint32), space.rows[:n]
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


@helper
def _steps_within(column: NDArray[np.float32], query: int, direction: int, most: int, radius: np.float32) -> int:
    """How far one can go from the query along a sorted column and stay strictly within the radius."""
    fewest = 0
    while fewest < most:
        middle = (fewest + most + 1) // 2
        if abs(column[query + direction * middle] - column[query]) < radius:
            fewest = middle
        else:
            most = middle - 1
    return fewest


@helper
def extend(orders: Orders, slot: int, points: Points, query: int, radius: float, space: SortSpace) -> None:
    """Make the order in this slot hold every point nearer than the radius."""
    inner = orders.covered[slot]
    outer = np.float32(np.inf if radius > points.diameter else radius)
    columns, distance, rows = points.columns, orders.distance[slot], orders.rows[slot]
    first = query - _steps_within(columns[0], query, -1, query, outer)
    last = query + _steps_within(columns[0], query, 1, len(points.rows) - 1 - query, outer)

    length = old_length = orders.length[slot]
    for start in range(first, last + 1, LANES):
        vector = splat(0.0)
        for column in range(orders.n_columns):
            vector = widen(vector, load(columns, column * columns.shape[1] + start), splat(columns[column, query]))
        in_shell = below(vector, splat(outer)) & ~below(vector, splat(inner))
        store(space.vector, 0, vector)
        while in_shell:
            lane = first_lane(in_shell)
            in_shell &= in_shell - 1
            if abs(points.clock[start + lane] - points.clock[query]) > points.theiler:
                distance[length], rows[length] = space.vector[lane], points.rows[start + lane]
                length += 1

    _sort(distance[old_length:length], rows[old_length:length], space)
    for rank in range(length, length + LANES):
        distance[rank], rows[rank] = np.inf, points.rows[query]
    orders.length[slot], orders.covered[slot] = length, outer
