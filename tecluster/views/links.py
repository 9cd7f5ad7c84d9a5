"""The link table."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from tecluster.results.kinds import flag, is_of_links, kind_of

NEGATIVE_NOTE = "negative TE is estimator bias"
EDGE_NOTE = "peak at an end of the delays"

NAMES = ("test", "subject", "condition", "effect", "source", "target", "channel", "cascade_path", "common_driver")
_WHERE = ("subject", "condition", "effect", "window", "window_start", "window_stop")
_IF_THERE = (
    "delay_low",
    "delay_high",
    "mean_delay",
    "sd_delay",
    "cascade",
    "cascade_path",
    "common_drive",
    "common_driver",
)
_FLAGS = ("significant", "cascade", "common_drive")


def links(result: xr.Dataset) -> pd.DataFrame:
    """A row for each computed link and window of a result, or of a selection from one.

    It takes the results of all measures and group tests; storage and entropy have a row for each channel. Times are in
    seconds. The column `note` explains a negative TE, and marks a significant peak at an end of the scanned delays and
    the tags of `tag_indirect`.
    """
    kind, done = kind_of(result, "links"), flag(result, "done")
    keys = (*_WHERE, *(("source", "target") if is_of_links(result) else ("channel",)))
    done = done.transpose(*(key for key in keys if key in done.dims), ...)
    keys = (*keys, *(str(dim) for dim in done.dims if dim not in keys))

    def column(name: str) -> np.ndarray:
        values = flag(result, name) if name in (*_FLAGS, "peak_at_edge", "undecided") else result[name]
        # `where` can spread a variable over further dimensions, along which it does not change.
        values = values.isel(dict.fromkeys(set(values.dims) - set(done.dims), 0))
        return np.asarray(values.variable.set_dims(dict(done.sizes)).values[done.values])

    table = pd.DataFrame(
        {name: column(name) for name in (*keys, *kind.columns, *_IF_THERE) if name in result.variables}
    )
    table["note"] = _notes(table, column)
    table.attrs = {"measure": kind.name, "units": result[kind.value].attrs.get("units")}
    return table


def strongest_first(result: xr.Dataset) -> pd.DataFrame:
    """The table of links, the significant ones first. A link without a direction stands once."""
    kind, table = kind_of(result, "This"), links(result)
    strength = table[kind.value].abs() if kind.name == "compare" else table[kind.value]
    order = np.lexsort(
        (-strength.to_numpy(), ~table["significant"].to_numpy() if "significant" in table else np.zeros(len(table)))
    )
    table = table.iloc[order]
    if kind.is_directed or not is_of_links(result):
        return table
    pairs = np.sort(table[["source", "target"]].to_numpy(str), axis=1)
    where = table[[dim for dim in result["done"].dims if dim not in ("source", "target")]]
    return table[~where.assign(first=pairs[:, 0], second=pairs[:, 1]).duplicated()]


def _notes(table: pd.DataFrame, column: Callable[[str], np.ndarray]) -> np.ndarray:
    is_negative = table["te_peak"] < 0 if "te_peak" in table else False
    notes = np.where(column("peak_at_edge"), EDGE_NOTE, np.where(is_negative, NEGATIVE_NOTE, "")).astype(object)
    for name, words, detail in (
        ("cascade", "possible cascade: ", "cascade_path"),
        ("common_drive", "possible common drive by ", "common_driver"),
        ("undecided", "cascade undecided at the search limit", None),
    ):
        rows = np.flatnonzero(column(name))
        texts = words + (table[detail].to_numpy(object)[rows] if detail in table else "")
        notes[rows] += np.where(notes[rows] == "", "", "; ").astype(object) + texts
    return notes
