"""The warning of a narrow rhythm that several channels share. Each channel's past then helps to predict the others."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tecluster.measures.checks import Check, found, ran
from tecluster.measures.linear.var import Array
from tecluster.messages import listing

_SHORTEST_SEGMENT, _LONGEST_SEGMENT = 24, 256  # in samples
_FEWEST_SEGMENTS, _MOST_SEGMENTS = 8, 400
_NEAREST, _FARTHEST = 2, 4  # the bins on each side with which a peak is compared; the taper spreads it over nearer ones
_PROMINENCE = 2.0  # in power
_CLEAR_COHERENCE = 0.4
_FALSE_ALARMS = 0.001  # per recording


def warn_of_shared_rhythms(series: Array, names: list[str], sfreq: float) -> None:
    """A frequency counts if two channels both peak there, and are coherent. `series` is (channel, trial, sample)."""
    n_channels, n_trials, n_samples = series.shape
    length = min(n_samples, _LONGEST_SEGMENT, n_trials * n_samples // _FEWEST_SEGMENTS)
    if length < _SHORTEST_SEGMENT:
        return
    ran(Check.SHARED_RHYTHM)
    segments = series[..., : n_samples // length * length].reshape(n_channels, -1, length)
    segments = segments[:, :: 1 + segments.shape[1] // _MOST_SEGMENTS]
    transforms = np.fft.rfft((segments - segments.mean(axis=2, keepdims=True)) * np.hanning(length + 2)[1:-1])
    powers = (np.abs(transforms) ** 2).sum(axis=1)
    is_peak = _peaks(powers)
    # The mean over trials has taken up to half of the segments, if there are two trials.
    n_free = segments.shape[1] * (1 - 1 / n_trials if n_trials > 1 else 1)
    by_chance = 1 - (_FALSE_ALARMS / n_channels / powers.size) ** (1 / (n_free - 1))

    shared = {}
    for index in np.flatnonzero(is_peak.sum(axis=0) > 1):
        channels = np.flatnonzero(is_peak[:, index])
        rows = transforms[channels, :, index] / np.sqrt(powers[channels, index, None])
        is_coherent = np.triu(np.abs(rows @ rows.conj().T) ** 2 > max(_CLEAR_COHERENCE**2, by_chance), 1)
        if is_coherent.any():
            shared[index] = channels[is_coherent.any(axis=0) | is_coherent.any(axis=1)]
    texts = []
    for bins in np.split(list(shared), 1 + np.flatnonzero(np.diff(list(shared)) > 1)) if shared else ():
        strongest = bins[powers[:, bins].sum(axis=0).argmax()]  # The taper spreads a rhythm over neighbouring bins.
        involved = listing((repr(names[channel]) for channel in shared[strongest]), 3)
        texts.append(f"{strongest * sfreq / length:.3g} Hz ({involved})")
    if texts:
        found(
            Check.SHARED_RHYTHM,
            f"Channels share a narrow rhythm near {listing(texts, 3)}. If it comes from a common source, such as line "
            "noise, each channel's past helps to predict the others, which gives false links in both directions. "
            "Give remove_mains=True against mains noise, and analyse source time courses where you can.",
        )


def _peaks(powers: Array) -> np.typing.NDArray[np.bool_]:
    """Whether each bin of each channel stands out on both sides."""
    around = sliding_window_view(np.pad(powers, ((0, 0), (_FARTHEST, _FARTHEST)), "reflect"), 2 * _FARTHEST + 1, axis=1)
    n_side = _FARTHEST - _NEAREST + 1
    background = np.maximum(around[..., :n_side].mean(axis=-1), around[..., -n_side:].mean(axis=-1))
    is_peak: np.typing.NDArray[np.bool_] = powers > _PROMINENCE * background
    is_peak[:, :_NEAREST] = False  # Without its mean, any slow signal peaks there.
    return is_peak
