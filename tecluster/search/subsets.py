"""Subsets of one pool of trials: what the subset search of every back end takes and returns.

All subsets draw on the same points, so one search serves them all. A reversal test pools the trials as recorded and
reversed, and a contrast pools two conditions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import MOST_POINTS, fewest_neighbours, theiler_clock


@dataclass(frozen=True)
class SubsetBatch:
    """A pool of trials, and the subsets of it to estimate from: one estimate per source, row of lags and subset.

    At lag v, point (r, t) has the value series[s, r, first_sample + t - v] of source s. F is `future`, X holds the
    source at one row of `source_lags`, and Z holds the `fixed` columns. The Theiler window acts within a trial.
    """

    future: NDArray[np.float32]  # (trial, sample)
    fixed: NDArray[np.float32]  # (column, trial, sample)
    series: NDArray[np.float32]  # (source, trial, sample of the whole trial)
    first_sample: int
    source_lags: NDArray[np.int64]  # (delay, source dimension)
    members: NDArray[np.bool_]  # (trial, subset): whether the subset holds the trial
    k: int
    theiler: int

    def __post_init__(self) -> None:
        # The kernels check no bounds, so nothing inconsistent may reach them.
        n_trials, n_samples = self.future.shape
        signals = (self.future, self.fixed, self.series)
        has_members = self.members.dtype == np.bool_ and self.members.ndim == 2 and len(self.members) == n_trials
        requirements = {
            f"at most {MOST_POINTS} points": self.future.size <= MOST_POINTS,
            "fewer than 2**31 samples per source": self.series[0].size < 2**31,
            "float32 values": all(values.dtype == np.float32 for values in signals),
            "finite values": all(np.isfinite(values).all() for values in signals),
            "fixed columns shaped like the future": len(self.fixed) > 0 and self.fixed.shape[1:] == self.future.shape,
            "a source series for every trial": self.series.ndim == 3 and self.series.shape[1] == n_trials,
            "lags from 0 to first_sample": self.source_lags.ndim == 2
            and 0 <= self.source_lags.min() <= self.source_lags.max() <= self.first_sample,
            "points inside the source series": self.first_sample + n_samples <= self.series.shape[-1],
            "a row of true or false members for every trial": has_members,
            "k neighbours outside the Theiler window in every subset": has_members
            and self.theiler >= 0
            and 1 <= self.k <= fewest_neighbours(int(self.members.sum(axis=0).min()), n_samples, self.theiler),
        }
        if unmet := [name for name, met in requirements.items() if not met]:
            raise ValueError(f"A batch of subsets needs {' and '.join(unmet)}.")

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of sources, delays and subsets."""
        return len(self.series), len(self.source_lags), self.members.shape[1]

    def clock(self) -> tuple[NDArray[np.int64], int]:
        return theiler_clock(len(self.future), np.arange(self.future.shape[1]), int(self.theiler))

    def source_values(self, source: int, lag: int) -> NDArray[np.float32]:
        """One column of X, shaped (trial, sample)."""
        start = self.first_sample - lag
        return self.series[source, :, start : start + self.future.shape[1]]

    def means(self, sums: NDArray[np.int64], unit: float) -> NDArray[np.float64]:
        """Each subset's mean of ψ(n_Z + 1) − ψ(n_FZ + 1) − ψ(n_XZ + 1), shaped (source, delay, subset).

        `sums` adds up the table `fixed_point_digamma(future.size)` over the subset's points, and `unit` is its unit.
        """
        n_points = self.members.sum(axis=0) * self.future.shape[1]
        means: NDArray[np.float64] = sums * unit / n_points
        return means
