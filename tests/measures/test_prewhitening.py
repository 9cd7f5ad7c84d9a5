"""The second estimate of each delay."""

import numpy as np
import pytest
from scipy import signal

import tecluster as tec
from benchmarks import delays, scenarios
from tecluster.measures import waveforms
from tecluster.measures.transfer_entropy.prewhitening import unrelated_column
from tests import reference
from tests.helpers import FIXED, analyse, coupled, noise


def test_the_filter_recovers_an_autoregressive_model():
    series = scenarios.autoregressive(np.random.default_rng(0), [1.2, -0.6], 200, 200)
    np.testing.assert_allclose(waveforms.whitening_filter(series, 4), [1, -1.2, 0.6, 0, 0], atol=0.03)


@pytest.mark.parametrize(
    ("window", "first_predicted", "k", "condition_on"),
    [((20, 40), 20, 16, None), ((4, 40), 11, 16, {"2": [2]}), ((30, 40), 30, 9, None), ((37, 40), 37, 4, None)],
)
def test_the_prewhitened_scan_equals_brute_force(window, first_predicted, k, condition_on):
    data = coupled(10, 3, memory=0.8) + np.sin(np.arange(40))
    options = {"n_surrogates": 0, "zero_lag_control": True, "theiler": 2, "condition_on": condition_on, **FIXED}
    result = analyse(data, windows=[window], pairs=[("0", "1")], **options)

    channels = np.stack([reference.standardise(channel) for channel in data.swapaxes(0, 1)]).astype(float)
    channels = (channels - channels.mean(axis=1, keepdims=True))[..., first_predicted - 3 - 8 :]
    channels = signal.lfilter(waveforms.whitening_filter(channels[1, :, 3:], 8), [1.0], channels)[..., 8:]
    x, y, other = ((channel / channel[:, 3:].std()).astype(np.float32) for channel in channels)
    future = y[:, 3:]
    given = other[:, 1:-2] if condition_on else unrelated_column(future.shape)
    trial, sample = np.indices(future.shape).reshape(2, -1)
    expected = []
    for delay in (1, 2, 3):
        columns = (values.reshape(-1, 1) for values in (future, x[:, 3 - delay : -delay], given))
        expected.append(reference.te_from_counts(reference.counts(*columns, trial, sample, k, theiler=2), k))
    np.testing.assert_allclose(result["te_prewhitened"].sel(source="0", target="1")[0], expected, rtol=0, atol=1e-12)


def test_the_prewhitened_value_of_a_gaussian_link_is_its_mutual_information():
    result = analyse(coupled(100, gain=1.0), windows=[(15, 40)], pairs=[("0", "1")], n_surrogates=0, **FIXED)
    expected = [0, np.log(2) / 2, 0]
    np.testing.assert_allclose(result["te_prewhitened"].sel(source="0", target="1")[0], expected, atol=0.04)


@pytest.mark.parametrize("highest", [20, 30])
def test_a_steep_low_pass_filter_does_not_move_the_prewhitened_delay(highest):
    pair = scenarios.plant(scenarios.autoregressive(np.random.default_rng(0), [0.9], 2, 40, 504), 4, 0.7)
    pair = signal.sosfiltfilt(signal.butter(4, highest, fs=256, output="sos"), pair)[..., 200:300]
    scan = {"delays": range(1, 8), "windows": [(50, 100)], "pairs": [("0", "1")]}
    result = analyse(pair.swapaxes(0, 1), n_surrogates=0, **scan, **FIXED)
    assert result["delay_prewhitened"].sel(source="0", target="1") == 4


def test_a_smooth_source_moves_the_plain_peak_but_not_the_prewhitened_one():
    pair = scenarios.plant(scenarios.autoregressive(np.random.default_rng(0), [1.7, -0.8], 2, 60, 104), 4, 0.7)
    scan = {"delays": "0.01:0.08", "windows": [(0.5, 1.0)], "pairs": [("0", "1")]}
    result = analyse(pair.swapaxes(0, 1), sfreq=100, n_surrogates=0, **scan, **FIXED)
    link = result.sel(source="0", target="1", window=0)
    assert link["delay_prewhitened"] == 0.04 != link["reconstructed_delay"]
    assert [link["delay_range_low"], link["delay_range_high"]] == sorted([0.04, link["reconstructed_delay"]])
    assert result["delays_disagree"].sum() == 1


def test_a_prewhitened_peak_at_an_end_of_the_delays_is_flagged():
    pair = scenarios.plant(scenarios.autoregressive(np.random.default_rng(0), [1.7, -0.8], 2, 60, 104), 4, 0.7)
    scan = {"delays": range(1, 5), "windows": [(50, 100)], "pairs": [("0", "1")], "n_reversals": 0}
    with pytest.warns(tec.TeclusterWarning, match="widen delays"):
        link = analyse(pair.swapaxes(0, 1), **scan, **FIXED).sel(source="0", target="1", window=0)
    assert link["reconstructed_delay"] < link["delay_prewhitened"] == 4
    assert link["peak_at_edge"]


def test_a_longer_source_embedding_does_not_blur_the_prewhitened_delay():
    """A state of three values holds the true delay of 4 samples at the delays 2 and 3 too."""
    scan = {"delays": range(1, 6), "windows": [(20, 40)], "n_surrogates": 0, "source_tau": 1, **FIXED}
    one, three = (analyse(coupled(20, delay=4), source_dimension=dimension, **scan) for dimension in (1, 3))
    np.testing.assert_array_equal(three["te_prewhitened"], one["te_prewhitened"])
    assert three["delay_prewhitened"].sel(source="0", target="1") == 4


def test_both_delays_agree_for_white_channels():
    link = analyse(coupled(), n_surrogates=0).sel(source="0", target="1", window=0)
    assert link["delay_range_low"] == link["delay_range_high"] == 2
    assert not link["delays_disagree"]


def test_a_window_too_early_for_the_filter_still_gets_its_plain_delay():
    with pytest.warns(tec.TeclusterWarning, match=r"delay_prewhitened is empty for 2 of 4 links .*\(3, 11\)"):
        result = analyse(coupled(30), windows=[(3, 11), (20, 30)], **FIXED).sel(source="0", target="1")
    assert result["delay_prewhitened"][1] == 2
    link = result.sel(window=0)
    assert link["reconstructed_delay"] == 2
    assert link["delay_prewhitened"].isnull()
    assert not link["delays_disagree"]


@pytest.mark.parametrize(("band", "is_narrow"), [((8, 12), True), ((30, 60), True), ((1, 30), False), (None, False)])
@pytest.mark.parametrize("n_samples", [75, 250])
def test_narrow_bands_get_a_warning(band, is_narrow, n_samples):
    data = noise(10, 2, 1000, memory=0.9)
    if band:
        data = signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=250, output="sos"), data)
    study = tec.Study({"1": data[..., 400 : 400 + n_samples]}, tec.TransferEntropy(delays=[0.004, 0.008]), sfreq=250)
    assert any("No delay can be read" in text for text in study.plan(progress=False).notices) == is_narrow


@pytest.mark.slow
def test_a_delay_planted_in_real_eeg_is_found(public_data):
    assert delays.shares("eeg_4", 10)["delay_prewhitened"] >= 0.9
