"""Search a batch's chunks one by one, for batches with too few to share the work of the ordered walk."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma
from tecluster.search.cpu.general import count_within, nearest
from tecluster.search.point_sets import PointSets


def search_singly(batch: ChunkBatch, keep_counts: bool, checkpoint: Callable[[], None] | None) -> SearchResult:
    n_points, (clock, theiler) = batch.future.size, batch.clock()
    digamma, unit = fixed_point_digamma(n_points)
    sums = np.zeros(batch.shape, np.int64)
    counts = np.empty((*batch.shape, n_points, 3), np.int32) if keep_counts else None

    def points(*columns: NDArray[np.float32]) -> PointSets:
        return PointSets(
            np.reshape(columns, (-1, n_points)), np.array([0, n_points]), clock, theiler, np.arange(n_points)
        )

    for source, delay, pairing in np.ndindex(batch.shape):
        z = [*batch.fixed, *(batch.source_values(source, pairing, lag) for lag in batch.conditioning_lags)]
        x = [batch.source_values(source, pairing, lag) for lag in batch.source_lags[delay]]
        radii = nearest(points(batch.future, *x, *z), batch.k, checkpoint).distances[:, -1]
        n_z, n_fz, n_xz = (count_within(points(*space, *z), radii, checkpoint) for space in ([], [batch.future], x))
        sums[source, delay, pairing] = np.sum(digamma[n_z] - digamma[n_fz] - digamma[n_xz])
        if counts is not None:
            counts[source, delay, pairing] = np.stack([n_z, n_fz, n_xz], axis=-1)
    return SearchResult(sums * unit / n_points, counts)
