"""The report: one HTML file that needs nothing else."""

import base64
import io
import json
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from tecluster.jobs.spec import label
from tecluster.measures import MEASURES
from tecluster.measures.base import Identity
from tecluster.messages import InputError, collecting, counted
from tecluster.results.group_tests import GROUP_TESTS, prevalence
from tecluster.results.kinds import Kind, flag, is_of_links, kind_of, labels
from tecluster.results.networks import tag_indirect
from tecluster.views.export import replacing
from tecluster.views.methods import group_methods_text, methods_text
from tecluster.views.plots import curves, networks
from tecluster.views.plots.curves import strongest_first
from tecluster.views.selection import caption
from tecluster.views.status import render
from tecluster.views.text import footnote, table_columns

_MARK = '<meta name="generator" content="tecluster">'
_MOST_FINDINGS, _MOST_ROWS, _MOST_WINDOWS, _MOST_PARTS, _MOST_CURVES = 10, 2000, 6, 6, 3


class Table(NamedTuple):
    headings: list[str]
    numeric: set[str]
    rows: list[tuple[Any, ...]]
    n_left_out: int

    @classmethod
    def of(cls, table: pd.DataFrame, most: int) -> "Table":
        columns, numeric = table_columns(table.head(most))
        return cls(list(columns), numeric, list(zip(*columns.values(), strict=True)), max(0, len(table) - most))


class Finding(NamedTuple):
    title: str
    sentence: str
    table: Table


class Picture(NamedTuple):
    address: str
    width: int
    text: str


