"""A study of contrasts from its file to its tables, group tests, figures and report."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import tecluster as tec
from tests.helpers import coupled

STUDY = """
[data]
files = "{subject}_{condition}.npy"
sfreq = 1

[analysis]
measure = "contrast"
compare = ["rest", "task"]
delays = [1, 2]
target_dimension = 1
n_surrogates = 39
n_shuffles = 1
"""
LINK = {"condition": "all", "window": 0, "source": "0", "target": "1"}


@pytest.fixture(scope="module")
def study_file(tmp_path_factory):
    """Only the task has the link, so the difference is negative. No two subjects have the same number of trials."""
    folder = tmp_path_factory.mktemp("contrast")
    for subject in range(6):
        np.save(folder / f"{subject}_rest.npy", coupled(8 + subject, n_samples=16, seed=subject, gain=0))
        np.save(folder / f"{subject}_task.npy", coupled(14, n_samples=16, seed=10 + subject, gain=3))
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def result(study_file):
    return tec.Study.from_file(study_file).run(progress=False)


def test_one_sample_is_the_exact_sign_flip_test(result):
    test = tec.group.one_sample(result)
    for source, target in ("01", "10"):
        link = LINK | {"source": source, "target": target}
        values = result["te_difference"].sel(link).values
        flipped = abs(np.array(list(product((1, -1), repeat=6))) @ values)
        assert test["p_value"].sel(link) == np.mean(flipped >= flipped[0] * (1 - 1e-12))
        assert test["t"].sel(link).item() == pytest.approx(stats.ttest_1samp(values, 0).statistic)
        assert test["mean_difference"].sel(link).item() == pytest.approx(values.mean())
    assert test["significant"].sel(LINK)


def test_groups_may_differ_in_trials_for_the_difference_only(result):
    groups = {"few": [0, 1, 2], "many": [3, 4, 5]}
    values = result["te_difference"].sel(LINK).values
    difference = tec.group.compare(result, groups=groups)["difference"].sel(LINK)
    assert difference.item() == pytest.approx(values[:3].mean() - values[3:].mean())
    with pytest.raises(tec.InputError, match="differs between what is compared"):
        tec.group.compare(result, groups=groups, variable="te_excess_first")


def test_what_needs_another_kind_of_result_is_refused(result):
    for function in (tec.net_te, tec.tag_indirect):
        with pytest.raises(tec.InputError, match="transfer entropy"):
            function(result)
    storage = result.rename(te_difference="ais", te_excess_first="ais_excess")
    with pytest.raises(tec.InputError, match="For other results, use compare"):
        tec.group.one_sample(storage)


def test_figures_show_both_sides_and_both_signs(result):
    def axes(draw):
        return draw(result, ax=Figure(), subject="0").axes[0]

    link = result.sel(LINK).sel(subject="0")
    curves = {line.get_label(): line.get_ydata() for line in axes(tec.plot.delays).lines}
    np.testing.assert_array_equal([curves["rest"], curves["task"]], [link["te_first"], link["te_second"]])
    low, high, data = (line.get_xdata()[0] for line in axes(tec.plot.surrogates).lines)
    assert data == link["te_difference"] < low < 0 < high
    low, high = axes(tec.plot.matrix).images[0].get_clim()
    assert low == -high == link["te_difference"]


def test_the_commands_test_export_and_report(result, study_file, command, tmp_path):
    code, out, _ = command("group", study_file)
    assert code == 0
    assert "te_difference: rest − task\n2 tests, 1 significant" in out
    assert "A contrast has no reversal test" in out

    for name in ("all.csv", "all.nc"):
        assert command("export", study_file, name)[0] == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "all.csv")["te_difference"], tec.links(result)["te_difference"])
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "all.nc")["te_difference"], result["te_difference"])

    assert command("report", study_file)[0] == 0
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    for words in (
        "rest minus task",
        "rest (8 to 13 trials) was compared with task (14 trials)",
        "t test with all perm",
    ):
        assert words in page


def test_analyze_takes_two_files_or_a_baseline(study_file, command):
    first, second = (study_file.with_name(f"0_{name}.npy") for name in ("task", "rest"))
    flags = ("--sfreq", 1, "--delays", "1,2", "--target-dimension", 1, "--n-surrogates", 19, "--pairs", "0:1", "-q")
    code, out, _ = command("analyze", first, second, "--measure", "contrast", *flags)
    assert (code, out.splitlines()[1].split()[-1]) == (0, "yes")
    assert "A contrast has no reversal test" in out
    code, out, _ = command("analyze", first, "--measure", "contrast", "--baseline", "2:8", "--windows", "9:15", *flags)
    assert (code, out.splitlines()[1].split()[:3]) == (0, ["9", "to", "15"])
    code, _, err = command("analyze", first, second, *flags)
    assert code == 2
    assert "Only a contrast takes two files" in err
