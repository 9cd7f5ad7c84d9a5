"""Search all subsets of a pool of trials at once, within a fixed amount of memory."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import fixed_point_digamma
from tecluster.search.cpu import lag_tables, running_counts, shortlist
from tecluster.search.cpu.bits import PANEL, ROW_BYTES, pack_panels
from tecluster.search.cpu.cost import can_overflow, prefers_trees_for_subsets
from tecluster.search.cpu.lanes import LANES
from tecluster.search.cpu.singly import sum_subsets_singly
from tecluster.search.cpu.subset_walk import Subsets, Subspace, Workspace, walk_subsets
from tecluster.search.cpu.surroundings import empty_surroundings, make_pool
from tecluster.search.pacing import FIRST_QUERIES, Pace
from tecluster.search.sharing import Stretch, stretches, sum_parts
from tecluster.search.subsets import SubsetBatch

_RUNNING_BYTES = 16 * 2**20  # in each of Z and FZ
_TRIALS_PER_QUERY = 50  # Selecting from the members of this many trials costs about what it saves one query.


def search_subsets(batch: SubsetBatch, *, checkpoint: Callable[[], None] | None = None) -> NDArray[np.float64]:
    """Search every subset of the pool exactly."""
    digamma, unit = fixed_point_digamma(batch.future.size)
    if prefers_trees_for_subsets(batch) or can_overflow(batch):
        return batch.means(sum_subsets_singly(batch, digamma, checkpoint), unit)
    new_walker = partial(_Walker, batch, digamma, checkpoint)
    parts = stretches(np.flatnonzero(batch.members.any(axis=1)).tolist(), batch.future.shape[1])
    return batch.means(sum_parts(parts, new_walker(), new_walker), unit)


def subset_bytes(n_points: int, n_columns: int, n_trials: int, n_subsets: int) -> int:
    """The most memory that one search takes beside its batch, a copy of the batch's sources, and its result."""
    n_panels = math.ceil(n_subsets / PANEL)
    running = 2 * running_counts.running_bytes(n_points, n_panels, _RUNNING_BYTES)
    per_point = 24 * n_columns + 130 + sum(part.BYTES_PER_POINT for part in (lag_tables, running_counts, shortlist))
    return running + n_points * per_point + 4 * n_trials * n_panels * PANEL


class _Walker:
    """A batch in the form that the kernel takes."""

    def __init__(self, batch: SubsetBatch, digamma: NDArray[np.int64], checkpoint: Callable[[], None] | None) -> None:
        n_trials, n_samples = batch.future.shape
        self._members = batch.members
        self._digamma = digamma
        self._pool, order = make_pool(batch)
        # Each trial's queries come as they lie in the tree.
        self._queries = np.argsort(order // n_samples, kind="stable").reshape(n_trials, n_samples)
        self._work = _workspace(batch)
        self._pace = Pace(FIRST_QUERIES, n_samples, checkpoint)
        # Only the subsets that hold a query's trial need its terms. For many short trials, selecting does not pay.
        self._all_panels = _with_last_row(batch.members) if n_trials > _TRIALS_PER_QUERY * n_samples else None
        self.sums = np.zeros(batch.shape, np.int64)

    def walk(self, stretch: Stretch) -> None:
        holds = self._members[stretch.trial]
        if self._all_panels is None:
            panels = _with_last_row(self._members.compress(holds, axis=1))
            is_wanted = holds[holds]
        else:
            panels = self._all_panels
            is_wanted = holds
        rows = panels.reshape(len(panels), -1, ROW_BYTES)
        rows[:, -1] = rows[:, stretch.trial]
        subsets = Subsets(panels, self._digamma, np.zeros((*self.sums.shape[:2], len(is_wanted)), np.int64))
        queries = self._queries[stretch]
        for start, stop in self._pace.steps(len(queries)):
            walk_subsets(queries[start:stop], self._pool, subsets, self._work)
        self.sums[..., holds] += subsets.sums[..., is_wanted]


def _with_last_row(members: NDArray[np.bool_]) -> NDArray[np.uint8]:
    return pack_panels(np.vstack([members, members[:1]]))


def _workspace(batch: SubsetBatch) -> Workspace:
    n_points = batch.future.size
    n_panels = math.ceil(batch.shape[2] / PANEL)
    around = empty_surroundings(len(batch.fixed), n_points + LANES)

    def subspace() -> Subspace:
        running = running_counts.empty_running_counts(n_points, n_panels, _RUNNING_BYTES)
        return Subspace(np.zeros(n_points, np.int32), running, np.zeros(PANEL, np.uint32))

    return Workspace(
        around=around,
        lags=lag_tables.empty_lag_table(batch.source_lags, n_points),
        measured=shortlist.Measured(np.zeros(n_points + LANES, np.float32), around.fz_distance, around.by_z.trials),
        shortlist=shortlist.empty_shortlist(n_points),
        z=subspace(),
        fz=subspace(),
        n_xz=np.zeros(PANEL, np.uint32),
        room=running_counts.empty_room(n_points),
        reach=np.zeros(1, np.float32),
        wanted=np.full(1, 5.0 * batch.k),
    )
