"""The two sides of a contrast: where their samples lie, and how they are put on one scale."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.measures.signals import Signal, standardise


class Side(NamedTuple):
    """The predicted samples of one condition, of a window or of its baseline."""

    trials: slice  # among the trials that are used
    start: int
    stop: int


def pooled_signal(conditions: Sequence[Signal], subtract_evoked: bool) -> Signal:
    """One channel's trials, with each condition standardised on its own."""
    if subtract_evoked:
        n_averaged = min(map(len, conditions))
        conditions = [signal - _evoked(signal, n_averaged) for signal in conditions]
    return np.concatenate([standardise(signal) for signal in conditions])


def _evoked(signal: Signal, n_trials: int) -> Signal:
    """The mean of evenly spaced trials. Its noise blurs a nonlinear link, so both conditions must get as much of it."""
    mean: Signal = signal[np.arange(n_trials) * len(signal) // n_trials].mean(axis=0)
    return mean


def segments(series: NDArray[np.float32], sides: Iterable[Side], n_history: int) -> NDArray[np.float32]:
    """Both sides' predicted samples and their history, shaped (trial, sample), the first side first.

    Each side is standardised by its predicted samples. Otherwise a change of amplitude would change its estimate.
    """
    parts = []
    for side in sides:
        values = series[side.trials, side.start - n_history : side.stop].astype(np.float64)
        predicted = np.ascontiguousarray(values[:, n_history:])
        parts.append((values - predicted.mean()) / (float(predicted.std()) or 1.0))
    return np.concatenate(parts).astype(np.float32)
