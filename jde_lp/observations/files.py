"""Observations from a whole file."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations.columns import Columns
from jde_lp.observations.delimited import content_lines
from jde_lp.observations.records import MAX_DATA_BYTES, SAMPLE_ROWS, DataFormat, Note, Row, ignore, sampled_places
from jde_lp.observations.rows import Rows
from jde_lp.observations.sheets import Sheet, sheet_of_rows, sheet_of_text
from jde_lp.observations.table import Table
from jde_lp.observations.workbook import read_sheet
from jde_lp.support.decoding import decode_text, read_bytes

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_CHARACTERS_AT_ONCE = 1 << 18  # a list of all lines would take several times the text's memory
_MOST_SAMPLED = 200_000  # rows that a sample is spread over, which take a moment to split
_LINES_IN_A_CELL = 100  # the sample grows by at most this many to close a quote


def read_observations(path: str | os.PathLike[str], data_format: DataFormat, note: Note = ignore) -> Rows:
    return observations_in(read_bytes(path, "data file", MAX_DATA_BYTES), os.fspath(path), data_format, note)


def observations_in(raw: bytes, source: str, data_format: DataFormat, note: Note) -> Rows:
    """The rows of data in a text or an xlsx workbook, told apart by content."""
    sheet, cells = _opened(raw, source, data_format, note)
    rows = Table(sheet, data_format, note).read(cells)
    # In a single column, a missing value and a blank row look the same.
    if (gaps := np.flatnonzero(np.diff(rows["line"]) > 1)).size:
        note(f"blank or comment lines between the values were skipped, the first at line {rows['line'][gaps[0]] + 1}.")
    return rows


def sampled_rows(
    path: str | os.PathLike[str], data_format: DataFormat, spread: bool
) -> tuple[list[str], list[list[str]]]:
    """What options can call each column, and the cells of the first rows of data; if `spread`, of later ones too."""
    sheet, rows = _opened(read_bytes(path, "data file", MAX_DATA_BYTES), os.fspath(path), data_format, ignore)
    header, sample = sheet.header, sheet.sample[sheet.header.first_row :]
    if spread:
        read: list[Row] = []
        with suppress(InputError):  # A test may stop before the row that cannot be read.
            read.extend(row for row in islice(rows, _MOST_SAMPLED) if row[0] >= sample[0][0])
        sample = [read[place] for place in sampled_places(len(read))] or sample
    columns = Columns(header, sheet.source, 0)
    places = range(header.row_names, header.width)
    body = [[cells[place].strip() if place < len(cells) else "" for place in places] for _, cells in sample]
    return [columns.heading(place) for place in places], body


def _opened(raw: bytes, source: str, data_format: DataFormat, note: Note) -> tuple[Sheet, Iterable[Row]]:
    if raw.startswith(_OLD_OFFICE_SIGNATURE):
        raise InputError(
            f"{source} is an xls workbook or has a password. Save it as xlsx without one, or as CSV.",
            code="bad_workbook",
        )
    if raw.startswith(_ZIP_SIGNATURE):
        rows = read_sheet(raw, source, data_format, note)
        return sheet_of_rows(rows[:SAMPLE_ROWS], data_format, source, quoted_lines=set()), rows
    lines = content_lines(chain.from_iterable(_blocks_of_lines(decode_text(raw, source, data_format.encoding))))
    sample = list(islice(lines, SAMPLE_ROWS))
    while sum(line.count('"') for _, line in sample) % 2 and len(sample) < SAMPLE_ROWS + _LINES_IN_A_CELL:
        if (line := next(lines, None)) is None:
            break
        sample.append(line)  # The sample must not end inside a quoted cell.
    sheet = sheet_of_text(sample, data_format, source)
    return sheet, sheet.split(chain(sample, lines))


def _blocks_of_lines(text: str) -> Iterator[list[str]]:
    start = 0
    while (end := text.find("\n", start + _CHARACTERS_AT_ONCE)) >= 0:
        yield text[start:end].split("\n")
        start = end + 1
    yield text[start:].split("\n")
