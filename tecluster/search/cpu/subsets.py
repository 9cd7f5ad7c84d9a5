"""Search all subsets of a pool of trials at once."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import fixed_point_digamma
from tecluster.search.cpu.cost import Seconds
from tecluster.search.pacing import paced
from tecluster.search.subsets import SubsetBatch


@numba.njit(nogil=True, cache=True)
def _widened(distance: Any, columns: Any, query: int) -> Any:
    wider = distance.copy()
    for column in range(len(columns)):
        centre = columns[column, query]
        for point in range(len(wider)):
            wider[point] = max(wider[point], abs(columns[column, point] - centre))
    return wider


@numba.njit(nogil=True, cache=True)
def _counts(distance: Any, radii: Any, ranks: Any, trials: Any, members: Any) -> Any:
    tallies = np.zeros((len(radii), len(ranks)), np.int32)
    for point in range(len(distance)):
        if distance[point] < radii[-1]:
            tally = tallies[np.searchsorted(radii, distance[point], side="right")]
            member = members[trials[point]]
            for subset in range(len(ranks)):
                tally[subset] += member[subset]
    for shell in range(1, len(radii)):
        for subset in range(len(ranks)):
            tallies[shell, subset] += tallies[shell - 1, subset]
    return np.array([tallies[ranks[subset], subset] for subset in range(len(ranks))])


@numba.njit(nogil=True, cache=True)
def _radii(joint: Any, k: int, own: Any, trials: Any, members: Any) -> Any:
    reach = np.float32(0.125)
    while True:
        near = np.flatnonzero(joint < reach)
        near = near[np.argsort(joint[near], kind="mergesort")]
        missing = own.astype(np.int32) * np.int32(k)
        ranks = np.zeros(len(own), np.int32)
        for taken in range(len(near)):
            member = members[trials[near[taken]]]
            for subset in range(len(own)):
                missing[subset] -= member[subset]
                ranks[subset] += missing[subset] > 0
            if ranks.max() <= taken:
                return joint[near[: taken + 1]], ranks
        reach *= np.float32(1.4)


def search_subsets(batch: SubsetBatch, *, checkpoint: Callable[[], None] | None = None) -> NDArray[np.float64]:
    """Search every subset of the pool exactly."""
    n_points = batch.future.size
    digamma, unit = fixed_point_digamma(n_points)
    clock, theiler = batch.clock()
    trials = np.arange(n_points) // batch.future.shape[1]
    members = np.ascontiguousarray(batch.members, np.uint8)
    future = np.array(batch.future.reshape(1, -1))
    fixed = np.array(batch.fixed.reshape(-1, n_points))
    sums = np.zeros(batch.shape, np.int64)
    for source, delay in np.ndindex(batch.shape[:2]):
        past = np.array([batch.source_values(source, lag).ravel() for lag in batch.source_lags[delay]])
        for first, stop in paced(n_points, 16, n_points, checkpoint):
            for query in range(first, stop):
                own = members[trials[query]]
                excluded = np.where(abs(clock - clock[query]) <= theiler, np.float32(np.inf), np.float32(0))
                z = _widened(excluded, fixed, query)
                fz = _widened(z, future, query)
                xz = _widened(z, past, query)
                if own.any():
                    radii, ranks = _radii(np.maximum(fz, xz), batch.k, own, trials, members)
                    n_z, n_fz, n_xz = (_counts(space, radii, ranks, trials, members) for space in (z, fz, xz))
                    sums[source, delay] += own * (digamma[n_z] - digamma[n_fz] - digamma[n_xz])
    return batch.means(sums, unit)


def subset_seconds(
    n_points: Any, n_fixed: Any, source_dimension: int, k: int, n_subsets: int
) -> tuple[Seconds, Seconds]:
    """The time that a batch takes once, and the time for all subsets at each source and delay."""
    n_points = np.broadcast_arrays(n_points, n_fixed)[0]
    return 2e-3 + 2e-5 * n_points, n_points * (2e-6 + 4e-9 * n_subsets)


def subset_bytes(n_points: int, n_columns: int, n_trials: int, n_subsets: int) -> int:
    """The most memory that one search takes beside its batch."""
    return 64 * 2**20 + n_points * (24 * n_columns + 100) + 2 * n_trials * n_subsets
