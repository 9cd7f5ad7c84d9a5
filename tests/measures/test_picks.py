"""picks names channel types as MNE does."""

import mne
import pytest

import tecluster as tec
from tecluster.measures.channels import select
from tests.helpers import make_epochs, measure, noise

TYPES = {"G1": "grad", "M1": "mag", "Fz": "eeg", "G2": "grad", "Cz": "eeg", "Pz": "eeg", "V": "eog", "S1": "seeg"}


@pytest.fixture(scope="module")
def epochs():
    epochs = make_epochs(noise(8, len(TYPES)), TYPES, list(TYPES.values()))
    epochs.info["bads"] = ["Cz"]
    return epochs


@pytest.mark.parametrize("picks", ["eeg", "meg", "mag", "grad", "seeg", "data", "all", ["eeg", "meg"], ["eog", "ecog"]])
def test_a_type_gives_the_channels_that_mne_picks(epochs, picks):
    with mne.use_log_level("error"):
        expected = epochs.copy().pick(picks, exclude="bads").ch_names
    assert measure(tec.entropy, epochs, picks=picks)["channel"].values.tolist() == expected


def test_a_type_on_its_own_may_have_capitals(epochs):
    assert select(tec.read(epochs), ["EEG"], None).channels == ["Fz", "Pz"]


def test_types_and_names_can_be_mixed(epochs):
    recording = tec.read(epochs)
    assert select(recording, ["V", "eeg", "Fz", 0], None).channels == ["V", "Pz", "Fz", "G1"]
    with pytest.warns(tec.TeclusterWarning, match="'Cz': marked bad"):
        assert select(recording, ["eeg"], [("Fz", "Cz")]).channels == ["Fz", "Cz", "Pz"]


def test_a_channel_that_is_named_like_a_type_is_meant_itself():
    recording = tec.read(make_epochs(noise(8, 3), ["eog", "a", "b"], ["eeg", "eog", "eeg"]))
    assert select(recording, ["eog", "b"], None).channels == ["eog", "b"]


@pytest.mark.parametrize(
    ("picks", "cause"),
    [("ecog", "no good channel of the type 'ecog'. Its types are 'eeg'"), (["EEG", "Fz"], "write 'eeg'")],
)
def test_an_absent_type_is_refused_with_those_that_exist(epochs, picks, cause):
    with pytest.raises(tec.InputError, match=cause):
        measure(tec.granger, epochs, picks=picks)
