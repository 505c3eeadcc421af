"""The rows of one sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from jde_lp.errors import InputError, suggestion
from jde_lp.observations.cells import StoredNumber, folded, is_value
from jde_lp.observations.records import MAX_DATA_BYTES, SAMPLE_ROWS, Row

_UNCALCULATED = "#FORMULA? (open the workbook and save it)"


def read_sheet(raw: bytes, source: str, sheet: str | None) -> list[Row]:
    """The rows that are neither blank nor comments, all of one length."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_DATA_BYTES:
                raise InputError(f"{source} unpacks to more than {MAX_DATA_BYTES / 1e6:g} MB. Save the sheet as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions, which hold no data.
            rows = _read_rows(raw, source, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{source} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from error
    width = max((len(cells) for _, cells in rows), default=0)
    for _, cells in rows:
        cells.extend([""] * (width - len(cells)))
    return rows


def _read_rows(raw: bytes, source: str, sheet: str | None) -> list[Row]:
    from openpyxl import load_workbook

    # Formulas first: among the results alone, one that was never calculated looks like a blank row.
    worksheet = _choose_sheet(load_workbook(io.BytesIO(raw), read_only=True).worksheets, source, sheet)
    rows = list(_rows(worksheet))
    if any(cell.startswith("=") for _, cells in rows for cell in cells):
        results = dict(_rows(load_workbook(io.BytesIO(raw), read_only=True, data_only=True)[worksheet.title]))
        for line, cells in rows:
            stored = dict(enumerate(results.get(line, [])))
            cells[:] = [stored.get(i) or _UNCALCULATED if c.startswith("=") else c for i, c in enumerate(cells)]
    return rows


def _choose_sheet(worksheets: list[Any], source: str, sheet: str | None) -> Any:
    titles = [worksheet.title for worksheet in worksheets]
    if sheet is not None:
        for worksheet in worksheets:
            if folded(worksheet.title) == folded(sheet):
                return worksheet
        listed = ", ".join(map(repr, titles))
        raise InputError(f"{source} has no sheet {sheet!r}. Its sheets are {listed}.{suggestion(sheet, titles)}")
    visible = [worksheet for worksheet in worksheets if worksheet.sheet_state == "visible"] or worksheets
    with_data = [worksheet for worksheet in visible if _has_values(worksheet)]
    if len(with_data) > 1:
        listed = ", ".join(repr(worksheet.title) for worksheet in with_data)
        raise InputError(f"{source} has data on several sheets: {listed}. Choose one with --sheet.")
    return (with_data or visible)[0]


def _has_values(worksheet: Any) -> bool:
    sample = islice(_rows(worksheet), SAMPLE_ROWS)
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
