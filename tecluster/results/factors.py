"""Arrange a study's cube for a test over subjects, and put the outcome back into a cube."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tecluster.inference.significance import adjusted_p_values
from tecluster.messages import InputError, listing, notify
from tecluster.results.kinds import flag, is_of_links, kind_of, labels, require_label, with_common_windows
from tecluster.results.networks import as_square, reversed_links

Factor = Literal["condition", "window", "direction", "channel", "group"]
Groups = Mapping[str, Sequence[str | int]]

_REPAIRS = {
    "n_points": "Run the study with n_trials, and with windows of one length",
    **dict.fromkeys(("n_trials_first", "n_trials_second"), "Run the study with n_trials"),
    "target_dimension": "Run the study with common_dimension=True, or fix target_dimension",
    "source_dimension": "Run the study with common_dimension=True, or fix source_dimension",
    "duration": "Run the study with duration",
    "order": "Run the study with a fixed order",
}


def require_subjects(result: xr.Dataset, needed_by: str) -> xr.Dataset:
    kind_of(result, needed_by)
    if "subject" not in result.dims:
        raise InputError(f"{needed_by} needs the result of a Study, with several subjects.")
    if result.sizes.get("window", 1) > 1 and "window_stop" in result.coords and result["window_stop"].ndim > 1:
        notify("The recordings' windows differ, and are matched by their number. Give windows to make them the same.")
    return with_common_windows(result)


def each_link_once(result: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """The values that are done. A link without a direction keeps only its entry above the diagonal."""
    values = values.where(flag(result, "done"))
    if kind_of(result, "A test").is_directed or not {"source", "target"} <= set(values.dims):
        return values
    values = as_square(values, "A test")
    return values.fillna(reversed_links(values)).where(_above_diagonal(values))


def _above_diagonal(square: xr.DataArray) -> xr.DataArray:
    return xr.DataArray(~np.tri(square.sizes["source"], dtype=bool), dims=("source", "target"))


def corrected_over_tested(p_value: NDArray[np.float64], correction: str) -> NDArray[np.float64]:
    corrected = np.full(p_value.shape, np.nan)
    if (is_tested := ~np.isnan(p_value)).any():
        corrected[is_tested] = adjusted_p_values(p_value[is_tested], correction)
    return corrected


def group_dataset(template: xr.DataArray, variables: Mapping[str, Any], alpha: float, **attrs: Any) -> xr.Dataset:
    """Each variable is given as its values, its description and perhaps its units. `p_value` marks what is done."""

    def shaped(values: Any, description: str, units: str | None = None) -> xr.Variable:
        described = {"long_name": description} | ({"units": units} if units else {})
        return xr.Variable(template.dims, np.reshape(values, template.shape), described)

    dataset = xr.Dataset(
        {name: shaped(*own) for name, own in variables.items()}, template.coords, attrs | {"alpha": alpha}
    )
    dataset["significant"] = shaped(dataset["p_corrected"].values <= alpha, "whether p_corrected is at most alpha")
    return dataset.assign(done=shaped(dataset["p_value"].notnull().values, "whether enough subjects have it"))


@dataclass(frozen=True)
class Arranged:
    values: NDArray[np.float64]  # (subject, a level for each factor, feature) and perhaps trial
    between: dict[int, NDArray[np.intp]]  # for a factor that varies between subjects: each one's level
    levels: list[list[Any]]
    template: xr.DataArray  # of the features


def arrange(
    result: xr.Dataset,
    values: xr.DataArray,
    factors: Sequence[Factor],
    groups: Groups | None,
    allow_unequal: bool,
    takes_gaps: bool = False,
    checks_sizes: bool = True,
) -> Arranged:
    """`takes_gaps` says that the test also uses the subjects who lack some levels."""
    values = each_link_once(result, values.astype(float))
    by_trial = "trial" in values.dims
    is_present = values.notnull().any("trial") if by_trial else values.notnull()
    if not is_present.any():
        raise InputError(
            f"{values.name} has no values here. Without surrogates there is no excess: give "
            f"variable={kind_of(result, 'A test').value!r}, or another that the result has."
        )
    # A contrast's difference has a mean of zero under its null hypothesis, whatever the sizes.
    sizes = _sizes(result, by_trial) if checks_sizes and values.name != "te_difference" else {}
    cube = {"values": values} | {name: size.where(is_present) for name, size in sizes.items()}
    if "direction" in factors:
        if not (is_of_links(result) and kind_of(result, "A test").is_directed):
            raise InputError("The factor 'direction' needs a measure of directed links. Choose another.")
        cube = {name: _by_direction(own) for name, own in cube.items()}

    between, levels, subjects = {}, [], labels(result, "subject")
    for index, factor in enumerate(factors):
        if factor == "group":
            level_of = _group_of_subjects(result, groups or {})
            levels.append(list(groups or {}))
        elif cube["values"].sizes.get(factor, 0) < 2:
            raise InputError(
                f"A test of the {factor} needs two or more, and the result has fewer. Choose another factor."
            )
        else:
            levels.append(labels(cube["values"], factor))
            has = (
                cube["values"]
                .notnull()
                .any(set(cube["values"].dims) - {"subject", factor})
                .transpose("subject", factor)
            )
            if factor != "condition" or has.values.sum(axis=1).max() > 1:
                continue
            level_of = np.where(has.values.any(axis=1), has.values.argmax(axis=1), -1)
            cube = {name: own.max(factor) for name, own in cube.items()}
        if len(set(level_of) - {-1}) < len(levels[-1]):
            raise InputError(f"Some {factor} of {listing(map(repr, levels[-1]))} has no subject. Leave it out.")
        is_member = xr.DataArray(level_of >= 0, dims="subject")
        cube = {name: own.where(is_member).expand_dims(factor) for name, own in cube.items()}
        between[index] = np.maximum(level_of, 0)

    leading = ["subject", *factors]
    template = (
        cube["values"].transpose(*leading, ...).isel(dict.fromkeys([*leading, *["trial"] * by_trial], 0), drop=True)
    )

    def flat(own: xr.DataArray) -> NDArray[np.float64]:
        ordered = own.transpose(*leading, *template.dims, ...).values
        return ordered.reshape(
            *ordered.shape[: len(leading)], template.size, *ordered.shape[len(leading) + template.ndim :]
        )

    for name in cube.keys() - {"values"}:
        if unequal := _unequal(flat(cube[name]), subjects, bool(between), takes_gaps):
            text = f"{name} differs between what is compared: {unequal}. The estimator's bias depends on it"
            if not allow_unequal:
                repairs = _REPAIRS[name] + "; equal sides need both n_trials and common_dimension" * (
                    "target_dimension" in cube
                )
                raise InputError(f"{text}, and would pass for an effect. {repairs}. allow_unequal=True overrides this.")
            notify(f"{text}, so an effect may be no more than that.")
    return Arranged(flat(cube["values"]), between, levels, template)


def _sizes(result: xr.Dataset, by_trial: bool) -> dict[str, xr.DataArray]:
    """What the bias of each estimate depends on."""
    sizes = {
        name: result[name] for name in ("n_points", "n_trials_first", "n_trials_second", "order") if name in result
    }
    if "n_spikes" in result:
        sizes = {"duration": result["duration"]}
    elif by_trial and "n_points" in result and result.sizes.get("delay", 1) == 1:
        # The best of several delays is biased upwards, and the more so the fewer trials choose it.
        sizes["n_points"] = result["n_points"] / result["n_trials"]
    for role in ("source", "target"):
        if (name := f"{role}_dimension") in result:
            of_links = is_of_links(result) and "channel" in result.dims
            if of_links and not set(labels(result, role)) <= set(labels(result, "channel")):
                raise InputError(f"The result's {role}s and channels have other names. Rename all three alike.")
            sizes[name] = result[name].sel(channel=result[role]).drop_vars("channel") if of_links else result[name]
    return sizes


def _by_direction(values: xr.DataArray) -> xr.DataArray:
    """Each pair once, with the link from source to target and the one back as its levels."""
    square = as_square(values, "The factor 'direction'")
    both = xr.concat([square, reversed_links(square)], "direction", coords="minimal", compat="override")
    return both.assign_coords(direction=["forward", "back"]).where(_above_diagonal(square))


def _group_of_subjects(result: xr.Dataset, groups: Groups) -> NDArray[np.intp]:
    if len(groups) < 2:
        raise InputError(
            "groups must name the subjects of two or more, as in {'patients': ['01'], 'controls': ['02']}."
        )
    subjects, level_of = labels(result, "subject"), np.full(result.sizes["subject"], -1)
    for level, members in enumerate(groups.values()):
        for subject in members:
            if level_of[index := subjects.index(require_label(result, "subject", subject))] >= 0:
                raise InputError(f"Subject {subject!r} stands in groups twice. Give each subject one group.")
            level_of[index] = level
    return level_of


def _unequal(sizes: NDArray[np.float64], subjects: Sequence[str], among_subjects: bool, takes_gaps: bool) -> str | None:
    """Two sizes that a test would set against each other, if any differ."""
    cells = sizes.reshape(len(sizes), -1, sizes.shape[-1])
    if not takes_gaps:
        cells = np.where(np.isnan(cells).any(axis=1, keepdims=True), np.nan, cells)
    least, most = np.fmin.reduce(cells, axis=1), np.fmax.reduce(cells, axis=1)
    if len(found := np.argwhere(least < most)):
        subject, feature = found[0]
        return f"{least[subject, feature]:,g} and {most[subject, feature]:,g} in subject {subjects[subject]}"
    if among_subjects and len(uneven := np.flatnonzero(np.fmin.reduce(least) < np.fmax.reduce(most))):
        low, high = int(np.nanargmin(own := least[:, uneven[0]])), int(np.nanargmax(own))
        return f"{own[low]:,g} in subject {subjects[low]}, and {own[high]:,g} in subject {subjects[high]}"
    return None
