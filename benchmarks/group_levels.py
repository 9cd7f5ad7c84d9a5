"""How often the group tests find an effect that is not there: python -m benchmarks.group_levels"""

import argparse
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import tecluster as tec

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-draws", type=int, default=4000)
    parser.add_argument("--n-mixed-draws", type=int, default=300)
    parser.add_argument("--n-subjects", type=int, default=16)
    arguments = parser.parse_args()
    n = arguments.n_subjects
    groups, few = {"a": list(range(n // 2)), "b": list(range(n // 2, n))}, {"n_permutations": 399, "correction": "none"}
    result = cube(null_values((n, 2, arguments.n_draws, 2)))
    result["p_value"][:] = np.random.default_rng(1).random(result["p_value"].shape)
    first, by_trial = result.sel(condition="0"), cube(null_values((n, 1, arguments.n_mixed_draws, 2, 10)))
    tests = {
        "prevalence": lambda: tec.group.prevalence(first),
        "compare, paired": lambda: tec.group.compare(result, conditions=("0", "1"), **few),
        "compare, independent": lambda: tec.group.compare(first, groups=groups, **few),
        "anova, condition × direction": lambda: tec.group.anova(result, factors=("condition", "direction"), **few),
        "anova, group × direction": lambda: tec.group.anova(
            first, factors=("group", "direction"), groups=groups, **few
        ),
        "mixed_model": lambda: tec.group.mixed_model(by_trial, factors=("group", "direction"), groups=groups),
    }
    for name, test in tests.items():
        p_value = test()["p_value"].sel(source="X", target="Y").squeeze()
        rates = np.atleast_1d((p_value <= 0.05).sum("window") / p_value.count("window"))
        print(
            f"{name}: {', '.join(f'{rate:.1%}' for rate in rates)} of {int(p_value.count('window').min())}", flush=True
        )


if __name__ == "__main__":
    main()
