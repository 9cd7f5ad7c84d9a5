"""A copy in progress is short, or has its full size and zeros at the end. Neither may pass for a recording."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

import tecluster as tec
from tests.helpers import noise

DATA = noise(6, 3, 200)
INFO = mne.create_info(["Fz", "Cz", "Pz"], 100.0, "eeg")


def fieldtrip(path, **options):
    trials, times = np.empty((2, len(DATA)), object)
    for place, trial in enumerate(DATA):
        trials[place], times[place] = trial, np.arange(200) / 100
    structure = {"time": times, "fsample": 100.0, "label": np.array(INFO.ch_names, object), "trial": trials}
    savemat(path, {"data": structure}, **options)


WRITERS = {
    "a-epo.fif": lambda path: mne.EpochsArray(DATA, INFO).save(path),
    "a_raw.fif": lambda path: mne.io.RawArray(np.hstack(DATA), INFO).save(path),
    "a_raw.fif.gz": lambda path: mne.io.RawArray(np.hstack(DATA), INFO).save(path),
    "epochs.set": lambda path: mne.EpochsArray(DATA, INFO).export(path),
    "raw.set": lambda path: mne.io.RawArray(np.hstack(DATA), INFO).export(path),
    "plain.mat": fieldtrip,
    "compressed.mat": lambda path: fieldtrip(path, do_compression=True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_half_copied_file_is_refused(tmp_path, name):
    path = tmp_path / name
    with mne.use_log_level("error"):
        WRITERS[name](path)
    assert tec.read(path).size == DATA.size
    content = path.read_bytes()
    between_two_buffers = [len(content) - 56 - 1216] * (name == "a_raw.fif")
    for length in (*(int(share * len(content)) for share in (0.1, 0.3, 0.5, 0.8)), *between_two_buffers):
        for rest in (b"", bytes(len(content) - length)):
            path.write_bytes(content[:length] + rest)
            with pytest.raises(tec.InputError, match="cannot be read"):
                tec.read(path)
