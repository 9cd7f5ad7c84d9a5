"""The block search, which runs before the ordered walk and leaves only a few estimates to it."""

from typing import Any

import numpy as np

from tecluster.search.batch import ChunkBatch
from tecluster.search.cuda import device
from tecluster.search.cuda.device import blocks_for, ints, launch, upload
from tecluster.search.cuda.ordering import Orders

# A draw holds one in `block_size` of a list's versions, so it expects this many times the k that it needs.
_RADII_TO_SPARE = 4
_MOST_RADII = 512
_MOST_IN_XZ = 2048
_DRAWS_THAT_PAY_FOR_A_LIST = 8  # times the block size, since a list looks at that many versions of each point


def prefers_blocks(batch: ChunkBatch) -> bool:
    """The zero-lag control would make Z differ between the draws."""
    has_many_draws = batch.shape[2] >= _DRAWS_THAT_PAY_FOR_A_LIST * batch.block_size**2
    return 0 < _n_radii(batch) <= _MOST_RADII and has_many_draws and not len(batch.conditioning_lags)


def fixed_bytes(batch: ChunkBatch) -> int:
    """The sources, each row's trial, and the table of the versions that each draw holds."""
    n_sources, _, n_draws = batch.shape
    return 4 * (n_sources + 1) * batch.n_rows + (len(batch.future) * batch.block_size + 1) * n_draws


def bytes_per_query(batch: ChunkBatch, n_chunks: int) -> int:
    n_sources, n_delays, n_draws = batch.shape
    n_sources = min(n_sources, n_chunks // n_draws + 2)  # A pass may begin and end inside a source.
    return n_sources * n_delays * batch.block_size * (16 * _n_radii(batch) + 8 * _most_in_xz(batch) + 5)


def _n_radii(batch: ChunkBatch) -> int:
    return _RADII_TO_SPARE * batch.k * batch.block_size


def _most_in_xz(batch: ChunkBatch) -> int:
    return min(_MOST_IN_XZ, batch.future.size * batch.block_size)


class BlockSearch:
    """These chunks' sources and draws on the device, and room for the lists of versions."""

    def __init__(self, batch: ChunkBatch, chunks: range, n_queries: int) -> None:
        import cupy

        n_draws, n_trials = batch.source_trials.shape
        n_delays, source_dimension = batch.source_lags.shape
        samples = slice(batch.first_sample - batch.history, batch.first_sample + batch.future.shape[1])
        series = batch.series[chunks[0] // n_draws : chunks[-1] // n_draws + 1, :, samples]
        rows_per_trial = series.shape[2]
        holds = np.zeros((n_trials * batch.block_size + 1, n_draws), np.uint8)
        labels = np.arange(n_trials) * batch.block_size + batch.source_trials % batch.block_size
        holds[labels, np.arange(n_draws)[:, None]] = 1

        self._program = device.block_program(source_dimension)
        self._lists_per_query = len(series) * n_delays * batch.block_size
        self._estimates_per_query = n_delays * len(chunks)
        self._to_list = cupy.empty((n_queries, self._lists_per_query), dtype=np.uint8)
        n_lists = n_queries * self._lists_per_query
        self._lists = (
            cupy.empty((n_lists, _n_radii(batch)), dtype=np.uint64),
            cupy.empty((n_lists, 2 * _n_radii(batch)), dtype=np.int32),
            cupy.empty((n_lists, _most_in_xz(batch)), dtype=np.uint64),
            cupy.empty(n_lists, dtype=np.int32),
        )
        self._shape = (
            upload(np.arange(n_trials).repeat(rows_per_trial), np.int32),
            *ints(_n_radii(batch), _most_in_xz(batch), len(series), n_trials, batch.block_size),
        )
        self._sources = (
            upload(series, np.float32),
            upload(batch.source_lags, np.int32),
            *ints(n_delays, rows_per_trial),
        )
        self._draws = (
            upload(holds, np.uint8),
            upload(batch.source_trials, np.int32),
            *ints(chunks[0] % n_draws, n_draws),
        )

    def start_step(self) -> None:
        self._to_list.fill(1)

    def search(self, totals: tuple[Any, ...], orders: Orders) -> None:
        n_lists = int(orders.n_slots) * self._lists_per_query
        lists = (*(room[:n_lists] for room in self._lists), *self._shape)
        launch(self._program, "list_versions", blocks_for(n_lists), *lists, *orders, self._to_list, *self._sources)
        queries = (orders.query_numbers, orders.query_rows, orders.n_slots)
        n_blocks = blocks_for(int(orders.n_slots) * self._estimates_per_query)
        launch(self._program, "tally_draws", n_blocks, *totals, *lists, *queries, *self._draws)
