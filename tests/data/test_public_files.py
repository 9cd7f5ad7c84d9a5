import numpy as np
import pytest

import tecluster as tec
from tests.helpers import analyse


def test_trentool_file_equals_the_bare_array_of_idtxl(public_data):
    recording = tec.read(public_data / "trentool" / "lorenz_1-2_45ms.mat")
    bare = tec.read(public_data / "idtxl" / "lorenz_2_exampledata.npy", sfreq=1000, axes="channel,time,trial")
    assert recording.shape == (150, 2, 500)
    assert recording["channel"].values.tolist() == ["A1", "A2"]
    np.testing.assert_allclose(recording, bare, atol=5.1e-5)
    np.testing.assert_array_equal(recording["time"], bare["time"])


def test_real_eeg_of_eeglab(public_data):
    path = public_data / "eeglab" / "eeglab_data_epochs_ica.set"
    recording = tec.read(path)
    samples = np.fromfile(path.with_suffix(".fdt"), "<f4").reshape(80, 384, 32).transpose(0, 2, 1)
    np.testing.assert_allclose(recording, samples * 1e-6, rtol=1e-6)
    assert (recording.attrs["sfreq"], recording["time"][0]) == (128, -1)

    result = analyse(path, delays=[0.008], windows=[(0, 0.1)], pairs=[("Oz", "Pz")])
    assert result["done"].sel(source="Oz", target="Pz")
    assert set(recording["channel"].values) - set(result["channel"].values) == {"EOG1", "EOG2"}


def test_fieldtrip_v7_equals_v73(public_data):
    old, new = (tec.read(public_data / "fieldtrip" / f"CNT_epoched_{version}.mat") for version in ("v7", "v73"))
    assert old.identical(new)
    assert (old.shape, old.attrs["sfreq"], old["channel"].values[:2].tolist()) == ((3, 125, 8), 400, ["1", "2"])


def test_a_single_trial_of_tiny_values(public_data):
    result = analyse(public_data / "fieldtrip" / "one_channel_elec_bug_data_v7.mat", delays=[0.004])
    assert result["n_trials"] == 1
    assert np.isfinite(result["p_value"].sel(source="MEG0112", target="MEG0113"))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("CNT_averaged_v7.mat", "an average with no trials"),
        ("not_uniform_time.mat", r"trial 0 \(0 to .*trial 1 \(-1 to .*trial 2 \(-3 to "),
    ],
)
def test_fieldtrip_files_that_must_be_refused(public_data, name, message):
    with pytest.raises(tec.InputError, match=message):
        tec.read(public_data / "fieldtrip" / name)
