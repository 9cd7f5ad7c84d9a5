import numpy as np
import pandas as pd
import pytest

import tecluster as tec
from tecluster.data.participants import matching_names, read_participants, rows_of_subjects

ROWS = [
    ["participant_id", "age", "group", "drug"],
    ["sub-01", "31.5", "patient", "none"],
    ["sub-02", "n/a", "Bürger", "lithium"],
    ["sub-03", "40", "n/a", "none"],
]
EXPECTED = pd.DataFrame(
    {"age": [31.5, np.nan, 40], "group": ["patient", "Bürger", np.nan], "drug": ["none", "lithium", "none"]},
    index=["sub-01", "sub-02", "sub-03"],
)


def text(delimiter="\t", rows=ROWS):
    return "".join(delimiter.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        text().encode(),
        text(",").encode("utf-8-sig"),
        text(";").replace("31.5", "31,5").replace("\n", "\r\n").encode("cp1252"),
        text().replace("participant_id", " Participant_ID").encode("utf-16"),
        text().replace("participant_id", "Participant ID").replace("ü", "u\u0308").encode(),
        ("My study, 2026\n\n" + text().replace("\n", "\t\n\n")).encode(),
    ],
    ids=["bids", "csv", "german", "utf-16", "words and macos", "title and empty cells"],
)
def test_a_table_reads_the_same_however_it_was_saved(content, tmp_path):
    (path := tmp_path / "participants.tsv").write_bytes(content)
    pd.testing.assert_frame_equal(read_participants(path), EXPECTED, check_dtype=False, check_index_type=False)


@pytest.mark.parametrize("frame", [EXPECTED, EXPECTED.rename_axis("subject").reset_index(), EXPECTED.convert_dtypes()])
def test_a_data_frame_names_its_subjects_in_its_index_or_a_column(frame):
    pd.testing.assert_frame_equal(read_participants(frame), EXPECTED, check_dtype=False, check_index_type=False)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text().replace("participant_id", "name"), "No column is named participant_id"),
        (text().replace("sub-03", "sub-01"), "'sub-01' has two rows"),
        (text().replace("sub-03", ""), "names no subject"),
        (text().replace("drug", "age"), "two columns named 'age'"),
        (text().replace("lithium", "lithium\t3"), "do not fit the header.*line 3"),
        (text(rows=ROWS[:1]), "has no rows"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(content, cause, tmp_path):
    (path := tmp_path / "participants.tsv").write_text(content)
    with pytest.raises(tec.InputError, match=cause):
        read_participants(path)


def test_subjects_are_found_without_the_prefix_or_leading_zeros():
    assert matching_names(["01", "02", "x", "4"], ["2", "sub-01", "sub-04"]) == ["sub-01", "2", None, "sub-04"]
    assert matching_names(["Zoe\u0308"], ["sub-Zo\u00eb"]) == ["sub-Zo\u00eb"]
    assert matching_names(["01", "1"], ["1"]) == [None, "1"]
    assert matching_names(["01", "001"], ["1"]) == [None, None]


def test_rows_follow_the_subjects():
    rows = rows_of_subjects(EXPECTED, ["03", "77", "88", "01"])
    np.testing.assert_array_equal(rows["age"], [40, np.nan, np.nan, 31.5])
    with pytest.raises(tec.InputError, match="Use the same names"):
        rows_of_subjects(EXPECTED, ["anna"])


def test_none_is_a_level_and_nan_is_not(tmp_path):
    (path := tmp_path / "participants.tsv").write_text(text().replace("Bürger", "NaN").replace("lithium", "none"))
    table = read_participants(path)
    assert (table["drug"].tolist(), table["group"].count()) == (["none"] * 3, 1)
