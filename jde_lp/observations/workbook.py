"""The rows of one sheet of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from jde_lp.errors import InputError, suggestion
from jde_lp.observations.cells import StoredNumber, folded, is_value
from jde_lp.observations.records import MAX_DATA_BYTES, SAMPLE_ROWS, DataFormat, Note, Row
from jde_lp.observations.words import masked_rows

_UNCALCULATED = "#FORMULA? (open the workbook and save it)"
_HIDDEN_ROW = re.compile(rb"""<(\w+:)?row\s[^>]*hidden=["'](1|true)""")


def read_sheet(raw: bytes, source: str, data_format: DataFormat, note: Note) -> list[Row]:
    """The rows that are neither blank nor comments, all of one length."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_DATA_BYTES:
                raise InputError(f"{source} unpacks to more than {MAX_DATA_BYTES / 1e6:g} MB. Save the sheet as CSV.")
            sheets = [name for name in archive.namelist() if "worksheets/" in name]
            hides_rows = any(_HIDDEN_ROW.search(archive.read(name)) for name in sheets)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions, which hold no data.
            title, rows = _read_rows(raw, source, data_format)
            hidden = _hidden_lines(raw, title, rows) if hides_rows else []
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{source} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from error
    if hidden:
        note(
            f"hidden or filtered rows are read like any other: {len(hidden)} here, the first at line {hidden[0]}. "
            "Delete them to leave them out."
        )
    width = max((len(cells) for _, cells in rows), default=0)
    for _, cells in rows:
        cells.extend([""] * (width - len(cells)))
    return rows


def _read_rows(raw: bytes, source: str, data_format: DataFormat) -> tuple[str, list[Row]]:
    from openpyxl import load_workbook

    # Formulas first: among the results alone, one that was never calculated looks like a blank row.
    worksheet = _choose_sheet(load_workbook(io.BytesIO(raw), read_only=True).worksheets, source, data_format)
    rows = list(_rows(worksheet))
    if any(cell.startswith("=") for _, cells in rows for cell in cells):
        saved = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)[worksheet.title]
        saved.reset_dimensions()
        results = dict(enumerate(saved.iter_rows(), 1))
        for line, cells in rows:
            cells[:] = [_result(results[line][i]) if cell.startswith("=") else cell for i, cell in enumerate(cells)]
    return worksheet.title, [(line, cells) for line, cells in rows if any(cells)]


def _result(formula: Any) -> str:
    """A saved "" has no value either, but it has the type of text."""
    return _UNCALCULATED if formula.value is None and formula.data_type == "n" else _cell(formula.value)


def _hidden_lines(raw: bytes, title: str, rows: list[Row]) -> list[int]:
    from openpyxl import load_workbook

    dimensions = load_workbook(io.BytesIO(raw))[title].row_dimensions  # The quicker read-only mode has none.
    return [line for line, _ in rows if line in dimensions and dimensions[line].hidden]


def _choose_sheet(worksheets: list[Any], source: str, data_format: DataFormat) -> Any:
    sheet = data_format.sheet
    titles = [worksheet.title for worksheet in worksheets]
    if sheet is not None:
        for worksheet in worksheets:
            if folded(worksheet.title) == folded(sheet):
                return worksheet
        listed = ", ".join(map(repr, titles))
        raise InputError(f"{source} has no sheet {sheet!r}. Its sheets are {listed}.{suggestion(sheet, titles)}")
    visible = [worksheet for worksheet in worksheets if worksheet.sheet_state == "visible"] or worksheets
    with_data = [worksheet for worksheet in visible if _has_values(worksheet, data_format)]
    if len(with_data) > 1:
        listed = ", ".join(repr(worksheet.title) for worksheet in with_data)
        raise InputError(f"{source} has data on several sheets: {listed}. Choose one with --sheet.")
    return (with_data or visible)[0]


def _has_values(worksheet: Any, data_format: DataFormat) -> bool:
    sample = masked_rows(list(islice(_rows(worksheet), SAMPLE_ROWS)), data_format)
    return any(is_value(cell) or cell.startswith("=") for _, cells in sample for cell in cells)


def _rows(worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # Some programs record a range that leaves out rows.
    for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        cells = [_cell(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (len(cells) == 1 and cells[0].startswith("# ")):
            yield line, cells


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return StoredNumber(value)
    return "=" if type(value).__name__.endswith("Formula") else str(value).strip()
