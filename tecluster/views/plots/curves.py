"""Figures of single links and channels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from tecluster.messages import InputError
from tecluster.results.evidence import can_be_robust, found, not_robust, reversal_tested
from tecluster.results.kinds import Kind, alpha_of, flag, is_of_links, kind_of, require_label, side_names, variable_of
from tecluster.views.links import NOT_ROBUST_NOTE, strongest_first
from tecluster.views.plots.canvas import (
    COLOURS,
    GREY,
    LIGHT_GREY,
    NO_REVERSAL_LABEL,
    NOT_ROBUST_LABEL,
    as_text,
    delay_axis,
    legend_below,
    open_frame,
    panels,
    quantity,
    short_name,
)
from tecluster.views.selection import caption, choose, window_axis, window_times

_SIZE = (4.6, 3.9)
_MARKERS = "osD^vP<"


def _ends(result: xr.Dataset) -> list[str]:
    return ["source", "target"] if is_of_links(result) else ["channel"]


def _select(result: xr.Dataset, names: Sequence[Any]) -> xr.Dataset:
    found = {
        dim: require_label(result, dim, name)
        for dim, name in zip(_ends(result), names, strict=False)
        if name is not None
    }
    return result.sel({dim: name for dim, name in found.items() if dim in result.dims})


def _name(link: xr.Dataset, kind: Kind) -> str:
    return (" → " if kind.is_directed else " – ").join(short_name(link[dim].item()) for dim in _ends(link))


def _one_link(result: xr.Dataset, kind: Kind, names: Sequence[Any], which: dict[str, Any]) -> tuple[xr.Dataset, str]:
    """The strongest link and window of those that the user has left open, and its title."""
    result = _select(choose(result, which, keep=("window",)), names)
    if not len(table := strongest_first(result)):
        raise InputError("That link has not been computed. tec.links(result) lists those that have.")
    link = result.sel({dim: table.iloc[0][dim] for dim in result["done"].dims})
    corrected = float(link["p_corrected"])
    test = "" if np.isnan(corrected) else f"corrected p = {corrected:.2g}" if corrected else "corrected p < 1e-300"
    details = as_text(", ".join(filter(None, (caption(link), test))))
    return link, "\n".join(filter(None, (_name(link, kind), details, _verdict(link))))


def _verdict(link: xr.Dataset) -> str:
    """What the reversal test says about a significant link."""
    if not (can_be_robust(link) and flag(link, "significant")):
        return ""
    if not reversal_tested(link):
        return "no reversal test"
    if not_robust(link):
        return NOT_ROBUST_NOTE
    return f"robust, reversal p = {float(link['p_reversal_corrected']):.2g}"


def _centre(link: xr.Dataset, kind: Kind) -> float:
    """What a two-sided test measures from."""
    return float(np.append(link[kind.surrogates], link[kind.value]).mean())


def _threshold(link: xr.Dataset, kind: Kind) -> float | None:
    """What the value, or a signed value's distance from the centre, must exceed for a p_value of at most alpha."""
    values = link[kind.surrogates].values
    surrogates = np.sort(np.abs(values - _centre(link, kind)) if kind.is_signed else values)
    n_above = int(alpha_of(link) * (len(surrogates) + 1) + 1e-9)
    return float(surrogates[-n_above]) if n_above else None


