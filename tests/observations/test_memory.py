"""A small file takes little memory, whatever extent it claims."""

import io
import subprocess
import sys
import zipfile

import pytest
from openpyxl import Workbook
from openpyxl.utils import get_column_letter

READER = """
import resource, sys
import openpyxl
from jde_lp.errors import InputError
from jde_lp.observations import DataFormat, read_observations
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000,) * 2)
for path in sys.argv[1:]:
    notes = []
    try:
        print(len(read_observations(path, DataFormat("x"), notes.append)), "rows", *notes)
    except InputError as error:
        print(error)
"""


def row(line, more="", attributes=""):
    return f'<row r="{line}"{attributes}><c r="A{line}"><v>{line % 7}</v></c>{more}</row>'


def rows(count, more=lambda line: ""):
    return "".join(row(line, more(line)) for line in range(2, count + 2))


def stray(line, column="XFD"):
    return f'<c r="{column}{line}"><v>1</v></c>'


def write(path, body, after=""):
    book, plain = Workbook(), io.BytesIO()
    book.active.append(["x"])
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as saved:
        for name in source.namelist():
            saved.writestr(name, source.read(name).replace(b"</sheetData>", f"{body}</sheetData>{after}".encode()))


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set through /proc")
def test_sparse_and_overpacked_workbooks_are_read_or_refused_under_a_cap(tmp_path):
    merged = '<mergeCells><mergeCell ref="C1:XFD1000000"/></mergeCells>'
    steps = "".join(stray(2, get_column_letter(column)) for column in range(2, 16384, 50))
    cases = {
        "60000 rows cells far to the right of the table are left out: 1, the first at XFD9.": (
            rows(60_000, lambda line: stray(line) * (line == 9)),
        ),
        "reaches to column XFD": (rows(60_000, stray),),
        "nearly all of its cells are empty": (rows(5000, lambda line: steps * (line == 2)),),
        "1 rows hidden or filtered rows": (row(2, attributes=' hidden="1"'), merged),
        "more than 1,048,576 rows": ('<row r="2000000000"/>',),
        "unpacks to more than 10 MB": (row(2, "<c/>" * 3_000_000),),
    }
    paths = [tmp_path / f"{number}.xlsx" for number in range(len(cases))]
    for path, parts in zip(paths, cases.values(), strict=True):
        write(path, *parts)
    done = subprocess.run([sys.executable, "-c", READER, *paths], capture_output=True, text=True, check=True)
    for expected, said in zip(cases, done.stdout.splitlines(), strict=True):
        assert expected in said
