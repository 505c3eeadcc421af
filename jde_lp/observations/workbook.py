"""The rows of one sheet of an xlsx workbook, in memory that follows its filled cells and not its extent."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

from jde_lp.errors import InputError, suggestion
from jde_lp.observations.cells import StoredNumber, folded, is_value
from jde_lp.observations.records import MAX_DATA_BYTES, SAMPLE_ROWS, DataFormat, Note, Row
from jde_lp.observations.words import masked_rows
from jde_lp.support.messages import option
from jde_lp.support.threads import ignoring_warnings

SparseRow = tuple[int, dict[int, str]]  # A line number, and its filled cells by their column from 0.

_UNCALCULATED = "#FORMULA? (open the workbook and save it)"
_ROW_TAG = re.compile(rb"<(?:\w+:)?row\b[^<>]*")
_ROW_NUMBER = re.compile(rb"""\sr=["'](\d{1,9})""")
_HIDDEN = re.compile(rb"""\shidden=["'](1|true)""")
_LAST_LINE = 1 << 20  # Excel's
_SMALL_BYTES = 10_000_000  # XML of this size is harmless, however well it packs
_MOST_PACKING = 100  # real sheets pack 5 to 30 times, since each cell names its place
_FREE_BLANKS = 10_000_000  # this many take a few tenths of a second, or 80 MB as the padding of rows
_BLANKS_PER_CELL = 20  # beyond those, for each filled cell; no table is emptier
_WIDEST_GAP = 100  # empty columns; several screens, so what lies beyond is no part of the table


def read_sheet(raw: bytes, source: str, data_format: DataFormat, note: Note) -> list[Row]:
    """The rows that are neither blank nor comments, all of one length."""
    try:
        _check_size(raw, source)
        with ignoring_warnings():  # openpyxl warns of styles and extensions, which hold no data.
            rows, hidden = _read_rows(raw, source, data_format)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(
            f"{source} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.", code="bad_workbook"
        ) from error
    if unseen := [line for line, _ in rows if line in hidden]:
        note(
            f"hidden or filtered rows are read like any other: {len(unseen)} here, the first at line {unseen[0]}. "
            "Delete them to leave them out."
        )
    return _table_of(rows, source, note)


def _check_size(raw: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > (most := min(max(_SMALL_BYTES, _MOST_PACKING * len(raw)), MAX_DATA_BYTES)):
        raise InputError(
            f"{source} unpacks to more than {most / 1e6:.3g} MB. Save the sheet as CSV.", code="file_too_large"
        )


def _read_rows(raw: bytes, source: str, data_format: DataFormat) -> tuple[list[SparseRow], set[int]]:
    """With the lines that are hidden."""
    from openpyxl import load_workbook
    from openpyxl.reader.excel import ExcelReader

    # Formulas first: among the results alone, one that was never calculated looks like a blank row.
    reader = ExcelReader(io.BytesIO(raw), read_only=True, keep_links=False)
    reader.read()
    worksheet = _choose_sheet(reader.wb.worksheets, source, data_format)
    rows = list(_rows(worksheet, source))
    if formulas := {line: cells for line, cells in rows if any(cell.startswith("=") for cell in cells.values())}:
        saved = load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)[worksheet.title]
        saved.reset_dimensions()
        for line, results in enumerate(saved.iter_rows(), 1):
            cells = formulas.get(line, {})
            cells.update({column: _result(results[column]) for column, cell in cells.items() if cell.startswith("=")})
    # The read-only mode knows no hidden rows, and the other one makes an object of each cell in a merged range.
    part = next(link.target for sheet, link in reader.parser.find_sheets() if sheet.name == worksheet.title)
    return [(line, cells) for line, cells in rows if any(cells.values())], _hidden_lines(reader.archive.read(part))


def _result(formula: Any) -> str:
    """A saved "" has no value either, but it has the type of text."""
    return _UNCALCULATED if formula.value is None and formula.data_type == "n" else _cell(formula.value)


