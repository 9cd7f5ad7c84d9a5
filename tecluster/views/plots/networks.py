"""Figures of all links at once."""

import math
from typing import Any

import numpy as np
import xarray as xr

from tecluster.messages import InputError
from tecluster.results.kinds import Kind, flag, is_of_links, kind_of, labels, variable_of
from tecluster.results.networks import as_square
from tecluster.views.links import links
from tecluster.views.plots.canvas import (
    COLOURS,
    GREY,
    LIGHT_GREY,
    as_text,
    delay_axis,
    font_size,
    legend_below,
    panels,
    quantity,
    short_name,
)
from tecluster.views.selection import caption, choose, window_axis, window_times

_MOST_TICKS, _MOST_NUMBERS, _MOST_LABELLED_ARROWS = 64, 5, 6


def _by_window(result: xr.Dataset) -> list[xr.Dataset]:
    return (
        [result.isel(window=place) for place in range(result.sizes["window"])] if "window" in result.dims else [result]
    )


def _is_tagged(result: xr.Dataset) -> xr.DataArray:
    return flag(result, "cascade") | flag(result, "common_drive")


def _key(figure: Any, ax: Any, is_own: bool, handles: list[Any]) -> None:
    """What the marks mean: once below a figure of ours, and below the last of the user's axes."""
    if handles and is_own:
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False, fontsize=9)
    elif handles:
        legend_below(ax, len(handles), handles=handles)


def matrix(result: xr.Dataset, variable: str | None = None, *, ax: Any = None, **which: Any) -> Any:
    """Sources down and targets across, with a panel for each window. A dot marks a significant link.

    `variable` is any with a value for each link; by default the measure's own. `subject`, `condition` and `window`
    choose where there are several. Storage and entropy are drawn as channels by windows.
    """
    from matplotlib import colormaps
    from matplotlib.lines import Line2D

    kind, result = kind_of(result, "matrix"), choose(result, which, keep=("window",))
    values = variable_of(result, variable or kind.value)
    if set(values.dims) != set(result["done"].dims) or values.dtype.kind not in "biuf":
        raise InputError(
            f"{values.name} has the dimensions {values.dims}. Choose a variable with one number for each link."
        )
    if is_of_links(result):
        parts, dims = _by_window(result), ("source", "target")
    else:
        parts, dims = [result], ("channel", "window")

    def grid(own: xr.DataArray) -> xr.DataArray:
        return own.expand_dims([dim for dim in dims if dim not in own.dims]).transpose(*dims)

    shown = values.astype(float).where(flag(result, "done"))
    low, high = (float(extreme(np.append(shown.values[np.isfinite(shown.values)], 0))) for extreme in (np.min, np.max))
    is_signed = values.name in ("difference", "t", "net_te")
    low, high = (
        (-max(-low, high), max(-low, high)) if is_signed else (0, 1) if values.name == "prevalence" else (low, high)
    )
    colours = colormaps["RdBu_r" if is_signed else "viridis"].with_extremes(bad=LIGHT_GREY)
    n_rows, n_columns = (result[dim].size if dim in result.coords else 1 for dim in dims)
    size = [float(np.clip(2.4 + 0.085 * n, 3.2, 7.8)) for n in (n_columns, n_rows)]
    figure, axes = panels(ax, len(parts), (size[0], size[1] + 0.7))

    for own, part in zip(axes, parts, strict=True):
        cells = grid(part[values.name].astype(float).where(flag(part, "done")))
        aspect = "equal" if is_of_links(result) else "auto"
        image = own.imshow(
            cells, colours, vmin=low, vmax=high if high > low else low + 1, aspect=aspect, interpolation="nearest"
        )
        has_numbers = max(cells.shape) <= _MOST_NUMBERS
        for (row, column), value in np.ndenumerate(cells.values) if has_numbers else ():
            if np.isfinite(value):
                is_dark = np.dot(image.to_rgba(value)[:3], (0.3, 0.6, 0.1)) < 0.5
                own.text(
                    column,
                    row + 0.16,
                    f"{value:.2g}",
                    ha="center",
                    va="center",
                    fontsize=8,
                    color="w" if is_dark else "k",
                )
        area, is_tagged = float(np.clip((110 / max(cells.shape)) ** 2, 6, 30)), grid(_is_tagged(part)).values
        for marker, is_marked in (("o", grid(flag(part, "significant")).values & ~is_tagged), ("X", is_tagged)):
            rows, columns = np.nonzero(is_marked)
            style = {"s": area * (1.6 if marker == "X" else 1), "c": "w", "edgecolors": "k", "linewidths": 0.4}
            own.scatter(columns, rows - 0.18 * has_numbers, marker=marker, **style)
        _label_cells(own, cells, part)
        own.set_title(as_text(caption(part)), fontsize=10)
    figure.colorbar(image, ax=axes, label=quantity(values, kind), shrink=0.75)

    marks = {"significant": "o"} if "p_value" in result and result["p_value"].notnull().any() else {}
    marks |= {"significant, but perhaps indirect": "X"} if _is_tagged(result).any() else {}
    handles = [Line2D([], [], ls="", marker=marker, mfc="w", mec="k", label=text) for text, marker in marks.items()]
    _key(figure, axes[-1], ax is None or ax is figure, handles)
    return figure


