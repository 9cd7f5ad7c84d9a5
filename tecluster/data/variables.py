"""Recordings from files of named arrays: MATLAB, NumPy's .npz, netCDF and Zarr."""

import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tecluster.data.arrays import from_array, from_dataset, loading, stack_channels
from tecluster.data.completeness import require_whole_mat
from tecluster.data.fieldtrip import from_fieldtrip, is_fieldtrip, texts
from tecluster.data.memory import require_memory, require_room_for_samples
from tecluster.data.read_options import ReadOptions
from tecluster.data.recording import LONGEST_STEP_IN_SECONDS, real_numbers, time_axis
from tecluster.messages import InputError, listing, notify, suggestion

_RATE_NAMES = ("sfreq", "fs", "srate", "fsample", "sampling_rate")
_TIME_NAMES = ("time", "times", "t")
_CHANNEL_NAMES = ("ch_names", "label", "labels", "channels")
_DESCRIBING_NAMES = (*_RATE_NAMES, *_TIME_NAMES, *_CHANNEL_NAMES, "tmin")


def mat_variables(path: Path) -> dict[str, Any]:
    import pymatreader

    require_whole_mat(path)
    _require_room_for_mat(path)
    # A structure's history (cfg) is often larger than its data.
    contents = pymatreader.read_mat(path, ignore_fields=["cfg"])
    return {name: value for name, value in contents.items() if not name.startswith("__")}


def read_mat(path: Path, options: ReadOptions) -> xr.DataArray:
    variables = mat_variables(path)
    if any(map(is_fieldtrip, (chosen := chosen_variables(variables, options)).values())):
        return from_fieldtrip(chosen, options)
    return _from_arrays(variables, options, "no FieldTrip structure (with trial, time and label), and ")


def _require_room_for_mat(path: Path) -> None:
    """Compression hides the size. Version 7 tells only that of bare arrays."""
    import h5py
    from scipy.io import whosmat

    sizes: list[float] = []
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            file.visititems(lambda _, node: sizes.append(getattr(node, "nbytes", 0)))
    else:
        with suppress(TypeError):  # SciPy cannot list MATLAB's objects, such as strings and tables.
            sizes += [8 * np.prod(shape, dtype=float) for _, shape, kind in whosmat(str(path)) if kind != "sparse"]
    n_bytes = max(sum(sizes), path.stat().st_size)
    require_memory(n_bytes, "Reading the file", "Save the recording by itself, or with fewer channels.")


def read_npz(path: Path, options: ReadOptions) -> xr.DataArray:
    return _from_arrays(npz_variables(path), options)


