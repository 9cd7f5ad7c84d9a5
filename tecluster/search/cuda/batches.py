"""Run the ordered walk over a batch of chunks, in passes that fit the GPU's memory."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma, gather_result
from tecluster.search.cuda import blocks, device, passes
from tecluster.search.cuda.device import WARP_SIZE, blocks_for, ints, launch, upload
from tecluster.search.cuda.ordering import Ordering, target_bytes
from tecluster.search.cuda.passes import Sizes
from tecluster.search.metering import advance
from tecluster.search.pacing import paced
from tecluster.search.regrouping import chunks_by_likeness, is_worth_regrouping

_PACKED_RUN = 32  # as in the kernel
_THREADS_THAT_FILL_A_GPU = 2**19
_POINTS_WORTH_A_TEAM = 2048  # With fewer, most walks end within a few steps of a warp.


def search(
    batch: ChunkBatch, *, keep_counts: bool = False, checkpoint: Callable[[], None] | None = None
) -> SearchResult:
    """Search every chunk of the batch exactly."""
    has_few_estimates = math.prod(batch.shape) < WARP_SIZE and batch.future.size >= _POINTS_WORTH_A_TEAM
    return search_in_teams(batch, WARP_SIZE if has_few_estimates else 1, keep_counts, checkpoint)


def search_in_teams(
    batch: ChunkBatch, team_size: int, keep_counts: bool, checkpoint: Callable[[], None] | None
) -> SearchResult:
    """A team is the one thread, or the warp, that walks for a query and an estimate."""
    digamma, unit = fixed_point_digamma(batch.future.size)
    results = passes.in_passes(
        lambda chunks, sizes: _search_pass(batch, chunks, sizes, team_size, digamma, keep_counts, checkpoint),
        n_items=batch.shape[0] * batch.shape[2],
        sizes=_fit(batch, keep_counts, device.memory_budget()),
        smallest_pass=f"one chunk of {batch.future.size:,} points",
    )
    sums, counts = (np.concatenate(parts) for parts in zip(*results, strict=True))
    return gather_result(batch, sums, unit, counts if keep_counts else None)


def _lanes(n_chunks: int) -> int:
    """Whole warps, so that each reads one aligned piece of the table. A few chunks share their warps instead."""
    return n_chunks if n_chunks < WARP_SIZE else math.ceil(n_chunks / WARP_SIZE) * WARP_SIZE


def _fit(batch: ChunkBatch, keep_counts: bool, budget: int) -> Sizes:
    """Up to half of the memory goes to the table, and most of the rest to the orders."""
    n_sources, n_delays, n_pairings = batch.shape
    n_points = batch.future.size
    room = budget - target_bytes(batch) - batch.series.nbytes - 3 * batch.source_trials.nbytes
    has_blocks = blocks.prefers_blocks(batch)
    room -= has_blocks * blocks.fixed_bytes(batch)
    bytes_per_chunk = 4 * batch.n_rows + 8 + n_delays * (8 + 12 * n_points * keep_counts)
    most_chunks = max(1, min(room // 2 // bytes_per_chunk, passes.MOST_TABLE_VALUES // batch.n_rows))
    if most_chunks > WARP_SIZE:
        most_chunks -= most_chunks % WARP_SIZE
    n_chunks = min(most_chunks, n_sources * n_pairings)
    room -= _lanes(n_chunks) * bytes_per_chunk
    bytes_per_query = n_delays * _lanes(n_chunks) + has_blocks * blocks.bytes_per_query(batch, n_chunks)
    return passes.fit_launches(n_chunks, room, n_points, passes.spare_per_list(batch.k), bytes_per_query)


def _search_pass(
    batch: ChunkBatch,
    chunks: range,
    sizes: Sizes,
    team_size: int,
    digamma: NDArray[np.int64],
    keep_counts: bool,
    checkpoint: Callable[[], None] | None,
) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """These chunks' sums, shaped (chunk, delay), and their counts, shaped (chunk, delay, point, 3)."""
    import cupy

    n_points = batch.future.size
    n_lanes = _lanes(len(chunks))
    n_delays, source_dimension = batch.source_lags.shape
    n_conditioning = len(batch.conditioning_lags)
    program = device.walk_program(batch.k, source_dimension, n_conditioning, team_size)
    block_search = blocks.BlockSearch(batch, chunks, sizes.n_queries) if blocks.prefers_blocks(batch) else None
    table = _Table(batch, chunks, program)
    ordering = Ordering(batch, batch.rows(), sizes.n_queries)
    lags = (upload(batch.source_lags, np.int32), upload(batch.conditioning_lags, np.int32))
    constants = (upload(digamma, np.int64), *ints(len(chunks), n_lanes, n_delays, batch.k, keep_counts))

    threads_per_query = n_delays * n_lanes * team_size
    spare = passes.allocate_spare(sizes, threads_per_query, passes.spare_per_list(batch.k))
    sums = cupy.zeros((n_delays, len(chunks)), dtype=np.uint64)
    counts = cupy.empty((n_points * keep_counts, n_delays, len(chunks), 3), dtype=np.int32)
    to_walk = cupy.empty((sizes.n_queries, n_delays, n_lanes), dtype=np.uint8)

    first_step = passes.first_step(n_delays * n_lanes * n_points * (2 + source_dimension + n_conditioning))
    for queries, order in _arrangements(batch, chunks):
        lanes = table.pack(order)
        for start, stop in paced(len(queries), first_step, sizes.n_queries, checkpoint):
            step = queries[start:stop]
            totals = (sums, counts[step.start : step.stop], to_walk, *constants)
            to_walk.fill(0 if block_search else 1)
            if block_search:
                block_search.start_step()
            for orders in ordering.until_finished(step):
                if block_search:
                    block_search.search(totals, orders)
                n_blocks = sizes.blocks_for(int(orders.n_slots) * threads_per_query)
                launch(program, "walk", n_blocks, *totals, *orders, spare, table.values, *lags, lanes)
            first_step = max(first_step, len(step))
            advance(len(step) / n_points)
    kept = counts.get() if keep_counts else np.empty(counts.shape, np.int32)
    return sums.get().view(np.int64).T, kept.transpose(2, 1, 0, 3)


def _arrangements(batch: ChunkBatch, chunks: range) -> Iterator[tuple[range, NDArray[np.int64]]]:
    """Runs of queries, each with the chunk in every lane, counted from the first of these."""
    n_samples = batch.future.shape[1]
    fills_the_gpu = n_samples * len(batch.source_lags) * len(chunks) >= _THREADS_THAT_FILL_A_GPU
    if blocks.prefers_blocks(batch) or not (fills_the_gpu and is_worth_regrouping(batch, n_samples, WARP_SIZE)):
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
        self._sizes = ints(chunks[0] % n_pairings, len(chunks), n_lanes, n_pairings, n_trials, batch.series.shape[-1])
        self._sizes += ints(batch.first_sample - batch.history, batch.n_rows // n_trials)

    def pack(self, order: NDArray[np.int64]) -> Any:
        """Returns the order as it is on the device."""
        lanes, n_blocks = upload(order, np.int32), blocks_for(self.values.size // _PACKED_RUN)
        launch(self._program, "pack_table", n_blocks, self.values, *self._sources, lanes, *self._sizes)
        return lanes
