"""The first estimator of Kraskov, Stögbauer and Grassberger, in nats."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma

from tecluster.search.batch import ChunkBatch
from tecluster.search.devices import Searcher
from tecluster.search.subsets import SubsetBatch


def estimate_pairings(batch: ChunkBatch, searcher: Searcher) -> NDArray[np.float64]:
    """Shaped (source, delay, pairing)."""
    values: NDArray[np.float64] = digamma(batch.k) + searcher.search(batch).mean_digamma
    return values


def estimate_subsets(batch: SubsetBatch, searcher: Searcher) -> NDArray[np.float64]:
    """Shaped (source, delay, subset)."""
    values: NDArray[np.float64] = digamma(batch.k) + searcher.search_subsets(batch)
    return values


def local_values(batch: ChunkBatch, searcher: Searcher) -> NDArray[np.float64]:
    """Each point's share of the estimate for the first source and pairing, shaped (delay, point)."""
    counts = searcher.search(batch, keep_counts=True).counts
    assert counts is not None
    n_z, n_fz, n_xz = np.moveaxis(counts[0, :, 0] + 1.0, -1, 0)
    local: NDArray[np.float64] = digamma(batch.k) + digamma(n_z) - digamma(n_fz) - digamma(n_xz)
    return local