def _label_cells(ax: Any, cells: xr.DataArray, part: xr.Dataset) -> None:
    for axis, dim in zip((ax.yaxis, ax.xaxis), map(str, cells.dims), strict=True):
        if dim == "window":
            names = [f"{time:.3g}" for time in window_times(part)] if "window_start" in part.coords else [""]
        else:
            names = [short_name(name) for name in labels(cells, dim)]
        step = math.ceil(len(names) / (_MOST_TICKS if dim != "window" else 10))
        is_upright = axis is ax.xaxis and sum(map(len, names[::step])) > 20
        axis.set_ticks(
            range(0, len(names), step), names[::step], fontsize=font_size(len(names[::step])), rotation=90 * is_upright
        )
        axis.set_label_text(window_axis(part) if dim == "window" else dim)
    ax.tick_params(length=0)


def network(result: xr.Dataset, *, ax: Any = None, max_links: int | None = None, **which: Any) -> Any:
    """The significant links as arrows from source to target, with a panel for each window.

    Width shows the strength. Delays are written on a few arrows, and are the colour of many. A link that
    `tag_indirect` has tagged is dashed. Only the `max_links` strongest of a panel are drawn, and its title says so.
    By default that is twice the number of channels, from 10 to 60.
    """
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize
    from matplotlib.lines import Line2D

    kind, result = kind_of(result, "network"), choose(result, which, keep=("window",))
    names, parts = labels(as_square(result["done"], "network"), "source"), _by_window(result)
    max_links = min(60, max(10, 2 * len(names))) if max_links is None else max_links
    if not isinstance(max_links, int) or max_links < 1:
        raise InputError(f"max_links must be a whole number, at least 1, but is {max_links!r}.")
    found = [_arrows(part, kind) for part in parts]
    drawn = [table.nlargest(max_links, "strength")[::-1] for table in found]
    strongest = max(table["strength"].max() if len(table) else 0 for table in drawn) or 1
    delays, unit = delay_axis(np.concatenate([table["seconds"] for table in drawn]))
    is_labelled, scale = max(map(len, drawn)) <= _MOST_LABELLED_ARROWS, 1000 if unit == "ms" else 1
    distinct = np.unique(delays[np.isfinite(delays)])
    has_colours = not is_labelled and len(distinct) > 1
    colours = ScalarMappable(Normalize(), ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 128))))
    colours.set_clim(*((np.nanmin(delays), np.nanmax(delays)) if has_colours else (0, 1)))
    side = float(np.clip(2.9 + 0.075 * len(names), 3.2, 7.8))
    figure, axes = panels(ax, len(parts), (side, side + 0.3))

    for own, part, table, everything in zip(axes, parts, drawn, found, strict=True):
        places = _draw_nodes(own, names)
        for row in table.itertuples():
            colour = (
                colours.to_rgba(row.seconds * scale)
                if has_colours
                else COLOURS[int(row.value < 0 and kind.name == "compare")]
            )
            text = f"{row.seconds * scale:.3g} {unit}" if is_labelled and np.isfinite(row.seconds) else ""
            width = (0.5 + 2.0 * row.strength / strongest) * (1.3 if is_labelled else 1)
            _draw_arrow(
                own, places[row.source], places[row.target], colour, width, row.is_tagged, kind.is_directed, text
            )
        count = f"the {len(table)} strongest of {len(everything):,} links" if len(table) < len(everything) else ""
        if not len(table):
            is_tested = "p_corrected" in part and part["p_corrected"].notnull().any()
            own.text(0, 0, "no significant link" if is_tested else "not tested", ha="center", va="center", color=GREY)
        own.set_title("\n".join(filter(None, (as_text(caption(part)), count))), fontsize=10)
    if has_colours:
        figure.colorbar(colours, ax=axes, label=f"{kind.delay or ''} ({unit})".replace("_", " "), shrink=0.6)

    width_text = f"width: {quantity(result[kind.value], kind)}, up to {strongest:.2g}"
    if len(distinct) == 1 and not is_labelled:
        width_text += f"; every delay is {distinct[0]:.3g} {unit}"
    handles = [Line2D([], [], color=GREY if has_colours else COLOURS[0], lw=2.5, label=width_text)] * bool(len(delays))
    if kind.name == "compare" and any((table["value"] < 0).any() for table in drawn):
        handles.append(Line2D([], [], color=COLOURS[1], lw=2.5, label="orange: below 0"))
    if any(table["is_tagged"].any() for table in drawn):
        handles.append(Line2D([], [], color=GREY, ls="--", label="perhaps indirect"))
    _key(figure, axes[-1], ax is None or ax is figure, handles)
    return figure


