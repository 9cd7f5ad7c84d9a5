"""Recordings from FieldTrip structures in MATLAB files, v7 and v7.3."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tecluster.data.positions import positions_in_fieldtrip
from tecluster.data.read_options import ReadOptions, event_name
from tecluster.data.recording import make_recording, real_numbers, time_axis, type_from_name
from tecluster.messages import InputError, listing, notify

Trials = list[NDArray[np.float64]]

_CHANNEL_TYPES = {
    **dict.fromkeys(("megmag", "meggrad", "megaxial", "meg"), "mag"),
    **dict.fromkeys(("trigger", "digital trigger", "analog trigger"), "stim"),
    "megplanar": "grad",
    "unknown": "data",
}


def is_fieldtrip(variable: Any) -> bool:
    return (
        isinstance(variable, dict) and "label" in variable and ({"trial", "time"} <= set(variable) or "avg" in variable)
    )


def from_fieldtrip(variables: dict[str, Any], options: ReadOptions) -> xr.DataArray:
    structure = _choose_structure({name: value for name, value in variables.items() if is_fieldtrip(value)})
    names = texts(structure["label"])
    trials, times = _trials_and_times(structure, len(names))
    stated_rate = ReadOptions(sfreq=structure["fsample"]).sfreq if np.size(structure.get("fsample", ())) == 1 else None
    sfreq, _ = time_axis(times[0], stated_rate)
    values, tmin = _common_span(trials, np.array([time_axis(time, sfreq)[1] for time in times]), sfreq)
    types, events = _channel_types(structure, names), _events(structure, len(values), options)
    positions = positions_in_fieldtrip(structure)
    return make_recording(values, sfreq=sfreq, tmin=tmin, names=names, types=types, events=events, positions=positions)


def texts(cell: Any) -> list[str]:
    return [
        (text.decode() if isinstance(text, bytes) else str(text)).strip() for text in np.ravel(np.array(cell, object))
    ]


def _choose_structure(structures: dict[str, dict[str, Any]]) -> dict[str, Any]:
    with_trials = [name for name, value in structures.items() if {"trial", "time"} <= set(value)]
    if len(with_trials) == 1:
        return structures[with_trials[0]]
    if with_trials:
        raise InputError(
            f"The file holds several FieldTrip structures: {listing(sorted(with_trials))}. "
            f"Choose one, for example variable={min(with_trials)!r}."
        )
    raise InputError(
        f"{min(structures)!r} is an average with no trials, and transfer entropy needs the single trials. "
        "Save the output of ft_preprocessing, or use cfg.keeptrials = 'yes'."
    )


def _events(structure: dict[str, Any], n_trials: int, options: ReadOptions) -> list[str] | None:
    """Each trial's code in trialinfo."""
    info, column = structure.get("trialinfo", []), options.trialinfo_column
    if np.asarray(info, object if isinstance(info, list) else None).dtype.kind not in "biuf" or not np.size(info):
        return None
    if np.size(info) % n_trials or (np.ndim(info) == 2 and np.shape(info)[0] != n_trials):
        return None
    codes = np.reshape(info, (n_trials, -1))
    if column is None and codes.shape[1] > 1 and not options.events:
        return None
    if (column is None and codes.shape[1] > 1) or (column or 0) >= codes.shape[1]:
        columns = "; ".join(
            f"{index}: {listing(map(event_name, np.unique(own)), 5)}" for index, own in enumerate(codes.T)
        )
        raise InputError(
            f"Give the column of trialinfo that holds the events as trialinfo_column. They hold {columns}."
        )
    return [event_name(code) for code in codes[:, column or 0] + 0]


def _trials_and_times(structure: dict[str, Any], n_channels: int) -> tuple[Trials, Trials]:
    """Undo the squeezing of single trials and single channels that loading does."""
    cells, time = structure["trial"], structure["time"]
    times = [real_numbers(axis).ravel() for axis in (time if isinstance(time, list) else [time])]
    if not isinstance(cells, list):
        order = structure.get("dimord", "chan_time")
        if order not in ("chan_time", "rpt_chan_time"):
            raise InputError(f"The structure's dimord is {order!r}, but single trials have 'rpt_chan_time'.")
        stacked = np.ndim(cells) == 3 or (np.ndim(cells) == 2 and n_channels == 1)
        cells = list(cells) if stacked else [cells]
        times *= len(cells)
    trials = [np.atleast_2d(real_numbers(cell)) for cell in cells]
    if len(trials) != len(times) or not trials:
        raise InputError(f"The structure has {len(trials)} trials but {len(times)} time axes. Each trial needs one.")
    for index, (trial, axis) in enumerate(zip(trials, times, strict=True)):
        if trial.shape != (n_channels, len(axis)):
            raise InputError(
                f"Trial {index} has the shape {trial.shape}, but there are {n_channels} labels and {len(axis)} times. "
                "Check the structure with ft_checkdata."
            )
    return trials, times


def _common_span(trials: Trials, starts: NDArray[np.float64], sfreq: float) -> tuple[NDArray[np.float64], float]:
    lengths = np.array([trial.shape[1] for trial in trials])
    exact_skips = (starts.max() - starts) * sfreq
    skips = np.rint(exact_skips).astype(int)
    n_samples = int((lengths - skips).min())
    if n_samples < 1:
        ends = starts + (lengths - 1) / sfreq
        named = sorted({int(starts.argmax()), int(ends.argmin()), *range(min(len(trials), 6))})
        spans = listing(f"trial {index} ({starts[index]:g} to {ends[index]:g} s)" for index in named)
        raise InputError(
            f"The trials share no span of time: {spans}. Put their time axes on one origin with ft_redefinetrial."
        )
    tmin = float(starts.max())
    if (lengths > n_samples).any():
        notify(
            "The trials differ in length or start. They were aligned by their time axes and cut to the common span, "
            f"{tmin:g} to {tmin + (n_samples - 1) / sfreq:g} s ({n_samples} of up to {lengths.max()} samples)."
        )
    if (misfit := np.abs(exact_skips - skips).max()) > 0.01:
        notify(f"The trials' time axes differ by up to {misfit:.2f} of a sample, and were aligned to the nearest one.")
    return np.stack([trial[:, skip : skip + n_samples] for trial, skip in zip(trials, skips, strict=True)]), tmin


def _channel_types(structure: dict[str, Any], names: list[str]) -> list[str]:
    header = structure.get("hdr")
    stated: dict[str, str] = {}
    if isinstance(header, dict) and {"label", "chantype"} <= set(header):
        stated = dict(zip(texts(header["label"]), texts(header["chantype"]), strict=False))
    # The header knows neither source time courses nor other derived channels.
    kinds = [stated.get(name, "unknown").lower() for name in names]
    return [type_from_name(name, _CHANNEL_TYPES.get(kind, kind)) for name, kind in zip(names, kinds, strict=True)]
