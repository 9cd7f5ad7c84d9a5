"""Order the nearest points of each query by their distance in the fixed columns, for every walk to share.

How many points a walk needs shows only when it runs. So the queries get orders of one capacity first, and those whose
walks could not finish get longer ones.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch
from tecluster.search.cuda.device import ORDERING_PROGRAM, WARP_SIZE, blocks_for, ints, launch, upload
from tecluster.search.cuda.tree import LEAF_SIZE, build_tree, n_places
from tecluster.search.subsets import SubsetBatch

_N_BINS = 1024  # as in the kernels, like the next two
_BIN_SHIFT = 18
_FLOATS_PER_ENTRY = 4

_LEAST_CAPACITY = 2 * LEAF_SIZE
_GROWTH = 4
_USUAL_CAPACITY = 4096  # A step's queries all have room for this. Longer orders take several launches.
_MOST_STEP_BYTES = 2**31


def target_bytes(batch: ChunkBatch | SubsetBatch) -> int:
    """The tree, each point's future, row, time and digamma value, and one order of all points."""
    n_points = batch.future.size
    return 5 * len(batch.fixed) * n_places(n_points) + 24 * n_points + 4 * _order_size(n_places(n_points))


def most_queries(room: int, n_points: int, other_bytes_per_query: int) -> int:
    """How many queries one step can take."""
    own_bytes = 4 * (_usual_size(n_points) + _N_BINS + 5)
    return max(1, min(n_points, min(room, _MOST_STEP_BYTES) // (own_bytes + other_bytes_per_query)))


def _order_size(capacity: int) -> int:
    """In floats, with the entries that end it."""
    return _FLOATS_PER_ENTRY * (capacity + WARP_SIZE)


def _usual_size(n_points: int) -> int:
    return _order_size(min(_USUAL_CAPACITY, n_places(n_points)))


def _capacities(n_points: int) -> list[int]:
    """The last one holds all points."""
    capacities = [_LEAST_CAPACITY]
    while capacities[-1] < n_points:
        capacities.append(_GROWTH * capacities[-1])
    return [*capacities[:-1], n_places(n_points)]


def _lowest_bin(columns: NDArray[np.float32]) -> int:
    """The high bits of the first bin's distances, if the last bin is to hold the largest distance."""
    with np.errstate(over="ignore"):
        largest = np.ptp(columns, axis=1).max()
    # A GPU takes a subnormal number for zero, so no bin may start at one.
    least = np.finfo(np.float32).smallest_normal
    return max(int(least.view(np.uint32)) >> _BIN_SHIFT, (int(largest.view(np.uint32)) >> _BIN_SHIFT) + 1 - _N_BINS)


class Orders(NamedTuple):
    """The arguments by which a walk reads the orders of one launch."""

    unfinished: Any  # (query of the step,): how many walks need a longer order
    entries: Any
    reaches: Any
    query_numbers: Any  # (slot,): counted from the first query of the step
    query_rows: Any
    n_slots: np.int32
    capacity: np.int32


class Ordering:
    """A batch's target on the device. An order names each point by its row, which is where a walk finds its values."""

    def __init__(self, batch: ChunkBatch | SubsetBatch, rows: NDArray[np.int64], n_queries: int) -> None:
        import cupy

        columns = batch.fixed.reshape(len(batch.fixed), -1)
        tree = build_tree(columns)
        clock, theiler = batch.clock()
        self._rows = rows
        self._places = np.argsort(tree.points)
        self._lowest_bin = np.int32(_lowest_bin(columns))
        self._tree = (
            upload(tree.columns, np.float32),
            upload(tree.boxes, np.float32),
            *ints(*tree.columns.shape, len(tree.boxes) // 2),
        )
        self._clock = (upload(clock[tree.points], np.int64), np.int64(theiler))
        self._by_place = (upload(batch.future.ravel()[tree.points], np.float32), upload(rows[tree.points], np.int32))
        self._capacities = _capacities(len(rows))
        self._first_try = 0
        n_floats = max(_order_size(self._capacities[-1]), n_queries * _usual_size(len(rows)))
        self._entries = cupy.empty(n_floats, dtype=np.float32)
        self._bins = cupy.empty((n_queries, _N_BINS), dtype=np.uint32)
        self._reaches = cupy.empty(n_queries, dtype=np.float32)
        self._unfinished = cupy.empty(n_queries, dtype=np.uint32)

    def until_finished(self, queries: range) -> Iterator[Orders]:
        """The orders of one step's queries, for the caller to walk. Unfinished queries come again, with longer ones."""
        unfinished = self._unfinished[: len(queries)]
        numbers = np.arange(len(queries))
        first_try = self._first_try
        for attempt, capacity in enumerate(self._capacities[first_try:], first_try):
            unfinished.fill(0)
            n_fitting = self._entries.size // _order_size(capacity)
            for first in range(0, len(numbers), n_fitting):
                yield self._order(queries.start, numbers[first : first + n_fitting], capacity, unfinished)
            numbers = np.flatnonzero(unfinished.get())
            # The next step starts where most of these finished, or lower if all did at once. No result depends on it.
            if 2 * len(numbers) > len(queries):
                self._first_try = attempt + 1
            elif not len(numbers):
                self._first_try -= attempt == first_try > 0
                return
        raise RuntimeError("The GPU left a walk unfinished although its order held every point.")

    def _order(self, first_query: int, numbers: NDArray[np.intp], capacity: int, unfinished: Any) -> Orders:
        n_slots = len(numbers)
        queries = first_query + numbers
        reaches = self._reaches[:n_slots]
        bins = self._bins[:n_slots]
        entries = self._entries[: n_slots * _order_size(capacity)]
        places = upload(self._places[queries], np.int32)
        search = (reaches, bins, places, np.int32(n_slots), self._lowest_bin, *self._tree)
        by_threads = blocks_for(n_slots)
        by_warps = blocks_for(n_slots * WARP_SIZE)
        size = np.int32(capacity)

        bins.fill(0)
        launch(ORDERING_PROGRAM, "estimate_reaches", by_threads, *search, size)
        bins.fill(0)
        launch(ORDERING_PROGRAM, "count_bins", by_warps, *search, *self._clock)
        layout = (np.int32(n_slots), self._lowest_bin, size)
        launch(ORDERING_PROGRAM, "lay_out_orders", by_threads, reaches, bins, entries, *layout)
        launch(ORDERING_PROGRAM, "fill_orders", by_warps, *search, *self._clock, *self._by_place, entries, size)
        rows = upload(self._rows[queries], np.int32)
        return Orders(unfinished, entries, reaches, upload(numbers, np.int32), rows, np.int32(n_slots), size)
