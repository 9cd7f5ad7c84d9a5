"""Settings, and how windows, delays and channels are resolved against a recording."""

import inspect
import warnings

import numpy as np
import pytest

import tecluster as tec
from tests.helpers import FIXED, analyse, assert_same_numbers, coupled, make_epochs, noise


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_surogates": 5}, "no setting 'n_surogates'. Did you mean 'n_surrogates'"),
        ({"njobs": 2}, "Did you mean 'n_jobs'"),
        ({"delays": [0, 1, -2]}, "delays must lie above 0, but include -2, 0"),
        ({"delays": []}, "delays must be a list"),
        ({"delays": None}, "delays must be a list"),
        ({"delays": [np.nan]}, "delays must be a list"),
        ({"delays": "1:x"}, "delays must be a list"),
        ({"delays": "1:2:3:4"}, "delays must be a list"),
        ({"delays": {"start": 3, "stop": 1}}, "stops at 1, before its start"),
        ({"delays": {"start": 1, "end": 3}}, "takes start, stop and perhaps step, but has start, end"),
        ({"delays": {"start": 1, "stop": 3, "step": 0}}, "step of delays must lie above 0"),
        ({"delays": {"start": 1, "stop": 3, "step": 1e-12}}, "at most 100,000"),
        ({"delays": "1:3,9"}, "Give one range, start:stop:step, or a list"),
        ({"delays": "1:2:20"}, "longer than their range. The order is start:stop:step"),
        ({"windows": {"start": 5, "stop": 30, "step": 5}}, "needs their width"),
        ({"picks": {"0", "1"}}, "picks is a set"),
        ({"picks": ["1", "0"], "pairs": [(0, 1)]}, "Use names in pairs"),
        ({"delays": [0.2]}, "comes to 0 samples"),
        ({"delays": "1.2:1.8"}, "No sample lies in the delays"),
        ({"windows": [(20, 10)]}, r"window \(20, 10\) is empty"),
        ({"windows": [(10, 20, 30)]}, "windows must be a list of"),
        ({"windows": [(10, 20), 30]}, "windows must be a list of"),
        ({"windows": [(10.2, 10.8)]}, "holds no sample"),
        ({"windows": [(10, 41)]}, "run from 0 to 40 s. Windows are in seconds"),
        ({"windows": [(10, 20), (9.5, 20)]}, "hold the same samples"),
        ({"windows": {"start": 5, "stop": 10, "width": 6}}, "width of windows"),
        ({"windows": [(10, 11)], "k": 10}, "holds 10 points.*9 others, fewer than k=10"),
        ({"k": 0}, "k must be a whole number from 1 to 10,000, but is 0"),
        ({"k": 2.5}, "k must be a whole number"),
        ({"k": True}, "k must be a whole number"),
        ({"theiler": -1}, "theiler must be 'auto' or"),
        ({"target_dimension": "ragwitz"}, "target_dimension must be 'auto' or"),
        ({"alpha": 5}, "alpha must be a probability"),
        ({"correction": "holm"}, "correction must be 'max', 'fdr', 'bonferroni' or 'none', but is 'holm'"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"device": "gpu"}, "device must be 'auto', 'cpu' or 'cuda'"),
        ({"picks": ["0", "0"]}, "picks holds '0' more than once"),
        ({"picks": [0, 2]}, "index 2, but the 2 channels"),
        ({"picks": [True, False]}, "picks must be a list of channel names or indices"),
        ({"picks": "0"}, "at least two channels"),
        ({"pairs": [("0", "0")]}, "links the channel '0' to itself"),
        ({"pairs": [("0", "1"), (0, 1)]}, "more than once"),
        ({"pairs": []}, "pairs must be a list"),
        ({"store": "ftp://bucket/study.zarr"}, "store must be the path of a folder"),
        ({"client": 8786}, "client must be"),
    ],
)
def test_bad_settings_are_refused_by_name_and_write_nothing(settings, message, tmp_path):
    with pytest.raises(tec.InputError, match=message):
        analyse(noise(), **{"store": tmp_path / "store.zarr"} | settings)
    assert not list(tmp_path.iterdir())