def _hidden_lines(xml: bytes) -> set[int]:
    hidden, line = set(), 0
    for tag in _ROW_TAG.finditer(xml):
        line = int(number[1]) if (number := _ROW_NUMBER.search(tag[0])) else line + 1
        if _HIDDEN.search(tag[0]):
            hidden.add(line)
    return hidden


def _choose_sheet(worksheets: list[Any], source: str, data_format: DataFormat) -> Any:
    sheet = data_format.sheet
    titles = [worksheet.title for worksheet in worksheets]
    if sheet is not None:
        for worksheet in worksheets:
            if folded(worksheet.title) == folded(sheet):
                return worksheet
        listed = ", ".join(map(repr, titles))
        raise InputError(
            f"{source} has no sheet {sheet!r}. Its sheets are {listed}.{suggestion(sheet, titles)}",
            code="unknown_choice",
            field="sheet",
        )
    visible = [worksheet for worksheet in worksheets if worksheet.sheet_state == "visible"] or worksheets
    with_data = [worksheet for worksheet in visible if len(visible) == 1 or _has_values(worksheet, source, data_format)]
    if len(with_data) > 1:
        listed = ", ".join(repr(worksheet.title) for worksheet in with_data)
        message = f"{source} has data on several sheets: {listed}. Choose one with {option('sheet')}."
        raise InputError(message, code="which_sheet", field="sheet", sheets=[each.title for each in with_data])
    return (with_data or visible)[0]


def _has_values(worksheet: Any, source: str, data_format: DataFormat) -> bool:
    sample = [(line, list(cells.values())) for line, cells in islice(_rows(worksheet, source), SAMPLE_ROWS)]
    return any(
        is_value(cell) or cell.startswith("=") for _, cells in masked_rows(sample, data_format) for cell in cells
    )


def _rows(worksheet: Any, source: str) -> Iterator[SparseRow]:
    worksheet.reset_dimensions()  # Some programs record a range that leaves out rows.
    spare = _FREE_BLANKS
    for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        if line > _LAST_LINE:
            raise ValueError(f"it has more than {_LAST_LINE:,} rows")
        cells = {column: text for column, value in enumerate(values) if value is not None and (text := _cell(value))}
        spare += _BLANKS_PER_CELL * len(cells) - len(values)
        if spare < 0:
            raise _too_sparse(source, len(values) - 1)
        if cells and not (len(cells) == 1 and cells.get(0, "").startswith("# ")):
            yield line, cells


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return StoredNumber(value)
    return "=" if type(value).__name__.endswith("Formula") else str(value).strip()


def _table_of(rows: list[SparseRow], source: str, note: Note) -> list[Row]:
    """Without stray cells far to the right of the fullest column."""
    if not (filled := Counter(column for _, cells in rows for column in cells)):
        return []
    columns = sorted(filled)
    onward = columns[columns.index(max(columns, key=filled.__getitem__)) :]
    width = 1 + next((left for left, right in pairwise(onward) if right - left > _WIDEST_GAP), columns[-1])
    if strays := [(line, column) for line, cells in rows for column in cells if column >= width]:
        line, column = strays[0]
        note(f"cells far to the right of the table are left out: {len(strays)}, the first at {_letters(column)}{line}.")
        rows = [(line, cells) for line, cells in rows if min(cells) < width]
    if len(rows) * width > _FREE_BLANKS + _BLANKS_PER_CELL * filled.total():
        raise _too_sparse(source, width - 1)
    return [(line, [cells.get(column, "") for column in range(width)]) for line, cells in rows]


def _too_sparse(source: str, column: int) -> InputError:
    return InputError(
        f"{source} reaches to column {_letters(column)}, and nearly all of its cells are empty. "
        "Delete the columns outside the table, or copy the table to a new workbook.",
        code="bad_workbook",
    )


def _letters(column: int) -> str:
    from openpyxl.utils import get_column_letter

    return get_column_letter(column + 1)
