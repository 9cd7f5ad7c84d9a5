"""Run the ordered walk over a batch of chunks, in passes that fit the GPU's memory."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma, gather_result
from tecluster.search.cuda import device
from tecluster.search.cuda.device import BLOCK_SIZE, blocks_for, launch, upload
from tecluster.search.pacing import paced
from tecluster.search.regrouping import chunks_by_likeness, is_worth_regrouping

_WARP = 32
_PACKED_RUN = 32  # as in the kernel
_THREADS_THAT_FILL_A_GPU = 2**19
_KEY_BITS_FOR_QUERY_AND_ROW = 33  # The distance takes the other 31.
_MOST_KEYS = 2**26  # in one sort, which keeps it short
_MOST_TABLE_VALUES = 2**30  # in one pass, for the same reason
_FIRST_LAUNCH_LOADS = 2**35  # if every walk went to its end; later launches are sized by the clock
_MOST_BLOCKS_WITH_SPARE = 1024


class _Sizes(NamedTuple):
    n_chunks: int  # in one pass
    n_queries: int  # at most, in one launch
    n_blocks: int  # at most, in one launch of the walk


def search(
    batch: ChunkBatch, *, keep_counts: bool = False, checkpoint: Callable[[], None] | None = None
) -> SearchResult:
    """Search every chunk of the batch exactly. Only the sums, and any counts asked for, leave the device."""
    n_chunks = batch.shape[0] * batch.shape[2]
    digamma, unit = fixed_point_digamma(batch.future.size)
    sizes, done, passes = _fit(batch, keep_counts, device.memory_budget()), 0, []
    while done < n_chunks:
        chunks = range(done, min(done + sizes.n_chunks, n_chunks))
        try:
            passes.append(_search_pass(batch, chunks, sizes, digamma, keep_counts, checkpoint))
            done = chunks.stop
        except MemoryError as error:  # Something else has taken memory since it was measured.
            if max(sizes) == 1:
                raise MemoryError(
                    f"The GPU has too little free memory for one chunk of {batch.future.size:,} points ({error}). "
                    "Free it of other work, or use device='cpu'."
                ) from None
            sizes = _Sizes(*(math.ceil(size / 2) for size in sizes))
    sums, counts = (np.concatenate(parts) for parts in zip(*passes, strict=True))
    return gather_result(batch, sums, unit, counts if keep_counts else None)


def _lanes(n_chunks: int) -> int:
    """Whole warps, so that each reads one aligned piece of the table. A few chunks share their warps instead."""
    return n_chunks if n_chunks < _WARP else math.ceil(n_chunks / _WARP) * _WARP


def _sort_bytes(n_keys: int) -> int:
    """Thrust's radix sort needs a second copy of the keys, and a little for its counters."""
    return 10 * n_keys + 2**14


def _row_bits(batch: ChunkBatch) -> int:
    return (batch.n_rows - 1).bit_length()