def test_settings_are_frozen_and_need_delays():
    settings = tec.TransferEntropy(delays=[0.1])
    with pytest.raises(ValueError, match="frozen"):
        settings.k = 3
    with pytest.raises(tec.InputError, match="delays is missing"):
        tec.TransferEntropy()


def test_the_signature_shows_every_default():
    defaults = {name: p.default for name, p in inspect.signature(tec.transfer_entropy).parameters.items()}
    expected = {
        **dict.fromkeys(["windows", "picks", "pairs", "max_act", "n_trials", "n_reversals", "store", "client"]),
        **dict.fromkeys(["target_dimension", "target_tau", "source_tau", "noise", "theiler", "surrogates"], "auto"),
        **{"source_dimension": 1, "max_dimension": 8, "common_dimension": False, "k": 4, "zero_lag_control": False},
        **{"n_surrogates": 500, "correction": "max", "alpha": 0.05, "random_state": 0},
        **{"device": "auto", "n_jobs": -1, "progress": True},
    }
    assert {name: defaults[name] for name in expected} == expected


@pytest.mark.parametrize(
    "delays",
    [
        {"start": 0.005, "stop": 0.009, "step": 0.002},
        np.arange(0.005, 0.0095, 0.002),
        np.array([0.009, 0.005, 0.007], np.float32),
        "0.005:0.009:0.002",
        "0.005, 0.007,0.009",
    ],
)
def test_all_ways_to_write_delays_are_the_same_setting(delays):
    assert tec.TransferEntropy(delays=delays) == tec.TransferEntropy(delays=[0.005, 0.007, 0.009])


def test_a_range_of_windows_slides_up_to_its_stop():
    settings = tec.TransferEntropy(delays=0.1, windows={"start": 0.0, "stop": 0.3, "width": 0.15, "step": 0.05})
    assert settings.windows == ((0.0, 0.15), (0.05, 0.2), (0.1, 0.25), (0.15, 0.3))
    assert tec.TransferEntropy(delays=0.1, windows=(0, 1)).windows == ((0, 1),)


def test_seconds_come_to_the_same_samples_as_counting_them():
    data = coupled(10, 2, 80)
    in_samples = analyse(data, delays=[1, 2, 3], windows=[(30, 57), (57, 58)])
    in_seconds = analyse(data, sfreq=100, tmin=-0.2, delays=[0.005, 0.015, 0.034], windows=[(0.1, 0.37), (0.361, 0.38)])
    np.testing.assert_array_equal(in_seconds["te"], in_samples["te"])
    assert in_seconds["n_points"].values.tolist() == [270, 10]
    assert in_seconds["delay"].values.tolist() == [0.01, 0.02, 0.03]
    assert in_seconds["delay_samples"].values.tolist() == [1, 2, 3]


def test_delays_on_the_same_sample_are_merged_with_a_warning():
    with pytest.warns(tec.TeclusterWarning, match="17 delays were merged into 3"):
        result = analyse(noise(), sfreq=128, delays=np.arange(4, 21) / 1000)
    assert result["delay"].values.tolist() == [1 / 128, 2 / 128, 3 / 128]


def test_a_range_without_a_step_holds_every_sample_in_it():
    assert analyse(noise(), sfreq=128, delays="0.001:0.02")["delay_samples"].values.tolist() == [1, 2]
    assert analyse(noise(), sfreq=100, delays="0.07:0.14")["delay_samples"].values.tolist() == list(range(7, 15))


def test_delays_in_milliseconds_get_a_hint():
    with pytest.raises(tec.InputError, match="trial lasts only 1 s.*Delays are in seconds: for 10 ms write 0.01"):
        analyse(noise(10, 2, 100), sfreq=100, delays=[5, 10])


def test_too_little_history_says_what_is_needed_and_what_works():
    with pytest.raises(tec.InputError, match="needs 13 samples of history.*at least 14 samples, but has 8"):
        analyse(noise(10, 2, 8), delays=[1], target_dimension=5, target_tau=3)
    with pytest.raises(tec.InputError, match="needs 3 samples.*has 0 before it.*earliest window .* starts at -0.07 s"):
        analyse(noise(), sfreq=100, tmin=-0.1, delays=[0.03], windows=[(-0.1, 0.2)])
    assert analyse(noise(), sfreq=100, tmin=-0.1, delays=[0.03], windows=[(-0.07, 0.2)])["done"].any()