def report(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    group: Sequence[xr.Dataset] | xr.Dataset | None = None,
    title: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write the findings, figures, links, data checks, methods and versions as one HTML file.

    `group` holds results of `tec.group` to include; by default a study gets its prevalence. An earlier report is
    replaced, and any other file only with `overwrite`.
    """
    kind, path = kind_of(result, "report"), Path(path).expanduser()
    result = _whole(result, kind)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is an HTML file, but its name is {path}. End it with .html.")
    is_tested = "p_value" in result and bool(result["p_value"].notnull().any())
    if group is None:
        group = (
            [prevalence(result)]
            if is_tested and "subject" in result.dims and flag(result, "done").sum("subject").max() > 1
            else []
        )
    tests = [group] if isinstance(group, xr.Dataset) else list(group)
    if any(kind_of(test, "group").name not in GROUP_TESTS for test in tests):
        raise InputError("group must hold results of tec.group's tests.")
    if "cascade" in result:
        tests = [tag_indirect(test, result.attrs["tolerance"]) if "mean_delay" in test else test for test in tests]

    with replacing(path, overwrite, lambda: _MARK.encode() in _start_of(path), "report") as partial:
        table, notices = strongest_first(result), result.attrs["notices"].splitlines()
        page = render(
            "report.html",
            title=title or path.stem,
            kind=kind,
            noun=_noun(result),
            gaps=_gaps(result),
            findings=[*(_group_finding(test) for test in tests), _finding(result, kind, table, is_tested)],
            caveats=list(_caveats(result, kind, notices)),
            footnote=footnote(table),
            pictures=list(_pictures(result, kind, table, tests)),
            tables=[
                *((_heading(test), Table.of(strongest_first(test), _MOST_ROWS)) for test in tests),
                (kind.title, Table.of(table, _MOST_ROWS)),
            ],
            checks=MEASURES[kind.name].model_construct()._findings([notices]),
            notices=_merged(notices, is_study="subject" in result.coords),
            methods=[methods_text(result), *map(group_methods_text, tests)],
            settings={
                name: json.dumps(value, ensure_ascii=False)
                for name, value in sorted(json.loads(result.attrs["settings"]).items())
            },
            versions=json.loads(result.attrs["versions"]) | {"device": result.attrs.get("device", "")},
        )
        partial.write_text(page, encoding="utf-8")
    return path


def _whole(result: xr.Dataset, kind: Kind) -> xr.Dataset:
    """The methods paragraph would be wrong for a part of an analysis. Whole recordings may be left out."""
    sizes = json.loads(result.attrs.get("sizes", "{}"))
    is_cut = any(result.sizes.get(dim) != size for dim, size in sizes.items()) or result["done"].dtype != bool
    if (
        kind.name in GROUP_TESTS
        or not sizes
        or is_cut
        or ("subject" in result.coords) != ("condition" in result.coords)
    ):
        raise InputError(
            "report needs a whole result with its attrs, of which only subjects and conditions may be selected. Give "
            "results of group tests as group=[...]."
        )
    if "subject" not in result.coords:
        return result
    leads = tuple(
        f"{label(Identity(*own))}: " for own in product(labels(result, "subject"), labels(result, "condition"))
    )
    lines = {name: result.attrs[name].splitlines() for name in ("notices", "failures")}
    return result.assign_attrs(
        {name: "\n".join(line for line in own if line.startswith(leads)) for name, own in lines.items()}
    )


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1000)


def _noun(result: xr.Dataset) -> str:
    return "link" if is_of_links(result) else "value"


def _heading(test: xr.Dataset) -> str:
    return " of ".join(filter(None, (kind_of(test, "group").title, test.attrs.get("title"))))


def _gaps(result: xr.Dataset) -> list[str]:
    gaps = [f"Failed: {text}" for text in result.attrs.get("failures", "").splitlines()]
    if "p_value" in result and (result["p_value"].notnull() & result["p_corrected"].isnull()).any():
        gaps.append(
            "Some recordings are not finished. Their links cannot be corrected yet, and count as not significant."
        )
    return [*gaps, *result.attrs.get("unfinished", "").splitlines()]


def _share(table: pd.DataFrame, noun: str) -> str:
    n = int(table["significant"].sum())
    return f"{n or 'None':{',' * bool(n)}} of {counted(len(table), noun)} {'is' if n < 2 else 'are'} significant"


def _finding(result: xr.Dataset, kind: Kind, table: pd.DataFrame, is_tested: bool) -> Finding:
    n_recordings = len(table[["subject", "condition"]].drop_duplicates()) if "subject" in table else 1
    title = f"In the {n_recordings} single recordings" if n_recordings > 1 else ""
    if not is_tested:
        return Finding(
            title, f"{counted(len(table), _noun(result))}, not tested. The largest:", Table.of(table, _MOST_FINDINGS)
        )
    each = ", counting each window apart" * (result.sizes.get("window", 1) > 1)
    sentence = f"{_share(table, _noun(result))} at a level of {json.loads(result.attrs['settings'])['alpha']:g}{each}."
    if n_tagged := int((flag(result, "cascade") | flag(result, "common_drive")).sum()):
        sentence += f" By their delays, {n_tagged:,} of them may be indirect."
    return Finding(title, sentence, Table.of(table[table["significant"]], _MOST_FINDINGS))


def _group_finding(test: xr.Dataset) -> Finding:
    table = strongest_first(test)
    sentence = f"{_share(table, 'test')} over the subjects, at a level of {test.attrs['alpha']:g}."
    return Finding(_heading(test), sentence, Table.of(table[table["significant"]], _MOST_FINDINGS))


def _caveats(result: xr.Dataset, kind: Kind, notices: list[str]) -> Iterator[str]:
    if any("zero-lag correlation" in text for text in notices):
        yield (
            "Some channels are strongly correlated at lag zero. Between sensors, field spread alone gives significant "
            "links."
        )
    with collecting() as of_the_result:
        MEASURES[kind.name](**json.loads(result.attrs["settings"]))._review(result)
    yield from of_the_result


def _merged(notices: list[str], is_study: bool) -> dict[str, list[str]]:
    """Each distinct notice, and the recordings that it is about."""
    merged: dict[str, list[str]] = {}
    for line in notices:
        recording, _, text = line.partition(": ") if is_study else ("", "", line)
        merged.setdefault(text, []).extend(filter(None, [recording]))
    return merged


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
            part, some = (
                part.isel(window=np.linspace(0, n_windows - 1, most).round().astype(int)),
                f" These are {most} of {n_windows} windows.",
            )
        where = f" ({caption(part)})" if caption(part) else ""
        if not flag(part, "done").any():
            continue
        if is_of_links(part) and flag(part, "significant").any():
            yield _picture(networks.network, part, f"The significant links by {what}{where}.{some}")
        rows = "Each row is a source, and each column a target" if is_of_links(part) else "Each row is a channel"
        yield _picture(networks.matrix, part, f"All values of the {what}{where}. {rows}; grey was not computed.{some}")


def _pictures(result: xr.Dataset, kind: Kind, table: pd.DataFrame, tests: list[xr.Dataset]) -> Iterator[Picture]:
    if not len(table):
        return
    for test in tests:
        if not {"frequency", "delay"} & set(test.dims):
            yield from _overviews(test, _heading(test))
    if not tests:
        yield from _overviews(result, kind.title)
    if result.sizes.get("window", 1) > 1:
        for part in _parts(result, ["condition"]):
            yield _picture(curves.time_course, part, f"The strongest {_noun(result)}s over time.")
    ends = ["source", "target"] if is_of_links(result) else ["channel"]
    best = table[table["significant"]] if "significant" in table and table["significant"].any() else table.head(1)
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
