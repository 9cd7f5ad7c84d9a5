"""Four recordings of the sizes that users bring. Their numbers must not change, or figures stop being comparable."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Pair = NDArray[np.float64]  # (source and target, trial, sample)


def _autoregressive(random: np.random.Generator) -> Pair:
    """The thesis's unidirectional scenario, up to 1.5 s."""
    pair = random.standard_normal((2, 50, 1500))
    source, target = pair
    gain = -0.175 * (1 + np.tanh((np.arange(1500) - 1000) / 20))
    for now in range(10, 1500):
        source[:, now] += 0.75 * source[:, now - 1]
        target[:, now] += 0.35 * target[:, now - 1] + gain[now] * source[:, now - 10]
    return pair


def _meg_like(random: np.random.Generator) -> Pair:
    """Red noise at 600 Hz, coupled at 6 samples and filtered to 10-150 Hz, as the paper's MEG was."""
    settling, delay = 300, 6
    pair = signal.lfilter([1.0], [1.0, -0.9], random.standard_normal((2, 137, settling + 600)))
    pair[1, :, delay:] += 0.4 * pair[0, :, :-delay]
    band = signal.butter(4, (10, 150), btype="bandpass", fs=600, output="sos")
    return signal.sosfilt(band, pair)[..., settling:]


def _lorenz(random: np.random.Generator) -> Pair:
    """Lorenz systems coupled at 45 samples, by Heun's method with five steps a sample."""
    steps_per_sample, settling, n_samples, step = 5, 1500, 500, 0.002
    rho = np.array([25.0, 28.0])[:, None]
    state = random.uniform(-10, 10, (3, 2, 82)) + np.array([0.0, 0.0, 25.0])[:, None, None]

    def velocity(at: Pair, delayed: Pair) -> Pair:
        u, v, w = at
        change = np.array([10 * (v - u), u * (rho - w) - v, u * v - 8 / 3 * w])
        change[1, 1] += 0.3 * delayed[0] ** 2
        return change

    lag = 45 * steps_per_sample
    past = [np.zeros_like(state[1])] * lag
    for now in range((settling + n_samples) * steps_per_sample):
        past.append(state[1])
        first = velocity(state, past[now])
        state = state + step / 2 * (first + velocity(state + step * first, past[now + 1]))
    return np.moveaxis(past[lag + settling * steps_per_sample :: steps_per_sample], 0, -1)


class Workload(NamedTuple):
    simulate: Callable[[np.random.Generator], Pair]
    window: tuple[int, int]  # in samples, like the delays
    delays: range
    dimension: int  # of source and target alike
    tau: int

    def recording(self, n_sources: int = 1) -> NDArray[np.float32]:
        """Standardised, and shaped (trial, channel, sample): source, target, and the sources of other simulations."""
        pair, *others = (self.simulate(np.random.default_rng(seed)) for seed in range(n_sources))
        channels = [*pair, *(source for source, _ in others)]
        return np.stack([(own - own.mean()) / own.std() for own in channels], axis=1).astype(np.float32)


def onto_target(recording: NDArray[np.float32]) -> list[tuple[str, str]]:
    """The pairs from each source of a workload's recording."""
    return [(str(channel), "1") for channel in range(recording.shape[1]) if channel != 1]


WORKLOADS = {
    "ar": Workload(_autoregressive, (1100, 1400), range(1, 21), 1, 1),
    "meg3": Workload(_meg_like, (300, 364), range(3, 10), 3, 2),
    "meg8": Workload(_meg_like, (300, 364), range(3, 10), 8, 2),
    "lorenz": Workload(_lorenz, (133, 500), range(42, 49), 8, 3),
}


def meg_channels(n_channels: int, n_trials: int = 137, seed: int = 0) -> NDArray[np.float64]:
    """Coupled pairs like those of the meg workloads, shaped (trial, channel, sample)."""
    random = np.random.default_rng(seed)
    pairs = [np.hstack([_meg_like(random) for _ in range(-(-n_trials // 137))]) for _ in range(-(-n_channels // 2))]
    return np.concatenate(pairs)[:n_channels, :n_trials].swapaxes(0, 1)
