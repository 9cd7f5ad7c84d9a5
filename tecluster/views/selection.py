"""Choose the part of a result that a figure or an export shows, and name it."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tecluster.messages import InputError, listing, suggestion
from tecluster.results.kinds import flag, is_of_links, kind_of, labels, require_label, with_common_windows

_CHOICES = ("subject", "condition", "effect", "window")


def choose(result: xr.Dataset, which: Mapping[str, Any], keep: Collection[str] = ()) -> xr.Dataset:
    """One subject, condition, effect and window. Only those in `keep` may stay several."""
    for name in which.keys() - set(_CHOICES):
        raise InputError(f"There is no option {name!r}. {suggestion(name, _CHOICES)}")
    for dim in map(str, result["done"].dims):
        if dim not in (*_CHOICES, "source", "target", "channel"):
            raise InputError(f"The result has a test for each {dim}. Choose one first, with its method sel.")
        if not result.sizes[dim] or not np.size(which.get(dim, 0)):
            raise InputError(f"The selection holds no {dim}. Choose one or more.")
    for dim in _CHOICES:
        if (wanted := which.get(dim)) is not None:
            is_list = dim in keep and np.ndim(wanted) == 1
            found = [require_label(result, dim, own) for own in (wanted if is_list else [wanted])]
            result = result.sel({dim: found if is_list else found[0]}) if dim in result.dims else result
        elif dim in result.dims and dim not in keep:
            if result.sizes[dim] != 1:
                known = labels(result, dim)
                raise InputError(
                    f"The result has {len(known)} {dim}s: {listing(known)}. Choose one, as in {dim}={known[0]!r}."
                    + " For all together, give the result of tec.group.prevalence." * (dim == "subject")
                )
            result = result.isel({dim: 0})
    if not flag(result, "done").any():
        raise InputError(f"Nothing has been computed for {caption(result) or 'this selection'}. Choose another part.")
    return with_common_windows(result)


def by_window(result: xr.Dataset) -> list[xr.Dataset]:
    if "window" not in result.dims:
        return [result]
    return [result.isel(window=index) for index in range(result.sizes["window"])]


def _is_read_at_the_end(result: xr.Dataset) -> bool:
    return "memory" in result or bool(result.attrs.get("time_varying"))


def window_times(result: xr.Dataset) -> NDArray[np.float64]:
    """The time that each window's value stands for."""
    starts, stops = (np.atleast_1d(result[name].values) for name in ("window_start", "window_stop"))
    return stops if _is_read_at_the_end(result) else (starts + stops) / 2


def window_axis(result: xr.Dataset) -> str:
    return f"{'end' if _is_read_at_the_end(result) else 'centre'} of the window (s)"


def caption(result: xr.Dataset) -> str:
    """What has been chosen."""
    chosen = {dim: result[dim].item() for dim in _CHOICES if dim in result.coords and not result[dim].ndim}
    parts = [f"subject {chosen['subject']}"] if "subject" in chosen else []
    parts += [str(chosen[dim]) for dim in ("condition", "effect") if chosen.get(dim, "all") != "all"]
    if "window" in chosen and "window_start" in result.coords and not result["window_start"].ndim:
        parts.append(f"{float(result['window_start']):g} to {float(result['window_stop']):g} s")
    return ", ".join(parts)


def noun(result: xr.Dataset) -> str:
    return "link" if is_of_links(result) else "value"


def heading(test: xr.Dataset) -> str:
    return " of ".join(filter(None, (kind_of(test, "group").title, test.attrs.get("title"))))
