"""Pairs of channels whose links are known. Each function returns an array shaped (channel, trial, sample)."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

Array = NDArray[np.float64]

EEG_RATE = 128
RHYTHM = (1.9 * np.cos(0.6), -0.9025)  # poles at a radius of 0.95, and 0.6 radians per sample
_SETTLING = 100


def autoregressive(random: Generator, coefficients: Sequence[float], *shape: int) -> Array:
    """With an SD of one."""
    innovations = random.standard_normal((*shape[:-1], _SETTLING + shape[-1]))
    series = signal.lfilter([1.0], [1.0, *(-value for value in coefficients)], innovations)[..., _SETTLING:]
    return series / series.std()


def coupled(
    random: Generator, n_trials: int, n_samples: int, forward: Callable[[Array], Array], backward: float = 0.0
) -> Array:
    """Two AR(1) processes. X enters Y through `forward` after 3 samples, and Y enters X after 5."""
    pair = random.standard_normal((2, n_trials, _SETTLING + n_samples))
    x, y = pair
    for now in range(5, pair.shape[-1]):
        x[:, now] += 0.6 * x[:, now - 1] + backward * y[:, now - 5]
        y[:, now] += 0.5 * y[:, now - 1] + forward(x[:, now - 3])
    return pair[..., _SETTLING:]


class Eeg(NamedTuple):
    channels: Array  # (channel, trial, sample), like the next
    components: Array
    mixing: Array  # (channel, component)


def public_file(name: str) -> Path:
    path = Path(os.environ.get("TECLUSTER_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")) / name
    if not path.is_file():
        raise SystemExit(f"{path} is absent. docs/development.md says where to get it.")
    return path


@cache
def public_eeg() -> Eeg:
    """EEGLAB's sample recording, with the independent components that it comes with."""
    import mne
    import pymatreader

    path = public_file("eeglab/eeglab_data_epochs_ica.set")
    content = pymatreader.read_mat(path)
    header = content.get("EEG", content)
    unmixing = header["icaweights"] @ header["icasphere"]
    channels = mne.read_epochs_eeglab(path, verbose="error").get_data().swapaxes(0, 1)
    return Eeg(channels, np.tensordot(unmixing, channels, 1), np.linalg.pinv(unmixing))


@cache
def raw_eeg() -> Array:
    """Two minutes of 64 channels at 128 Hz from another laboratory, with blinks and line noise."""
    import mne

    path = public_file("mne_testing/test_edf_overlapping_annotations.edf")
    return mne.io.read_raw_edf(path, verbose="error").get_data(stop=120 * EEG_RATE)


@cache
def headset_eeg() -> Array:
    """A minute of four dry electrodes at 256 Hz."""
    return np.loadtxt(public_file("muse/subjecta-relaxed-1.csv"), delimiter=",", skiprows=1, usecols=range(1, 5)).T


def stretches_apart(random: Generator, recording: Array, n_channels: int, n_trials: int, n_samples: int) -> Array:
    """Standardised channels of a continuous recording. In each trial, they come from different times."""
    channels = random.choice(recording, n_channels, replace=False)
    channels = (channels - channels.mean(axis=1, keepdims=True)) / channels.std(axis=1, keepdims=True)
    n_stretches = channels.shape[1] // n_samples
    stretches = channels[:, : n_stretches * n_samples].reshape(n_channels, n_stretches, n_samples)
    order = random.permutation(n_stretches)
    shift = n_stretches // n_channels
    return np.stack([own[np.roll(order, index * shift)[:n_trials]] for index, own in enumerate(stretches)])


def remixed_eeg(random: Generator) -> Array:
    """All channels, with each component taken from other trials: real waveforms and field spread, and no link."""
    eeg = public_eeg()
    return np.tensordot(eeg.mixing, np.stack([random.permutation(component) for component in eeg.components]), 1)


def unrelated_eeg(random: Generator) -> Array:
    """Two channels, each from other trials."""
    first, second = random.choice(public_eeg().channels, 2, replace=False)
    order = random.permutation(len(first))
    return np.stack([first[order], second[np.roll(order, 1)]])


def plant(pair: Array, delay: int, strength: float) -> Array:
    """Add the standardised first channel to the second, which costs the first `delay` samples."""
    x, y = pair / pair.std(axis=(1, 2), keepdims=True)
    return np.stack([x[:, delay:], y[:, delay:] + strength * x[:, :-delay]])


def _excerpt(random: Generator, pair: Array, n_trials: int, n_samples: int) -> Array:
    start = random.integers(100, 220)  # around the stimulus and the response
    return pair[:, :n_trials, start : start + n_samples]


def _four_sources(random: Generator, n_trials: int, n_samples: int) -> Array:
    spectra = (RHYTHM, [0.9], [-0.3], [1.2, -0.6])
    return np.stack([autoregressive(random, coefficients, n_trials, n_samples) for coefficients in spectra])


def gain(random: Generator, n_trials: int, n_samples: int) -> Array:
    """Independent channels that share each trial's amplitude."""
    return autoregressive(random, [0.7], 2, n_trials, n_samples) * random.lognormal(0, 0.6, (n_trials, 1))


