"""ACT, trial selection, ties, faults in the data, and the Ragwitz embedding."""

import re

import numpy as np
import pytest

import tecluster as tec
from tecluster.measures import ragwitz
from tests import reference
from tests.helpers import FIXED, analyse, assert_same_numbers, coupled, noise, stored_array


def test_act_is_the_median_over_trials_rounded_up():
    data = np.concatenate([noise(10, 1, 200, memory=memory) for memory in (0.0, 0.8, 0.95)], axis=1)
    data[:, 1:] += noise(10, 2, 200, seed=1)
    result = analyse(data, n_surrogates=0, **FIXED)
    expected = [reference.act(data[:, channel]) for channel in range(3)]
    assert len(set(expected)) == 3
    assert result["act"].values.tolist() == result["theiler"].values.tolist() == expected


@pytest.mark.parametrize("seed", range(4))
def test_ragwitz_chooses_the_least_error_over_all_windows(seed):
    data = noise(8, 2, 130, seed, memory=0.7)
    data[:, 1] = 0.2 * data[:, 1] + np.sin(np.arange(130) / 4 + 5 * np.arange(8)[:, None])
    result = analyse(data, windows=[(60, 80), (70, 90), (110, 130)], max_dimension=5, k=3, n_surrogates=0)
    for channel in range(2):
        y, act = reference.standardise(data[:, channel]), reference.act(data[:, channel])
        samples = [*range(60, 90), *range(110, 130)]
        taus = np.unique(np.round(np.linspace(1, act, 5))).astype(int)
        _, dimension, tau = min(
            (reference.ragwitz_error(y, samples, dimension, tau, 3, act), dimension, tau)
            for dimension in range(1, 6)
            for tau in taus
        )
        assert (result["target_dimension"][channel], result["target_tau"][channel]) == (dimension, tau)
    assert result["target_dimension"][1] > 1
    assert result["source_dimension"].values.tolist() == [1, 1]


def test_only_the_auto_part_of_an_embedding_is_searched():
    assert ragwitz.candidates(3, "auto", act=9, max_dimension=8) == [(3, 1), (3, 3), (3, 5), (3, 7), (3, 9)]
    assert ragwitz.candidates("auto", 4, act=9, max_dimension=3) == [(1, 4), (2, 4), (3, 4)]
    assert ragwitz.candidates("auto", "auto", act=2, max_dimension=2) == [(1, 1), (2, 1), (2, 2)]


def test_only_embeddings_that_fit_before_the_window_compete():
    data = noise(10, 2, 100) * 0.1 + np.sin(np.arange(100) / 4 + noise(10, 2, 1, seed=1) * 9)
    with pytest.warns(tec.TeclusterWarning, match="range of embeddings was cut for '0', '1'.* holds 4"):
        result = analyse(data, windows=[(4, 60)], n_surrogates=0)
    assert ((result["target_dimension"] - 1) * result["target_tau"] <= 3).all()


def test_random_state_changes_surrogates_but_no_estimate():
    data = np.round(coupled(30, 2, 100), 1)
    first, second = (analyse(data, random_state=state, n_surrogates=3) for state in (0, 1))
    np.testing.assert_array_equal(first["te"], second["te"])
    assert (first["surrogate_peak"] != second["surrogate_peak"])[0, 0, 1].all()


@pytest.mark.parametrize(("scale", "offset"), [(1e-13, 0), (1, 1e5), (1e-200, 0), (1e200, 0), (-3, 7)])
def test_scale_and_offset_change_nothing(scale, offset):
    data = coupled()
    plain, moved = analyse(data), analyse(data * np.array([scale, 1])[:, None] + offset)
    np.testing.assert_allclose(moved["te"], plain["te"], atol=1e-12)
    np.testing.assert_array_equal(moved["p_value"], plain["p_value"])


def test_int16_equals_its_floats_and_the_input_is_untouched():
    integers = (coupled() * 4000).astype(np.int16)
    floats = integers.astype(float)
    floats.flags.writeable = False
    assert_same_numbers(analyse(integers), analyse(floats))


def test_ties_are_reported_and_broken_by_noise_that_follows_the_name(tmp_path):
    data = coupled(20, 2, 60)
    data[:, 0] = np.clip(np.floor(data[:, 0] * 2), -4, 3)
    with pytest.warns(tec.TeclusterWarning, match=r"ties\) in 'a' \(99% of samples\) were broken"):
        result = analyse(data, ch_names=["a", "b"], store=tmp_path, **FIXED)
    assert result["noise"].values.tolist() == [1e-4, 0]
    added = stored_array(tmp_path, "series")[0] - reference.standardise(data[:, 0])
    assert added.std() == pytest.approx(1e-4, rel=0.1)
    assert result["significant"].sel(source="a", target="b")
    swapped = analyse(data[:, ::-1], ch_names=["b", "a"], **FIXED)
    np.testing.assert_array_equal(swapped["te"].sel(source="a", target="b"), result["te"].sel(source="a", target="b"))