def npz_variables(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        n_bytes = sum(member.file_size for member in archive.infolist())
    require_memory(n_bytes, "Reading the file", "Save the recording by itself, or with fewer channels.")
    variables = {}
    with np.load(path, allow_pickle=False) as arrays:
        for name in arrays:
            try:
                variables[name] = loading(arrays.get, name)
            except ValueError as error:
                if "allow_pickle" not in str(error):  # Objects are never unpickled, and seldom the recording.
                    raise
                if name.lower() in _DESCRIBING_NAMES:
                    notify(f"The variable {name!r} is pickled, and is left out. Save it as a list, or give its option.")
    return variables


def chosen_variables(variables: Mapping[str, Any], options: ReadOptions) -> dict[str, Any]:
    names = options.variable_names or variables
    for name in names:
        if name not in variables:
            raise InputError(f"The file has no variable {name!r}. {suggestion(name, variables)}")
    return {name: variables[name] for name in names}


def _from_arrays(variables: dict[str, Any], options: ReadOptions, no_structure: str = "") -> xr.DataArray:
    """The samples, with the rate, times and channel names that the variables beside them give."""

    def beside(names: tuple[str, ...]) -> Any:
        return next((value for name, value in variables.items() if name.lower() in names and name not in arrays), None)

    arrays = chosen_variables(variables, options) if options.variable else _only_array(variables, no_structure)
    if isinstance(options.variable, tuple):
        values, options = stack_channels(arrays, options)
    else:
        ((name, values),) = arrays.items()
        if no_structure and options.axes is None:  # MATLAB has no usual order.
            example = "channel,time,trial" if np.ndim(values) == 3 else "channel,time"
            raise InputError(
                f"There is {no_structure}the array {name!r} is shaped {np.shape(values)}. State its order with axes, "
                f"for example axes={example!r}."
            )
    stated: dict[str, Any] = {}
    if np.size(rate := beside(_RATE_NAMES)) == 1 and rate is not None:
        stated["sfreq"] = ReadOptions(sfreq=np.ravel(rate)[0]).sfreq
    if np.size(tmin := beside(("tmin",))) == 1 and tmin is not None:
        stated["tmin"] = ReadOptions(tmin=np.ravel(tmin)[0]).tmin
    if np.size(times := beside(_TIME_NAMES)) > 1:
        stated["sfreq"], stated["tmin"] = _from_times(real_numbers(times).ravel(), stated.get("sfreq", options.sfreq))
    if (names := beside(_CHANNEL_NAMES)) is not None and np.asarray(names).dtype.kind in "USO":
        stated["ch_names"] = tuple(texts(names))
    recording = from_array(values, options.model_copy(update=stated))
    if np.size(times) > 1 and np.size(times) != recording.sizes["time"]:
        raise InputError(
            f"The file holds {np.size(times)} times, but the array is read as {recording.sizes['time']} samples. "
            "State its order with axes."
        )
    return recording


def _only_array(variables: dict[str, Any], no_structure: str) -> dict[str, Any]:
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray)
        and value.dtype.kind in "biufc"
        and value.ndim
        and name.lower() not in _DESCRIBING_NAMES
    }
    if len(matrices := {name: value for name, value in arrays.items() if value.ndim > 1}) == 1:
        return matrices
    arrays = matrices or arrays
    shapes = listing(f"{name!r} {value.shape}" for name, value in arrays.items())
    if len(arrays) < 2:
        raise InputError(
            f"There is {no_structure}no array of channels among the variables {listing(sorted(variables))}. Save the "
            "samples as one."
        )
    repair = f"Choose one, as in variable={next(iter(arrays))!r}"
    if len({value.shape for value in arrays.values()}) == 1 and (ndim := next(iter(arrays.values())).ndim) < 3:
        repair += f". If each is a channel, give variable={list(arrays)}" + " and axes='trial,time'" * (ndim == 2)
    raise InputError(f"There is {no_structure}more than one array: {shapes}. {repair}.")


def _from_times(times: Any, sfreq: float | None) -> tuple[float, float]:
    step = (times[-1] - times[0]) / (len(times) - 1)
    if sfreq is None and step > LONGEST_STEP_IN_SECONDS:
        raise InputError(f"The times step by {step:g}, which may be seconds or milliseconds. Give sfreq in Hz.")
    is_in_ms = sfreq is not None and abs(step * sfreq / 1000 - 1) < 0.01
    return time_axis(times / 1000 if is_in_ms else times, sfreq)


def read_netcdf(path: Path, options: ReadOptions) -> xr.DataArray:
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    return _read_dataset(path, options, engine="scipy" if is_classic else "h5netcdf")


def read_zarr(path: Path, options: ReadOptions) -> xr.DataArray:
    for file in (*path.glob("*/.zarray"), *path.glob("*/zarr.json")):
        if 'pickle"' in json.dumps(json.loads(file.read_bytes())).lower():
            raise InputError(f"The array {file.parent.name!r} is pickled, which could run code. Save it without that.")
    return _read_dataset(path, options, engine="zarr", consolidated=False)


def _read_dataset(path: Path, options: ReadOptions, **how: Any) -> xr.DataArray:
    with xr.open_dataset(
        path, decode_times=False, decode_timedelta=False, create_default_indexes=False, **how
    ) as found:
        names = options.variable_names or found.data_vars
        require_room_for_samples([sum(found[name].size for name in names if name in found)], 16)
        # Zarr lists its arrays in no fixed order.
        ordered = found[sorted(found.data_vars, key=str)] if how["engine"] == "zarr" else found
        recording = from_dataset(ordered, options)
        is_stated = "units" in found.get("time", found).attrs or any(
            "sfreq" in x.attrs for x in (found, *found.values())
        )
    if not (is_stated or options.sfreq) and (step := 1 / recording.attrs["sfreq"]) > LONGEST_STEP_IN_SECONDS:
        raise InputError(
            f"The times step by {step:g}, which may be seconds or milliseconds. Save them in seconds, with units='s'."
        )
    return recording
