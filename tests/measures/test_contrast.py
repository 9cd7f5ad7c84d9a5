"""A contrast's numbers against brute force, and what it does with unequal sides and bad input."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import tecluster as tec
from benchmarks import contrasts
from tecluster.measures.contrast.evoked import pooled_signal
from tests import reference
from tests.helpers import FIXED, assert_rate_holds, assert_same_numbers, coupled, make_epochs, noise, stored_array

QUICK = {"delays": [1, 2], "n_surrogates": 19, "n_shuffles": 2, "progress": False, **FIXED}
NAMED = QUICK | {"delays": [0.01, 0.02], "pairs": [("Fz", "Cz")]}


def contrast(*data, **options):
    return tec.contrast(*data, **QUICK | {"sfreq": 1} | options)


def brute_force(segments, store, n_history, control=False):
    """TE shaped (pairing, draw, side, delay), from segments shaped (side, trial, channel, sample) and the stored draws.

    Channel 0 is the source, 1 the target, and any other is conditioned on at lag 2.
    """
    scaled = []
    for side in segments:
        predicted = side[..., n_history:]
        scaled.append((side - predicted.mean((0, 2), keepdims=True)) / predicted.std((0, 2), keepdims=True))
    x, y, *others = np.concatenate(scaled).transpose(1, 0, 2)
    window = (n_history, y.shape[1])

    def estimate(source, trials, delay):
        future, past, fixed, *clock = reference.embed(source[trials], y[trials], window, delay, (2, 1), (2, 2), control)
        fixed = np.column_stack([fixed, *(other[trials, n_history - 2 : -2].ravel() for other in others)])
        return reference.te_from_counts(reference.counts(future, past, fixed, *clock, k=3, theiler=1), 3)

    draws = stored_array(store, "is_first").astype(bool)
    return np.array(
        [
            [[[estimate(x[pairing], side, delay) for delay in (1, 2)] for side in (first, ~first)] for first in draws]
            for pairing in stored_array(store, "source_trials")
        ]
    )


def assert_follows_from(te, link):
    peaks = te.max(axis=-1)
    excess = peaks[0] - peaks[1:].mean(axis=0)
    differences = excess[:, 0] - excess[:, 1]
    variances = te[1:].var(axis=0).sum(axis=(1, 2))
    dof = (len(te) - 2) * 2 * 2
    scales = np.sqrt(dof * variances + 6 * variances.mean()) if dof else np.ones(len(differences))
    scaled = (differences - differences.mean()) * scales[0] / scales
    sizes = abs(scaled)
    expected = {
        "te_first": te[0, 0, 0],
        "te_second": te[0, 0, 1],
        "te_excess_first": excess[0, 0],
        "te_excess_second": excess[0, 1],
        "te_difference": differences[0] - differences[1:].mean(),
        "surrogate_difference": scaled[1:] + differences.mean() - differences[1:].mean(),
        "p_value": np.mean(sizes >= sizes[0]),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(link[name], values, rtol=0, atol=1e-9, err_msg=name)


EMBEDDED = {"source_dimension": 2, "source_tau": 1, "target_dimension": 2, "target_tau": 2, "k": 3, "theiler": 1}


def test_two_conditions_equal_brute_force(tmp_path):
    first, second = 5 + 3 * coupled(8, 3, 14), coupled(11, 3, 14, seed=1, gain=0.3)
    options = {"windows": [(3, 7), (7, 13)], "condition_on": {"2": [2]}, "subtract_evoked": False}
    result = contrast(first, second, store=tmp_path, **EMBEDDED, **options)
    te = brute_force([first[..., 4:13], second[..., 4:13]], tmp_path, n_history=3)
    assert_follows_from(te, result.sel(window=1, source="0", target="1"))
    assert (result["n_trials_first"], result["n_trials_second"]) == (8, 11)

    is_first, source_trials = stored_array(tmp_path, "is_first"), stored_array(tmp_path, "source_trials")
    assert is_first[0].tolist() == [1] * 8 + [0] * 11
    assert (is_first.sum(axis=1) == 8).all()
    assert (np.sort(source_trials) == np.arange(19)).all()
    assert (source_trials[:, :8] < 8).all()
    assert (source_trials[1:] != np.arange(19)).all()


def test_a_window_against_the_end_of_its_baseline_equals_brute_force(tmp_path):
    data = coupled(9, 2, 24) * np.linspace(1, 4, 24) + 9 * np.sin(np.arange(24))
    with pytest.warns(tec.TeclusterWarning, match="compared with the end of the baseline"):
        result = contrast(data, baseline=(3, 12), windows=[(16, 22)], zero_lag_control=True, store=tmp_path, **EMBEDDED)
    residuals = data - data.mean(axis=0)
    te = brute_force([residuals[..., 13:22], residuals[..., 3:12]], tmp_path, n_history=3, control=True)
    assert_follows_from(te, result.sel(window=0, source="0", target="1"))
    assert (result["baseline_start"].item(), result["baseline_stop"].item()) == (6, 12)
    is_first = stored_array(tmp_path, "is_first")
    assert (is_first[:, :9] + is_first[:, 9:] == 1).all()


def test_the_difference_is_first_minus_second_and_either_sign_is_found():
    strong, weak = coupled(12, n_samples=24), noise(20, n_samples=24, seed=1)
    for sides, sign in (((strong, weak), 1), ((weak, strong), -1)):
        link = contrast(*sides).sel(window=0, source="0", target="1")
        assert link["significant"]
        assert sign * link["te_difference"] > 0.2


def test_evoked_responses_are_subtracted_only_if_they_differ():
    first, second = coupled(10, n_samples=24), coupled(20, n_samples=24, seed=1)
    wave = 2 * np.sin(np.arange(24))
    assert not contrast(first + wave, second + wave)["evoked_subtracted"]
    result = contrast(7 * (first + wave), second)
    assert result["evoked_subtracted"]
    xr.testing.assert_allclose(result, contrast(first, second, subtract_evoked=True), atol=1e-9)


def test_the_evoked_response_of_either_condition_has_the_same_noise():
    sizes = (8, 80)
    pooled = pooled_signal([noise(size, 1, 4000, seed=size)[:, 0] for size in sizes], subtract_evoked=True)
    # What remains in the larger condition is the error of a mean of 8 trials against that of all 80.
    assert pooled[8:].mean(axis=0).var() == pytest.approx((1 / 8 - 1 / 80) / (1 + 1 / 8 - 2 / 80), rel=0.1)


def test_spans_of_one_duration_that_differ_by_a_sample_are_matched():
    result = contrast(coupled(n_samples=20), baseline=(2.5, 8), windows=[(11, 16.5)])
    assert result["n_points"].item() == 10 * 5


def test_events_of_one_recording_give_what_two_recordings_give():
    epochs = make_epochs(coupled(20, n_samples=16))
    epochs.events[::2, 2] = 2
    epochs.event_id = {"face": 1, "house": 2}
    expected = tec.contrast(epochs["face"], epochs["house"], **NAMED)
    assert_same_numbers(tec.contrast(epochs, compare=("face", "house"), **NAMED), expected)
    assert_same_numbers(tec.contrast(epochs, conditions={"a": "face", "b": ["house"]}, **NAMED), expected)
    with pytest.raises(tec.InputError, match="'a' and 'b' have 10 trials in common"):
        tec.contrast(epochs, conditions={"a": "face", "b": ["face", "house"]}, **NAMED)


def test_sides_are_matched_by_channel_name_and_time():
    first, second = coupled(9, 2, 20), coupled(8, 3, 20, seed=1)
    expected = tec.contrast(make_epochs(first[..., 3:], tmin=0), make_epochs(second[:, :2, :17], tmin=0), **NAMED)
    shuffled = make_epochs(second[:, ::-1], names=("Pz", "Cz", "Fz"), tmin=0)
    result = tec.contrast(make_epochs(first, tmin=-0.03), shuffled, **NAMED)
    assert_same_numbers(result, expected)
    assert "Only 'second' has 'Pz'" in result.attrs["notices"]
    assert "the times that both have, from 0 to 0.16 s" in result.attrs["notices"]


def test_n_trials_counts_in_each_condition():
    result = contrast(coupled(9, n_samples=12), coupled(14, n_samples=12, seed=1), n_trials=8)
    assert (result["trial_used"][:9].sum(), result["trial_used"][9:].sum()) == (8, 8)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["unequal", "spectra"])
def test_sides_with_the_same_coupling_hold_the_level(scenario):
    p_values, differences, _ = contrasts.simulate(scenario, 50, n_shuffles=2, **contrasts.FIXED)
    assert_rate_holds(p_values)
    assert stats.ttest_1samp(differences, 0).pvalue > 0.001


def test_the_benchmark_computes_what_a_run_does():
    sides = contrasts.equal(np.random.default_rng(0), 8, 9)
    result = contrast(*sides, windows=[(contrasts.N_HISTORY, contrasts.N_SAMPLES)], **contrasts.SETTINGS)
    direct = contrasts.contrast_of(sides, as_baseline=False, n_shuffles=2, **FIXED)
    assert direct["te_difference"] == result["te_difference"].sel(window=0, source="0", target="1")


def damaged(index, value):
    data = coupled(seed=1)
    data[index] = value
    return data


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        (None, {}, "needs two conditions, such as compare="),
        (None, {"baseline": (5, 15)}, "baseline needs the windows"),
        (None, {"baseline": (5, 15), "windows": [(14, 20)]}, "overlaps the baseline"),
        (None, {"baseline": (5, 15), "windows": [(15, 30)]}, "is longer than the baseline"),
        (None, {"baseline": (0, 15), "windows": [(15, 30)]}, "earliest window that works starts at 2 s"),
        (None, {"baseline": 5, "windows": [(15, 30)]}, r"baseline must be \(start, stop\)"),
        (None, {"compare": ["a", "a"]}, "names 'a' twice"),
        (None, {"compare": "a"}, "compare must be the names of two conditions"),
        (None, {"compare": ["a", "b"]}, "In 'a': The trials have no names"),
        (None, {"conditions": [1, 2, 3]}, "conditions has 3 names"),
        (None, {"conditions": [1, 2], "compare": [1, 3]}, "'3', which is not in conditions"),
        (coupled(seed=1), {"baseline": (5, 15), "windows": [(15, 25)]}, "Give one recording"),
        (coupled(seed=1), {"conditions": [1, 2]}, "both sides from one recording"),
        (coupled(seed=1), {"n_surrogates": 0}, "n_surrogates must be a whole number from 19"),
        (coupled(seed=1), {"local": True}, "contrast takes no local"),
        (coupled(seed=1), {"windows": [(9, 10)], "k": 10}, "fewer than k=10"),
        (coupled(), {}, "have 10 trials in common"),
        (coupled(7, seed=1), {}, "In 'second': A contrast permutes trials and needs at least 8, but has 7"),
        (damaged((3, 1, 5), np.nan), {}, "In 'second': Channel '1' has NaN in trial 3 at sample 5"),
        (damaged(np.s_[:, 0, 10:20], 0), {"windows": [(10, 20)]}, "'0' is the same in every trial from 10 to 20 s"),
        ("absent.npy", {}, r"In 'second' \(.*absent.npy\): There is no such file"),
    ],
)
def test_bad_input_names_its_cause(second, options, message):
    with pytest.raises(tec.InputError, match=message):
        contrast(coupled(), second, **options)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"sfreq": 200}, "100 Hz in 'first' and 200 Hz in 'second'"),
        ({"names": ("A", "B")}, "no channel in common"),
        ({"tmin": 5}, "share no times"),
    ],
)
def test_sides_that_cannot_be_pooled_are_refused(other, message):
    with pytest.raises(tec.InputError, match=message):
        tec.contrast(make_epochs(coupled()), make_epochs(coupled(seed=1), **other), **NAMED)
