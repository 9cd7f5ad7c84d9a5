"""The reversal test: its numbers, its draws, and what it is for."""

import numpy as np
import pytest

import tecluster as tec
from benchmarks import robust_links, scenarios
from tecluster.inference.reversals import Segments, choose_segments, rounded_history
from tecluster.inference.seeds import generator
from tests import reference
from tests.helpers import FIXED, analyse, assert_rate_holds, assert_same_numbers, coupled, make_study, noise

REVERSAL = ["p_reversal", "p_reversal_corrected", "te_directed", "reversal_peak"]


def reference_peaks(x, y, is_reversed, history, delays, after=0, **embedding):
    """For each draw, reverse the rows that it names and estimate from nothing else."""
    stop = x.shape[1] - after
    x, y = ((channel / channel[:, after:stop].std()).astype(np.float32) for channel in (x, y))
    peaks = []
    for flags in np.vstack([np.zeros_like(is_reversed[:1]), is_reversed]):
        drawn = [np.where(flags[:, None], channel[:, ::-1], channel) for channel in (x, y)]
        peaks.append(max(reference.transfer_entropy(*drawn, (history, stop), u, **embedding) for u in delays))
    return np.array(peaks)


@pytest.mark.parametrize(
    ("windows", "zero_lag_control", "stretches"),
    [
        (None, True, {1: (0, 24), 2: (0, 24), 3: (0, 24)}),
        ([(8, 18)], False, {1: (5, 21), 2: (4, 22), 3: (3, 23)}),
        ([(12, 21)], False, {1: (9, 24), 2: (8, 21), 3: (6, 21)}),
        ([(5, 24)], False, {1: (2, 24), 2: (1, 24), 3: (0, 24)}),
    ],
    ids=["default window", "reversed in place", "too near the end", "too near both ends"],
)
def test_every_draw_equals_brute_force_and_never_has_the_zero_lag_control(windows, zero_lag_control, stretches):
    """`stretches` gives the samples that are reversed for each delay."""
    data = coupled(20, 2, 24, gain=0.8, memory=0.5) + np.sin(np.arange(24))
    embedding = {"source_dimension": 2, "source_tau": 2, "target_dimension": 3, "target_tau": 1, "theiler": 2}
    result = analyse(data, windows=windows, n_reversals=9, zero_lag_control=zero_lag_control, **embedding)

    start, stop = windows[0] if windows else (5, 24)
    x, y = (reference.standardise(channel).astype(float) for channel in data.swapaxes(0, 1))
    is_reversed = generator("reversals", 0, "all", "all").random((9, 20)) < 0.5
    for source, target, pair in (("0", "1", (x, y)), ("1", "0", (y, x))):
        peaks = -np.inf
        for delay, (first, last) in stretches.items():
            residuals = [(channel - channel.mean(axis=0))[:, first:last] for channel in pair]
            sizes = {"after": last - stop, "source": (2, 2), "target": (3, 1), "theiler": 2}
            peaks = np.maximum(peaks, reference_peaks(*residuals, is_reversed, start - first, [delay], **sizes))
        link = result.sel(source=source, target=target, window=0)
        np.testing.assert_allclose(link["reversal_peak"], peaks[1:], rtol=0, atol=1e-12)
        assert link["te_directed"] == pytest.approx(peaks[0] - np.median(peaks[1:]), abs=1e-12)
        assert link["p_reversal"] == np.mean(peaks >= peaks[0])


def test_a_single_trial_is_cut_into_segments_that_carry_their_own_history():
    data = coupled(1, 2, 403, gain=0.8)
    result = analyse(data, n_reversals=5, theiler=0, **FIXED)
    x, y = (reference.standardise(channel).astype(float) for channel in data[0])
    segments = [(channel - channel.mean())[3:].reshape(40, 10) for channel in (x, y)]
    peaks = reference_peaks(*segments, generator("reversals", 0, "all", "all").random((5, 40)) < 0.5, 3, [1, 2, 3])
    np.testing.assert_allclose(result["reversal_peak"].sel(source="0", target="1")[0], peaks[1:], rtol=0, atol=1e-12)


def test_segments_keep_their_predicted_samples_further_apart_than_the_theiler_window():
    assert choose_segments(20, 1000, history=3, theiler=10) == Segments(1, 1003, 1003)
    segments = choose_segments(2, 197, history=3, theiler=10)
    samples = segments.cut(np.arange(200.0)[None])
    assert segments.per_trial == 10
    assert (samples[1:, 3] - samples[:-1, -1]).min() == 11
    assert samples[-1, -1] == 199


def test_a_rounded_history_is_less_than_half_too_long():
    assert [rounded_history(needed) for needed in range(1, 14)] == [1, 2, 3, 4, 6, 6, 8, 8, 12, 12, 12, 12, 16]


def test_conditioning_channels_are_reversed_with_the_link():
    data = coupled(20, 3, 40, delay=1)
    data[:, 2, 3:] += 1.5 * data[:, 0, :-3]
    options = {"pairs": [("1", "2")], **FIXED}
    plain, conditioned = analyse(data, **options), analyse(data, condition_on={"0": [3]}, **options)
    assert plain["te_directed"].max() > 0.15
    assert abs(conditioned["te_directed"]).max() < 0.05


