from collections import Counter

import numpy as np
import pytest
from scipy import stats

import tecluster as tec
from tecluster.inference.surrogates import draw_pairings
from tests.helpers import FIXED, analyse, coupled, make_study, stored_array


def test_permutations_are_uniform_and_may_have_fixed_points():
    pairings = draw_pairings("trials", 24_000, 4, 50, 5, np.random.default_rng(0))
    assert pairings.source_trials[0].tolist() == [0, 1, 2, 3]
    assert not pairings.source_shifts.any()
    seen = Counter(map(tuple, pairings.source_trials[1:]))
    assert len(seen) == 24
    assert all(sorted(order) == [0, 1, 2, 3] for order in seen)
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


def test_more_surrogates_only_add_to_the_same_values():
    results = {n: analyse(coupled(), n_surrogates=n) for n in (0, 1, 15, 16, 17)}
    for n, result in results.items():
        np.testing.assert_array_equal(result["te"], results[17]["te"])
        np.testing.assert_array_equal(result["surrogate_peak"], results[17]["surrogate_peak"][..., :n])


def test_each_subject_and_condition_has_its_own_surrogates_whatever_else_is_in_the_study():
    data = coupled()
    study = make_study({("a", "x"): data, ("a", "y"): data, ("b", "x"): data}).run(progress=False)
    peaks = study["surrogate_peak"].sel(window=0, source="0", target="1")
    assert len({tuple(peaks.sel(subject=s, condition=c).values) for s, c in ("ax", "ay", "bx")}) == 3
    alone = make_study({("b", "x"): data}).run(progress=False)
    np.testing.assert_array_equal(
        alone["surrogate_peak"][0, 0], study["surrogate_peak"].sel(subject="b", condition="x")
    )


@pytest.mark.parametrize("n_trials", [1, 3, 7])
def test_few_trials_get_shift_surrogates_that_keep_clear_of_the_ends(n_trials, tmp_path):
    with pytest.warns(tec.TeclusterWarning, match="shift the source circularly"):
        result = analyse(coupled(n_trials, 2, 100, gain=3), n_surrogates=200, theiler=4, store=tmp_path, **FIXED)
    assert result["surrogate_method"] == "shift"
    assert "shift" in result.attrs["notices"]
    assert result["significant"][0, 0, 1]
    shifts = stored_array(tmp_path, "source_shifts")
    assert not shifts[0].any()
    assert 7 <= shifts[1:].min() < 12
    assert 88 < shifts[1:].max() <= 93
    assert n_trials == 1 or (shifts[1:, 0] != shifts[1:, 1]).mean() > 0.9


def test_eight_trials_are_permuted():
    assert analyse(coupled(8))["surrogate_method"] == "trials"


def test_too_few_distinct_surrogates_are_refused_with_what_would_work():
    with pytest.raises(tec.InputError, match="3 trials can be ordered in only 6 ways.*'shift', or at least 4 trials"):
        analyse(coupled(3), surrogates="trials", n_surrogates=200)
    with pytest.raises(tec.InputError, match="leaves 19 shifts.*trials of at least 39 samples"):
        analyse(coupled(1, 2, 38), delays=[10], theiler=0, **FIXED)
    assert analyse(coupled(1, 2, 39), delays=[10], theiler=0, **FIXED)["done"].any()
