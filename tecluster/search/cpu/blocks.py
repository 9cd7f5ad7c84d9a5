"""Search all pairings within blocks of trials at once, within a fixed amount of memory."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma
from tecluster.search.cpu.bits import PANEL, ROW_BYTES, empty_rows
from tecluster.search.cpu.block_walk import Panels, Workspace, pack_members, walk_blocks
from tecluster.search.cpu.cost import batch_block_seconds
from tecluster.search.cpu.lanes import LANES, aligned
from tecluster.search.cpu.order import empty_space
from tecluster.search.cpu.shortlist import Measured, empty_shortlist
from tecluster.search.cpu.surroundings import empty_surroundings, make_pool
from tecluster.search.cpu.versions import (
    QUAD,
    TILE_SIZE,
    empty_versions,
    most_versions,
    n_quads_for,
    pack_sources,
)
from tecluster.search.metering import portion
from tecluster.search.pacing import FIRST_QUERIES, Pace
from tecluster.search.sharing import Stretch, stretches, sum_parts

_MEMBER_BYTES = 32 * 2**20
_BYTES_PER_VERSION = 145
_TIMED_TRIALS = 8
_TIMED_QUERIES = 64


def block_bytes(n_points: int, n_columns: int, block_size: int) -> int:
    """The most memory that one search takes beside its batch, two copies of its sources, and its result."""
    n_versions: int = most_versions(n_points, block_size)
    return _MEMBER_BYTES + n_versions * _BYTES_PER_VERSION + n_points * (24 * n_columns + 120)


def search_blocks(batch: ChunkBatch, checkpoint: Callable[[], None] | None) -> SearchResult:
    sums = []
    for draws in _in_turns(batch):
        new_walker = partial(_Walker, draws, checkpoint)
        parts = stretches(range(len(batch.future)), batch.future.shape[1])
        with portion(draws.shape[2] / batch.shape[2]):
            sums.append(sum_parts(parts, new_walker(), new_walker))
    _, unit = fixed_point_digamma(batch.future.size)
    return SearchResult(np.concatenate(sums, axis=-1) * unit / batch.future.size, None)


def time_blocks(batch: ChunkBatch) -> tuple[float, float]:
    """The seconds for ordering the points, and those per chunk. A sample gives the sum, and the model its parts."""
    n_trials, n_samples = batch.future.shape
    part = next(_in_turns(batch))
    walker = _Walker(part, None)
    trials = np.random.default_rng(0).permutation(n_trials)[:_TIMED_TRIALS]
    samples = slice(None, None, math.ceil(n_samples / _TIMED_QUERIES))
    walker.walk(Stretch(trials[0], samples))  # The kernel is loaded, and memory touched, outside the measurement.
    began = time.perf_counter()
    for trial in trials:
        walker.walk(Stretch(trial, samples))
    share = len(trials) * len(range(n_samples)[samples]) / batch.future.size
    seconds = (time.perf_counter() - began) / share * math.prod(batch.shape) / math.prod(part.shape)
    ordering, walking = batch_block_seconds(batch)
    share_of_ordering = ordering / (ordering + walking)
    return seconds * share_of_ordering, seconds * (1 - share_of_ordering) / math.prod(batch.shape)


def _in_turns(batch: ChunkBatch) -> Iterator[ChunkBatch]:
    """Some draws at a time, so that their table of members fits its memory."""
    n_draws = batch.shape[2]
    most_draws = max(1, _MEMBER_BYTES // (_n_labels(batch) * ROW_BYTES) - batch.block_size) * PANEL
    for draws in np.array_split(np.arange(n_draws), math.ceil(n_draws / most_draws)):
        yield dataclasses.replace(
            batch, source_trials=batch.source_trials[draws], source_shifts=batch.source_shifts[draws]
        )


def _n_labels(batch: ChunkBatch) -> int:
    return len(batch.future) * QUAD * n_quads_for(batch.block_size)


class _Walker:
    """A batch in the form that the kernel takes."""

    def __init__(self, batch: ChunkBatch, checkpoint: Callable[[], None] | None) -> None:
        n_trials, n_samples = batch.future.shape
        self._batch = batch
        self._pool, order = make_pool(batch)
        self._queries = np.argsort(order // n_samples, kind="stable").reshape(n_trials, n_samples)
        self._sources = pack_sources(self._pool, n_trials, batch.block_size)
        self._versions_held = batch.source_trials % batch.block_size
        first_labels = np.arange(n_trials) * QUAD * self._sources.n_quads
        self._labels = np.ascontiguousarray(first_labels + self._versions_held, np.int32)
        self._digamma, _ = fixed_point_digamma(batch.future.size)
        self._work = _workspace(batch)
        self._pace = Pace(FIRST_QUERIES, n_samples, checkpoint)
        self.sums = np.zeros(batch.shape, np.int64)

    def walk(self, stretch: Stretch) -> None:
        held = self._versions_held[:, stretch.trial]
        draws = np.argsort(held, kind="stable")
        n_holders = np.bincount(held)
        edges = np.append(0, n_holders.cumsum())
        first_panels = np.append(0, (-(-n_holders // PANEL)).cumsum())
        first_draws = np.concatenate([*map(np.arange, edges[:-1], edges[1:], [PANEL] * len(n_holders)), edges[-1:]])
        members = empty_rows(first_panels[-1] * (_n_labels(self._batch) + 1)).reshape(first_panels[-1], -1)
        members[:] = 0
        pack_members(members, first_draws, draws, self._labels)
        panels = Panels(members, first_panels, first_draws, self._digamma, np.zeros_like(self.sums))
        queries = np.ascontiguousarray(self._queries[stretch])
        for start, stop in self._pace.steps(len(queries)):
            walk_blocks(queries[start:stop], self._pool, self._sources, panels, self._work)
        self.sums += panels.sums.take(np.argsort(draws), axis=-1)


def _workspace(batch: ChunkBatch) -> Workspace:
    n_points = batch.future.size
    n_versions = most_versions(n_points, batch.block_size)
    around = empty_surroundings(len(batch.fixed), n_points + LANES)
    # The versions of missing trials are never within reach, and the last few places would take long to fill.
    most_places = 0.9 * TILE_SIZE * batch.block_size / (QUAD * n_quads_for(batch.block_size))
    versions = empty_versions(n_versions)
    return Workspace(
        around=around._replace(space=empty_space(len(batch.fixed), n_versions)),
        versions=versions,
        centre=np.zeros(batch.source_lags.shape[1], np.float32),
        measured=Measured(aligned((n_versions,)), versions.in_fz, versions.labels),
        least=aligned((TILE_SIZE,)),
        shortlist=empty_shortlist(n_versions),
        terms=np.zeros(n_versions, np.int64),
        reach=np.zeros(1, np.float32),
        wanted=np.array([min(2.0 * batch.k * batch.block_size, most_places), most_places]),
    )
