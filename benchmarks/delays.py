"""How often each estimate of the delay is right: python -m benchmarks.delays"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import signal

import tecluster as tec
from benchmarks import scenarios
from benchmarks.robust_links import analyse_runs, share_warned
from benchmarks.scenarios import Array
from benchmarks.workloads import WORKLOADS

Band = tuple[float, float] | None


class Case(NamedTuple):
    draw: Callable[[Generator], Array]
    delay: int  # in samples, like the rest
    delays: range = range(1, 9)
    window: tuple[int, int] = (50, 100)


def eeg(random: Generator, delay: int, band: Band = None) -> Array:
    pair = scenarios.plant(scenarios.unrelated_eeg(random), delay, 0.7)
    return _filtered(pair, band, scenarios.EEG_RATE)[..., 100:200]


def continuous_eeg(random: Generator, recording: Callable[[], Array], band: Band = None, sfreq: float = 0.0) -> Array:
    pair = scenarios.plant(scenarios.stretches_apart(random, recording(), 2, 60, 204), 4, 0.7)
    return _filtered(pair, band, sfreq)[..., 50:150]


def _filtered(pair: Array, band: Band, sfreq: float) -> Array:
    return signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=sfreq, output="sos"), pair) if band else pair


def oversampled_eeg(random: Generator) -> Array:
    """At four times the rate, so that the upper three quarters of the spectrum hold only the sensors' own noise."""
    pair = scenarios.plant(signal.resample_poly(scenarios.unrelated_eeg(random), 4, 1, axis=-1), 4, 0.7)[..., 600:700]
    return pair + random.normal(0, 0.02, pair.shape)


def rhythm(random: Generator) -> Array:
    """A rhythm drives an AR(1) target."""
    source = scenarios.autoregressive(random, scenarios.RHYTHM, 40, 204)
    target = signal.lfilter([1.0], [1.0, -0.6], random.standard_normal((40, 200)) + 0.8 * source[:, :-4])
    return np.stack([source[:, -100:], target[:, -100:]])


CASES = {
    **{f"eeg_{delay}": Case(partial(eeg, delay=delay), delay) for delay in range(3, 7)},
    "eeg_1-30Hz": Case(partial(eeg, delay=4, band=(1, 30)), 4),
    "eeg_8-12Hz": Case(partial(eeg, delay=4, band=(8, 12)), 4),
    "eeg_0.5-10Hz": Case(partial(eeg, delay=4, band=(0.5, 10)), 4),
    "eeg_oversampled": Case(oversampled_eeg, 4),
    "raw_eeg": Case(partial(continuous_eeg, recording=scenarios.raw_eeg), 4),
    "headset": Case(partial(continuous_eeg, recording=scenarios.headset_eeg), 4),
    "headset_1-30Hz": Case(partial(continuous_eeg, recording=scenarios.headset_eeg, band=(1, 30), sfreq=256), 4),
    "meg_like": Case(lambda random: WORKLOADS["meg3"].simulate(random)[:, :60, :200], 6, range(1, 11), (100, 164)),
    "rhythm": Case(rhythm, 4),
    "linear": Case(lambda random: scenarios.coupled(random, 40, 100, lambda x: 0.3 * x), 3),
    "quadratic": Case(lambda random: scenarios.quadratic(random, 40, 100), 3),
    "lorenz": Case(lambda random: WORKLOADS["lorenz"].simulate(random)[:, :30, :300], 45, range(38, 53), (100, 300)),
}


def shares(name: str, n_runs: int, seed: int = 0) -> dict[str, float]:
    case = CASES[name]
    settings = {"delays": case.delays, "windows": [case.window], "pairs": [("X", "Y")], "n_surrogates": 0}
    result = analyse_runs(case.draw, n_runs, seed, **settings)
    link = result.sel(source="X", target="Y")
    is_in_range = (link["delay_range_low"] <= case.delay) & (case.delay <= link["delay_range_high"])
    return {
        "reconstructed_delay": float((link["reconstructed_delay"] == case.delay).mean()),
        "delay_prewhitened": float((link["delay_prewhitened"] == case.delay).mean()),
        "in their range": float(is_in_range.mean()),
        "narrow-band warning": share_warned(result, "narrow band"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--n-runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0, help="of the simulated data")
    given = parser.parse_args()
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    table = pd.DataFrame({name: shares(name, given.n_runs, given.seed) for name in given.only}).T
    print(f"Percent of {given.n_runs} runs")
    print((100 * table).round().astype(int).to_string())


if __name__ == "__main__":
    main()
