"""The link table."""

import numpy as np
import pandas as pd
import xarray as xr

from tecluster.messages import InputError

NEGATIVE_NOTE = "negative TE is estimator bias"
EDGE_NOTE = "peak at an end of the delays"

_KEYS = ("subject", "condition", "window", "source", "target")
_VALUES = ("te_peak", "te_excess", "reconstructed_delay", "p_value", "p_corrected", "significant")


def links(result: xr.Dataset) -> pd.DataFrame:
    """A row for each computed link and window of a result, or of a selection from one.

    TE is in nats and times are in seconds. The column `note` explains a negative TE, and marks a significant peak
    at an end of the scanned delays.
    """
    if not isinstance(result, xr.Dataset) or not {"done", *_VALUES} <= set(result.data_vars):
        raise InputError("links needs the Dataset that transfer_entropy, Study.run or open_result returns.")
    keys = [key for key in _KEYS if key in result.coords]
    # `where` turns flags into floats, with NaN for the links that it hides.
    result = result.assign({flag: result[flag] == 1 for flag in ("done", "significant")})
    done = result["done"].transpose(*(key for key in keys if key in result["done"].dims), ...)

    def column(values: xr.DataArray) -> np.ndarray:
        return np.asarray(values.variable.set_dims(dict(done.sizes)).values[done.values])

    names = [*keys[:-2], "window_start", "window_stop", *keys[-2:], *_VALUES]
    table = pd.DataFrame({name: column(result[name]) for name in names if name in result.variables})
    at_edge = column(result["peak_at_edge"]) == 1 if "peak_at_edge" in result else False
    table["note"] = np.where(at_edge, EDGE_NOTE, np.where(table["te_peak"] < 0, NEGATIVE_NOTE, ""))
    return table
