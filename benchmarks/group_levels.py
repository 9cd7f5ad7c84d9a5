"""How often the group tests find an effect that is not there, and one that is.

python -m benchmarks.group_levels [--only permutations others eeg]
"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

import tecluster as tec
from benchmarks.group_scenarios import CORRECTIONS, SCENARIOS, Noise, Scenario, gaussian, p_values_of, skewed
from benchmarks.scenarios import EEG_RATE, public_eeg

_LINK = ("subject", "condition", "window", "source", "target")


def null_values(shape: tuple[int, ...], seed: int = 0) -> NDArray[np.float64]:
    """Shaped (subject, condition, window, direction) and perhaps trial. Subjects differ in their mean and in every
    effect, and windows are independent draws."""
    random, (n_subjects, n_conditions, n_windows, _, *trials) = np.random.default_rng(seed), shape
    sizes = [(n_subjects, a, n_windows, b) for a in (1, n_conditions) for b in (1, 2)]
    values = sum(random.standard_normal(size) for size in sizes)
    return values[..., None] + 2 * random.standard_normal(shape) if trials else values


def cube(values: NDArray[np.float64]) -> xr.Dataset:
    """A study's result with these values for X → Y and Y → X."""
    square = np.full((*values.shape[:3], 2, 2, *values.shape[4:]), np.nan)
    square[:, :, :, [0, 1], [1, 0]] = values
    own = xr.DataArray(square, dims=(*_LINK, "trial")[: square.ndim])
    mean = own.mean("trial") if "trial" in own.dims else own
    variables: dict[str, Any] = {name: mean.copy() for name in ("te_peak", "te_excess", "reconstructed_delay")}
    variables |= {name: xr.ones_like(mean) for name in ("p_value", "p_corrected")}
    variables |= {"significant": xr.zeros_like(mean, bool), "done": mean.notnull()}
    variables["target_dimension"] = (("subject", "condition", "channel"), np.ones((*values.shape[:2], 2)))
    labels = {dim: [str(number) for number in range(own.sizes[dim])] for dim in _LINK[:2]}
    labels |= dict.fromkeys(("source", "target", "channel"), np.array(["X", "Y"])) | {
        "window": range(own.sizes["window"])
    }
    return xr.Dataset(variables | ({"te_trial": own} if "trial" in own.dims else {}), labels)


def print_row(cells: Iterable[object]) -> None:
    print(
        "|",
        " | ".join(f"{100 * cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def rate(p_values: Any) -> float:
    return float(np.sum(np.asarray(p_values) <= 0.05) / np.sum(~np.isnan(np.asarray(p_values))))


def rates_of(
    scenario: Scenario, noise: Noise, n_runs: int, corrections: Iterable[str], effect: float = 0
) -> list[float]:
    """Per test, and per family under each correction."""
    random, p_values, least = np.random.default_rng(1), [], []
    for _ in range(n_runs):
        draw = scenario(random, noise, effect)
        outcomes = [p_values_of(*draw, random, CORRECTIONS[name], 99) for name in corrections]
        p_values.append(outcomes[0].p_value)
        least.append([np.nanmin(outcome.p_corrected) for outcome in outcomes])
    return [rate(p_values), *map(rate, np.transpose(least))]


def permutation_row(name: str, n_runs: int) -> list[object]:
    scenario = SCENARIOS[name]
    false_rates = rates_of(scenario, gaussian, n_runs, CORRECTIONS)
    false_rates += rates_of(scenario, skewed, n_runs, ("max", "cluster"))
    return [name, *false_rates, rates_of(scenario, gaussian, 20, ["max"], effect=1)[0]]


def permutations(n_runs: int) -> None:
    print_row(["test and data", "per test", *CORRECTIONS, "skewed: per test", "max", "cluster", "power"])
    for name in SCENARIOS:
        print_row(permutation_row(name, n_runs))


def others(n_runs: int) -> None:
    """The windows serve as independent runs."""
    random = np.random.default_rng(1)
    result = cube(np.zeros((16, 1, n_runs, 2)))
    result["p_value"][:] = random.random(result["p_value"].shape)
    result["p_value"][..., 1, 0] = np.where(random.random((16, 1, n_runs)) < 0.25, 0.01, result["p_value"][..., 1, 0])
    p_value = tec.group.prevalence(result)["p_value"]
    print_row(["prevalence", rate(p_value[..., 0, 1]), "power", rate(p_value[..., 1, 0])])
    for n_first, sd, share_missing in ((8, 1, 0), (5, 3, 0), (5, 3, 0.1)):
        values = null_values((16, 1, n_runs, 2, 10), seed=1)
        values[:n_first] *= sd
        values[random.random(values.shape[:-1]) < share_missing] = np.nan
        options = {"factors": ("group", "direction"), "groups": {"a": range(n_first), "b": range(n_first, 16)}}
        false_rates = map(rate, tec.group.mixed_model(cube(values), **options)["p_value"])
        with_effect = values[:, :, :200] + np.array([2, 0])[:, None]
        power = rate(tec.group.mixed_model(cube(with_effect), **options)["p_value"][1])
        name = f"mixed_model: {n_first} with {sd} times the SD of {16 - n_first}, {share_missing:.0%} missing"
        print_row([name, *false_rates, "power", power])


def eeg(_: int) -> None:
    """Each subject has 10 channels of the public EEG, each from other trials."""
    random, channels = np.random.default_rng(1), public_eeg().channels
    recordings = {}
    for subject in range(20):
        for condition in ("0", "1"):
            trials = random.permutation(80)[:60].reshape(10, 6)
            picks = random.choice(len(channels), 10, replace=False)
            recordings[str(subject), condition] = channels[picks[:, None], trials].swapaxes(0, 1)
    windows = {"start": -0.5, "stop": 0.75, "width": 0.25}
    settings = tec.TransferEntropy(
        delays=[0.015625, 0.03125],
        windows=windows,
        target_dimension=2,
        target_tau=1,
        n_surrogates=9,
        n_reversals=0,
        surrogates="trials",
    )
    result = tec.Study(recordings, settings, sfreq=EEG_RATE, tmin=-1, axes="trial,channel,time").run(progress=False)
    age = random.standard_normal(20)
    people = pd.DataFrame({"participant_id": range(20), "age": age, "score": age + random.standard_normal(20)})
    people["group"] = np.where(np.arange(20) < 6, "few", "many")
    result["louder"] = result["te_excess"] * xr.DataArray(np.where(np.arange(20) < 6, 2, 1), dims="subject")
    few = {"n_permutations": 199, "participants": people}
    louder = {"variable": "louder", "participants": people}
    tests: dict[str, Callable[[], xr.Dataset]] = {
        "compare: conditions": lambda: tec.group.compare(result, conditions=("0", "1"), **few),
        "compare: baseline": lambda: tec.group.compare(result, baseline=[0, 1], **few),
        "compare: groups": lambda: tec.group.compare(result, groups="group", **few | louder),
        "regress": lambda: tec.group.regress(result, "score", covariates="age", **few),
        "anova": lambda: tec.group.anova(result, factors=("group", "condition", "window"), **few | louder),
        "mixed_model": lambda: tec.group.mixed_model(result, factors=("group", "condition"), **louder),
    }
    for name, test in tests.items():
        p_value = test()["p_value"]
        print_row([name, rate(p_value), f"of {int(p_value.count()):,}"])


def main() -> None:
    parts = {"permutations": permutations, "others": others, "eeg": eeg}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--n-runs", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    for name in arguments.only:
        parts[name](arguments.n_runs)


if __name__ == "__main__":
    main()
