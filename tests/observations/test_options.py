"""Second columns, words, units and the notes of the readers."""

import io
import zipfile

import pandas as pd
import pytest
from data_rows import listed
from openpyxl import Workbook

from jde_lp.errors import InputError
from jde_lp.observations import DataFormat, frame_observations, read_observations, stream_observations

WORDS = {"binary": True, "success": ("fail", "not ok"), "failure": ("PASS",)}


@pytest.fixture(params=["file", "live"])
def read(request, tmp_path):
    """The observations and the notes."""

    def read(text, **options):
        notes, data_format = [], DataFormat(**options)
        if request.param == "live":
            return listed(*stream_observations(io.BytesIO(text.encode()), data_format, notes.append)), notes
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return listed(read_observations(tmp_path / "data.csv", data_format, notes.append)), notes

    return read


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Pass\nFail\npass\n", None),
        ("result\nPass\n Not OK \npass\n", None),
        ("pass\nnot ok\npass\n", None),
        ("lot,result\nA,Pass\nB,Fail\nC,Pass\n", "result"),
        ("lot;result\nA;Pass\nB;not ok\nC;Pass\n", "2"),
        ("A\tPass\nB\tFail\nC\tPass\n", "2"),
        ("lot result\nA Pass\nB Fail\nC Pass\n", "result"),
        ("lot,fail\nA,Pass\nB,Fail\nC,Pass\n", "fail"),
        ("Line 2\n\nlot,result\nA,Pass\nB,Fail\nC,Pass\n", "result"),
    ],
)
def test_words_are_data_wherever_they_stand(read, text, column):
    assert [row.value for row in read(text, column=column, **WORDS)[0]] == [0, 1, 0]


def test_the_users_words_replace_all_others(read):
    rows, _ = read("ok\nno\nyes\n1\n2.0\nnone\n", binary=True, success=("No", "2"), failure=("none",))
    assert [None if row.fault else row.value for row in rows] == [1, None, None, 1, 0]


def test_a_word_without_a_meaning_gets_the_options(read):
    fault = read("result\nPass\nFail\n", column="result", binary=True)[0][0].fault
    assert all(part in fault for part in ("'Pass'", "--success", "--failure"))
    assert "--column" not in fault


@pytest.mark.parametrize("units", ["-,mm", ",[mm]", ",1/h", "no.,%", "h,-"])
def test_a_row_of_units_is_named(read, units):
    assert "row of units" in read(f"id,x\n{units}\n1,1.5\n", column="x")[0][0].fault
    assert "row of units" not in read("id,x\n1,oops\n2,1.5\n", column="x")[0][0].fault


def test_each_column_has_its_numbers_and_only_gaps_count_as_missing(read):
    rows, _ = read("k;t\n1;2,5\nNA;3\n2;\n;oops\n", exposure="t")
    assert (rows[0].value, rows[0].others["exposure"]) == (1, 2.5)
    assert [row.missing for row in rows] == [False, True, True, False]
    assert "column 't' is 'oops'" in rows[3].fault


def test_a_count_with_three_decimals_may_be_thousands(read):
    with pytest.raises(InputError, match=r"'2\.000' can mean"):
        read("k\tn\n950\t80000\n2.000\t90000\n", trials="n")


@pytest.mark.parametrize("count", ["3,540", "3.540"])
@pytest.mark.parametrize("options", [{"trials": "n"}, {"counts": True}])
def test_a_count_is_whole_so_its_mark_divides_thousands(read, count, options):
    assert [row.value for row in read(f"k;n\n950;9000\n{count};9000\n", column="k", **options)[0]] == [950, 3540]


def test_the_codes_of_a_status_may_be_named(read):
    rows, _ = read("t,s\n1,2\n2,1\n", column="t", event="s", success=("2",), failure=("1",))
    assert [(row.value, row.others["event"]) for row in rows] == [(1, 1), (2, 0)]


@pytest.mark.parametrize("cell", ["1.5-2j", "(1.5-2e0j)", "1.5000 - 2.0000i", "1.5-2.0im", "1.5+-2i", "1.5−2*I"])
def test_complex_cells_are_for_complex_designs(read, cell):
    rows, _ = read(f"x\n{cell}\n3i\n4\n", is_complex=True)
    assert [(row.value, row.others["imaginary"]) for row in rows] == [(1.5, -2), (0, 3), (4, 0)]
    refused, real = read(f"x\n{cell}\n4+0j\n")[0]
    assert (refused.fault.code, real.value) == ("imaginary_part", 4)