def test_robust_needs_both_tests_and_reversals_change_nothing_else():
    data = scenarios.mixed(np.random.default_rng(0), 40, 30).swapaxes(0, 1)
    data = np.hstack([data, coupled(40, 2, 30)])
    tested, untested = analyse(data, n_surrogates=39, **FIXED), analyse(data, n_surrogates=39, n_reversals=0, **FIXED)
    assert tested.sizes["reversal"] == 39
    assert (tested["robust"] == (tested["significant"] & (tested["p_reversal_corrected"] <= 0.05))).all()
    assert np.argwhere(tested["robust"].values[0]).tolist() == [[2, 3]]
    assert tested["significant"].sel(source=["0", "1"], target=["0", "1"]).any()
    assert untested["p_reversal"].isnull().all()
    assert not untested["robust"].any()
    others = [name for name in tested.data_vars if name not in (*REVERSAL, "robust")]
    assert_same_numbers(tested[others], untested[others])


@pytest.mark.parametrize("correction", ["none", "bonferroni"])
def test_the_reversal_p_values_follow_the_correction(correction):
    result = analyse(coupled(20), correction=correction, n_surrogates=0, n_reversals=39, **FIXED)
    factor = {"none": 1, "bonferroni": 2}[correction]
    np.testing.assert_allclose(result["p_reversal_corrected"], np.minimum(1, factor * result["p_reversal"]))
    assert result["p_reversal"].min() == 1 / 40
    assert not result["robust"].any()


def test_draws_depend_neither_on_their_number_nor_on_the_pairs_nor_on_the_tasks():
    data = coupled(6, 3, 120)
    whole = analyse(data, n_reversals=30, **FIXED).sel(source="0", target="1")
    part = analyse(data, n_reversals=10, pairs=[("0", "1")], task_seconds=1e-9, n_jobs=1, **FIXED)
    assert_same_numbers(part["reversal_peak"].sel(source="0", target="1"), whole["reversal_peak"][:, :10])


def test_a_window_too_short_to_reverse_still_gets_its_surrogate_test_and_spoils_no_other():
    data = coupled(3, 2, 120, gain=5)
    cause = r"reversal test is not possible for 2 of 4 links.*\(100, 108\) gives only 6 segments"
    with pytest.warns(tec.TeclusterWarning, match=cause):
        result = analyse(data, windows=[(10, 90), (100, 108)], theiler=0, **FIXED)
    short = result.sel(window=1)
    assert short["p_value"].notnull().sum() == 2
    assert all(short[name].isnull().all() for name in REVERSAL)
    assert not short["robust"].any()
    alone = analyse(data, windows=[(10, 90)], theiler=0, **FIXED)
    assert alone["p_reversal_corrected"].min() == 0.05
    assert_same_numbers(result[REVERSAL].sel(window=[0]), alone[REVERSAL])


def test_a_recording_without_any_link_to_reverse_still_runs():
    with pytest.warns(tec.TeclusterWarning, match="reversal test is not possible for 2 of 2 links"):
        result = analyse(coupled(3, 2, 120), windows=[(100, 108)], theiler=0, **FIXED)
    assert result["p_value"].notnull().sum() == 2
    assert result["p_reversal"].isnull().all()


def test_a_slow_channel_is_named_and_loses_only_the_test_of_its_own_links():
    data = coupled(1, 3, 1200)
    data[:, 2] = data[:, 2].cumsum(axis=-1).cumsum(axis=-1)
    with pytest.warns(tec.TeclusterWarning, match=r"not possible for 2 of 6 links \(to '2'\)"):
        result = analyse(data, n_surrogates=0, n_reversals=19, **FIXED).sel(window=0)
    assert result["p_reversal"].notnull().sum("source").values.tolist() == [2, 2, 0]


def test_too_few_reversals_for_alpha_get_a_warning():
    with pytest.warns(tec.TeclusterWarning, match="With n_reversals=5, .* at least 19 reversals"):
        analyse(coupled(), n_reversals=5, **FIXED)


@pytest.mark.parametrize(("n_trials", "is_warned"), [(8, True), (9, False)])
def test_too_few_distinct_reversals_for_alpha_get_a_warning(n_trials, is_warned):
    """Twenty links need a p-value of 1/400, and eight trials have 256 reversals."""
    study = make_study({"1": coupled(n_trials, 5)}, correction="fdr", n_surrogates=999, **FIXED)
    notices = " ".join(study.plan(progress=False).notices)
    assert ("trials or segments to reverse" in notices) == ("Use at least 9 trials" in notices) == is_warned


def test_a_channel_that_is_the_same_in_every_trial_gives_no_robust_link():
    data = noise(10)
    data[:, 0] = data[0, 0]
    result = analyse(data, noise=0, **FIXED)
    assert result["done"].sum() == 2
    assert not result["robust"].any()


@pytest.mark.parametrize(("scenario", "is_asymmetric"), [("sawtooth", True), ("mixed", False), ("fading", False)])
def test_only_asymmetric_waves_get_their_warning(scenario, is_asymmetric):
    data = getattr(scenarios, scenario)(np.random.default_rng(0), 40, 30).swapaxes(0, 1)
    plan = tec.Study({"1": data}, tec.TransferEntropy(delays=[1]), sfreq=1).plan(progress=False)
    assert plan.findings["time-asymmetric waveforms"] == is_asymmetric


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["mixed", "one_trial", "eeg_remixed"])
def test_mixtures_give_no_more_robust_links_than_alpha(scenario, request):
    if scenario == "eeg_remixed":
        request.getfixturevalue("public_data")
    link = robust_links.run_scenario(scenario, 40, settings="fixed", pairs=[("X", "Y")]).sel(source="X", target="Y")
    assert_rate_holds(link["p_reversal"])
    assert scenario == "eeg_remixed" or link["significant"].mean() > 0.3