def test_ties_left_unbroken_are_warned_of_and_a_number_sets_all_channels():
    with pytest.warns(tec.TeclusterWarning, match="noise=0 does not break them"):
        assert np.isfinite(analyse(np.round(coupled()), noise=0)["te"][0, 0, 1]).all()
    assert analyse(coupled(), noise=0.01)["noise"].values.tolist() == [0.01, 0.01]


def spoiled(index, value):
    data = noise(10, 3)
    data[index] = value(data) if callable(value) else value
    return data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (spoiled((4, 1, 17), np.nan), "'1' has NaN in trial 4 at sample 17.*Drop or interpolate"),
        (spoiled((7, 2, 0), -np.inf), "'2' has an infinite value in trial 7"),
        (np.ma.masked_equal(spoiled((3, 0, 5), -999), -999), "'0' has NaN in trial 3"),
        (spoiled(np.s_[:, 2], 0.1), "'2' is flat in every trial. Leave it out of picks"),
        (spoiled(np.s_[6, 0], 0), "'0' is flat in trial 6. Drop those trials"),
        (spoiled(np.s_[:, 2], lambda data: data[:, 0]), "'2' is a duplicate of '0'.*picks"),
        (spoiled(np.s_[:, 1], lambda data: (3 - 2e-3 * data[:, 0] * 1e3).astype("f4")), "'1' is a duplicate of '0'"),
    ],
)
def test_faulty_channels_are_named_with_the_repair(data, message):
    with pytest.raises(tec.InputError, match=message):
        analyse(data)


def test_a_fault_in_a_channel_that_no_pair_needs_is_no_obstacle():
    result = analyse(spoiled(np.s_[:, 2], np.nan), pairs=[("0", "1")])
    assert result["done"].sum() == 1
    assert np.isnan(result["act"].sel(channel="2"))


def test_field_spread_is_warned_of():
    data = noise(10, 2, 60) * 0.2 + noise(10, 1, 60, seed=1)
    with pytest.warns(tec.TeclusterWarning, match=r"zero-lag correlation: '0' and '1' \(r = 0.9.*source time courses"):
        analyse(data, n_surrogates=0)


def with_slow_trials(slow):
    data = coupled(12, 2, 100)
    data[slow, 1] += 9 * np.sin(np.arange(100) / 10)
    return data


def test_max_act_lists_the_trials_and_equals_dropping_them_first():
    slow = [0, 1, 2, 3, 5, 6, 8, 11]
    with pytest.warns(tec.TeclusterWarning, match="drops 8 of 12.*channel '1': trial 0, 1, 2, 3, 5, 6, 8, 11.*raise"):
        result = analyse(with_slow_trials(slow), max_act=3)
    assert np.flatnonzero(~result["trial_used"].values).tolist() == slow
    sliced = analyse(np.delete(with_slow_trials(slow), slow, axis=0))
    assert_same_numbers(result.drop_dims("trial"), sliced.drop_dims("trial"))


def test_max_act_that_drops_every_trial_is_refused():
    with pytest.raises(tec.InputError, match="drops 12 of 12 trials.*channel '1'.*raise max_act"):
        analyse(with_slow_trials(slice(None)), max_act=3)


def test_n_trials_keeps_a_seeded_subset():
    data = coupled(20)
    result, other = (analyse(data, n_trials=9, random_state=state) for state in (0, 1))
    assert result["n_trials"] == result["trial_used"].sum() == 9
    assert (result["trial_used"] != other["trial_used"]).any()
    assert_same_numbers(result.drop_dims("trial"), analyse(data[result["trial_used"].values]).drop_dims("trial"))
    with pytest.raises(tec.InputError, match="n_trials is 21, but the recording has 20"):
        analyse(data, n_trials=21)


def test_few_points_for_many_dimensions_are_warned_of():
    with pytest.warns(tec.TeclusterWarning, match="only 300 points in 9 dimensions"):
        analyse(coupled(), windows=[(10, 40)], target_dimension=6, target_tau=1, zero_lag_control=True)


def test_a_huge_sample_is_named_even_outside_the_window():
    with pytest.warns(tec.TeclusterWarning, match=r"variance of '1' \(largest in trial 6 at sample 2\)"):
        analyse(spoiled((6, 1, 2), -9999), windows=[(20, 40)], n_surrogates=0)


@pytest.mark.parametrize("n_trials", [1, 40])
def test_drift_of_the_mean_or_the_variance_is_named(n_trials):
    data = noise(n_trials, 3, 2000 // n_trials, memory=0.5)
    is_later = (np.arange(2000) >= 1000).reshape(n_trials, -1)
    assert "Drift" not in analyse(data, n_surrogates=0).attrs["notices"]
    data[:, 0] += is_later
    data[:, 2] *= 1 + is_later
    notices = analyse(data, n_surrogates=0).attrs["notices"]
    first, second = np.split(data[:, 0].ravel(), 2)
    assert f"'0' (the mean moves by {(second.mean() - first.mean()) / data[:, 0].std():+.1f} SD), '2' (the" in notices
    assert float(re.search(r"variance changes by a factor of ([\d.]+)\)", notices)[1]) == pytest.approx(4, rel=0.25)
