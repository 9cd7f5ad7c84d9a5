"""The simulations of the papers, at their full size: python -m benchmarks.validation

docs/validation.md sets the output beside the papers' results. The tests call the same functions with small sizes.
"""

import argparse
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import tecluster as tec
from benchmarks.validation_linear import nonstationary_var, roessler, var5, white_noise

# The papers have no reversal test.
PAPERS = {"n_surrogates": 500, "n_reversals": 0, "progress": False}
BANDS = (None, (0.1, 300), (0.1, 200), (12, 30), (4, 8))


def found(result: Any) -> pd.DataFrame:
    table = tec.links(result)
    return pd.DataFrame(
        {
            "window (s)": [f"{a:g}–{b:g}" for a, b in zip(table["window_start"], table["window_stop"], strict=True)],
            "link": table["source"] + " → " + table["target"],
            "TE": table["te_peak"].round(4),
            "delay (ms)": (1000 * table["reconstructed_delay"]).round().astype(int),
            "p corrected": table["p_corrected"].round(3),
            "significant": table["significant"],
        }
    )


def lorenz(seed: int, n_trials: int = 150, **changes: Any) -> pd.DataFrame:
    """X drives Y at 45 ms, from 1 to 2 s."""
    settings = PAPERS | {"delays": "0.035:0.055", "windows": [(0.2, 0.45), (1.6, 1.85), (2.75, 3.0)]} | changes
    return found(tec.transfer_entropy(tec.simulate.lorenz(n_trials=n_trials, random_state=seed), **settings))


def lorenz_direction(seed: int, **changes: Any) -> pd.DataFrame:
    """The coupled window of `lorenz` with default settings, and so with the reversal test."""
    settings = {"delays": "0.035:0.055", "windows": [(1.6, 1.85)], "progress": False} | changes
    table = tec.links(tec.transfer_entropy(tec.simulate.lorenz(random_state=seed), **settings))
    columns = ["source", "target", "p_corrected", "p_reversal_corrected", "robust"]
    return table[[*columns, "reconstructed_delay", "delay_prewhitened"]]


def autoregressive(seed: int, **changes: Any) -> pd.DataFrame:
    tables = {}
    for scenario, stop, longest in (
        ("unidirectional", 1.4, 0.02),
        ("two_step", 2.6, 0.02),
        ("bidirectional", 2.6, 0.03),
    ):
        windows = {"start": 0.2, "stop": stop, "width": 0.3}
        settings = PAPERS | {"delays": f"0.001:{longest}", "windows": windows} | changes
        tables[scenario] = found(
            tec.transfer_entropy(tec.simulate.autoregressive(scenario, random_state=seed), **settings)
        )
    return pd.concat(tables, names=["scenario"]).reset_index("scenario")


def sample_sizes(seed: int, sizes: Sequence[int] = (500, 2000, 5000, 10_000, 30_000), **changes: Any) -> pd.DataFrame:
    """Lorenz systems that are always coupled at 45 ms. Each trial gives 250 points."""
    data = tec.simulate.lorenz(n_trials=max(sizes) // 250, duration=0.55, coupled=None, random_state=seed)
    settings = PAPERS | {"delays": "0.03:0.06", "windows": [(0.3, 0.55)], "pairs": [("X", "Y")]} | changes
    tables = {size: found(tec.transfer_entropy(data[: size // 250], **settings)) for size in sizes}
    return pd.concat(tables, names=["points"]).reset_index("points")


def filters(seed: int, n_samples: int = 100_000, bands: Sequence[Any] = BANDS, **changes: Any) -> pd.DataFrame:
    """Uniform noise at 1 kHz, coupled at 10 ms, through a causal Butterworth band-pass. Nothing is tested."""
    noise = np.random.default_rng(seed).random((2, n_samples + 10))
    data = np.stack([noise[0, 10:], noise[1, 10:] + 0.2 * noise[0, :-10]])
    data -= data.mean(axis=1, keepdims=True)  # The step of the mean would ring in the filter for many seconds.
    settings = PAPERS | {"delays": "0.001:0.02", "pairs": [("X", "Y")], "target_dimension": 1, "n_surrogates": 0}
    tables = {}
    for band in bands:
        filtered = signal.sosfilt(signal.butter(4, band, "bandpass", fs=1000, output="sos"), data) if band else data
        result = tec.transfer_entropy(filtered, sfreq=1000, ch_names=["X", "Y"], **settings | changes)
        tables[f"{band[0]:g}–{band[1]:g}" if band else "none"] = found(result)[["TE", "delay (ms)"]]
    return pd.concat(tables, names=["band (Hz)"]).reset_index("band (Hz)")


SIMULATIONS = {
    simulation.__name__: simulation
    for simulations in (
        (var5, white_noise, roessler, nonstationary_var),
        (filters, sample_sizes, autoregressive, lorenz, lorenz_direction),
    )
    for simulation in simulations
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SIMULATIONS, default=list(SIMULATIONS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2], help="of the simulated data")
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--no-surrogates", action="store_true", help="much quicker; for the TE simulations only")
    parser.add_argument("--n-surrogates", type=int, help="in place of 500; for the TE simulations only")
    arguments = parser.parse_args()
    n_surrogates = 0 if arguments.no_surrogates else arguments.n_surrogates
    changes = {} if n_surrogates is None else {"n_surrogates": n_surrogates}
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    for seed in arguments.seeds:
        for name in arguments.only:
            outcome = SIMULATIONS[name](seed, n_jobs=arguments.n_jobs, **changes)
            is_table = isinstance(outcome, pd.DataFrame)
            text = outcome.to_string(index=False) if is_table else "\n".join(f"{a}: {b}" for a, b in outcome.items())
            print(f"{name}, seed {seed}\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
