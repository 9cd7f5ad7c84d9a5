"""How often a contrast finds a difference, where there is none and where there is one.

python -m benchmarks.contrasts [SCENARIO ...]
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import tecluster as tec
from benchmarks import scenarios
from benchmarks.scenarios import RHYTHM
from tecluster.data.pools import pool
from tecluster.inference.seeds import generator
from tecluster.measures.base import Identity
from tecluster.measures.contrast.variables import reduce_sides, summarise
from tecluster.messages import collecting
from tecluster.search import cpu
from tecluster.search.devices import Searcher

Trials = NDArray[np.float64]  # (trial, channel, sample); channel 0 is the source
Sides = tuple[Trials, Trials]
Scenario = Callable[[Generator], Sides]

N_HISTORY = 15
N_SAMPLES = N_HISTORY + 25
SETTINGS = {"delays": [1, 3, 5], "pairs": [("0", "1")], "n_surrogates": 39}
FIXED = {"target_dimension": 5, "target_tau": 1, "theiler": 3}


def coupled(random: Generator, n_trials: int, gain: float = 0.3, power: int = 1) -> Trials:
    """The source drives the target at a delay of 3 samples."""
    return scenarios.coupled(random, n_trials, N_SAMPLES, lambda source: gain * source**power).swapaxes(0, 1)


def uncoupled(random: Generator, n_trials: int, *coefficients: float) -> Trials:
    return scenarios.autoregressive(random, coefficients, n_trials, 2, N_SAMPLES)


def mixed(random: Generator, n_trials: int, rhythm_gain: float) -> Trials:
    """Two sensors that see a rhythm and a broadband source, which do not interact."""
    rhythm = rhythm_gain * uncoupled(random, n_trials, *RHYTHM)[:, 0]
    broadband = uncoupled(random, n_trials, 0.3)[:, 0]
    return np.stack([rhythm + 0.3 * broadband, 0.6 * rhythm + broadband], axis=1)


def with_evoked(trials: Trials, peak: float = 2.0) -> Trials:
    """A wave with a peak of so many SD, which reaches the target 3 samples after the source."""
    time = np.arange(N_SAMPLES) - N_HISTORY - np.array([[10], [13]])
    return trials + peak * trials.std(axis=(0, 2))[:, None] * np.cos(time / 2) * np.exp(-((time / 8) ** 2))


def with_gain(trials: Trials) -> Trials:
    return trials * np.array([[3.0], [2.0]])


def with_gain_step(trials: Trials) -> Trials:
    """The amplitude doubles in the middle of the window."""
    return trials * np.where(np.arange(N_SAMPLES) < N_HISTORY + 12, 1.0, 2.0)


def eeg_segments(random: Generator, n_segments: int) -> Trials:
    """Consecutive segments of two random channels, shaped (segment, trial, channel, sample)."""
    eeg = scenarios.public_eeg().channels.swapaxes(0, 1)
    start = random.integers(eeg.shape[2] - n_segments * N_SAMPLES)
    channels = eeg[:, random.choice(eeg.shape[1], 2, replace=False), start : start + n_segments * N_SAMPLES]
    return np.stack(np.split(channels, n_segments, axis=2))


def eeg_split(random: Generator, n_first: int) -> Sides:
    trials = random.permutation(eeg_segments(random, 1)[0])
    return trials[:n_first], trials[n_first:]


def eeg_swap(random: Generator) -> Sides:
    early, late = eeg_segments(random, 2)
    is_swapped = random.random((len(early), 1, 1)) < 0.5
    return np.where(is_swapped, early, late), np.where(is_swapped, late, early)


def changed(change: Callable[[Trials], Trials], make: Scenario) -> Scenario:
    def make_changed(random: Generator) -> Sides:
        first, second = make(random)
        return change(first), second

    return make_changed


def equal(random: Generator, n_first: int = 40, n_second: int = 40, **coupling: Any) -> Sides:
    return coupled(random, n_first, **coupling), coupled(random, n_second, **coupling)


def spectra(random: Generator, n_first: int = 40, n_second: int = 40) -> Sides:
    return uncoupled(random, n_first, *RHYTHM), uncoupled(random, n_second, 0.3)


def rounded(random: Generator) -> Sides:
    """In steps of about a third of an SD, so that nearly all values are tied."""
    first, second = equal(random, 15, 45, gain=0.6)
    return np.round(2 * first), np.round(2 * second)


def stronger(random: Generator, n_trials: int = 40) -> Sides:
    return coupled(random, n_trials, gain=0.6), coupled(random, n_trials)


def louder_source(random: Generator) -> Sides:
    return mixed(random, 40, rhythm_gain=2.0), mixed(random, 40, rhythm_gain=1.0)


#: Scenarios that begin with "baseline" compare a window with a baseline, and the others two conditions.
SCENARIOS: dict[str, Scenario] = {
    "unequal": partial(equal, n_first=15, n_second=45),
    "unequal-nonlinear": partial(equal, n_first=15, n_second=45, gain=3.0, power=2),
    "unequal-rounded": rounded,
    "spectra": spectra,
    "spectra-unequal": partial(spectra, n_first=15, n_second=45),
    "spectra-unequal-reversed": lambda random: spectra(random, 45, 15)[::-1],
    "evoked": changed(with_evoked, partial(equal, gain=0.6)),
    "weak-evoked": changed(partial(with_evoked, peak=1.0), partial(equal, gain=0.6)),
    "stronger": stronger,
    "stronger-few": partial(stronger, n_trials=20),
    "mixing": louder_source,
    "baseline-equal": equal,
    "baseline-nonlinear": partial(equal, gain=3.0, power=2),
    "baseline-spectra": spectra,
    "baseline-evoked": changed(with_evoked, partial(equal, gain=0.6)),
    "baseline-gain": changed(with_gain, partial(equal, gain=0.6)),
    "baseline-gain-step": changed(with_gain_step, partial(equal, gain=0.6)),
    "baseline-stronger": stronger,
    "eeg": partial(eeg_split, n_first=40),
    "eeg-unequal": partial(eeg_split, n_first=20),
    "eeg-evoked": changed(with_evoked, partial(eeg_split, n_first=40)),
    "baseline-eeg": eeg_swap,
    "baseline-eeg-evoked": changed(with_evoked, eeg_swap),
    "baseline-eeg-weak-evoked": changed(partial(with_evoked, peak=0.5), eeg_swap),
    "baseline-eeg-gain": changed(with_gain, eeg_swap),
    "baseline-eeg-gain-step": changed(with_gain_step, eeg_swap),
}


def contrast_of(sides: Sides, as_baseline: bool, **settings: Any) -> dict[str, Any]:
    """The result variables of the link 0 → 1. These are the steps of a run, without the cost of Dask and a store."""
    if as_baseline:
        recording = tec.read(np.concatenate(sides[::-1], axis=2), sfreq=1)
        form = {"baseline": (N_HISTORY, N_SAMPLES), "windows": [(N_SAMPLES + N_HISTORY, 2 * N_SAMPLES)]}
    else:
        recording = pool({name: tec.read(side, sfreq=1) for name, side in zip("ab", sides, strict=True)})
        form = {"compare": ("a", "b"), "windows": [(N_HISTORY, N_SAMPLES)]}
    measure = tec.Contrast(**SETTINGS | form | settings)
    with collecting():
        analysis = measure._analysis(measure._survey(recording, Identity("all", "all"), quick=False), {})
    arrays = {name: np.zeros(layout.shape, layout.dtype) for name, layout in analysis.layout().items()}
    for name, index, values in analysis.prepare(recording):
        arrays[name][index] = values
    (sides,) = analysis.first_rounds()
    outputs = sides.compute(arrays, np.arange(len(sides.cells)), range(sides.n_draws), Searcher(cpu, lambda: None))
    summary = summarise(measure, reduce_sides(len(analysis.survey.delays), {"te": outputs["te"][None]}), n_asked=1)
    return analysis.facts() | {name: values[0] for name, values in summary.items()}


def simulate(name: str, n_runs: int, **settings: Any) -> NDArray[np.float64]:
    """Each run's p_value, te_difference and evoked_subtracted, shaped (3, run)."""
    outcomes = []
    for run in range(n_runs):
        random = generator("benchmark", name, run)
        sides = SCENARIOS[name](random)
        result = contrast_of(sides, name.startswith("baseline"), random_state=run, **settings)
        outcomes.append((result["p_value"], result["te_difference"], result["evoked_subtracted"]))
    return np.array(outcomes).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
    parser.add_argument("--n-runs", type=int, default=200)
    parser.add_argument("--n-shuffles", type=int, default=tec.Contrast.model_fields["n_shuffles"].default)
    parser.add_argument("--subtract-evoked", choices=("auto", "true", "false"), default="auto")
    parser.add_argument("--auto", action="store_true", help="choose the embedding and the Theiler window from the data")
    arguments = parser.parse_args()
    if unknown := set(arguments.scenarios) - set(SCENARIOS):
        parser.error(f"there is no scenario {unknown.pop()}")
    settings = {"n_shuffles": arguments.n_shuffles, "subtract_evoked": arguments.subtract_evoked}
    settings |= {} if arguments.auto else FIXED
    print("| scenario | runs | p ≤ 0.05 | mean te_difference ± SE | evoked subtracted |\n|---|---|---|---|---|")
    for name in arguments.scenarios or SCENARIOS:
        p_values, differences, subtracted = simulate(name, arguments.n_runs, **settings)
        mean = f"{differences.mean():+.4f} ± {differences.std(ddof=1) / np.sqrt(len(differences)):.4f}"
        print(
            f"| {name} | {len(p_values)} | {np.mean(p_values <= 0.05):.1%} | {mean} | {subtracted.mean():.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
