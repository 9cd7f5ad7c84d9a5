"""Recordings from NumPy arrays and xarray DataArrays."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tecluster.data.read_options import ReadOptions
from tecluster.data.recording import AXES, make_recording, real_numbers, time_axis
from tecluster.messages import InputError, counted, notify

_ORDER = "The expected order is (trial, channel, time) or (channel, time)."


def from_array(data: Any, options: ReadOptions) -> xr.DataArray:
    values = real_numbers(data)
    given_shape = values.shape
    if values.ndim not in (2, 3):
        raise InputError(f"The array has the shape {given_shape}. {_ORDER}")
    if options.sfreq is None:
        raise InputError("An array needs its sampling rate: give sfreq in Hz, or sfreq=1 to think in samples.")
    axes = options.axes or AXES[-values.ndim :]
    if len(axes) != values.ndim:
        raise InputError(f"axes names {len(axes)} axes, {axes}, but the array has the shape {given_shape}.")
    values = values.transpose([axes.index(axis) for axis in AXES if axis in axes])
    values = values if values.ndim == 3 else values[None]

    n_trials, n_channels, n_samples = values.shape
    reading = (
        f"An array shaped {given_shape} is read as {counted(n_trials, 'trial')} of {counted(n_channels, 'channel')} "
        f"and {counted(n_samples, 'sample')}"
    )
    example = "time,channel" if len(given_shape) == 2 else "channel,time,trial"
    repair = f"{_ORDER} State the array's own order with axes, for example axes={example!r}"
    if options.ch_names is not None and len(options.ch_names) != n_channels:
        raise InputError(f"{reading}, but ch_names holds {counted(len(options.ch_names), 'name')}. {repair}.")
    if options.axes is None and options.ch_names is None:
        repair += f", or axes={','.join(axes)!r} if this is right."
        if _looks_transposed(n_trials, n_channels, n_samples):
            raise InputError(f"{reading}, which is unlikely. {repair}")
        if n_trials > 1 and n_channels >= max(30, 2 * n_trials):
            notify(f"{reading}. {repair}")
    names = options.ch_names or [str(index) for index in range(n_channels)]
    return make_recording(values, sfreq=options.sfreq, tmin=options.tmin or 0.0, names=names)


def _looks_transposed(n_trials: int, n_channels: int, n_samples: int) -> bool:
    few_short_trials_of_many_channels = n_trials > 1 and n_channels >= max(50, 10 * n_trials, n_samples / 4)
    return n_channels > n_samples > 0 or few_short_trials_of_many_channels


def read_npy(path: Path, options: ReadOptions) -> xr.DataArray:
    return from_array(np.load(path, allow_pickle=False), options)


def from_dataarray(data: xr.DataArray, options: ReadOptions) -> xr.DataArray:
    if set(data.dims) not in (set(AXES), set(AXES[1:])):
        raise InputError(
            f"A DataArray needs the dimensions channel, time and perhaps trial, but has {data.dims}. "
            "Use its rename method."
        )
    data = (data if "trial" in data.dims else data.expand_dims("trial")).transpose(*AXES)
    sfreq, tmin = ReadOptions(sfreq=data.attrs.get("sfreq", options.sfreq)).sfreq, options.tmin or 0.0
    if "time" in data.coords:
        times, unit = data["time"].values, str(data["time"].attrs.get("units", "s"))
        if times.dtype.kind != "m" and unit.lower() not in ("s", "sec", "second", "seconds"):
            raise InputError(f"The times are in {unit!r}. Convert them to seconds, and set their units to 's'.")
        sfreq, tmin = time_axis(times / np.timedelta64(1, "s") if times.dtype.kind == "m" else times, sfreq)
    elif sfreq is None:
        raise InputError("The DataArray has no sampling rate. Give sfreq, or a time coordinate in seconds.")
    names = [name.decode() if isinstance(name, bytes) else str(name) for name in data["channel"].values]
    if "channel" not in data.coords and options.ch_names and len(options.ch_names) == len(names):
        names = list(options.ch_names)

    def by_channel(name: str) -> Any:
        return data[name].values.tolist() if name in data.coords and data[name].dims == ("channel",) else None

    return make_recording(
        data.values, sfreq=sfreq, tmin=tmin, names=names, types=by_channel("channel_type"), bad=by_channel("bad")
    )