def delays(result: xr.Dataset, source: Any = None, target: Any = None, *, ax: Any = None, **which: Any) -> Any:
    """One link's TE against the delay, with the band of its surrogates and the level that its peak must exceed.

    The curve after prewhitening is drawn too, and the range between the two peaks is shaded. For a contrast, it
    shows the curves of the two sides.
    Without `source`, `target` or `window`, it shows the strongest. `subject` and `condition` choose the recording.
    """
    kind = kind_of(result, "delays")
    if kind.curve not in ("te", "te_first") or "delay" not in result.dims:
        raise InputError("delays needs a result of transfer entropy, with its delays. For frequencies, use spectrum.")
    link, title = _one_link(result, kind, (source, target), which)
    figure, (own,) = panels(ax, 1, (_SIZE[0], 4.6))
    x, unit = delay_axis(link["delay"].values)
    style = "o-" if len(x) <= 40 else "-"
    if kind.name == "contrast":
        for variable, name, colour in zip(("te_first", "te_second"), side_names(result), COLOURS, strict=False):
            own.plot(x, link[variable], style, color=colour, ms=4, label=as_text(name))
        open_frame(own, f"delay ({unit})", "TE, with each side's own bias (nats)", title)
        legend_below(own)
        return figure
    own.plot(x, link["te"], style, color=COLOURS[0], ms=4, label="data", zorder=3)
    if link.sizes["surrogate"]:
        if "surrogate_low" in link:
            band, text = np.array([link["surrogate_low"], link["surrogate_high"]]), "95% of surrogates"
        else:
            band, text = np.quantile(link["surrogate_peak"], [0.025, 0.975]), "95% of surrogate peaks"
        own.fill_between(x, *band, color=LIGHT_GREY, lw=8 * (len(x) == 1), label=text)
        if (threshold := _threshold(link, kind)) is not None:
            own.axhline(threshold, color=GREY, ls="--", lw=1, label=f"p = {alpha_of(link):g} for the peak, uncorrected")
    peak = float(link["reconstructed_delay"]) * (scale := 1000 if unit == "ms" else 1)
    own.plot(peak, link["te_peak"], "o", ms=10, mfc="none", mec=COLOURS[1], mew=1.5, label=f"peak at {peak:.4g} {unit}")
    if "delay_low" in link:
        interval = [float(link[end]) * scale for end in ("delay_low", "delay_high")]
        own.plot(interval, [link["te_peak"]] * 2, "|-", color=COLOURS[1], label="95% interval of the delay")
    if "delay_prewhitened" in link and link["delay_prewhitened"].notnull():
        _draw_prewhitened(own, link, scale, unit)
    open_frame(own, f"delay ({unit})", quantity(link["te"], kind), title)
    legend_below(own)
    return figure


def _draw_prewhitened(ax: Any, link: xr.Dataset, scale: float, unit: str) -> None:
    curve = link["te_prewhitened"]
    style = "s-" if len(curve) <= 40 else "-"
    ax.plot(link["delay"] * scale, curve, style, color=COLOURS[2], lw=1, ms=3, label="prewhitened")
    peak = float(link["delay_prewhitened"]) * scale
    # A selection of delays may have lost the peak.
    height = float(curve.where(link["delay"] == link["delay_prewhitened"]).max())
    label = f"prewhitened peak at {peak:.4g} {unit}"
    ax.plot(peak, height, "s", ms=9, mfc="none", mec=COLOURS[2], mew=1.5, label=label)
    if flag(link, "delays_disagree"):
        low, high = (float(link[end]) * scale for end in ("delay_range_low", "delay_range_high"))
        ax.axvspan(low, high, color=COLOURS[4], alpha=0.15, lw=0, zorder=0, label="range between the two delays")


def spectrum(result: xr.Dataset, source: Any = None, target: Any = None, *, ax: Any = None, **which: Any) -> Any:
    """One link's PDC, DTF or partial coherence against frequency, with its significance level. See `delays`."""
    kind = kind_of(result, "spectrum")
    if "frequency" not in result.dims or kind.curve is None:
        raise InputError("spectrum needs a result of pdc, dtf or partial_coherence, with its frequencies.")
    link, title = _one_link(result, kind, (source, target), which)
    figure, (own,) = panels(ax, 1, _SIZE)
    hertz, style = link["frequency"], "o-" if link.sizes["frequency"] < 10 else "-"
    own.plot(hertz, link[kind.curve], style, color=COLOURS[0], label=kind.short, zorder=3)
    if "coherence" in link:
        own.plot(hertz, link["coherence"], style, color=COLOURS[1], lw=1, label="coherence")
    level = f"p = {alpha_of(link):g} at each frequency, uncorrected"
    own.plot(hertz, link[f"{kind.curve}_critical"], "_--"[len(hertz) > 1 :], color=GREY, lw=1, label=level)
    own.set_ylim(bottom=0)
    open_frame(own, "frequency (Hz)", kind.short, title)
    legend_below(own)
    return figure