def mixed(random: Generator, n_trials: int, n_samples: int) -> Array:
    """Random mixtures of four independent sources with different spectra."""
    return np.tensordot(random.standard_normal((2, 4)), _four_sources(random, n_trials, n_samples), 1)


def fading(random: Generator, n_trials: int, n_samples: int) -> Array:
    """The same, while one source fades out and another fades in."""
    sources, envelope = _four_sources(random, n_trials, n_samples), np.linspace(0.5, 2, n_samples)
    sources[0] *= envelope[::-1]
    sources[3] *= envelope
    return np.tensordot(random.standard_normal((2, 4)), sources, 1)


def continuous(random: Generator, n_trials: int, n_samples: int) -> Array:
    """One long mixture, cut into trials."""
    return one_trial(random, n_trials, n_samples).reshape(2, n_trials, n_samples)


def one_trial(random: Generator, n_trials: int, n_samples: int) -> Array:
    """One long mixture, left whole."""
    return mixed(random, 1, n_trials * n_samples)


def eeg_remixed(random: Generator, n_trials: int, n_samples: int) -> Array:
    return _excerpt(random, random.choice(remixed_eeg(random), 2, replace=False), n_trials, n_samples)


def raw_eeg_mixed(random: Generator, n_trials: int, n_samples: int) -> Array:
    """Random mixtures of four real channels from different times."""
    return np.tensordot(random.standard_normal((2, 4)), stretches_apart(random, raw_eeg(), 4, n_trials, n_samples), 1)


def headset_mixed(random: Generator, n_trials: int, n_samples: int) -> Array:
    sources = stretches_apart(random, headset_eeg(), 4, n_trials, n_samples)
    return np.tensordot(random.standard_normal((2, 4)), sources, 1)


def sawtooth(random: Generator, n_trials: int, n_samples: int) -> Array:
    """Mixtures of two independent waves that rise slowly and fall fast."""
    shape = (2, n_trials, n_samples)
    phases = random.normal(0.5, 0.1, shape).cumsum(axis=-1) + random.uniform(0, 2 * np.pi, (2, n_trials, 1))
    return np.tensordot([[1, 0.5], [0.6, 1]], signal.sawtooth(phases, 0.85), 1) + random.normal(0, 0.3, shape)


def independent(random: Generator, n_trials: int, n_samples: int) -> Array:
    return autoregressive(random, [0.7], 2, n_trials, n_samples)


def drift(random: Generator, n_trials: int, n_samples: int) -> Array:
    """Independent channels whose mean and amplitude change slowly from the first trial to the last."""
    course = np.linspace(-1, 1, n_trials)[:, None]
    return independent(random, n_trials, n_samples) * np.exp(0.5 * course) + course


def evoked(random: Generator, n_trials: int, n_samples: int) -> Array:
    """Independent noise, and in every trial the same wave, which reaches Y 3 samples after X."""
    time = np.arange(n_samples) - np.array([0, 3])[:, None, None]
    wave = 3 * np.sin(time / 2) * np.exp(-((5 * (time / n_samples - 0.5)) ** 2))
    return random.standard_normal((2, n_trials, n_samples)) + wave


def eeg_unrelated(random: Generator, n_trials: int, n_samples: int) -> Array:
    return _excerpt(random, unrelated_eeg(random), n_trials, n_samples)


def eeg_apart(random: Generator, n_trials: int, n_samples: int) -> Array:
    """Two channels in recorded order, one from the first half of the recording and one from the second."""
    first, second = random.choice(public_eeg().channels, 2, replace=False)
    return _excerpt(random, np.stack([first[:n_trials], second[-n_trials:]]), n_trials, n_samples)


def weak_link(random: Generator, n_trials: int, n_samples: int) -> Array:
    return coupled(random, n_trials, n_samples, lambda x: 0.2 * x)


def linear_mixed(random: Generator, n_trials: int, n_samples: int) -> Array:
    """A linear link between channels that leak into each other and share a rhythm."""
    pair = coupled(random, n_trials, n_samples, lambda x: 0.5 * x)
    leaking = np.tensordot([[1, 0.4], [0.4, 1]], pair / pair.std(axis=(1, 2), keepdims=True), 1)
    return leaking + 0.5 * autoregressive(random, RHYTHM, n_trials, n_samples)


def eeg_planted(random: Generator, n_trials: int, n_samples: int) -> Array:
    return plant(eeg_remixed(random, n_trials, n_samples + 3), 3, 0.5)


def eeg_unmixed(random: Generator, n_trials: int, n_samples: int) -> Array:
    return plant(_excerpt(random, unrelated_eeg(random), n_trials, n_samples + 3), 3, 0.7)


def quadratic(random: Generator, n_trials: int, n_samples: int) -> Array:
    return coupled(random, n_trials, n_samples, lambda x: 0.25 * x**2)


def both_ways(random: Generator, n_trials: int, n_samples: int) -> Array:
    return coupled(random, n_trials, n_samples, lambda x: 0.3 * x, backward=-0.3)


WITHOUT_LINK = (gain, mixed, fading, continuous, one_trial, eeg_remixed, raw_eeg_mixed, headset_mixed, sawtooth)
WITH_LINK = (linear_mixed, eeg_planted, eeg_unmixed, quadratic, both_ways)
