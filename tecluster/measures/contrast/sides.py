"""The two sides of a contrast: where their samples lie, and how they are put on one scale."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.measures.signals import Signal, standardise
from tecluster.measures.waveforms import without_evoked


class Side(NamedTuple):
    """The predicted samples of one condition, of a window or of its baseline."""

    trials: slice  # among the trials that are used
    start: int
    stop: int


def pooled_signal(conditions: Iterable[Signal], subtract_evoked: bool) -> Signal:
    """One channel's trials, with each condition standardised on its own."""
    return np.concatenate([standardise(without_evoked(own) if subtract_evoked else own) for own in conditions])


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
