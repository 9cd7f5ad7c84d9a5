"""Chunks that share their target: what the ordered walk of every back end takes and returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma

MOST_POINTS = 2**24  # It keeps every count and place within 32 bits, and the sums within 64.


@dataclass(frozen=True)
class ChunkBatch:
    """Chunks that share their target, in factored form: one for each source, row of lags and pairing.

    At lag v, pairing p gives point (r, t) this value of source s, wrapping round the trial's ends:

        series[s, source_trials[p, r], first_sample + t - v - source_shifts[p, r]]

    F is `future`. X holds the source at one row of `source_lags`. Z holds the `fixed` columns and the source at
    `conditioning_lags`.
    """

    future: NDArray[np.float32]  # (trial, sample)
    fixed: NDArray[np.float32]  # (column, trial, sample): the target's past, and any other channel conditioned on
    series: NDArray[np.float32]  # (source, trial, sample of the whole trial)
    first_sample: int
    source_trials: NDArray[np.int32]  # (pairing, trial)
    source_shifts: NDArray[np.int32]  # (pairing, trial)
    source_lags: NDArray[np.int64]  # (delay, source dimension)
    conditioning_lags: NDArray[np.int64]  # (column,)
    k: int
    theiler: int
    #: If not 0, a promise that allows a quicker search: with the trials cut into blocks of this size, every pairing
    #: takes each trial's source from its own block, unshifted.
    block_size: int = 0

    def __post_init__(self) -> None:
        # The kernels check no bounds, so nothing inconsistent may reach them.
        n_trials, n_samples = self.future.shape
        signals = (self.future, self.fixed, self.series)
        requirements = {
            f"at most {MOST_POINTS} points": self.future.size <= MOST_POINTS,
            "fewer than 2**31 source samples": self.n_rows < 2**31,
            "float32 values": all(values.dtype == np.float32 for values in signals),
            "finite values": all(np.isfinite(values).all() for values in signals),
            "fixed columns shaped like the future": len(self.fixed) > 0 and self.fixed.shape[1:] == self.future.shape,
            "a source series for every trial": self.series.ndim == 3 and self.series.shape[1] == n_trials,
            "a source trial and a shift for every trial": self.source_trials.shape[1:] == (n_trials,)
            and self.source_shifts.shape == self.source_trials.shape,
            "source trials that exist": bool(((self.source_trials >= 0) & (self.source_trials < n_trials)).all()),
            "shifts of at least 0": bool((self.source_shifts >= 0).all()),
            "lags from 0 to first_sample": self.source_lags.ndim == 2
            and 0 <= self.all_lags.min() <= self.all_lags.max() <= self.first_sample,
            "points inside the source series": self.first_sample + n_samples <= self.series.shape[-1],
            "k neighbours outside the Theiler window": self.theiler >= 0
            and 1 <= self.k <= fewest_neighbours(n_trials, n_samples, self.theiler),
        }
        if unmet := [name for name, met in requirements.items() if not met]:
            raise ValueError(f"A batch of chunks needs {' and '.join(unmet)}.")
        if self.block_size and not self._keeps_to_blocks():
            raise ValueError(f"A batch of chunks needs unshifted sources from within blocks of {self.block_size}.")

    def _keeps_to_blocks(self) -> bool:
        own_blocks = np.arange(len(self.future)) // self.block_size
        is_inside = self.source_trials // self.block_size == own_blocks
        return self.block_size > 0 and bool(is_inside.all()) and not self.source_shifts.any()

    @property
    def all_lags(self) -> NDArray[np.int64]:
        return np.concatenate([self.source_lags.ravel(), self.conditioning_lags])

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of sources, delays and pairings."""
        return len(self.series), len(self.source_lags), len(self.source_trials)

    @property
    def history(self) -> int:
        return int(self.all_lags.max())

    @property
    def n_rows(self) -> int:
        """Rows of a packed table: for each trial, the source's history and then the predicted samples."""
        return self.future.size + len(self.future) * self.history

    def rows(self) -> NDArray[np.int64]:
        """Each point's row in a packed table."""
        return np.arange(self.n_rows).reshape(len(self.future), -1)[:, self.history :].ravel()

    def clock(self) -> tuple[NDArray[np.int64], int]:
        return theiler_clock(len(self.future), np.arange(self.future.shape[1]), int(self.theiler))

    def source_values(self, source: int, pairing: int, lag: int) -> NDArray[np.float32]:
        """One moving column of one chunk, shaped (trial, sample)."""
        samples = self.first_sample + np.arange(self.future.shape[1]) - lag - self.source_shifts[pairing][:, None]
        values: NDArray[np.float32] = self.series[source][
            self.source_trials[pairing][:, None], samples % self.series.shape[-1]
        ]
        return values


class SearchResult(NamedTuple):
    #: (source, delay, pairing): the mean over points of ψ(n_Z + 1) − ψ(n_FZ + 1) − ψ(n_XZ + 1).
    mean_digamma: NDArray[np.float64]
    #: (source, delay, pairing, point, 3): n_Z, n_FZ and n_XZ, where they were asked for.
    counts: NDArray[np.int32] | None


def gather_result(
    batch: ChunkBatch, sums: NDArray[np.int64], unit: float, counts: NDArray[np.int32] | None
) -> SearchResult:
    """From sums and counts that lead with (chunk, delay), where chunks run through each source's pairings."""
    n_sources, n_delays, n_pairings = batch.shape
    by_source = (n_sources, n_pairings, n_delays)
    mean_digamma = sums.reshape(by_source).swapaxes(1, 2) * unit / batch.future.size
    return SearchResult(mean_digamma, None if counts is None else counts.reshape(*by_source, -1, 3).swapaxes(1, 2))


def fewest_neighbours(n_trials: int, n_samples: int, theiler: int) -> int:
    """How many other points remain for the point that loses most to the Theiler window."""
    return n_trials * n_samples - min(n_samples, 2 * theiler + 1)


def theiler_clock(n_trials: int, samples: NDArray[np.int64], theiler: int) -> tuple[NDArray[np.int64], int]:
    """A time for each (trial, sample), and a gap: two points exclude each other if their times are within the gap."""
    span = int(np.ptp(samples)) + 1
    gap = min(theiler, span)
    return (np.arange(n_trials)[:, None] * (span + gap) + samples).ravel(), gap


def fixed_point_digamma(n_points: int) -> tuple[NDArray[np.int64], float]:
    """ψ(n + 1) for every possible count n as integers, and their unit.

    Integer sums do not depend on their order, so every back end, batch size and schedule gives the same bits.
    """
    # A point's term is below 2**6 in size, and the sum over all points must fit in 63 bits.
    unit = 2.0 ** -min(46, 57 - n_points.bit_length())
    return np.rint(digamma(np.arange(1.0, n_points + 1)) / unit).astype(np.int64), unit
