"""The four systems of Winterhalder et al. (2005), at their full size."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import tecluster as tec

DIRECTED = (tec.granger, tec.pdc, tec.dtf)


def _found(flags: xr.DataArray, sign: str = "→") -> list[str]:
    pairs = np.argwhere(flags.values[0]) + 1
    return [f"X{source} {sign} X{target}" for source, target in pairs if sign == "→" or source < target]


def var5(seed: int, **changes: Any) -> dict[str, Any]:
    data = tec.simulate.var5(random_state=seed)
    results = {function.__name__: function(data, progress=False, **changes) for function in DIRECTED}
    coherence = _found(tec.partial_coherence(data, progress=False, **changes)["significant"], "–")
    found = {name: _found(result["significant"]) for name, result in results.items()}
    return found | {"partial coherence": coherence, "order": int(results["pdc"]["order"].item())}


def white_noise(seed: int, **changes: Any) -> dict[str, Any]:
    data, settings = tec.simulate.white_noise(random_state=seed), {"order": 10, "progress": False} | changes
    results = {function.__name__: function(data, **settings) for function in DIRECTED}
    return {name: _found(result["significant"]) for name, result in results.items()} | {
        "largest PDC": round(float(results["pdc"]["pdc"].max()), 3),
        "without renormalising": round(float(tec.pdc(data, renormalise=False, **settings)["pdc"].max()), 3),
    }


def roessler(seed: int, **changes: Any) -> dict[str, Any]:
    """As in the paper, links are read at the oscillators' frequency, against the analytic level."""
    data, settings = tec.simulate.roessler(random_state=seed), {"order": 200, "frequencies": [0.16], "progress": False}
    pdc = tec.pdc(data, **settings | {"test": "parametric"} | changes)
    return {"pdc": _found(pdc["significant"]), "uncorrected": _found(pdc["p_value"] <= 0.05)}


def true_courses(shares: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """The peak PDC and DTF of the non-stationary VAR at these shares of its time, shaped (time, source, target)."""
    first = np.tile([[0.5, 0, 0], [0.2, 0.7, 0], [0, 0, 0.8]], (len(shares), 1, 1, 1))
    first[:, 0, 0, 1], first[:, 0, 1, 2] = np.minimum(shares, 1 - shares), 0.4 * (shares <= 0.7)
    lag = np.exp(-2j * np.pi * np.linspace(0, 0.5, 65))[:, None, None]
    a = np.eye(3) - first * lag - np.diag([-0.7, -0.5, 0]) * lag**2
    pdc, h = np.abs(a) / np.linalg.norm(a, axis=-2, keepdims=True), np.abs(np.linalg.inv(a)) ** 2
    return {"pdc": pdc.max(axis=1).mT, "dtf": (h / h.sum(axis=-1, keepdims=True)).max(axis=1).mT}


def nonstationary_var(seed: int, **changes: Any) -> dict[str, Any]:
    """The filters lag by their memory, 500 samples, so the truth is taken that much earlier."""
    data, outcome = tec.simulate.nonstationary_var(random_state=seed), {}
    for function in DIRECTED:
        result, name = function(data, order=2, time_varying=True, progress=False, **changes), function.__name__
        values, times = result[name if name == "granger" else f"{name}_peak"].values, result["window_stop"].values
        shares = (times - float(result["memory"])) / data.sizes["time"]
        # For weak coupling, the Granger index grows with the square of the coefficient.
        triangle = true_courses(shares)[name][:, 1, 0] if name != "granger" else np.minimum(shares, 1 - shares) ** 2
        outcome[f"{name}: triangle's r"] = round(float(np.corrcoef(values[:, 1, 0], triangle)[0, 1]), 2)
        step = values[:, 2, 1]
        outcome[f"{name}: step half done at"] = int(times[(step < step[times < 7000].mean() / 2).argmax()])
    return outcome
