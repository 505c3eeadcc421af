import io
import math

import pytest
from data_rows import Row, listed
from openpyxl import Workbook

from jde_lp.api.columns import preview_data
from jde_lp.errors import InputError
from jde_lp.observations import DataFormat, read_observations, stream_observations

VALUES = [1.5, -2.25, 3.0]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        file = tmp_path / "data.csv"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return listed(read_observations(file, DataFormat(**options)))

    return read


def stream(content, **options):
    raw = content.encode() if isinstance(content, str) else content
    return listed(*stream_observations(io.BytesIO(raw), DataFormat(**options)))


def values(observations):
    return [None if observation.fault else observation.value for observation in observations]


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("1.5\n-2.25\n3", None),
        ("x\r\n1.5\r\n\r\n−2.25\r\n+3e0\r\n", None),
        ("x\r1,5\r-2,25\r3\r", None),
        ('ring diameter\n"1,5"\n"-2,25"\n"3"\n', None),
        ("Sensor 1\n1.5\n-2.25\n3\n", None),
        ("```csv\nx\n1.5\n-2.25\n3\n```\n", None),
        ("x,\n1.5,\n-2.25,\n,\n3,\n", None),
        ("x\n1,5;\n-2,25;\n3;\n", None),
        ("# made today\nx\n1.5\n  # pause, 5\n-2.25\n3\n", None),
        ("Rings of lot 7\n\nx\n1.5\n-2.25\n3\n", None),
        ('Ring report\n""\nx\n1.5\n-2.25\n3\n', "x"),
        ("Rings\nx\n1.5\n-2.25\n3\n", "x"),
        ("id,x\n1,1.5\n2,-2.25\n3,3\n", " X"),
        ("id, x \n1, 1.5\n2, -2.25\n3, 3\n", "2"),
        ("#,x\n1,1.5\n2,-2.25\n3,3\n", "x"),
        ("id;x\n1;1,5\n2;-2,25\n3;3\n", "x"),
        ("sep=;\nid;x\n1;1,5\n2;-2,25\n3;3\n", "x"),
        ("id\tx\tnote\n1\t1.5\t\n2\t-2.25\ta, b\n3\t3\t\n", "x"),
        ("id     x\n 1   1.5\n 2 -2.25\n10     3\n", "x"),
        ("id x\n1 1,5\n2 -2,25\n3 3\n", "x"),
        ("part no  ring size\n1        1.5\n2        -2.25\n3        3\n", "ring size"),
        ("Lot 7, line 2\nid,x,n\n1,1.5,5\n2,-2.25,5\n3,3,5\n", "x"),
        ("Report,,\n,,\nid,x,n\n1,1.5,5\n2,-2.25,5\n3,3,5\n", "2"),
        ("a,1.5\nb,-2.25\nc,3\n", "2"),
        ('"x"\n"1" 1.5\n"2" -2.25\n"3" 3\n', None),
        ('"x","n"\n"1",1.5,5\n"2",-2.25,5\n"3",3,5\n', "x"),
        ("x\tn\n1\t1.5\t5\n2\t-2.25\t5\n3\t3\t5\n", "1"),
        ('"","x"\n"1",1.5\n"2",-2.25\n"3",3\n', None),
        ("time,x\n2024-01-01 10:00,1.5\n2024-01-01 10:01,-2.25\n2024-01-01 10:02,3\n", None),
    ],
)
def test_files_and_streams_read_as_the_clean_file(read, text, column):
    assert values(read(text, column=column)) == VALUES
    assert values(stream(text, column=column)) == VALUES


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("name,x,ok\na,1.5,TRUE\nb,-2.25,TRUE\nc,3,FALSE\n", {}, VALUES),
        ('Ring report\n""\nx\n1.5\n-2.25\n3\n', {}, VALUES),
        ("1,5\n-2,25\n3\n", {}, VALUES),
        (",0\n0,1.5\n1,-2.25\n2,3\n", {}, VALUES),
        ('x,note\n1.5,"a\n\n# b"\n-2.25,5" pipe\n3,\n', {"column": "x"}, VALUES),
        ("id,2023,2024\n1,5,6\n2,7,8\n", {"column": "2024"}, [6, 8]),
        ("x,X\n1,2\n", {"column": "X"}, [2]),
        ("1,5\n2,5\n", {"decimal": ","}, [1.5, 2.5]),
        ("1,5\n2,6\n", {"column": "2"}, [5, 6]),
        ("x\n1,234\n987\n", {"decimal": "."}, [1234, 987]),
        ("x\n1,234\n0,5\n", {}, [1.234, 0.5]),
        ("x;n\n74,030;1\n74,002;1\n", {"column": "x"}, [74.03, 74.002]),
        ("x;n\n1.234,5;1\n1\xa0000,5;1\n", {"column": "x"}, [1234.5, 1000.5]),
        ("x\nTRUE\nno\n Yes\n0\nmaybe\n", {"binary": True}, [1, 0, 1, 0, None]),
        ("id,x\na,1.5\nb,２．５\nTotal:,4\n", {}, [1.5, 2.5, None]),
        ("true\nfalse\n", {"binary": True}, [1, 0]),
        ("true\n1\n", {}, [None, 1]),
        ("x\n1.5\n2.5\n2,5\n1,234\n1_0\n1e999\n", {}, [1.5, 2.5, None, None, None, None]),
    ],
)
def test_options_and_later_rows_settle_the_reading(read, text, options, expected):
    assert values(read(text, **options)) == expected


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, codec):
    raw = "Größe;Maß\r\nä;1,5\r\n\r\nö;2\r\n".encode(codec)
    expected = [Row(2, 1.5, "ä", None), Row(4, 2.0, "ö", None)]
    assert read(raw, column="maß", by="Größe") == expected
    assert stream(raw, column="maß", by="Größe") == expected