def _arrows(part: xr.Dataset, kind: Kind) -> Any:
    table = links(part)
    table = table[table["significant"]]
    if not kind.is_directed:
        table = table[~table[["source", "target"]].apply(frozenset, axis=1).duplicated()] if len(table) else table
    return table.assign(
        value=table[kind.value],
        # A significant estimate can be negative by its bias, and is then the weakest.
        strength=table[kind.value].abs() if kind.name == "compare" else table[kind.value].clip(lower=0),
        seconds=table.get(kind.delay, np.nan),
        is_tagged=table.get("cascade", False) | table.get("common_drive", False),
    )


def _draw_nodes(ax: Any, names: list[str]) -> dict[str, complex]:
    """Clockwise from the left, on the unit circle."""
    places = np.exp(1j * np.pi * (1 - 2 * np.arange(len(names)) / len(names)))
    ax.scatter(places.real, places.imag, s=np.clip(1500 / len(names), 4, 70), c="k", zorder=3)
    step, is_radial = math.ceil(len(names) / (1.5 * _MOST_TICKS)), len(names) > 12
    for name, place in zip(names[::step], places[::step], strict=True):
        is_left = place.real < 0
        style = {"ha": "right" if is_left else "left", "va": "center", "fontsize": font_size(len(names))}
        if is_radial:
            style |= {"rotation": np.angle(place, deg=True) + 180 * is_left, "rotation_mode": "anchor"}
        elif abs(place.real) < 0.3:
            style |= {"ha": "center", "va": "bottom" if place.imag > 0 else "top"}
        ax.annotate(
            short_name(name),
            (place.real, place.imag),
            (8 * place.real, 8 * place.imag),
            textcoords="offset points",
            **style,
        )
    reach = 1.2 + 0.02 * max(len(short_name(name)) for name in names)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return dict(zip(names, places, strict=True))


def _draw_arrow(
    ax: Any, start: complex, end: complex, colour: Any, width: float, is_dashed: bool, has_head: bool, text: str
) -> None:
    from matplotlib.patches import FancyArrowPatch

    bend = 0.14 * has_head  # It parts the two directions.
    if abs(end - start) < 0.95:  # Links between neighbours bend inwards, clear of the nodes and their names.
        bend = 0.9 if (end / start).imag < 0 and has_head else 0.45 * np.sign(-(end / start).imag)
    ends = {"posA": (start.real, start.imag), "posB": (end.real, end.imag), "connectionstyle": f"arc3,rad={bend}"}
    style: dict[str, Any] = {"color": colour, "shrinkA": 3, "shrinkB": 4, "mutation_scale": 11 + 4 * width, **ends}
    shaft: dict[str, Any] = style | {"shrinkB": 4 + 7 * has_head, "ls": (0, (3, 2)) if is_dashed else "-"}
    ax.add_patch(FancyArrowPatch(arrowstyle="-", lw=width, **shaft))
    if has_head:  # A dashed line would break up its own head.
        ax.add_patch(FancyArrowPatch(arrowstyle="-|>", lw=0, **style))
    if text:
        # Off the middle, where arrows across the circle meet.
        control, share = (start + end) / 2 - 1j * bend * (end - start), 0.4
        place = (1 - share) ** 2 * start + 2 * share * (1 - share) * control + share**2 * end
        box = {"facecolor": "w", "edgecolor": "none", "pad": 1}
        ax.text(place.real, place.imag, text, ha="center", va="center", fontsize=9, bbox=box, zorder=4)
