"""Search a batch's chunks or subsets one by one, where they share too little of the work of a walk."""

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma
from tecluster.search.cpu.general import count_within, nearest
from tecluster.search.point_sets import PointSets
from tecluster.search.subsets import SubsetBatch

_TIMED_QUERIES = 20_000
_WIDEST_STEP = 4  # between them. The time for fewer would be lost in that for the trees.


def search_singly(batch: ChunkBatch, keep_counts: bool, checkpoint: Callable[[], None] | None) -> SearchResult:
    n_points = batch.future.size
    digamma, unit = fixed_point_digamma(n_points)
    sums = np.zeros(batch.shape, np.int64)
    counts = np.empty((*batch.shape, n_points, 3), np.int32) if keep_counts else None
    for chunk in np.ndindex(batch.shape):
        n_z, n_fz, n_xz = _counts(batch, chunk, np.arange(n_points), checkpoint)
        sums[chunk] = np.sum(digamma[n_z] - digamma[n_fz] - digamma[n_xz])
        if counts is not None:
            counts[chunk] = np.stack([n_z, n_fz, n_xz], axis=-1)
    return SearchResult(sums * unit / n_points, counts)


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
        for source, delay, pairing in np.ndindex(alone.shape):
            n_z, n_fz, n_xz = _counts(alone, (source, delay, pairing), np.arange(alone.future.size), checkpoint)
            sums[source, delay, subset] = np.sum(digamma[n_z] - digamma[n_fz] - digamma[n_xz])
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
