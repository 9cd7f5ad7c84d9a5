"""Turn whatever the user has into spike trains."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tecluster.data.arrays import loading
from tecluster.data.memory import require_memory
from tecluster.data.read_options import ReadOptions
from tecluster.data.readers import as_path, explaining_faults, require_file
from tecluster.data.spikes import from_pairs, from_pynapple, from_raster, from_trains, refuse_overlaid
from tecluster.data.tables.events import TIME_NAMES, UNIT_NAMES, read_spike_table
from tecluster.data.variables import chosen_variables, mat_variables, npz_variables
from tecluster.messages import InputError, listing, notify

_OPTIONS = ("sfreq", "ch_names", "variable", "columns", "header", "decimal", "encoding")


def _read_nwb(path: Path, options: ReadOptions) -> xr.DataArray:
    """The format fixes these few HDF5 names, so they need no NWB library."""
    import h5py

    _refuse_a_rate(options, "NWB files hold seconds")
    with h5py.File(path, "r") as file:
        if not isinstance(table := file.get(name := str(options.variable or "units")), h5py.Group) or (
            "spike_times" not in table
        ):
            raise InputError(f"There is no table {name!r} with spike times. Sort the spikes, or name it with variable.")
        require_memory(24 * table["spike_times"].size, "Reading the spikes", "Save fewer units.")
        ids, ends, times = (table[column][...] for column in ("id", "spike_times_index", "spike_times"))
    if len(set(ids.tolist())) < len(ids):
        notify("Some units of the file share an id, so all are named by their row, counted from 0.")
        ids = np.arange(len(ids))
    return from_trains(dict(zip(ids.tolist(), np.split(times, ends[:-1].astype(np.int64)), strict=True)))


def _read_phy(folder: Path, options: ReadOptions) -> xr.DataArray:
    labels = next((file for name in ("clusters", "templates") if (file := folder / f"spike_{name}.npy").exists()), None)
    if labels is None or not (folder / "spike_times.npy").exists():
        raise InputError("This is no Phy or Kilosort folder: it lacks spike_times.npy or spike_clusters.npy.")
    # params.py is a program, and is never run.
    settings = (folder / "params.py").read_text(errors="replace") if (folder / "params.py").exists() else ""
    stated = re.search(r"(?m)^sample_rate\s*=\s*([0-9.eE+_]+)\s*(#.*)?$", settings)
    if not (sfreq := float(stated[1]) if stated else options.sfreq):
        raise InputError("The spikes are counted in samples, and no params.py gives their rate. Give sfreq in Hz.")
    if options.sfreq and options.sfreq != sfreq:
        raise InputError(f"sfreq is given as {options.sfreq:g}, but params.py states {sfreq:g}. Leave sfreq out.")
    samples, clusters = (loading(np.load, file).ravel() for file in (folder / "spike_times.npy", labels))
    if samples.dtype.kind == "f" and (samples != samples.round()).any():
        raise InputError(
            "spike_times.npy holds fractions, where Phy has sample numbers. Give seconds as {unit: times}."
        )
    if (curation := folder / "cluster_group.tsv").exists() and len(samples) == len(clusters):
        groups = pd.read_csv(curation, sep="\t")
        if len(noise := groups.iloc[:, 0][groups.iloc[:, -1] == "noise"]):
            notify(f"cluster_group.tsv marks {listing(noise)} as noise, so those clusters are left out.")
            samples, clusters = (values[~np.isin(clusters, noise)] for values in (samples, clusters))
    return from_pairs(samples, clusters, sfreq)


def _from_columns(columns: Mapping[Any, Any], options: ReadOptions) -> xr.DataArray:
    named = {str(name).strip().lower(): values for name, values in columns.items()}
    times, units = (next((named[name] for name in names if name in named), None) for names in (TIME_NAMES, UNIT_NAMES))
    if times is None or units is None:
        raise InputError(f"The data hold {listing(columns)}. Name each spike's time 'times', and its unit 'units'.")
    refuse_overlaid(named, units)
    return from_pairs(times, units, options.sfreq, known=np.ravel(named.get("nodes", ())))


def _read_asdf(path: Path, options: ReadOptions) -> xr.DataArray:
    _refuse_a_rate(options, "an ASDF file states its bins")
    variables = chosen_variables(mat_variables(path), options)
    found = {name: cells for name, cells in variables.items() if _is_asdf(cells)}
    if len(found) != 1:
        raise InputError(
            f"Among {listing(variables)}, {len(found)} variables are ASDF: a cell array of each unit's spike bins, the "
            "bin width in ms, and [units, bins]. Save one, or choose it with variable."
        )
    *trains, width, (_, n_bins) = (
        np.ravel(np.asarray([] if cell is None else cell, float)) for cell in found.popitem()[1]
    )
    for number, bins in enumerate(trains, 1):
        if len(odd := bins[(bins < 1) | (bins > n_bins) | (bins != bins.round())]):
            raise InputError(
                f"Unit {number} has a spike in bin {odd[0]:g}. ASDF counts whole bins from 1 to {n_bins:g}."
            )
    seconds = float(width[0]) / 1000
    # The middle of its bin is the best guess of a spike's time, and what a jitter should start from.
    return from_trains(
        {number: (bins - 0.5) * seconds for number, bins in enumerate(trains, 1)}, float(n_bins * seconds)
    )


def _is_asdf(cells: Any) -> bool:
    if not isinstance(cells, list) or len(cells) < 3 or np.size(cells[-2]) != 1 or np.size(cells[-1]) != 2:
        return False
    return bool(np.ravel(cells[-1])[0] == len(cells) - 2 and np.ravel(cells[-2])[0] > 0)


def _refuse_a_rate(options: ReadOptions, reason: str) -> None:
    if options.sfreq:
        raise InputError(f"sfreq is for spikes that are counted in samples, but {reason}. Leave sfreq out.")


_READERS: dict[str, tuple[str, Callable[[Path, ReadOptions], xr.DataArray]]] = {
    ".nwb": ("NWB", _read_nwb),
    ".npz": ("NumPy", lambda path, options: _from_columns(npz_variables(path), options)),
    ".mat": ("ASDF", _read_asdf),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat"), ("table", read_spike_table)),
}


def load_spikes(data: Any, options: ReadOptions) -> xr.DataArray:
    """Errors do not name the file: the caller knows how the user calls it."""
    is_raster = isinstance(data, np.ndarray | list | tuple)
    for name, value in options:
        if value is not None and (name not in _OPTIONS or (name == "ch_names" and not is_raster)):
            raise InputError(f"{name} does not apply to these spike trains. Leave it out.")
    if path := as_path(data):
        return _read_file(path.parent if path.name == "spike_times.npy" and path.exists() else path, options)
    if hasattr(data, "time_support") and isinstance(data, Mapping):
        _refuse_a_rate(options, "pynapple holds seconds")
        return from_pynapple(data)
    if isinstance(data, Mapping):
        return from_trains(data, sfreq=options.sfreq)
    if isinstance(data, pd.DataFrame):
        return _from_columns({name: data[name].to_numpy() for name in data}, options)
    if isinstance(data, np.ndarray):
        return from_raster(data, options.sfreq, options.ch_names)
    raise InputError(
        f"A {type(data).__name__} holds no spike trains that can be read. Give a path, {{unit: times in seconds}}, a "
        "pynapple group, a DataFrame or a NumPy raster."
    )


def _read_file(path: Path, options: ReadOptions) -> xr.DataArray:
    require_file(path, tuple(_READERS))
    if not path.is_dir() and path.suffix.lower() not in _READERS:
        known = listing(f"{ending} ({kind})" for ending, (kind, _) in _READERS.items())
        raise InputError(f"This is no kind of file with spikes. Give a Phy or Kilosort folder, or one of {known}.")
    kind, reader = ("Phy", _read_phy) if path.is_dir() else _READERS[path.suffix.lower()]
    with explaining_faults(kind):
        return reader(path, options)
