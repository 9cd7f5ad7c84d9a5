"""How often the group tests report a link in subjects with mixed sources: python -m benchmarks.group_mixing"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

import tecluster as tec
from benchmarks.scenarios import RHYTHM, Array, autoregressive, coupled

N_TRIALS = 20
N_PREDICTED = 10
N_PER_WINDOW = 25  # The gap keeps the windows nearly independent, so that each is one run of the study.
LEVELS = {"strong": 1.0, "weak": 0.4}
FIELD_SPREAD = np.array([[1, 0.5], [0.5, 1]])


def mixing(random: Generator, n_samples: int, level: float) -> Array:
    """Two independent sources reach both channels. The conditions differ in the amplitude of the rhythm."""
    rhythm = level * autoregressive(random, RHYTHM, N_TRIALS, n_samples)
    return np.tensordot(FIELD_SPREAD, [rhythm, autoregressive(random, [-0.3], N_TRIALS, n_samples)], 1)


def link(random: Generator, n_samples: int, level: float) -> Array:
    """X drives Y, and each leaks into the other. The conditions differ in the coupling."""
    pair = coupled(random, N_TRIALS, n_samples, lambda x: 0.7 * level * x)
    return np.tensordot(FIELD_SPREAD, pair / pair.std(axis=(1, 2), keepdims=True), 1)


SCENARIOS = {"mixing": mixing, "link": link}


def run_study(scenario: str, n_subjects: int, n_runs: int, seed: int) -> xr.Dataset:
    random = np.random.default_rng(seed)
    recordings = {
        (str(subject), condition): SCENARIOS[scenario](random, n_runs * N_PER_WINDOW, level).swapaxes(0, 1)
        for subject in range(n_subjects)
        for condition, level in LEVELS.items()
    }
    stops = N_PER_WINDOW * np.arange(1, n_runs + 1)
    settings = tec.TransferEntropy(
        delays=[1, 3],
        windows=[(stop - N_PREDICTED, stop) for stop in stops],
        target_dimension=2,
        target_tau=1,
        theiler=3,
        n_surrogates=19,
    )
    return tec.Study(recordings, settings, sfreq=1, ch_names=["X", "Y"]).run(progress=False)


def shares(result: xr.Dataset, **options: str) -> dict[str, pd.Series]:
    """For each test and link, the share of the runs in which it is found."""
    options |= {"correction": "none"}
    tests = {
        "prevalence": tec.group.prevalence(result.sel(condition="strong"), **options),
        "compare": tec.group.compare(result, conditions=tuple(LEVELS), **options),
        "anova, direction": tec.group.anova(result, factors=("condition", "direction"), **options).sel(
            effect="direction"
        ),
    }
    return {name: _found(test) for name, test in tests.items()}


def _found(test: xr.Dataset) -> pd.Series:
    return tec.links(test).groupby(["source", "target"])["found"].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--n-subjects", type=int, default=8)
    parser.add_argument("--n-runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0, help="of the simulated data")
    given = parser.parse_args()
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    for scenario in given.only:
        result = run_study(scenario, given.n_subjects, given.n_runs, given.seed)
        rows = {
            (name, evidence): found
            for evidence in ("significant", "robust")
            for name, found in shares(result, evidence=evidence).items()
        }
        directed = tec.group.compare(
            result, conditions=tuple(LEVELS), variable="te_directed", evidence="significant", correction="none"
        )
        rows["compare of te_directed", "significant"] = _found(directed)
        print(f"{scenario}: percent of {given.n_runs} runs")
        print((100 * pd.DataFrame(rows).T).to_string(float_format="{:.0f}".format, na_rep="-"), flush=True)


if __name__ == "__main__":
    main()
