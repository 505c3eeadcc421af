"""Observations from a whole file."""

import os
from itertools import chain, islice, pairwise

from jde_lp.errors import InputError
from jde_lp.observations.delimited import content_lines, split_lines
from jde_lp.observations.records import MAX_DATA_BYTES, SAMPLE_ROWS, DataFormat, Note, Observation, ignore
from jde_lp.observations.table import Table
from jde_lp.observations.workbook import read_sheet
from jde_lp.support.decoding import decode_text, read_bytes

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"


def read_observations(path: str | os.PathLike[str], data_format: DataFormat, note: Note = ignore) -> list[Observation]:
    """One observation for each row of data in a text file or an xlsx workbook, told apart by content."""
    source = os.fspath(path)
    raw = read_bytes(path, "data file", MAX_DATA_BYTES)
    if raw.startswith(_OLD_OFFICE_SIGNATURE):
        raise InputError(f"{source} is an xls workbook or has a password. Save it as xlsx without one, or as CSV.")
    if raw.startswith(_ZIP_SIGNATURE):
        rows = read_sheet(raw, source, data_format, note)
        table = Table(rows[:SAMPLE_ROWS], data_format, source, note, quoted_lines=set())
        return _noting_gaps(table.observations(rows), note)
    lines = content_lines(decode_text(raw, source, data_format.encoding).split("\n"))
    sample = list(islice(lines, SAMPLE_ROWS))
    while sum(line.count('"') for _, line in sample) % 2 and len(sample) < SAMPLE_ROWS + 100:
        if (line := next(lines, None)) is None:
            break
        sample.append(line)  # The sample must not end inside a quoted cell.
    table = Table.of_text(sample, data_format, source, note)
    return _noting_gaps(table.observations(split_lines(chain(sample, lines), table.delimiter, source)), note)


def _noting_gaps(rows: list[Observation], note: Note) -> list[Observation]:
    """In a single column, a missing value and a blank row look the same."""
    if gap := next((before.line + 1 for before, after in pairwise(rows) if after.line > before.line + 1), None):
        note(f"blank or comment lines between the values were skipped, the first at line {gap}.")
    return rows