@pytest.mark.parametrize(
    ("settings", "start"),
    [
        (FIXED, 3),
        ({"target_dimension": 4, "target_tau": 9}, 28),  # Fixed embeddings may take more than half the trial.
        ({"source_dimension": 3, "source_tau": 2} | FIXED, 7),
        ({}, 8),  # White noise has an ACT of 1.
        ({"target_tau": 4}, 17),  # The next candidate would take 21 of 40 samples.
    ],
)
def test_the_default_window_starts_where_every_candidate_has_its_history(settings, start):
    result = analyse(noise(), n_surrogates=0, **settings)
    assert (result["window_start"].item(), result["window_stop"].item()) == (start, 40)
    assert result["n_points"].item() == 10 * (40 - start)


@pytest.mark.parametrize("picks", [["d", "b"], [3, 1], np.array([-1, 1])])
def test_picking_equals_slicing_first(picks):
    data = coupled(10, 4, memory=0.5)
    assert_same_numbers(
        analyse(data, ch_names=list("abcd"), picks=picks), analyse(data[:, [3, 1]], ch_names=["d", "b"])
    )


def test_pairs_change_no_number_of_the_links_that_remain():
    data = coupled(10, 3, 60)
    data[:, 2] = noise(10, 1, 60, seed=1, memory=0.9)[:, 0]
    everything, one = analyse(data), analyse(data, pairs=[("0", "1")])
    assert np.argwhere(one["done"].values).tolist() == [[0, 0, 1]]
    for name in ("te", "surrogate_peak", "p_value"):
        np.testing.assert_array_equal(one[name][0, 0, 1], everything[name][0, 0, 1])
        assert one[name][0, 1, 0].isnull().all()


@pytest.mark.parametrize(
    "settings", [{"picks": ["Fz", "CZ"]}, {"picks": ["Fz", "Pz", "CZ"]}, {"pairs": [("Fz", "Pz"), ("Fz", "CZ")]}]
)
def test_a_misspelt_channel_gets_the_nearest_name(settings):
    with pytest.raises(tec.InputError, match="no channel 'CZ'.*Did you mean 'Cz'"):
        analyse(noise(10, 3), ch_names=["Fz", "Cz", "Pz"], **settings)


def test_default_picks_leave_out_bad_trigger_and_eog_channels_unless_they_are_named():
    epochs = make_epochs(noise(10, 5), ["Fz", "eye", "Cz", "STI", "Pz"], ["eeg", "eog", "eeg", "stim", "eeg"])
    epochs.info["bads"] = ["Pz"]
    assert analyse(epochs, delays=[0.01])["source"].values.tolist() == ["Fz", "Cz"]
    assert analyse(epochs, delays=[0.01], pairs=[("eye", "Cz")])["done"].sel(source="eye", target="Cz")
    with pytest.warns(tec.TeclusterWarning, match="'Pz': marked bad"):
        analyse(epochs, delays=[0.01], picks=["Pz", "Fz"])
    with pytest.raises(tec.InputError, match="pairs names 'eye', which picks leaves out"):
        analyse(epochs, delays=[0.01], picks=["Cz", "Fz"], pairs=[("eye", "Cz")])
    sources = make_epochs(noise(10, 3), ["V1", "V2", "STI"], ["misc", "misc", "stim"])
    assert analyse(sources, delays=[0.01])["source"].values.tolist() == ["V1", "V2"]


def test_a_sound_analysis_gives_no_notice_and_a_notice_points_at_the_caller():
    with warnings.catch_warnings():
        warnings.simplefilter("error", tec.TeclusterWarning)
        analyse(coupled(20, 2, 100))
    with pytest.warns(tec.TeclusterWarning) as caught:
        tec.transfer_entropy(noise(), sfreq=1, delays=[1], n_surrogates=1, progress=False)
    assert {warning.filename for warning in caught if warning.category is tec.TeclusterWarning} == {__file__}
