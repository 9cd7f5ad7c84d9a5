"""Search a batch's chunks or subsets one by one, where they share too little of the work of a walk."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma
from tecluster.search.cpu.general import count_within, nearest
from tecluster.search.metering import portion
from tecluster.search.point_sets import PointSets
from tecluster.search.sharing import sum_parts
from tecluster.search.subsets import SubsetBatch

_TIMED_QUERIES = 20_000
_WIDEST_STEP = 4  # between them. The time for fewer would be lost in that for the trees.


def search_singly(batch: ChunkBatch, keep_counts: bool, checkpoint: Callable[[], None] | None) -> SearchResult:
    n_points = batch.future.size
    digamma, unit = fixed_point_digamma(n_points)
    counts = np.empty((*batch.shape, n_points, 3), np.int32) if keep_counts else None
    new_walker = partial(_Walker, batch, digamma, counts, checkpoint)
    return SearchResult(sum_parts(np.ndindex(batch.shape), new_walker(), new_walker) * unit / n_points, counts)


@dataclass
class _Walker:
    batch: ChunkBatch
    digamma: NDArray[np.int64]
    counts: NDArray[np.int32] | None
    checkpoint: Callable[[], None] | None

    def __post_init__(self) -> None:
        self.sums = np.zeros(self.batch.shape, np.int64)

    def walk(self, chunk: tuple[int, ...]) -> None:
        n_z, n_fz, n_xz = _counts(self.batch, chunk, np.arange(self.batch.future.size), self.checkpoint)
        self.sums[chunk] = np.sum(self.digamma[n_z] - self.digamma[n_fz] - self.digamma[n_xz])
        if self.counts is not None:
            self.counts[chunk] = np.stack([n_z, n_fz, n_xz], axis=-1)


def sum_subsets_singly(
    batch: SubsetBatch, digamma: NDArray[np.int64], checkpoint: Callable[[], None] | None
) -> NDArray[np.int64]:
    sums = np.zeros(batch.shape, np.int64)
    for subset, holds in enumerate(batch.members.T):
        trials = np.arange(holds.sum(), dtype=np.int32)[None]
        alone = ChunkBatch(
            future=batch.future[holds],
            fixed=batch.fixed[:, holds],
            series=batch.series[:, holds],
            first_sample=batch.first_sample,
            source_trials=trials,
            source_shifts=np.zeros_like(trials),
            source_lags=batch.source_lags,
            conditioning_lags=np.empty(0, np.int64),
            k=batch.k,
            theiler=batch.theiler,
        )
        new_walker = partial(_Walker, alone, digamma, None, checkpoint)
        with portion(1 / batch.shape[2]):
            sums[..., subset] = sum_parts(np.ndindex(alone.shape), new_walker(), new_walker)[..., 0]
    return sums


def time_singly(batch: ChunkBatch) -> float:
    """The seconds that a chunk would take: its trees, and all its queries at the pace of a sample."""
    n_points, times = batch.future.size, [time.perf_counter()]
    sample = np.arange(0, n_points, min(_WIDEST_STEP, -(-n_points // _TIMED_QUERIES)))
    for queries in (sample[:1], sample):
        _counts(batch, (0, 0, 0), queries, None)
        times.append(time.perf_counter())
    trees, with_queries = np.diff(times)
    return float(trees + max(0.0, with_queries - trees) * n_points / len(sample))


def _counts(
    batch: ChunkBatch, chunk: tuple[int, ...], queries: NDArray[np.int64], checkpoint: Callable[[], None] | None
) -> list[NDArray[np.int64]]:
    """n_Z, n_FZ and n_XZ."""
    (source, delay, pairing), (clock, theiler) = chunk, batch.clock()

    def points(*columns: NDArray[np.float32]) -> PointSets:
        return PointSets(np.reshape(columns, (-1, len(clock))), np.array([0, len(clock)]), clock, theiler, queries)

    z = [*batch.fixed, *(batch.source_values(source, pairing, lag) for lag in batch.conditioning_lags)]
    x = [batch.source_values(source, pairing, lag) for lag in batch.source_lags[delay]]
    radii = nearest(points(batch.future, *x, *z), batch.k, checkpoint).distances[:, -1]
    return [count_within(points(*space, *z), radii, checkpoint) for space in ([], [batch.future], x)]
