"""Order the points by their distance from each query in the fixed columns, for every walk to share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch
from tecluster.search.cuda import device
from tecluster.search.cuda.device import blocks_for, ints, launch, upload
from tecluster.search.subsets import SubsetBatch

_KEY_BITS_FOR_QUERY_AND_ROW = 33  # The distance takes the other 31.
_MOST_KEYS = 2**26  # in one sort, which keeps it short
# Thrust's radix sort needs a second copy of the keys, and a little for its counters.
_BYTES_PER_KEY = 8 + 10
_BYTES_PER_SORT = 2**14


def target_bytes(batch: ChunkBatch | SubsetBatch, n_rows: int) -> int:
    """The fixed columns, the future by row, and each point's row, time and digamma value."""
    return batch.fixed.nbytes + 4 * n_rows + 20 * batch.future.size


def most_queries(room: int, n_points: int, n_rows: int, other_bytes_per_query: int) -> int:
    """How many queries one sort can take."""
    n_fitting = (room - _BYTES_PER_SORT) // (_BYTES_PER_KEY * n_points + other_bytes_per_query)
    n_numbered: int = 2 ** (_KEY_BITS_FOR_QUERY_AND_ROW - _row_bits(n_rows))
    return max(1, min(n_points, n_fitting, n_numbered, _MOST_KEYS // n_points))


def _row_bits(n_rows: int) -> int:
    return (n_rows - 1).bit_length()


class Ordering:
    """A batch's target on the device. An order names each point by its row, which is where a walk finds its values."""

    def __init__(self, batch: ChunkBatch | SubsetBatch, rows: NDArray[np.int64], n_rows: int, n_queries: int) -> None:
        import cupy

        future_by_row = np.zeros(n_rows, np.float32)
        future_by_row[rows] = batch.future.ravel()
        clock, theiler = batch.clock()
        self._program = device.walk_program(batch.k)
        self._future = upload(future_by_row, np.float32)
        self._rows = upload(rows, np.int32)
        self._points = (upload(batch.fixed, np.float32), self._rows, upload(clock, np.int64), np.int64(theiler))
        self._n_fixed = len(batch.fixed)
        self._row_bits = _row_bits(n_rows)
        self._keys = cupy.empty(n_queries * len(rows), dtype=np.uint64)

    def sort(self, queries: range) -> tuple[Any, ...]:
        """Returns the arguments by which a walk reads these queries' orders, from `future` to `row_bits`."""
        n_points = self._rows.size
        keys = self._keys[: len(queries) * n_points]
        where = ints(queries.start, len(queries), n_points)
        widths = ints(self._n_fixed, self._row_bits)
        launch(self._program, "order_keys", blocks_for(keys.size), keys, *self._points, *where, *widths)
        # In one dimension this is a radix sort in place. Sorting along an axis, or argsort, would be a merge sort or
        # need several times the memory.
        keys.sort()
        return self._future, self._rows, keys, *where, *ints(self._row_bits)
