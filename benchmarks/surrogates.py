"""How often each method of surrogates finds a link: python -m benchmarks.surrogates"""

import argparse
import warnings
from functools import partial

import pandas as pd
import xarray as xr

import tecluster as tec
from benchmarks import scenarios
from benchmarks.robust_links import N_PREDICTED, N_TRIALS, analyse_runs

SCENARIOS = ("independent", "drift", "eeg_unrelated", "eeg_apart", "weak_link", "eeg_unmixed")
HISTORY = 5
SETTINGS = {
    "delays": [1, 3, 5],
    "windows": [(HISTORY, HISTORY + N_PREDICTED)],
    "pairs": [("X", "Y")],
    "target_dimension": 2,
    "target_tau": 1,
    "n_surrogates": 99,
    "n_reversals": 0,
}


def p_values(name: str, surrogates: str, n_runs: int, seed: int = 0) -> xr.DataArray:
    draw = partial(getattr(scenarios, name), n_trials=N_TRIALS, n_samples=HISTORY + N_PREDICTED)
    result = analyse_runs(draw, n_runs, seed, surrogates=surrogates, **SETTINGS)
    return result["p_value"].sel(source="X", target="Y")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SCENARIOS, default=SCENARIOS)
    parser.add_argument("--n-runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0, help="of the simulated data")
    given = parser.parse_args()
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    table = {
        method: {name: float((p_values(name, method, given.n_runs, given.seed) <= 0.05).mean()) for name in given.only}
        for method in ("trials", "blocks")
    }
    print(f"Percent of {given.n_runs} runs with p ≤ 0.05 for X → Y")
    print((100 * pd.DataFrame(table)).round(1).to_string())


if __name__ == "__main__":
    main()