def _fit(batch: ChunkBatch, keep_counts: bool, budget: int) -> _Sizes:
    """Up to half of the memory goes to the table, and most of the rest to the orders."""
    n_sources, n_delays, n_pairings = batch.shape
    n_points = batch.future.size
    shared = (
        batch.fixed.nbytes + batch.series.nbytes + 2 * batch.source_trials.nbytes + 20 * n_points + 4 * batch.n_rows
    )
    room = budget - shared
    bytes_a_chunk = 4 * batch.n_rows + 8 + n_delays * (8 + 12 * n_points * keep_counts)
    most_chunks = max(1, min(room // 2 // bytes_a_chunk, _MOST_TABLE_VALUES // batch.n_rows))
    if most_chunks > _WARP:
        most_chunks -= most_chunks % _WARP
    n_chunks = min(most_chunks, n_sources * n_pairings)
    room -= _lanes(n_chunks) * bytes_a_chunk

    n_blocks = device.MOST_BLOCKS
    if not device.register_neighbours(batch.k):
        n_blocks = max(1, min(_MOST_BLOCKS_WITH_SPARE, room // 4 // (4 * batch.k * BLOCK_SIZE)))
        room -= 4 * batch.k * BLOCK_SIZE * n_blocks
    n_queries = min(
        n_points,
        (room - _sort_bytes(0)) // (8 * n_points + _sort_bytes(n_points) - _sort_bytes(0)),
        _MOST_KEYS // n_points,
        2 ** (_KEY_BITS_FOR_QUERY_AND_ROW - _row_bits(batch)),
    )
    return _Sizes(n_chunks, max(1, n_queries), n_blocks)


def _search_pass(
    batch: ChunkBatch,
    chunks: range,
    sizes: _Sizes,
    digamma: NDArray[np.int64],
    keep_counts: bool,
    checkpoint: Callable[[], None] | None,
) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """These chunks' sums, shaped (chunk, delay), and their counts, shaped (chunk, delay, point, 3)."""
    import cupy

    program, n_points, n_lanes = device.walk_program(batch.k), batch.future.size, _lanes(len(chunks))
    (n_delays, source_dimension), n_conditioning = batch.source_lags.shape, len(batch.conditioning_lags)
    table = _Table(batch, chunks, program)
    future_by_row = np.zeros(batch.n_rows, np.float32)
    future_by_row[batch.rows()] = batch.future.ravel()
    host_clock, theiler = batch.clock()
    fixed, future = upload(batch.fixed, np.float32), upload(future_by_row, np.float32)
    rows, clock = upload(batch.rows(), np.int32), upload(host_clock, np.int64)
    constants = (
        upload(batch.source_lags, np.int32),
        upload(batch.conditioning_lags, np.int32),
        upload(digamma, np.int64),
    )

    most_blocks = min(sizes.n_blocks, blocks_for(sizes.n_queries * n_delays * n_lanes))
    n_spare = 0 if device.register_neighbours(batch.k) else batch.k * most_blocks * BLOCK_SIZE
    sums = cupy.zeros((n_delays, len(chunks)), dtype=np.uint64)
    counts = cupy.empty((n_points * keep_counts, n_delays, len(chunks), 3), dtype=np.int32)
    spare = cupy.empty(n_spare, dtype=np.float32)
    all_keys = cupy.empty(sizes.n_queries * n_points, dtype=np.uint64)

    def search_queries(start: int, stop: int, lanes: Any) -> None:
        keys = all_keys[: (stop - start) * n_points]
        where = _ints(start, stop - start, n_points)
        ordering = (keys, fixed, rows, clock, np.int64(theiler), *where, *_ints(len(batch.fixed), _row_bits(batch)))
        launch(program, "order_keys", blocks_for(keys.size), *ordering)
        # In one dimension this is a radix sort in place. Sorting along an axis, or argsort, would be a merge sort or
        # need several times the memory.
        keys.sort()
        shape = _ints(_row_bits(batch), len(chunks), n_lanes, n_delays, source_dimension, n_conditioning)
        arrays = (sums, counts, spare, table.values, future, rows, keys, *constants, lanes)
        n_blocks = min(most_blocks, blocks_for((stop - start) * n_delays * n_lanes))
        launch(program, "walk", n_blocks, *arrays, *where, *shape, *_ints(batch.k, keep_counts))
        device.synchronise()

    loads_a_query = n_delays * n_lanes * n_points * (2 + source_dimension + n_conditioning)
    first_step = max(1, _FIRST_LAUNCH_LOADS // loads_a_query)
    for queries, order in _arrangements(batch, chunks):
        lanes = table.pack(order)
        for start, stop in paced(len(queries), first_step, sizes.n_queries, checkpoint):
            search_queries(queries[0] + start, queries[0] + stop, lanes)
            first_step = max(first_step, stop - start)
    kept = counts.get() if keep_counts else np.empty(counts.shape, np.int32)
    return sums.get().view(np.int64).T, kept.transpose(2, 1, 0, 3)


def _arrangements(batch: ChunkBatch, chunks: range) -> Iterator[tuple[range, NDArray[np.int64]]]:
    """Runs of queries, each with the chunk in every lane, counted from the first of these."""
    n_samples = batch.future.shape[1]
    fills_the_gpu = n_samples * len(batch.source_lags) * len(chunks) >= _THREADS_THAT_FILL_A_GPU
    if not (fills_the_gpu and is_worth_regrouping(batch, n_samples, _WARP)):
        yield range(batch.future.size), np.arange(len(chunks))
        return
    for trial, order in enumerate(chunks_by_likeness(batch)):
        own = order[(order >= chunks.start) & (order < chunks.stop)]
        yield range(trial * n_samples, (trial + 1) * n_samples), own - chunks.start


class _Table:
    """These chunks' sources on the device, and the table that they are packed into."""

    def __init__(self, batch: ChunkBatch, chunks: range, program: device.Program) -> None:
        import cupy

        (n_pairings, n_trials), n_lanes = batch.source_trials.shape, _lanes(len(chunks))
        self._program, self.values = program, cupy.empty((batch.n_rows, n_lanes), dtype=np.float32)
        self._sources = (
            upload(batch.series[chunks[0] // n_pairings : chunks[-1] // n_pairings + 1], np.float32),
            upload(batch.source_trials, np.int32),
            upload(batch.source_shifts, np.int32),
        )
        self._sizes = _ints(chunks[0] % n_pairings, len(chunks), n_lanes, n_pairings, n_trials, batch.series.shape[-1])
        self._sizes += _ints(batch.first_sample - batch.history, batch.n_rows // n_trials)

    def pack(self, order: NDArray[np.int64]) -> Any:
        """Returns the order as it is on the device."""
        lanes, n_blocks = upload(order, np.int32), blocks_for(self.values.size // _PACKED_RUN)
        launch(self._program, "pack_table", n_blocks, self.values, *self._sources, lanes, *self._sizes)
        return lanes


def _ints(*values: int) -> list[np.int32]:
    return [np.int32(int(value)) for value in values]  # From a Python int, NumPy refuses what does not fit.
