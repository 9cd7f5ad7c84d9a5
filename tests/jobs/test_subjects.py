"""A study's participants, and the subjects that it lists or excludes."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

import tecluster as tec
from tecluster.api.study_file import read_study_file
from tecluster.results.group.options import CompareOptions
from tecluster.results.group_tests import GROUP_TESTS, GroupTest
from tests.helpers import FIXED, assert_same_numbers, coupled, files_in

RUN = {"progress": False}
MEASURE = tec.TransferEntropy(delays=[2], n_surrogates=19, n_reversals=0, **FIXED)
DATA = {f"0{number}": coupled(seed=number) for number in (1, 2, 3)}
TABLE = """participant_id,age,group,order,dose (mg/kg)
sub-01,30,a,1,2
sub-02,n/a,n/a,2,3
sub-09,50,b,1,4
""".replace(",", "\t")
STUDY = """
[data]
files = "sub-{subject}.npy"
sfreq = 1
%s
[analysis]
delays = [2]
target_dimension = 1
n_surrogates = 19
n_reversals = 0
"""


def study(store=None, **options):
    return tec.Study(DATA, MEASURE, store=store, sfreq=1, **options)


def write_study(folder, lines):
    folder.mkdir(exist_ok=True)
    for subject, data in DATA.items():
        np.save(folder / f"sub-{subject}.npy", data)
    (folder / "participants.tsv").write_text(TABLE)
    (folder / "study.toml").write_text(STUDY % lines)
    return folder / "study.toml"


def test_columns_become_coordinates_and_a_changed_table_leaves_the_store_alone(tmp_path):
    (path := tmp_path / "participants.tsv").write_text(TABLE)
    described = study(tmp_path / "store", participants=path)
    with pytest.warns(tec.TeclusterWarning, match=r"no row for subject 03\."):
        result = described.run(**RUN)
    np.testing.assert_array_equal(result["age"], [30, np.nan, np.nan])
    assert result["group"].values.tolist() == ["a", "", ""]
    assert result["age"].dims == result["participant_order"].dims == ("subject",)
    assert "order" not in result.coords  # The group tests would take it for that of a linear model.

    before = files_in(tmp_path / "store")
    path.write_text(TABLE.replace("sub-09", "sub-03"))
    assert described.run(**RUN)["group"].values.tolist() == ["a", "", "b"]
    frame = pd.DataFrame({"te": [1, 2, 3], "participant_te": list("xyz")}, index=[1.0, 2.0, 3.0])
    changed = study(tmp_path / "store", participants=frame).run(**RUN)
    assert changed["participant_participant_te"].values.tolist() == [1, 2, 3]
    assert_same_numbers(
        changed.drop_vars(["participant_te", "participant_participant_te"]), tec.open_result(described.store)
    )
    assert files_in(tmp_path / "store") == before


def test_a_faulty_table_is_refused_before_any_work(tmp_path):
    for participants, cause in ((tmp_path / "absent.tsv", "cannot be read"), (pd.DataFrame(index=["x"]), "same names")):
        with pytest.raises(tec.InputError, match=cause):
            study(tmp_path / "store", participants=participants).run(**RUN)
    assert not (tmp_path / "store").exists()


def test_exports_and_group_tests_take_the_participants_of_a_study_file(command, tmp_path):
    file = write_study(tmp_path / "folder", 'participants = "participants.tsv"')
    assert command("run", file, "-q")[0] == command("group", file)[0] == 0
    for ending in ("csv", "nc", "mat"):
        assert command("export", file, f"out.{ending}")[0] == 0
    with xr.open_dataset("out.nc") as exported:
        assert exported.coords["group"].values.tolist() == ["a", "", ""]
        np.testing.assert_array_equal(exported.coords["dose_mg_kg"], [2, 3, np.nan])
    np.testing.assert_array_equal(loadmat("out.mat", squeeze_me=True)["age"], [30, np.nan, np.nan])
    assert len(pd.read_csv("out.csv")) == 6

    file.with_name("participants.tsv").unlink()
    code, _, error = command("export", file, "out.csv")
    assert (code, "participants.tsv is missing" in error) == (0, True)


@pytest.mark.slow
def test_the_report_and_the_tests_are_the_same_with_participants(tmp_path):
    recordings = {(str(n), side): coupled(seed=n + 9 * len(side)) for n in range(6) for side in ("go", "stop")}
    frame = pd.DataFrame({name: np.arange(6.0) for name in ("order", "memory", "cascade", "n", "t", "effect")})
    frame = frame.assign(group=list("aaabbb")).rename_axis("subject")
    result = tec.Study(recordings, MEASURE, sfreq=1, participants=frame).run(**RUN)
    bare = result.drop_vars([name for name in result.coords if result[name].dims == ("subject",) and name != "subject"])
    options = {"factors": ("group", "condition"), "groups": {"a": [0, 1, 2], "b": [3, 4, 5]}, "n_permutations": 99}
    pages = []
    for own in (result, bare):
        tests = [tec.group.anova(own, **options), tec.group.compare(own, conditions=("go", "stop"))]
        pages.append(tec.report(own, tmp_path / "report.html", group=tests).read_text())
    assert pages[0] == pages[1]


def test_paths_and_names_in_a_group_table_are_kept(tmp_path, monkeypatch):
    class WithParticipants(CompareOptions):
        participants: str | None = None

    monkeypatch.setitem(GROUP_TESTS, "compare", GroupTest(GROUP_TESTS["compare"].run, WithParticipants))
    group = '[[group]]\ntest = "compare"\nParticipants = "p.tsv"\nGroups = {ADHD = ["01"], Control = ["02"]}\n'
    (path := tmp_path / "study.toml").write_text('participants = "top.tsv"\n' + STUDY % "" + group)
    described = read_study_file(path)
    ((_, options),) = described.group_tests
    assert (Path(options["participants"]), list(options["groups"])) == (tmp_path / "p.tsv", ["ADHD", "Control"])
    assert described.participants == tmp_path / "top.tsv"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"subjects": ["sub-03", 1]}, 2),
        ({"exclude": "02"}, 2),
        ({"subjects": ["01", "02"], "exclude": ["sub-02", "02"]}, 1),
        ({"exclude": []}, 3),
    ],
)
def test_subjects_are_named_with_or_without_their_prefix(options, expected):
    assert [count.subject for count in study(**options).plan(**RUN).trials] == {
        1: ["01"],
        2: ["01", "03"],
        3: ["01", "02", "03"],
    }[expected]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"exclude": ["sub-022"]}, "exclude names 'sub-022'.*Did you mean '02'"),
        ({"subjects": ["01", "anna"]}, "subjects names 'anna'.*Choose from '01', '02', '03'"),
        ({"subjects": []}, "one or more subjects"),
        ({"exclude": [True]}, "exclude must be a list of subjects"),
        ({"exclude": list(DATA)}, "no subject is left"),
    ],
)
def test_a_faulty_list_of_subjects_is_refused(options, cause):
    with pytest.raises(tec.InputError, match=cause):
        study(**options).plan(**RUN)


def test_an_excluded_subject_keeps_the_stored_work_and_counts_nowhere(command, tmp_path, computed):
    file = write_study(tmp_path, "")
    everyone = tec.Study.from_file(file).run(**RUN)
    computed.clear()

    def check_the_commands():
        assert set(pd.read_csv(io.StringIO(command("group", "--csv")[1]))["n"]) == {2}
        command("export", file, "links.csv")
        assert set(pd.read_csv("links.csv")["subject"]) == {1, 3}

    file.write_text(STUDY % 'exclude = ["sub-02"]')
    check_the_commands()  # They need no run in between.
    Path("sub-02.npy").rename("aside")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = tec.Study.from_file(file).run(**RUN)
    assert not any("no longer lists" in str(warning.message) for warning in caught)
    assert_same_numbers(result, everyone.sel(subject=["01", "03"]))
    assert json.loads(result.attrs["excluded"]) == ["02"]
    check_the_commands()

    file.write_text(STUDY % 'exclude = ["22"]')
    assert command("group")[0] == 2
    Path("aside").rename("sub-02.npy")
    file.write_text(STUDY % "")
    assert_same_numbers(tec.Study.from_file(file).run(**RUN), everyone)
    assert computed == []
