"""Spike trains: a DataArray of all spike times in seconds, unit after unit, each unit's rising."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from tecluster.data.read_options import event_name
from tecluster.data.recording import real_numbers
from tecluster.messages import InputError, listing, notify

_PARTS = re.compile(r"(?P<trial>trial|epoch|sweep)|tetrode|shank|probe|session|subject", re.IGNORECASE)


def make_spikes(times: Any, *, units: Sequence[str], counts: Sequence[int], duration: float | None) -> xr.DataArray:
    """`duration` is the one that the source states, if it does."""
    return xr.DataArray(times, dims="spike", attrs={"units": list(units), "counts": list(counts), "duration": duration})


def labels_of(spikes: xr.DataArray) -> dict[str, Any]:
    return dict(spikes.attrs)


def fingerprint(spikes: xr.DataArray) -> str:
    digest = hashlib.sha256(json.dumps(spikes.attrs, sort_keys=True).encode())
    digest.update(np.ascontiguousarray(spikes.values, "<f8").data)
    return digest.hexdigest()


def trains_of(spikes: xr.DataArray) -> dict[str, NDArray[np.float64]]:
    return dict(
        zip(spikes.attrs["units"], np.split(spikes.values, np.cumsum(spikes.attrs["counts"])[:-1]), strict=True)
    )


def from_trains(trains: Mapping[Any, Any], duration: float | None = None, sfreq: float | None = None) -> xr.DataArray:
    """With `sfreq`, the numbers are samples at that rate, and a train of flags marks the samples with a spike."""
    names = [event_name(unit) for unit in trains]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Several units are named {listing(map(repr, repeated))}. Give each its own name.")
    if len(names) < 2:
        raise InputError(f"Links need at least two units, but there are {len(names)}. Give more.")
    sorted_trains = []
    for name, train in zip(names, trains.values(), strict=True):
        if _is_flags(train):
            if sfreq is None:
                raise InputError(f"Unit {name!r} is a raster of flags. Give sfreq, the number of its bins in a second.")
            duration, train = max(duration or 0.0, np.size(train) / sfreq), np.flatnonzero(train)
        sorted_trains.append(_sorted_times(name, train) / (sfreq or 1))
    counts = [len(train) for train in sorted_trains]
    return make_spikes(np.concatenate(sorted_trains), units=names, counts=counts, duration=duration)


def _is_flags(train: Any) -> bool:
    if isinstance(train, list | tuple):
        return bool(train) and isinstance(train[0], bool | np.bool_)
    return getattr(getattr(train, "dtype", None), "kind", None) == "b"


def _sorted_times(name: str, train: Any) -> NDArray[np.float64]:
    if hasattr(train, "time_support"):  # pynapple's, whose values are no times
        train = train.t
    elif hasattr(train, "rescale"):  # Neo's trains carry their unit of time.
        train = train.rescale("s").magnitude
    try:
        times = real_numbers(train)
    except InputError as error:
        raise InputError(f"Unit {name!r}: {error}") from None
    if times.size > max(times.shape, default=1):
        raise InputError(f"Unit {name!r} is shaped {times.shape}. Give one list of its spike times.")
    times = np.sort(times, axis=None)
    if len(times) and not (times[0] >= 0 and np.isfinite(times[-1])):
        raise InputError(
            f"Unit {name!r} has a spike at {times[0] if times[0] < 0 else times[-1]:g}. Give finite times, counted "
            "from "
            "the start of the recording."
        )
    if len(times) > 8 and np.array_equal(times, times.round()) and len(np.unique(times)) < len(times) / 4 > times[-1]:
        raise InputError(
            f"Unit {name!r} holds only the numbers 0 to {times[-1]:g}, as a raster does. Give the times of its spikes; "
            "or the raster as bool, or in an array shaped (unit, bin), with sfreq."
        )
    return times


def from_pairs(times: Any, units: Any, sfreq: float | None, known: Any = ()) -> xr.DataArray:
    """From each spike's time and unit. `known` may add silent units. Numbers are sorted, and names keep their order."""
    times, units = real_numbers(times).ravel(), np.ravel(units)
    if len(times) != len(units):
        raise InputError(f"There are {len(times):,} spike times, but {len(units):,} units for them. Give one for each.")
    codes, distinct = pd.factorize(np.concatenate([known, units]) if len(known) else units, use_na_sentinel=False)
    indices, names = pd.factorize(np.array([event_name(unit) for unit in distinct], object))
    codes = indices[codes[len(known) :]]
    ends = np.cumsum(np.bincount(codes, minlength=len(names)))
    trains = dict(zip(names, np.split(times[np.argsort(codes, kind="stable")], ends[:-1]), strict=False))
    if all(name.lstrip("-").isdecimal() for name in names):
        trains = {name: trains[name] for name in sorted(names, key=int)}
    return from_trains(trains, sfreq=sfreq)


def refuse_overlaid(columns: Mapping[str, Any], units: Any) -> None:
    """Further columns can show that times or units are counted anew in each of their parts."""
    for name, values in columns.items():
        if np.size(values) != np.size(units) or not (part := _PARTS.match(name)):
            continue
        pairs = pd.DataFrame({"unit": np.ravel(units), "part": np.ravel(values)}).drop_duplicates()
        if part["trial"] and pairs["part"].nunique() > 1:
            raise InputError(
                f"{name!r} shows that the data have trials, but spike TE takes one recording. Give times from its "
                f"start, and leave {name!r} out."
            )
        if len(shared := pairs["unit"][pairs["unit"].duplicated()]):
            raise InputError(
                f"Unit {shared.iloc[0]} occurs with several values of {name!r}. Give each unit its own id."
            )


def from_raster(raster: Any, sfreq: float | None, names: Sequence[str] | None) -> xr.DataArray:
    counts = np.asarray(raster)
    if counts.ndim != 2 or len(counts) > counts.shape[1] or counts.dtype.kind not in "biuf" or sfreq is None:
        raise InputError(
            f"An array of spikes, here shaped {counts.shape}, must be a raster shaped (unit, bin), with sfreq for its "
            "bins in a second. Give spike times as {unit: times}."
        )
    if names and len(names) != len(counts):
        raise InputError(f"ch_names holds {len(names)} names, but the raster has {len(counts)} units.")
    trains = {}
    for name, row in zip(names or range(len(counts)), counts, strict=True):
        bins = np.flatnonzero(row)
        if not ((row[bins] > 0) & (row[bins] < 1000) & (row[bins] == row[bins].astype(float).round())).all():
            raise InputError(
                f"Row {name} of the raster holds other numbers than counts. Give times as {{unit: times}}."
            )
        trains[name] = np.repeat(bins, row[bins].astype(int))
    if len(trains) < len(counts):
        raise InputError("ch_names holds a name twice. Give each unit its own.")
    return from_trains(trains, counts.shape[1] / sfreq, sfreq)


def from_pynapple(group: Any) -> xr.DataArray:
    starts, ends = group.time_support.start, group.time_support.end
    if len(starts) > 1:
        notify(
            f"The group has {len(starts)} epochs. The gaps between them count as silence that all units share, which "
            "biases TE. Restrict it to one epoch."
        )
    # Without a stated support, pynapple takes the first spike for the start and the last for the end.
    times = [train.t for train in group.values() if len(train)]
    start = float(starts[0]) if times and (starts[0] < min(own[0] for own in times) or starts[0] < 0) else 0.0
    spikes = from_trains({unit: train.t - start for unit, train in group.items()})
    is_stated = bool(times) and ends[-1] > max(own[-1] for own in times)
    return spikes.assign_attrs(duration=float(ends[-1]) - start) if is_stated else spikes
