"""The group tests use the subjects' reversal tests. Windows serve as independent draws, as in test_group.py."""

import numpy as np
import pytest
from scipy import stats

import tecluster as tec
from benchmarks.group_levels import cube, null_values
from tecluster.views.group_methods import group_methods_text
from tests.helpers import assert_rate_holds

FORWARD = {"source": "X", "target": "Y"}
AB = {"conditions": ("0", "1"), "n_permutations": 199}
HALVES = {"first": [0, 1, 2, 3, 4], "second": [5, 6, 7, 8, 9]}


def mixing(n_subjects=10, n_windows=1):
    """Every link passes the surrogate test, and is stronger in condition 0. The reversal test sees only chance."""
    result = cube(null_values((n_subjects, 2, n_windows, 2)) + np.array([20, 0])[:, None, None])
    result["p_value"][:] = 1e-6  # So small that the larger p-value is uniform.
    chance = 1 - np.random.default_rng(0).random(result["p_value"].shape)
    return result.assign(p_reversal=result["p_value"].copy(data=chance))


def test_prevalence_counts_the_subjects_who_pass_both_tests():
    result = mixing(5).sel(condition="0")
    result["p_value"][:, 0, 0, 1] = [0.01, 0.05, 0.5, 0.01, 0.01]
    result["p_reversal"][:, 0, 0, 1] = [0.05, 0.01, 0.01, 0.5, np.nan]
    result["delay_prewhitened"] = result["p_value"] * 2
    with pytest.warns(tec.TeclusterWarning, match=r"left out of the prevalence \(subject 4\)"):
        test = tec.group.prevalence(result)
    row = tec.links(test).iloc[0]
    expected = [4, 2, stats.binom.sf(1, 4, 0.05), 0.06]
    assert row[["n", "n_significant", "p_value", "mean_delay_prewhitened"]].tolist() == pytest.approx(expected)
    assert (row["robust"], test.attrs["evidence"]) == (True, "robust")

    earlier = tec.group.prevalence(result, evidence="significant")
    assert tec.links(earlier).loc[0, ["n", "n_significant", "robust", "found"]].tolist() == [5, 4, False, True]
    assert earlier.attrs["evidence"] == "significant"


def test_mixing_is_no_prevalence_and_no_robust_difference():
    result = mixing(n_windows=500)
    assert_rate_holds(tec.group.prevalence(result)["p_value"].sel(FORWARD))
    comparison = tec.group.compare(result, correction="none", **AB).sel(FORWARD)
    assert comparison["significant"].all()
    assert_rate_holds(comparison["p_link"], at_least=0.9)
    assert comparison["robust"].equals(comparison["p_link"] <= 0.05)
    assert tec.links(tec.group.compare(result, evidence="significant", correction="none", **AB))["found"].all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("compare", AB),
        ("anova", {"factors": ("condition", "group"), "groups": HALVES, "n_permutations": 199}),
        pytest.param("mixed_model", {"factors": ("condition", "group"), "groups": HALVES}, marks=pytest.mark.slow),
    ],
)
def test_an_effect_is_robust_if_the_link_exists_at_one_level(name, options):
    result = mixing()
    result["p_reversal"][:] = 0.5
    result["p_reversal"][:5, 1, 0, 0, 1] = 0.02
    test = getattr(tec.group, name)(result, **options)
    table = tec.links(test).head(2)
    assert table[["source", "significant", "robust", "found"]].values.tolist() == [
        ["X", True, True, True],
        ["Y", True, False, False],
    ]
    p_values, n_levels = ([0.02] * 5, 4) if "groups" in options else ([0.02] * 5 + [0.5] * 5, 2)
    expected = n_levels * stats.combine_pvalues(p_values).pvalue
    assert table.loc[0, ["p_link", "p_link_corrected"]].tolist() == pytest.approx([expected, 2 * expected])
    assert "Fisher's method" in group_methods_text(test)


def test_a_condition_without_reversal_tests_falls_back_to_the_surrogate_test():
    result = mixing()
    result["p_reversal"][:] = 0.5
    result["p_reversal"][1:, 1] = np.nan
    with pytest.warns(tec.TeclusterWarning, match="Too few recordings have a reversal test for some links"):
        test = tec.group.prevalence(result)
    rows = tec.links(test.sel(FORWARD))[["n", "n_significant", "reversal_tested", "found"]]
    assert rows.values.tolist() == [[10, 0, True, False], [10, 10, False, True]]
    assert test.attrs["evidence"] == "robust where reversal_tested"
    for older in (result, result.drop_vars("p_reversal")):
        with pytest.warns(tec.TeclusterWarning, match="for any link"):
            comparison = tec.group.compare(older, **AB)
        assert tec.links(comparison)[["reversal_tested", "found"]].values.tolist() == [[False, True]] * 2
        assert "No time-reversal test was used" in group_methods_text(comparison)