@pytest.mark.parametrize(
    "bad", ["NaN", "NA", "-inf", "1.2x", "O.5", "<0.1", "#N/A", "#DIV/0!", '""', "?", "1.2 mm", "ca. 5", "USD 1.2"]
)
@pytest.mark.parametrize("header", ["", "x\n"])
def test_bad_first_value_is_neither_header_nor_comment(read, bad, header):
    assert values(read(f"{header}{bad}\n1.5\n2\n")) == [None, 1.5, 2]


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("x\noops\n1.5\n", None, [None, 1.5]),
        ("NA\noops\n1.5\n", None, [None, None, 1.5]),
        ("1\noops\n1.5\n", None, [1, None, 1.5]),
        ("A,oops\nA,1.5\n", "2", [None, 1.5]),
        ("S1,oops\nS2,1.5\n", "2", [None, 1.5]),
        ("A,\nB,1.5\nC,2\n", "2", [None, 1.5, 2]),
        ("g,x\nA,oops\nB,\nC,1.5\n", "2", [None, None, 1.5]),
    ],
)
def test_bad_leading_rows_are_not_a_title(read, text, column, expected):
    assert values(read(text, column=column)) == expected


def test_faults_give_line_and_cause(read):
    missing, typo = read("id,x\n\n1,\n2,1.2x\n", column="x")
    assert (missing.line, missing.fault) == (3, "the value in column 'x' is missing")
    assert (typo.line, typo.fault) == (4, "the value in column 'x' is '1.2x', not a finite number")
    assert math.isnan(missing.value)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("\n# nothing\n", {}, "holds no observations"),
        ("x\n", {}, "line 1: .*no observations follow"),
        ("a,b\n1,2\n", {}, "line 1: several columns .*'a', 'b'.*--column"),
        ("id,x\n1,pass\n2,fail\n3,pass\n", {}, "line 1: several columns"),
        ("size,n\n1,2\n", {"column": "sise"}, "line 1: there is no column 'sise'.*Did you mean 'size'"),
        ("1;2\n", {"column": "x"}, "no header names a column 'x'"),
        ("a,b\n1,2\n", {"column": "3"}, "from 1 to 2"),
        ("x,x\n1,2\n", {"column": "x"}, "line 1: 2 columns are named 'x'. Pass --column 1 or 2"),
        ("x\n1,234\n2,345\n", {}, "line 2: '1,234' can mean 1.234 or 1234"),
        ("x;y\n1.234;0,5\n", {"column": "x"}, "line 2: '1.234' can mean"),
        ("1,5\n2,6\n", {}, "line 1: the comma in '1,5'"),
        ("A 1,5\nB 2,6\n", {}, "line 1: the comma in 'A 1,5'"),
        ("id,x\n1,2,5\n2,3,5\n", {"column": "x"}, "line 2: this row has 3 cells"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", {"column": "b"}, "line 3: this row has 2 cells"),
        ("x\n1 234\n2 345\n", {}, "line 1: this row has 1 cell,"),
        ("oops\n1.5;2\n1.5;3\n", {"column": "1"}, "line 1: this row has 1 cell,"),
        ("1.5\nx\n2.5\n", {"column": "x"}, "line 1: this looks like data"),
        ("id,2023\n1,5.5\n2,6.5\n", {"column": "2"}, "line 1: this can be a header or data"),
        ("g,x\na,1\n,2\n", {"by": "g"}, "line 3: the group in column 'g' is missing"),
        ("g,x\na,1\n", {"by": "x", "column": "2"}, "both column 'x'"),
        ('x,n\n1,"a\n2,b\n', {"column": "x"}, "line 2: a quote opens"),
        ('x,n\n1,"\n2,b\n3,"\n', {"column": "x"}, "line 2: a quote opens"),
        ("1\n", {"sheet": "a"}, "--sheet does not apply"),
        (b"PK\x03\x04junk", {}, "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", {}, "xls workbook"),
    ],
)
def test_ambiguous_and_broken_files_are_refused(read, text, options, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read(text, **options)


def test_rows_beyond_the_sample_are_read(read):
    observations = read("x,note\n" + '1,"a\nb"\n' * 600 + "2.5,\n", column="x")
    assert len(observations) == 601
    assert observations[-1] == Row(1202, 2.5, None, None)


def test_workbook_rows_keep_their_numbers(read):
    rows = [["Rings"], [], [None, "lot", "x"], [None, 7, 1.234], [None, 7, "2,5"], [None, 8, True], [None, 8]]
    observations = read(workbook(notes=[["See the next sheet"]], data=rows), by="lot")
    assert values(observations) == [1.234, 2.5, None, None]
    assert [(row.line, row.group) for row in observations] == [(4, "7"), (5, "7"), (6, "8"), (7, "8")]


def test_workbook_booleans_and_uncalculated_formulas(read):
    assert values(read(workbook(data=[[True], ["=1-1"], [False]]), binary=True)) == [1, None, 0]


def test_sheet_must_be_chosen_among_several(read):
    raw = workbook(March=[[1]], April=[[2]])
    assert values(read(raw, sheet="april")) == [2]
    with pytest.raises(InputError, match=r"'March', 'April'.*--sheet"):
        read(raw)
    with pytest.raises(InputError, match="Did you mean 'April'"):
        read(raw, sheet="Aprl")


def test_unpacked_size_is_limited(read, monkeypatch):
    monkeypatch.setattr("jde_lp.observations.workbook.MAX_DATA_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(workbook(data=[[1]]))


class SlowPipe:
    """Gives one byte a read, and fails where a real pipe would wait."""

    def __init__(self, raw):
        self.remaining = list(raw)

    def read(self, size):
        assert self.remaining, "waited for later input"
        return bytes([self.remaining.pop(0)])


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1\n", {}, [1]),
        ("1\r2\r", {}, [1, 2]),
        ("NA\n", {}, [None]),
        ("x\noops\n", {}, [None]),
        ("x\r\n1,5\r\n", {}, [1.5]),
        ("Lot 7\ng,x\na,oops\n", {"column": "x", "by": "g"}, [None]),
        ("a b,2.5\n", {"by": "1"}, [2.5]),
        ("g x\na 2.5\n", {"by": "g"}, [2.5]),
    ],
)
def test_stream_never_waits_for_later_lines(codec, text, options, expected):
    observations = stream_observations(SlowPipe(text.encode(codec)), DataFormat(**options))
    assert values(listed(*(next(observations) for _ in expected))) == expected


