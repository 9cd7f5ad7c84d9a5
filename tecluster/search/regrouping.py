"""Put chunks side by side whose walks are about equally long.

The lanes of a vector or a warp walk as far as the largest of their radii, and a radius is large where the query's
source is unusual. So for the queries of each trial, a table is packed anew, with those chunks together that give them
the same source trial or a similar one.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import leaves_list, ward
from scipy.spatial.distance import pdist

from tecluster.search.batch import ChunkBatch

_ROWS_THAT_A_WALK_PAYS_FOR = 40  # to pack


def is_worth_regrouping(batch: ChunkBatch, n_queries_per_table: int, n_lanes: int) -> bool:
    """Whether enough chunks pair a trial with the same source trial, and packing again costs little."""
    is_cheap = batch.n_rows <= _ROWS_THAT_A_WALK_PAYS_FOR * n_queries_per_table * len(batch.source_lags)
    return (
        is_cheap and len(batch.source_trials) >= 2 * max(len(batch.future), n_lanes) and not batch.source_shifts.any()
    )


def chunks_by_likeness(batch: ChunkBatch) -> Iterator[NDArray[np.int64]]:
    """For each trial, all chunks in the order that suits its queries."""
    n_sources, _, n_pairings = batch.shape
    samples = slice(batch.first_sample - batch.history, batch.first_sample + batch.future.shape[1])
    ranks = np.array([_rank_by_likeness(series[:, samples]) for series in batch.series])
    for source_trials in batch.source_trials.T:
        yield (np.arange(n_sources)[:, None] * n_pairings + np.argsort(ranks[:, source_trials], kind="stable")).ravel()


def _rank_by_likeness(trials: NDArray[np.float32]) -> NDArray[np.intp]:
    """Trials that are far from the mean at the same times get ranks that are close."""
    if len(trials) == 1:
        return np.zeros(1, np.intp)
    return np.argsort(leaves_list(ward(pdist((trials - trials.mean(dtype=float)) ** 2))))