def surrogates(result: xr.Dataset, source: Any = None, target: Any = None, *, ax: Any = None, **which: Any) -> Any:
    """One link's surrogate distribution, with the data's value. For storage, give the channel. See `delays`."""
    kind = kind_of(result, "surrogates")
    if kind.surrogates not in result or not result.sizes.get("surrogate"):
        raise InputError(
            "The result has no surrogates. They need transfer entropy or storage, with n_surrogates above 0."
        )
    link, title = _one_link(result, kind, (which.pop("channel", source), target), which)
    figure, (own,) = panels(ax, 1, _SIZE)
    values = link[kind.surrogates].values
    n_bins = int(np.clip(np.sqrt(len(values)), 5, 40))
    own.hist(values, n_bins, color=LIGHT_GREY, edgecolor=GREY, lw=0.5, label=f"{len(values):,} surrogates")
    if (threshold := _threshold(link, kind)) is not None:
        limits = _centre(link, kind) + np.array([-threshold, threshold]) if kind.is_signed else [threshold]
        lines = [own.axvline(limit, color=GREY, ls="--", lw=1) for limit in limits]
        lines[0].set_label(f"p = {alpha_of(link):g}, uncorrected")
    own.axvline(float(link[kind.value]), color=COLOURS[0], lw=2, label=f"data, p = {float(link['p_value']):.2g}")
    own.locator_params(axis="x", nbins=6)
    open_frame(own, quantity(link[kind.value], kind), "surrogates", title)
    legend_below(own)
    return figure


def time_course(
    result: xr.Dataset, pairs: Sequence[Any] | None = None, variable: str | None = None, *, ax: Any = None, **which: Any
) -> Any:
    """Links over the windows. Filled marks are found links, and grey ones are significant but not robust.

    `pairs` lists up to seven (source, target), or channels for storage and entropy; by default the strongest five.
    Several subjects are drawn as their mean and its standard error, unless `subject` chooses one. A mark then
    shows what holds in more than half of them.
    """
    from matplotlib.lines import Line2D

    kind, result = kind_of(result, "time_course"), choose(result, which, keep=("subject", "window"))
    if result.sizes.get("subject") == 1:
        result = result.isel(subject=0)
    values = variable_of(result, variable or kind.value)
    if "window_start" not in result.coords or set(values.dims) != set(result["done"].dims):
        raise InputError("time_course needs a result with windows, and a variable with one number for each link.")
    if pairs is None:
        pairs = _strongest_pairs(result, kind)
    elif is_of_links(result) and len(pairs) == 2 and all(isinstance(end, str) for end in pairs):
        pairs = [pairs]
    pairs = [[pair] if np.ndim(pair) == 0 else pair for pair in ([pairs] if isinstance(pairs, str) else pairs)]
    if not 0 < len(pairs) <= len(COLOURS) or any(len(pair) != len(_ends(result)) for pair in pairs):
        raise InputError(f"pairs must list 1 to {len(COLOURS)} of ({', '.join(_ends(result))}), but is {pairs!r}.")

    figure, (own,) = panels(ax, 1, (6.0, _SIZE[1]))
    order, handles, is_group = np.argsort(times := window_times(result)), [], "subject" in result.dims
    for pair, colour, marker in zip(pairs, COLOURS, _MARKERS, strict=False):
        link = _select(result, pair)
        course = link[values.name].astype(float).where(flag(link, "done"))
        x, y = times[order], np.atleast_1d(course.mean("subject") if is_group else course)[order]
        style = {"color": colour, "marker": marker, "ms": 6 if len(x) <= 30 else 3, "mfc": "w"}
        handles += own.plot(x, y, label=_name(link, kind), **style)
        if is_group:
            n = course.count("subject")
            error = np.atleast_1d(
                np.sqrt(((course - course.mean("subject")) ** 2).sum("subject") / (n * (n - 1)).where(n > 1))
            )
            own.errorbar(x, y, error[order], fmt="none", ecolor=colour, lw=1)
        for is_marked, fill in zip(_marks(link), (colour, LIGHT_GREY), strict=True):
            marked = np.atleast_1d(is_marked)[order]
            own.plot(x[marked], y[marked], ls="", **style | {"mfc": fill})
    fills = _fills([_select(result, pair) for pair in pairs])
    handles += [Line2D([], [], ls="", marker="o", color=GREY, mfc=fill, label=text) for text, fill in fills.items()]
    summary = f"mean ± standard error of {result.sizes['subject']} subjects" if is_group else ""
    title = as_text(", ".join(filter(None, (caption(result), summary))))
    if is_group and fills:
        title += "\nfilling: what holds in most subjects"
    open_frame(own, window_axis(result), quantity(values, kind), title)
    legend_below(own, 2 if any(len(text) > 30 for text in fills) else 3, handles=handles)
    return figure