def test_an_imaginary_part_in_its_own_column(read):
    assert read("I,Q\n1.5,-2\n", column="I", imaginary="Q", is_complex=True)[0][0].others == {"imaginary": -2}
    assert "--imaginary Q" in read("I,Q\n1.5,-2\n", column="I", is_complex=True)[1][0]
    assert read("I,Q\n1+1j,-2\n", column="I", imaginary="Q", is_complex=True)[0][0].fault


def test_a_vector_has_each_imaginary_part_after_its_real_part():
    given = DataFormat(("b", "a"), is_complex=True, length=2)
    rows = frame_observations(pd.DataFrame({"a": [1 + 2j], "b": [3 - 4j]}), given, print)
    assert (rows["value"].tolist(), rows.further().tolist()) == ([3], [[-4, 1, 2]])


@pytest.mark.parametrize(
    "keys", [("17", "17.0", " 17"), ("2024-01-31", "2024-01-31 00:00:00", "31JAN2024", "31.01.2024", "Jan 31 2024")]
)
def test_a_key_is_the_same_in_any_spelling(read, keys):
    rows, _ = read("x;k\n" + "".join(f"1;{key}\n" for key in (*keys, "NA")), column="x", key="k")
    assert [row.others["key"] for row in rows] == [keys[0]] * len(keys) + [None]
    assert rows[-1].missing


def test_a_status_may_be_a_word(read):
    assert [row.others["event"] for row in read("t,s\n5,Failed\n6,censored\n7,TRUE\n", event="s")[0]] == [1, 0, 1]


@pytest.mark.parametrize("heading", ["rownames", "", "Unnamed: 0"])
def test_row_names_are_not_values(read, heading):
    assert [row.value for row in read(f"{heading},broken\n1,0\n2,0\n3,1\n")[0]] == [0, 0, 1]


@pytest.mark.parametrize(
    ("text", "suited", "flag"),
    [
        ("x,Sample size\n1,30\n", ("trials",), "--trials 'Sample size'"),
        ("x,service\n1,30.5\n", ("event", "exposure"), "--exposure service"),
        ("x,status\n1,0\n", ("event",), "--event status"),
        ("x,trials\n1,TRUE\n", ("trials",), None),
        ("x,size\n1,30\n", (), None),
    ],
)
def test_a_column_that_no_option_names_is_noted(read, text, suited, flag):
    assert [note.split(", pass ")[1] for note in read(text, column="x", suited=suited)[1]] == [f"{flag}."] * bool(flag)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": "n", "exposure": "k"}, "do not go together"),
        ({"arm": "n"}, "--control LABEL go together"),
        ({"arm": "n", "control": "a", "versus": "k"}, "Leave out one"),
        ({"success": ("a",), "failure": ("A",)}, "both --success and --failure"),
        ({"column": "n", "trials": "2"}, "both column 'n'"),
        ({"by": "k", "trials": "n"}, "none is left"),
    ],
)
def test_options_that_contradict_each_other(read, options, message):
    with pytest.raises(InputError, match=message):
        read("k,n\n1,2\n", **options)


def test_a_workbook_with_hidden_rows_and_empty_results(tmp_path):
    book, plain, notes = Workbook(), io.BytesIO(), []
    for row in (["id", "x"], [1, 1.5], [2, '=""'], [3, 2.5], [None, '=""'], [4, "=1+1"]):
        book.active.append(row)
    book.active.row_dimensions[4].hidden = True
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "data.xlsx", "w") as saved:
        for name in source.namelist():  # as a spreadsheet stores a formula whose result is ""
            saved.writestr(name, source.read(name).replace(b'><f>""</f>', b' t="str"><f>""</f>'))
    rows = listed(read_observations(tmp_path / "data.xlsx", DataFormat("x"), notes.append))
    assert [(row.line, row.missing) for row in rows] == [(2, False), (3, True), (4, False), (6, False)]
    assert "open the workbook" in rows[3].fault
    assert "hidden or filtered rows are read like any other: 1 here, the first at line 4" in notes[0]
