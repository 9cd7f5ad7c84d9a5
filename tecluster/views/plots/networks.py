"""The links as arrows between channels."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tecluster.messages import InputError
from tecluster.results.evidence import can_be_robust, found, reversal_tested
from tecluster.results.kinds import Kind, kind_of, labels
from tecluster.results.networks import as_square
from tecluster.views.links import links
from tecluster.views.plots.canvas import (
    COLOURS,
    GREY,
    MOST_TICKS,
    NO_REVERSAL_LABEL,
    NOT_ROBUST_LABEL,
    as_text,
    delay_axis,
    figure_legend,
    font_size,
    panels,
    quantity,
    short_name,
)
from tecluster.views.selection import by_window, caption, choose

_MOST_LABELLED_ARROWS = 6
_NOT_ROBUST_COLOUR = "#b0b0b0"
_DASHED = (0, (3, 2))
_DOTTED = (0, (1, 2))
_DASH_DOTTED = (0, (5, 1.5, 1, 1.5))


def network(result: xr.Dataset, *, ax: Any = None, max_links: int | None = None, **which: Any) -> Any:
    """The found links as arrows from source to target, with a panel for each window.

    Width shows the strength. Delays are written on a few arrows, and are the colour of many. A link that
    `tag_indirect` has tagged is dashed. A link that is significant but not robust is grey and dotted. Only `max_links`
    of a panel are drawn, the strongest found links first, and its title says so. By default that is twice the number of
    channels, from 10 to 60.
    """
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize
    from matplotlib.lines import Line2D

    kind, result = kind_of(result, "network"), choose(result, which, keep=("window",))
    names, parts = labels(as_square(result["done"], "network"), "source"), by_window(result)
    max_links = min(60, max(10, 2 * len(names))) if max_links is None else max_links
    if not isinstance(max_links, int) or max_links < 1:
        raise InputError(f"max_links must be a whole number, at least 1, but is {max_links!r}.")
    significant = [_arrows(part, kind) for part in parts]
    shown = [table.head(max_links) for table in significant]
    drawn = [table[table["found"]][::-1] for table in shown]
    strongest = max(table["strength"].max() if len(table) else 0 for table in drawn)
    delays, unit = delay_axis(np.concatenate([table["seconds"] for table in drawn]))
    is_labelled, scale = max(map(len, drawn)) <= _MOST_LABELLED_ARROWS, 1000 if unit == "ms" else 1
    distinct = np.unique(delays[np.isfinite(delays)])
    has_colours = not is_labelled and len(distinct) > 1
    colours = ScalarMappable(Normalize(), ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 128))))
    colours.set_clim(*((np.nanmin(delays), np.nanmax(delays)) if has_colours else (0, 1)))
    side = float(np.clip(2.9 + 0.075 * len(names), 3.2, 7.8))
    figure, axes = panels(ax, len(parts), (side, side + 0.3))
    has_reversal_test = bool(reversal_tested(result).any())
    marks_untested = has_reversal_test and not all(table["robust"].all() for table in drawn)

    for own, part, table, everything in zip(axes, parts, drawn, significant, strict=True):
        indices = _draw_nodes(own, names)
        for row in everything.head(max_links).query("not found").itertuples():
            _draw_arrow(own, indices[row.source], indices[row.target], _NOT_ROBUST_COLOUR, 1, _DOTTED, kind.is_directed)
        for row in table.itertuples():
            colour = (
                colours.to_rgba(row.seconds * scale) if has_colours else COLOURS[int(row.value < 0 and kind.is_signed)]
            )
            text = _delay_label(row, scale, unit) if is_labelled else ""
            width = (0.5 + 2.0 * row.strength / (strongest or 1)) * (1.3 if is_labelled else 1)
            line = _DASHED if row.is_tagged else _DASH_DOTTED if marks_untested and not row.robust else "-"
            _draw_arrow(own, indices[row.source], indices[row.target], colour, width, line, kind.is_directed, text)
        if not len(table):
            box = {"facecolor": "w", "edgecolor": "none", "pad": 1}
            own.text(0, 0, _why_empty(part), ha="center", va="center", color=GREY, bbox=box)
        own.set_title(_title(part, everything, max_links), fontsize=10)
    if has_colours:
        figure.colorbar(colours, ax=axes, label=f"{kind.delay or ''} ({unit})".replace("_", " "), shrink=0.6)

    width_text = f"width: {quantity(result[kind.value], kind)}, up to {strongest:.2g}"
    if has_reversal_test and not marks_untested:
        width_text = f"robust; {width_text}"
    if len(distinct) == 1 and not is_labelled:
        width_text += f"; every delay is {distinct[0]:.3g} {unit}"
    handles = [Line2D([], [], color=GREY if has_colours else COLOURS[0], lw=2.5, label=width_text)] * bool(len(delays))
    if kind.is_signed and any((table["value"] < 0).any() for table in drawn):
        handles.append(Line2D([], [], color=COLOURS[1], lw=2.5, label="orange: below 0"))
    if any(table["is_tagged"].any() for table in drawn):
        handles.append(Line2D([], [], color=GREY, ls="--", label="perhaps indirect"))
    if marks_untested:
        handles.append(Line2D([], [], color=GREY, ls=_DASH_DOTTED, label=NO_REVERSAL_LABEL))
    if not all(table["found"].all() for table in shown):
        handles.append(Line2D([], [], color=_NOT_ROBUST_COLOUR, ls=_DOTTED, label=NOT_ROBUST_LABEL))
    figure_legend(figure, axes[-1], ax is None or ax is figure, handles)
    return figure


def _why_empty(part: xr.Dataset) -> str:
    if "p_corrected" not in part or part["p_corrected"].isnull().all():
        return "not tested"
    return "no robust link" if reversal_tested(part).any() else "no significant link"


def _title(part: xr.Dataset, arrows: pd.DataFrame, max_links: int) -> str:
    lines = [as_text(caption(part))]
    n_found = int(arrows["found"].sum())
    if n_found > max_links:
        lines.append(f"the {max_links} strongest of {n_found:,} links")
    if n_left_out := int((~arrows["found"].iloc[max_links:]).sum()):
        lines.append(f"{n_left_out:,} not robust and not drawn")
    if can_be_robust(part) and (found(part) & ~reversal_tested(part)).any():
        lines.append("some without a reversal test" if reversal_tested(part).any() else "no reversal test")
    return "\n".join(filter(None, lines))


def _delay_label(row: Any, scale: float, unit: str) -> str:
    """One delay, or the range between the two estimates."""
    estimates = np.array([row.seconds, row.prewhitened_seconds]) * scale
    ends = dict.fromkeys(f"{estimate:.3g}" for estimate in np.sort(estimates[np.isfinite(estimates)]))
    return f"{'–'.join(ends)} {unit}" if ends else ""


def _arrows(part: xr.Dataset, kind: Kind) -> pd.DataFrame:
    """The significant links: first the found ones, and among them the strongest."""
    table = links(part)
    table = table[table["significant"]]
    if not kind.is_directed:
        table = table[~table[["source", "target"]].apply(frozenset, axis=1).duplicated()] if len(table) else table
    table = table.assign(
        value=table[kind.value],
        # A significant estimate can be negative by its bias, and is then the weakest.
        strength=table[kind.value].abs() if kind.is_signed else table[kind.value].clip(lower=0),
        seconds=table.get(kind.delay, np.nan),
        prewhitened_seconds=table.get("delay_prewhitened", table.get("mean_delay_prewhitened", np.nan)),
        is_tagged=table.get("cascade", False) | table.get("common_drive", False),
    )
    return table.sort_values(["found", "strength"], ascending=False, kind="stable")


def _draw_nodes(ax: Any, names: list[str]) -> dict[str, complex]:
    """Clockwise from the left, on the unit circle."""
    indices = np.exp(1j * np.pi * (1 - 2 * np.arange(len(names)) / len(names)))
    ax.scatter(indices.real, indices.imag, s=np.clip(1500 / len(names), 4, 70), c="k", zorder=3)
    step, is_radial = math.ceil(len(names) / (1.5 * MOST_TICKS)), len(names) > 12
    for name, index in zip(names[::step], indices[::step], strict=True):
        is_left = index.real < 0
        style = {"ha": "right" if is_left else "left", "va": "center", "fontsize": font_size(len(names))}
        if is_radial:
            style |= {"rotation": np.angle(index, deg=True) + 180 * is_left, "rotation_mode": "anchor"}
        elif abs(index.real) < 0.3:
            style |= {"ha": "center", "va": "bottom" if index.imag > 0 else "top"}
        ax.annotate(
            short_name(name),
            (index.real, index.imag),
            (8 * index.real, 8 * index.imag),
            textcoords="offset points",
            **style,
        )
    reach = 1.2 + 0.02 * max(len(short_name(name)) for name in names)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return dict(zip(names, indices, strict=True))


def _draw_arrow(
    ax: Any, start: complex, end: complex, colour: Any, width: float, line: Any, has_head: bool, text: str = ""
) -> None:
    from matplotlib.patches import FancyArrowPatch

    bend = 0.14 * has_head  # It parts the two directions.
    if abs(end - start) < 0.95:  # Links between neighbours bend inwards, clear of the nodes and their names.
        bend = 0.9 if (end / start).imag < 0 and has_head else 0.45 * np.sign(-(end / start).imag)
    ends = {"posA": (start.real, start.imag), "posB": (end.real, end.imag), "connectionstyle": f"arc3,rad={bend}"}
    style: dict[str, Any] = {"color": colour, "shrinkA": 3, "shrinkB": 4, "mutation_scale": 11 + 4 * width, **ends}
    shaft: dict[str, Any] = style | {"shrinkB": 4 + 7 * has_head, "ls": line}
    ax.add_patch(FancyArrowPatch(arrowstyle="-", lw=width, **shaft))
    if has_head:  # A dashed line would break up its own head.
        ax.add_patch(FancyArrowPatch(arrowstyle="-|>", lw=0, **style))
    if text:
        # Off the middle, where arrows across the circle meet.
        control, share = (start + end) / 2 - 1j * bend * (end - start), 0.4
        index = (1 - share) ** 2 * start + 2 * share * (1 - share) * control + share**2 * end
        box = {"facecolor": "w", "edgecolor": "none", "pad": 1}
        ax.text(index.real, index.imag, text, ha="center", va="center", fontsize=9, bbox=box, zorder=4)
