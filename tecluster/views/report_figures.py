"""Choose and draw the figures of a report."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from tecluster.results.kinds import Kind, flag, is_of_links, labels
from tecluster.views.plots import curves, matrix, networks
from tecluster.views.selection import caption, heading, noun

_MOST_WINDOWS, _MOST_PARTS, _MOST_CURVES = 6, 6, 3


class Picture(NamedTuple):
    address: str
    width: int
    text: str


def _picture(draw: Callable[..., Any], result: xr.Dataset, text: str, **options: Any) -> Picture:
    from matplotlib.figure import Figure

    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables still show such a name.
        figure = draw(result, ax=Figure(), **options)
        figure.savefig(content, format="png", dpi=140)
    return Picture(
        f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}",
        round(88 * figure.get_figwidth()),
        text,
    )


def _parts(result: xr.Dataset, dims: Sequence[str]) -> list[xr.Dataset]:
    """The first few subjects, conditions or effects that have something done."""
    dims = [dim for dim in dims if dim in result.dims]
    chosen = (dict(zip(dims, own, strict=True)) for own in product(*(labels(result, dim) for dim in dims)))
    return [result.sel(which) for which in chosen if flag(result, "done").sel(which).any()][:_MOST_PARTS]


def _overviews(result: xr.Dataset, what: str) -> Iterator[Picture]:
    for part in _parts(result, ("subject", "condition", "effect")):
        some, n_windows = "", part.sizes.get("window", 1)
        most = _MOST_WINDOWS if part.sizes.get("source", 0) <= 16 else _MOST_WINDOWS // 2
        if is_of_links(part) and n_windows > most:
            part = part.isel(window=np.linspace(0, n_windows - 1, most).round().astype(int))
            some = f" These are {most} of {n_windows} windows."
        where = f" ({caption(part)})" if caption(part) else ""
        if not flag(part, "done").any():
            continue
        if is_of_links(part) and flag(part, "significant").any():
            yield _picture(networks.network, part, f"The network by {what}{where}.{some}")
        rows = "Each row is a source, and each column a target" if is_of_links(part) else "Each row is a channel"
        yield _picture(matrix.matrix, part, f"All values of the {what}{where}. {rows}; grey was not computed.{some}")


def pictures(result: xr.Dataset, kind: Kind, table: pd.DataFrame, tests: list[xr.Dataset]) -> Iterator[Picture]:
    if not len(table):
        return
    for test in tests:
        if not {"frequency", "delay"} & set(test.dims):
            yield from _overviews(test, heading(test))
    if not tests:
        yield from _overviews(result, kind.title)
    if result.sizes.get("window", 1) > 1:
        for part in _parts(result, ["condition"]):
            yield _picture(curves.time_course, part, f"The strongest {noun(result)}s over time.")
    ends = ["source", "target"] if is_of_links(result) else ["channel"]
    best = table[table["found"]] if "found" in table and table["found"].any() else table.head(1)
    for number, (_, row) in enumerate(best.drop_duplicates(ends).head(_MOST_CURVES).iterrows()):
        link, name = result.sel({dim: row[dim] for dim in result["done"].dims}), " → ".join(row[ends])
        if kind.curve:
            draw = curves.spectrum if "frequency" in result.dims else curves.delays
            yield _picture(draw, link, f"{name}, where it is strongest.")
        if number == 0 and kind.surrogates and result.sizes["surrogate"]:
            yield _picture(curves.surrogates, link, f"The test of {name}: its value among those of its surrogates.")
    first = table.iloc[0]
    recording = result.sel({dim: first[dim] for dim in ("subject", "condition") if dim in result.dims})
    if "ragwitz_error" in result and recording["ragwitz_error"].sel(channel=first[ends[-1]]).notnull().any():
        text = f"How well each embedding predicts {first[ends[-1]]} from its own past."
        yield _picture(curves.ragwitz, recording, text, channel=first[ends[-1]])