def _marks(link: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Where it is found, and where it is only significant. Of several subjects, more than half must agree."""
    if "subject" not in link.dims:
        return found(link), not_robust(link)
    half = flag(link, "done").sum("subject") / 2
    is_found = found(link).sum("subject") > half
    return is_found, (flag(link, "significant").sum("subject") > half) & ~is_found


def _fills(drawn: list[xr.Dataset]) -> dict[str, str]:
    """The legend's entries for the filling of the marks."""
    if not any("p_value" in link and link["p_value"].notnull().any() for link in drawn):
        return {}
    if not can_be_robust(drawn[0]):
        return {"filled: significant": GREY}
    if not any(reversal_tested(link).any() for link in drawn):
        return {f"filled: {NO_REVERSAL_LABEL}": GREY}
    lacks_test = any((found(link) & ~reversal_tested(link)).any() for link in drawn)
    fills = {f"filled: robust, or {NO_REVERSAL_LABEL}" if lacks_test else "filled: robust": GREY}
    if any(_marks(link)[1].any() for link in drawn):
        fills[NOT_ROBUST_LABEL] = LIGHT_GREY
    return fills


def _strongest_pairs(result: xr.Dataset, kind: Kind) -> list[Any]:
    if "subject" in result.dims:
        means = result[list(kind.columns)].mean("subject").assign(done=flag(result, "done").any("subject"))
        result = means.assign(significant=_marks(result)[0]) if "significant" in means else means
    names = map(tuple, strongest_first(result)[_ends(result)].to_numpy())
    return list(dict.fromkeys(names if kind.is_directed else (tuple(sorted(pair)) for pair in names)))[:5]


def ragwitz(result: xr.Dataset, channel: Any = None, *, ax: Any = None, **which: Any) -> Any:
    """A channel's prediction error for each embedding that competed, and the one in use; by default the first's."""
    from matplotlib.colors import LogNorm, Normalize

    kind_of(result, "ragwitz")
    result = choose(result, which, keep=("window",))
    if "ragwitz_error" not in result or result["ragwitz_error"].isnull().all():
        raise InputError("No embedding was chosen by the Ragwitz criterion. That needs a dimension or a tau of 'auto'.")
    # `where` spreads the channels' variables over the links.
    facts = [name for name in result.data_vars if str(name).endswith(("_dimension", "_tau", "_error"))]
    result = result[facts].max(set(result[facts].dims) - {"channel", "candidate"})
    competed = np.ravel(result["channel"])[np.ravel(result["ragwitz_error"].notnull().any("candidate"))]
    name = competed[0] if channel is None else require_label(result, "channel", channel)
    if name not in competed:
        raise InputError(f"Channel {name!r} had no embedding to choose. Take one such as {competed[0]!r}.")
    own = result.sel(channel=name) if "channel" in result.dims else result
    is_there = own["ragwitz_error"].notnull().values
    dimension, tau, error = (own[f"ragwitz_{part}"].values[is_there] for part in ("dimension", "tau", "error"))
    (dimensions, rows), (taus, columns) = (np.unique(values, return_inverse=True) for values in (dimension, tau))
    surface = np.full((len(dimensions), len(taus)), np.nan)
    surface[rows, columns] = error
    if dimensions[0] == 1:  # A single value has no step.
        surface[0] = error[0]

    figure, (axes,) = panels(ax, 1, (4.0, _SIZE[1]))
    norm = LogNorm() if 0 < 20 * error.min() < error.max() else Normalize()
    image = axes.imshow(surface, "viridis_r", norm, aspect="auto", origin="lower")
    axes.set_facecolor(LIGHT_GREY)
    for role, marker in (("target", "*"), ("source", "s")):
        used = [float(own[part]) for part in (f"{role}_dimension", f"{role}_tau") if part in own]
        if used and used[0] in dimensions and used[1] in taus and (role == "target" or used[0] > 1):
            index = np.searchsorted(taus, used[1]), np.searchsorted(dimensions, used[0])
            axes.plot(*index, marker, ms=14 if marker == "*" else 7, mfc="w", mec="k", label=f"used for the {role}")
    axes.set_xticks(range(len(taus)), [f"{value:g}" for value in taus])
    axes.set_yticks(range(len(dimensions)), [f"{value:g}" for value in dimensions])
    title = ", ".join(filter(None, (short_name(name), as_text(caption(own.drop_vars("window", errors="ignore"))))))
    axes.set(xlabel="tau (samples)", ylabel="dimension")
    axes.set_title(f"Ragwitz criterion: {title}", fontsize=11)
    figure.colorbar(image, ax=axes, label="mean squared error (SD²)")
    if axes.lines:
        legend_below(axes)
    return figure
