"""Search all subsets of a pool of trials at once, within a fixed amount of memory."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import fixed_point_digamma
from tecluster.search.cpu import lag_tables
from tecluster.search.cpu.cost import prefers_trees_for_subsets
from tecluster.search.cpu.lanes import LANES
from tecluster.search.cpu.singly import sum_subsets_singly
from tecluster.search.cpu.subset_walk import Subsets, Workspace, walk_subsets
from tecluster.search.cpu.surroundings import empty_nearby, empty_surroundings, make_pool
from tecluster.search.cpu.tallies import (
    BYTES_PER_ROW,
    PANEL,
    empty_running_counts,
    pack_panels,
    rows_for,
    rows_per_panel,
)
from tecluster.search.pacing import paced_by_trial
from tecluster.search.subsets import SubsetBatch

_SHARED_ROWS = 2**19  # of running counts, for all panels together
_TRIALS_PER_QUERY = 200  # Selecting from the members of this many trials costs about what it saves one query.


def search_subsets(batch: SubsetBatch, *, checkpoint: Callable[[], None] | None = None) -> NDArray[np.float64]:
    """Search every subset of the pool exactly."""
    digamma, unit = fixed_point_digamma(batch.future.size)
    sum_subsets = sum_subsets_singly if prefers_trees_for_subsets(batch) else _sum_subsets_together
    return batch.means(sum_subsets(batch, digamma, checkpoint), unit)


def subset_bytes(n_points: int, n_columns: int, n_trials: int, n_subsets: int) -> int:
    """The most memory that one search takes beside its batch, a copy of the batch's sources, and its result."""
    running_counts = (2 * _counted_rows(n_points, n_subsets) + rows_for(n_points)) * BYTES_PER_ROW
    per_point = 24 * n_columns + 160 + 2 * lag_tables.BYTES_PER_POINT
    return running_counts + n_points * per_point + 3 * n_trials * (n_subsets + PANEL)


def _sum_subsets_together(
    batch: SubsetBatch, digamma: NDArray[np.int64], checkpoint: Callable[[], None] | None
) -> NDArray[np.int64]:
    n_trials, n_samples = batch.future.shape
    pool, order = make_pool(batch)
    work = _workspace(batch)
    queries = np.argsort(order // n_samples, kind="stable")  # trial by trial, and within each as they lie in the tree
    sums = np.zeros(batch.shape, np.int64)
    # Only the subsets that hold a query's trial need its terms. With many short trials, selecting them does not pay.
    all_panels = pack_panels(batch.members) if n_trials > _TRIALS_PER_QUERY * n_samples else None

    def add_terms(trial: int, own_queries: NDArray[np.intp]) -> None:
        holds = batch.members[trial]
        if all_panels is None:
            panels = pack_panels(batch.members.compress(holds, axis=1))
            is_wanted = holds[holds]
        else:
            panels = all_panels
            is_wanted = holds
        head_start = np.full(len(panels) * PANEL, batch.k, np.int32)
        head_start[np.flatnonzero(is_wanted)] = 0
        own_sums = np.zeros((*batch.shape[:2], len(is_wanted)), np.int64)
        subsets = Subsets(panels, head_start, rows_per_panel(work.in_z, len(panels)), digamma, own_sums)
        walk_subsets(own_queries, pool, subsets, work)
        sums[..., holds] += own_sums[..., is_wanted]

    # The pace must not be set by trials that no subset holds, since they take no time.
    trials = np.flatnonzero(batch.members.any(axis=1))
    for index, samples in paced_by_trial(len(trials), n_samples, checkpoint):
        add_terms(trials[index], queries.reshape(n_trials, n_samples)[trials[index], samples])
    return sums


def _counted_rows(n_points: int, n_subsets: int) -> int:
    """One panel's running counts must fit even where a radius holds every point."""
    longest = rows_for(n_points)
    return max(longest, min(_SHARED_ROWS, longest * -(-n_subsets // PANEL)))


def _workspace(batch: SubsetBatch) -> Workspace:
    n_points = batch.future.size
    n_subsets = batch.shape[2]
    return Workspace(
        around=empty_surroundings(len(batch.fixed), n_points + LANES),
        z_lags=lag_tables.empty_lag_table(batch.source_lags, n_points),
        fz_lags=lag_tables.empty_lag_table(batch.source_lags, n_points),
        joint=np.zeros(n_points + LANES, np.float32),
        picked=empty_nearby(n_points),
        nearest=empty_nearby(n_points),
        xz_trials=np.zeros(n_points, np.int32),
        found=np.zeros(n_subsets + PANEL, np.int32),
        ranks=np.zeros(n_subsets + PANEL, np.int32),
        cuts=np.zeros((3, n_points + LANES), np.int32),
        in_z=empty_running_counts(_counted_rows(n_points, n_subsets)),
        in_fz=empty_running_counts(_counted_rows(n_points, n_subsets)),
        in_xz=empty_running_counts(rows_for(n_points)),
        n_counted=np.zeros(2, np.int64),
        reach=np.zeros(1, np.float32),
        usual_radii=np.full(1, batch.k, np.float32),
    )
