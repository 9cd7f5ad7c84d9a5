"""The distances from a query at every lag of a source, for the points of an order, so that the delays share them.

The lags of one point lie side by side in the series. Loading them as vectors and transposing those costs far less than
a gather for each column of each delay.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import inlined
from tecluster.search.cpu.lanes import LANES, Vector, aligned, farther, gather, load, splat, widen
from tecluster.search.cpu.squares import gaps, load_square, store_square, transposed

BYTES_PER_POINT = 64  # of the pool. Few walks go beyond the points that this has room for, and they gather.
_GATHERS_PER_TRANSPOSE = 3  # in time


class LagTable(NamedTuple):
    values: NDArray[np.float32]  # (vector of points, stretch × place in it, lane)
    n_ready: NDArray[np.int64]  # points, in whole vectors
    longest_lags: NDArray[np.int64]  # of each stretch of LANES consecutive lags
    places: NDArray[np.int64]  # (delay, source dimension): of each column among a vector's values


class Source(NamedTuple):
    """One source at one delay, as seen from a query."""

    series: NDArray[np.float32]  # with a vector to spare at its end
    delay: int
    lags: NDArray[np.int64]
    own_row: int


def empty_lag_table(lags: NDArray[np.int64], n_points: int) -> LagTable:
    """It has no room if gathers are quicker, which is so for few or scattered lags."""
    longest: list[int] = []
    for lag in np.unique(lags)[::-1].tolist():
        if not longest or lag <= longest[-1] - LANES:
            longest.append(lag)
    longest_lags = np.array(longest, np.int64)
    stretches = np.searchsorted(-longest_lags, -lags, side="right") - 1
    places = (stretches * LANES + longest_lags[stretches] - lags) * LANES
    n_vectors = n_points * BYTES_PER_POINT // (4 * len(longest) * LANES**2)
    if lags.size <= _GATHERS_PER_TRANSPOSE * len(longest):
        n_vectors = 0
    return LagTable(aligned((n_vectors, len(longest) * LANES, LANES)), np.zeros(1, np.int64), longest_lags, places)


@inlined
def fill(table: LagTable, source: Source, rows: NDArray[np.int32], stop: int, length: int) -> None:
    """Make the table ready for the first points of an order that has this length so far."""
    stop = min(stop, len(table.values) * LANES)
    for index in range(table.n_ready[0], stop, LANES):
        for stretch in range(len(table.longest_lags)):
            place = index * table.values.shape[1] + stretch * LANES * LANES
            offset = -table.longest_lags[stretch]
            centre = load(source.series, source.own_row + offset)
            store_square(
                table.values, place, transposed(gaps(load_square(source.series, offset, rows[index:]), centre))
            )
    # The last vector of an order changes when the order grows.
    table.n_ready[0] = max(table.n_ready[0], min(stop + LANES - 1, length) & -LANES)


@inlined
def with_source(distance: Vector, table: LagTable, rows: NDArray[np.int32], index: int, source: Source) -> Vector:
    """Widen the distances of an order's points from `index` on by the source's columns."""
    if index < len(table.values) * LANES:
        first = index * table.values.shape[1]
        places = table.places[source.delay]
        for column in range(len(source.lags)):
            distance = farther(distance, load(table.values, first + places[column]))
        return distance
    own_rows = load(rows, index)
    for column in range(len(source.lags)):
        lag = source.lags[column]
        own_value = splat(source.series[np.uint64(source.own_row - lag)])
        distance = widen(distance, own_value, gather(source.series, -lag, own_rows))
    return distance
