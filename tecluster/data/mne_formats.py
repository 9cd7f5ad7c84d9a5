"""Recordings from MNE objects, and from the files that MNE reads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from tecluster.data.completeness import require_whole_fif, require_whole_mat
from tecluster.data.read_options import ReadOptions
from tecluster.data.recording import make_recording, type_from_name
from tecluster.messages import InputError, counted, notify

_log_level_lock = threading.RLock()


@contextmanager
def _quiet_mne() -> Iterator[Any]:
    """MNE logs to stdout, where the tables go, and its log level is shared by all threads."""
    import mne

    with _log_level_lock, mne.use_log_level("error"):
        yield mne


def from_mne(data: Any) -> xr.DataArray:
    with _quiet_mne() as mne:
        if isinstance(data, mne.BaseEpochs):
            # Loading drops rejected epochs from the object, which belongs to the caller.
            values = (data if data.preload else data.copy()).get_data()
        elif isinstance(data, mne.io.BaseRaw):
            values = data.get_data()[None]
            if n_bad := sum(text.lower().startswith("bad") for text in data.annotations.description):
                notify(
                    f"The continuous recording is analysed whole, with its {counted(n_bad, 'span')} marked bad. "
                    "To leave them out, cut it into epochs with MNE."
                )
        else:
            raise InputError(
                f"Transfer entropy needs single trials, which an MNE {type(data).__name__} does not hold as time "
                "series. Give Epochs or Raw."
            )
    return make_recording(
        values,
        sfreq=data.info["sfreq"],
        tmin=float(data.times[0]),
        names=data.ch_names,
        types=data.get_channel_types(),
        bad=[name in data.info["bads"] for name in data.ch_names],
    )


def read_fif(path: Path, options: ReadOptions) -> xr.DataArray:
    with _quiet_mne() as mne:
        try:
            return from_mne(mne.read_epochs(path, preload=True))
        except Exception:
            kind = mne.what(path)
            if kind == "raw":
                raw = mne.io.read_raw_fif(path)
                for part in raw.filenames:
                    require_whole_fif(Path(part))
                return from_mne(raw)
            if kind == "evoked":
                raise InputError("The file holds averages, not single trials. Give the epochs file.") from None
            raise


def read_eeglab(path: Path, options: ReadOptions) -> xr.DataArray:
    require_whole_mat(path)
    with _quiet_mne() as mne:
        try:
            recording = from_mne(mne.read_epochs_eeglab(path))
        except ValueError as error:
            if "trials less than 2" not in str(error):
                raise
            recording = from_mne(mne.io.read_raw_eeglab(path))
    # MNE calls every channel without a type EEG.
    channels = zip(recording["channel"].values, recording["channel_type"].values, strict=True)
    recording["channel_type"].values[:] = [type_from_name(name, kind) for name, kind in channels]
    return recording
