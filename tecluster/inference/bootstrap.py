"""The uncertainty of a reconstructed delay, by a bootstrap over trials.

A trial that is drawn twice would be its own nearest neighbour, at distance zero. So the points are searched once, and
what is resampled is each trial's mean of the local values.
"""

import numpy as np
from numpy.typing import NDArray


def trial_weights(n_resamples: int, n_trials: int, random: np.random.Generator) -> NDArray[np.float64]:
    """How often each resample holds each trial."""
    weights = np.zeros((n_resamples, n_trials))
    np.add.at(weights, (np.arange(n_resamples)[:, None], (random.random(weights.shape) * n_trials).astype(int)), 1)
    return weights


def delay_spread(
    trial_means: NDArray[np.float64], weights: NDArray[np.float64], delays: NDArray[np.float64]
) -> tuple[float, float, float]:
    """The 95% interval and the SD of the best delay. `trial_means` is shaped (delay, trial)."""
    best = np.sort(delays[(weights @ trial_means.T).argmax(axis=1)])
    outer = int(0.025 * len(best))
    return float(best[outer]), float(best[-1 - outer]), float((best - best[0]).std())
