"""How often links are significant and robust where the truth is known: python -m benchmarks.robust_links"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import tecluster as tec
from benchmarks.scenarios import WITH_LINK, WITHOUT_LINK, Array

SCENARIOS = {scenario.__name__: scenario for scenario in (*WITHOUT_LINK, *WITH_LINK)}
N_TRIALS = 40
N_PREDICTED = 25
#: The samples before the window, and the settings that differ from the defaults.
SETTINGS: dict[str, tuple[int, dict[str, Any]]] = {
    "default": (20, {}),
    "fixed": (5, {"target_dimension": 5, "target_tau": 1, "theiler": 3, "n_surrogates": 39, "correction": "none"}),
}


def analyse_runs(draw: Callable[[np.random.Generator], Array], n_runs: int, seed: int, **settings: Any) -> xr.Dataset:
    """One subject per run, each drawn as (channel, trial, sample). Times are in samples."""
    recordings = {run: draw(np.random.default_rng([seed, run])).swapaxes(0, 1) for run in range(n_runs)}
    study = tec.Study(recordings, tec.TransferEntropy(**settings), sfreq=1, ch_names=["X", "Y"])
    result = study.run(progress=False)
    if result.attrs["failures"]:
        raise RuntimeError(f"Not all runs were analysed: {result.attrs['failures']}")
    return result


def share_warned(result: xr.Dataset, words: str) -> float:
    return sum(words in notice for notice in result.attrs["notices"].splitlines()) / result.sizes["subject"]


def run_scenario(name: str, n_runs: int, seed: int = 0, settings: str = "default", **changes: Any) -> xr.Dataset:
    history, stated = SETTINGS[settings]
    n_samples = history + N_PREDICTED
    window = (history, n_samples * N_TRIALS if name == "one_trial" else n_samples)
    return analyse_runs(
        lambda random: SCENARIOS[name](random, N_TRIALS, n_samples),
        n_runs,
        seed,
        **{"delays": [1, 3, 5], "windows": [window]} | stated | changes,
    )


def rates(result: xr.Dataset) -> dict[str, str]:
    """In percent of the runs. A pair of figures is X → Y / Y → X."""

    def both_ways(found: xr.DataArray) -> str:
        return " / ".join(f"{100 * found.sel(source=a, target=b).mean():.0f}" for a, b in ("XY", "YX"))

    return {
        "significant": both_ways(result["significant"]),
        "reversal": both_ways(result["p_reversal_corrected"] <= 0.05),
        "robust": both_ways(result["robust"]),
        "any robust": f"{100 * result['robust'].any(['source', 'target']).mean():.0f}",
        "asymmetry warning": f"{100 * share_warned(result, 'asymmetric in time'):.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--settings", choices=SETTINGS, default="default")
    parser.add_argument("--zero-lag-control", action="store_true")
    parser.add_argument("--n-runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="of the simulated data")
    given = parser.parse_args()
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    changes = {"zero_lag_control": True} if given.zero_lag_control else {}
    table = {
        name: rates(run_scenario(name, given.n_runs, given.seed, given.settings, **changes)) for name in given.only
    }
    print(f"Percent of {given.n_runs} runs; X → Y / Y → X")
    print(pd.DataFrame(table).T.to_string())


if __name__ == "__main__":
    main()