def test_stream_does_not_choose_a_column_from_one_row():
    with pytest.raises(InputError, match="standard input, line 1: several columns"):
        stream("id,x\n17,\n18,2.5\n")


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ('{"x": 1.5}\n{"x": -2.25}\n\n{"x": 3}', None, VALUES),
        ('{"id": "a,b", "x": 1.500}\r\n{"x": "-2.25", "id": "#\\""}\r\n{"x": 3e0, "more": [1]}\r\n', "X", VALUES),
        ('{"lot": {"x": 1.5}}\n{"lot": {"x": null}}\n{}\n{"lot": {"x": NaN}}\n', "lot.x", [1.5, None, None, None]),
        ('{"x": 1.5, "part": "5\\" bolt,"}\n\n{"x": -2.25}\n{"x": 3}\n', "x", VALUES),
        ('{"x": [1]}\n{"x": true}\n{"x": 1e999}\n', "x", [None] * 3),
    ],
)
def test_json_lines(read, text, column, expected):
    assert values(read(text, column=column)) == expected
    assert values(stream(text, column=column)) == expected


@pytest.mark.parametrize("bad", ['{"x": 2', '{"x": 2} {"x": 3}', "2", '{"x":' * 5000])
def test_a_line_that_is_no_json_object_is_named(read, bad):
    with pytest.raises(InputError, match="line 2: this is not one whole JSON object"):
        read(f'{{"x": 1}}\n{bad}\n')


