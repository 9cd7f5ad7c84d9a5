"""Find and subtract mains noise. It keeps its phase through a trial, so the pieces of one trial depend on it alike."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander

from tecluster.measures.linear.var import Array

_MAINS = (50, 60)  # in Hz
_LOWEST = 45  # in Hz; a harmonic that aliases below this could be a rhythm of the brain
_MOST_HARMONICS, _MOST_ALIASED = 40, 4
_SECONDS = 2.0  # of the stretches in which a line is sought and fitted
_FEWEST_SECONDS = 0.25  # A shorter trial cannot tell a line from what is beside it.
_NEIGHBOURS = np.array([[-5, -4, -3], [3, 4, 5]])  # in cycles per stretch, beyond the reach of the taper
_PROMINENCE = 1.5  # in power
_FALSE_ALARMS = 0.03  # per line, that one channel shows it by chance. Two must.
_TREND_DEGREE = 3


def _candidates(sfreq: float) -> list[float]:
    harmonics = [
        base * number
        for base in _MAINS
        for number in range(1, _MOST_HARMONICS + 1)
        if base * number < sfreq / 2 or number <= _MOST_ALIASED
    ]
    aliased = {round(abs(hertz - sfreq * round(hertz / sfreq)), 6) for hertz in harmonics}
    return sorted(float(hertz) for hertz in aliased if hertz >= _LOWEST)


def find_mains(series: Array, sfreq: float) -> tuple[float, ...]:
    """The lines, in Hz, that stand out in two or more channels. `series` is shaped (channel, trial, sample)."""
    from scipy.stats import f

    n_channels, n_trials, n_samples = series.shape
    length = min(n_samples, round(_SECONDS * sfreq))
    if length < _FEWEST_SECONDS * sfreq or not _candidates(sfreq):
        return ()
    stretches = series[..., : n_samples // length * length].reshape(n_channels, -1, length)
    stretches = (stretches - stretches.mean(axis=2, keepdims=True)) * np.hanning(length + 2)[1:-1]
    dof = 2 * max(1, n_trials - 1) * (n_samples // length)
    threshold = max(_PROMINENCE, f.isf(_FALSE_ALARMS / n_channels, dof, 3 * dof))
    lines = []
    for hertz in _candidates(sfreq):
        cycles = hertz / sfreq + np.r_[0, _NEIGHBOURS.ravel()] / length
        angles = 2 * np.pi * np.outer(np.arange(length), cycles)
        powers = ((stretches @ np.cos(angles)) ** 2 + (stretches @ np.sin(angles)) ** 2).sum(axis=1)
        # The louder side counts, so that a slope is no peak. Beyond half the rate, a side may hold the line's mirror.
        sides = powers[:, 1:].reshape(n_channels, *_NEIGHBOURS.shape).mean(axis=2)
        background = sides.max(axis=1) if cycles.max() < 0.5 else sides[:, 0]
        if (powers[:, 0] > threshold * background).sum() >= 2:
            lines.append(hertz)
    return tuple(lines)


def subtract_mains(series: Array, lines: Sequence[float], sfreq: float) -> None:
    """In place. In each stretch, a line is a sinusoid whose amplitude and phase may change slowly."""
    n_samples = series.shape[2]
    n_stretches = math.ceil(n_samples / (_SECONDS * sfreq))
    for stretch in np.array_split(series, n_stretches, axis=2):
        length = stretch.shape[2]
        polynomials = legvander(np.linspace(-1, 1, length), _TREND_DEGREE)
        envelopes = polynomials[:, : 1 + math.ceil(length / sfreq)]
        angles = 2 * np.pi * np.outer(np.arange(length), lines) / sfreq
        waves = (np.hstack([np.cos(angles), np.sin(angles)])[:, :, None] * envelopes[:, None]).reshape(length, -1)
        # The trend is fitted too, so that it does not leak into the lines, but it stays in the data.
        fit = np.linalg.pinv(np.hstack([waves, polynomials]), 1e-6)[: waves.shape[1]]
        stretch -= stretch @ fit.T @ waves.T
