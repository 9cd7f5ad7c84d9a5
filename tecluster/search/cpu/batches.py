"""Pack a batch of chunks into tables, and run the ordered walk over them within a fixed amount of memory."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma, gather_result
from tecluster.search.cpu.lanes import LANES
from tecluster.search.cpu.order import Points, empty_orders, empty_sort_space
from tecluster.search.cpu.walk import Lags, Totals, Workspace, walk
from tecluster.search.pacing import paced

TABLE_BYTES = 128 * 2**20
_ORDER_BYTES = 64 * 2**20
_MOST_SLOTS = 128
_BYTES_A_RANK = 16  # a distance and a row, in each of two orders


def search(
    batch: ChunkBatch, *, keep_counts: bool = False, checkpoint: Callable[[], None] | None = None
) -> SearchResult:
    """Search every chunk of the batch exactly."""
    n_sources, n_delays, n_pairings = batch.shape
    n_points, n_chunks = batch.future.size, n_sources * n_pairings
    points, sorted_points = _shared_points(batch)
    lags = Lags(np.array(batch.source_lags, np.int64, order="C"), np.array(batch.conditioning_lags, np.int64))
    work = _workspace(batch)
    digamma, unit = fixed_point_digamma(n_points)

    n_groups = math.ceil(n_chunks / LANES)
    sums = np.zeros((n_groups, n_delays, LANES), np.int64)
    counts = np.empty((n_groups if keep_counts else 0, n_points, 3, n_delays, LANES), np.int32)
    n_passes = math.ceil(n_groups / _groups_that_fit(batch.n_rows))
    tables = _aligned((math.ceil(n_groups / n_passes), batch.n_rows, LANES))
    for first in range(0, n_groups, len(tables)):
        groups = slice(first, first + len(tables))
        packed = tables[: len(sums[groups])]
        _pack(batch, first * LANES, packed)
        for start, stop in paced(n_points, _slots(n_points), n_points, checkpoint):
            walk(packed, points, start, stop, lags, work, Totals(digamma, sums[groups], counts[groups]))

    by_chunk, kept = sums.transpose(0, 2, 1).reshape(-1, n_delays)[:n_chunks], None
    if keep_counts:
        kept = (
            counts[:, np.argsort(sorted_points)].transpose(0, 4, 3, 1, 2).reshape(-1, n_delays, n_points, 3)[:n_chunks]
        )
    return gather_result(batch, by_chunk, unit, kept)


def working_bytes(n_points: int, n_rows: int, n_columns: int, n_chunks: int) -> int:
    """The most memory that one search takes beside its batch. Rows are source samples, with their history."""
    tables = min(math.ceil(n_chunks / LANES), _groups_that_fit(n_rows)) * n_rows * LANES * 4
    return tables + n_points * (_slots(n_points) * _BYTES_A_RANK + 8 * n_columns + 64)


def _groups_that_fit(n_rows: int) -> int:
    return max(1, TABLE_BYTES // (n_rows * LANES * 4))


def _slots(n_points: int) -> int:
    return max(1, min(_MOST_SLOTS, _ORDER_BYTES // (n_points * _BYTES_A_RANK)))


def _aligned(shape: tuple[int, ...]) -> NDArray[np.float32]:
    """An empty array in which no vector straddles two cache lines."""
    size = math.prod(shape)
    memory = np.empty(size + LANES, np.float32)
    skip = -memory.ctypes.data % (LANES * 4) // 4
    return memory[skip : skip + size].reshape(shape)


def _shared_points(batch: ChunkBatch) -> tuple[Points, NDArray[np.intp]]:
    shared = np.concatenate([batch.fixed, batch.future[None]]).reshape(-1, batch.future.size)
    order = np.argsort(shared[0], kind="stable")
    columns = np.full((len(shared), batch.future.size + LANES), np.inf, np.float32)
    columns[:, :-LANES] = shared[:, order]
    clock, theiler = batch.clock()
    diameter = float(np.ptp(shared, axis=1).max())
    return Points(columns, batch.rows()[order].astype(np.int32), clock[order], theiler, diameter), order


def _workspace(batch: ChunkBatch) -> Workspace:
    n_points, n_fixed, n_delays = batch.future.size, len(batch.fixed), len(batch.source_lags)
    return Workspace(
        by_z=empty_orders(n_fixed, _slots(n_points), n_points),
        by_fz=empty_orders(n_fixed + 1, _slots(n_points), n_points),
        sort_space=empty_sort_space(n_points),
        nearest=_aligned((batch.k, n_delays, LANES)),
        counts=_aligned((3, n_delays, LANES)),
    )


def _pack(batch: ChunkBatch, first_chunk: int, tables: NDArray[np.float32]) -> None:
    """Fill tables shaped (group, trial × sample, lane), so that one load serves LANES chunks and a lag is an offset."""
    n_sources, _, n_pairings = batch.shape
    span, trial_length = batch.history + batch.future.shape[1], batch.series.shape[-1]
    for group, table in enumerate(tables):
        # Spare lanes repeat the last chunk, so they never lengthen a walk.
        chunks = np.minimum(first_chunk + group * LANES + np.arange(LANES), n_sources * n_pairings - 1)
        sources, pairings = np.divmod(chunks, n_pairings)
        starts = (batch.first_sample - batch.history - batch.source_shifts[pairings]) % trial_length
        series = batch.series[sources[0] : sources[-1] + 1]
        if starts.max() + span > trial_length:
            series = np.concatenate([series, series[..., :span]], axis=-1)
        stretches = sliding_window_view(series, span, axis=-1)
        table[:] = stretches[sources[:, None] - sources[0], batch.source_trials[pairings], starts].reshape(LANES, -1).T