def entries(read, *cells):
    text = "t;s;in\n" + "".join(f"1;1;{cell}\n" for cell in cells)
    return [row.fault or row.others["entry"] for row in read(text, column="t", event="s", entry="in")]


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-02-01", "2024-03-13"),
        ("2024-02-01T01:00:00+01:00", "2024-03-13 00:00"),
        ("01/02/2024", "13/03/2024"),
        ("2/1/2024 12:00 AM", "3/13/2024"),
        ("1.2.2024", "13.3.2024"),
        ("2024/02/01", "2024/3/13"),
        ("20240201", "20240313"),
        ("01FEB2024", "13MAR2024"),
        ("1-Feb-24", "13 March 2024"),
        ("Feb 1, 2024", "March 13, 2024"),
        ("19754", "19795,0"),
        ("20240201.0", "20240313.0"),
        ("202402010000", "20240313T000000Z"),
        ("2024-02-01 0:00", "2024-03-13 00:00:00 UTC"),
        ("2024-02-01 1:00:00.000 +0100", "Wed, 13 Mar 2024 00:00:00 GMT"),
        ("01FEB2024:00:00:00", "13MAR2024:0:00:00"),
        ("1706745600000", "1710288000000"),
        ("1706745600000000000", "1.710288e18"),
    ],
)
def test_entries_are_days(read, cells):
    assert entries(read, *cells) == [19754, 19795]


@pytest.mark.parametrize(
    ("heading", "times", "entered", "unit", "days"),
    [
        ("months", (25, 3), ("2024-02-01", "2024-03-13"), "months", 30.4375),
        ("Follow-up (Wochen)", (25, 3), (45323, 45364), "weeks", 7),
        ("t", (2.5, 0.3), ("2024-02-01", "2024-03-13"), "years", 365.25),
        ("t", (25, 3), (1706745600, 1710288000), "days", 1),
    ],
)
def test_the_unit_of_times_beside_dates_is_asked_for(read, heading, times, entered, unit, days):
    text = f"{heading},s,in\n" + "".join(f"{time},1,{entry}\n" for time, entry in zip(times, entered, strict=True))
    options = {"column": heading, "event": "s", "entry": "in"}
    with pytest.raises(InputError, match="--time-unit") as raised:
        read(text, **options)
    assert raised.value.code == "time_unit"
    first, second = (row.others["entry"] for row in read(text, **options, time_unit=unit))
    assert second - first == pytest.approx(41 / days)


def test_a_decimal_number_is_no_date(read):
    assert entries(read, "2012.34", "2013.5") == [2012.34, 2013.5]


def test_entries_in_the_ticks_of_the_times_stay_numbers(read):
    rows = read("t,s,in\n86400000,1,1706745600000\n", column="t", event="s", entry="in")
    assert rows[0].others["entry"] == 1706745600000


@pytest.mark.parametrize(
    ("text", "headings", "first"),
    [
        ("date,variant,visitors\n2024-01-01,control,5\n2024-01-01,variant,7\n", ["date", "variant", "visitors"], "5"),
        ("treatment,mmHg\ncontrol,5\ntreatment,7\n", ["treatment", "mmHg"], "5"),
        ("ryhmä,kävijät,ostot\nryhmä,9,5\nmuu,9,7\n", ["ryhmä", "kävijät", "ostot"], "5"),
        ("variant,result\ncontrol,Pass\nvariant,Fail\n", ["variant", "result"], "Pass"),
        ("Fail\nPass\nfail\n", ["1"], "Fail"),
        ("P1,Fail\nP2,Pass\nP3,Fail\n", ["1", "2"], "Fail"),
        ("result\nPass\nFail\n", ["result"], "Pass"),
    ],
)
def test_a_header_is_found_without_any_option(tmp_path, text, headings, first):
    (tmp_path / "data.csv").write_text(text, encoding="utf-8")
    frame = preview_data(tmp_path / "data.csv")
    assert (list(frame.columns), frame.iloc[0, -1]) == (headings, first)


def test_entries_that_are_no_clear_dates(read):
    assert all("not a date" in fault for fault in entries(read, "2024-02-01", "2024-02-30", "17", "1/2/24", "soon")[1:])
    with pytest.raises(InputError, match="line 3: in '01/02/2024' the day or the month can come first"):
        entries(read, "01/01/2024", "01/02/2024")


def test_the_quick_reading_of_a_long_column_is_that_of_each_cell(read):
    cells = [f"{k / 8}".replace(".", ",") for k in range(9000)]
    cells[5000], cells[8500] = "1.5", "inf"
    expected = [None if k in (5000, 8500) else k / 8 for k in range(9000)]
    assert values(read("x;y\n" + "".join(f"{cell};a\n" for cell in cells), column="x")) == expected
