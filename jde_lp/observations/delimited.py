"""Lines of text to rows of cells: comments, quotes and the choice of delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

from jde_lp.errors import InputError
from jde_lp.observations.cells import SPREADSHEET_ERROR, filled_width, folded, is_data, is_number, is_value
from jde_lp.observations.records import DataFormat, Row, blocks_of, line_error, position
from jde_lp.support.messages import option

Line = tuple[int, str]

ONE_COLUMN = "\0"  # Decoded text never holds this, so nothing is split.
_BLANKS = " "
_WIDE_BLANKS = "  "  # For aligned text whose cells hold single spaces.
_DELIMITERS = ("\t", ";", "|", ",", _BLANKS, _WIDE_BLANKS)  # In order of preference.
_ALIGNED_CELL = {
    _BLANKS: re.compile(r'"([^"]*)"(?!\S)|([^ \t]+)'),
    _WIDE_BLANKS: re.compile(r'"([^"]*)"(?!\S)|([^ \t]+(?: [^ \t]+)*)'),
}
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_JSON_OBJECT = re.compile(r'\s*\{\s*".*\}\s*')  # whose quotes are escaped in another way
_QUOTED_COMMENT = re.compile(r'"# [^"]*"[,;\s]*')


def content_lines(lines: Iterable[str]) -> Iterator[Line]:
    """The lines with their numbers, without blank lines, comments and the fences of Markdown."""
    quote_is_open = False
    for number, line in enumerate(lines, 1):
        start = line.lstrip(" \t,;|\xa0\ufeff")
        if not quote_is_open and (not start or start.startswith("```") or ("#" in line and _is_comment(line.strip()))):
            continue
        if '"' in line and line.count('"') % 2 and (quote_is_open or not _JSON_OBJECT.fullmatch(line)):
            quote_is_open = not quote_is_open and re.search(r'(^|[,;\t|]) *"[^"]*$', line.replace('""', "")) is not None
        yield number, line


def _is_comment(line: str) -> bool:
    if line.startswith("#"):
        return not (line.startswith(("#,", "#;")) or SPREADSHEET_ERROR.match(line))
    return _QUOTED_COMMENT.fullmatch(line) is not None


def declared_delimiter(line: str) -> str | None:
    """The delimiter in Excel's sep= line."""
    match = _DECLARATION.fullmatch(line)
    return match[1] if match and match[1] != '"' else None


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter in _ALIGNED_CELL:
        return [quoted or bare for quoted, bare in _ALIGNED_CELL[delimiter].findall(line)]
    if '"' in line:
        try:
            return next(csv.reader([line.rstrip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            return [re.sub(r'^ *"([^"]*)" *$', r"\1", cell) for cell in line.split(delimiter)]
    return line.split(delimiter)


def split_lines(lines: Iterable[Line], delimiter: str, source: str) -> Iterator[Row]:
    """The rows, each with the line on which it starts."""
    remaining = iter(lines)
    for block in blocks_of(remaining):
        if rows := _split_at_once(block, delimiter):
            yield from rows
            continue
        rest = iter(block)
        for number, line in rest:
            if '"' in line and line.count('"') % 2 and delimiter not in _ALIGNED_CELL:
                cells = _split_across_lines(number, line, chain(rest, remaining), delimiter, source)
            else:
                cells = split_line(line, delimiter)
            if len(cells) == 1 or any(cells):  # A lone "" is how pandas writes a missing value.
                yield number, cells


def _split_at_once(block: list[Line], delimiter: str) -> Iterable[Row] | None:
    """If each line is one plain row, as nearly all are."""
    if delimiter in _ALIGNED_CELL:
        return None
    numbers, texts = zip(*block, strict=True)
    try:
        rows = list(csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    return zip(numbers, rows, strict=True) if len(rows) == len(block) and all(map(any, rows)) else None


def _split_across_lines(number: int, line: str, remaining: Iterator[Line], delimiter: str, source: str) -> list[str]:
    lines = (text + "\n" for _, text in chain([(number, line)], remaining))
    try:
        cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        cells = []
    # Two stray quotes would hide the rows between them in one cell.
    hidden_rows = (text.split(delimiter) for cell in cells for text in cell.split("\n")[1:])
    if not cells or any(len(row) == len(cells) and any(map(is_value, row)) for row in hidden_rows):
        raise line_error(source, number, "a quote opens here and does not close on this line. Close or remove it.")
    return cells


def choose_delimiter(sample: list[Line], data_format: DataFormat, source: str) -> str:
    """The delimiter that gives the most lines of equal width."""
    fits = {delimiter: _fit(sample, delimiter) for delimiter in _DELIMITERS}
    for name in [name for name in data_format.columns.values() if position(name) is None][:1]:
        naming = [delimiter for delimiter in _DELIMITERS if _yields_name(sample, delimiter, name)]
        if len(naming) == 1 and naming[0] not in _ALIGNED_CELL:
            return naming[0]
    best = max(_DELIMITERS, key=fits.__getitem__)
    rows = [(number, line) for number, line in sample if _is_table_row(split_line(line, best))]
    if not rows:
        return next((d for d in "\t;|," if all(len(split_line(line, d)) > 1 for _, line in sample)), ONE_COLUMN)
    if best == "," and all(is_number(line) for _, line in rows):
        return "," if _commas_divide_columns(sample, rows, data_format, source) else ONE_COLUMN
    if sum(is_data(line.strip('"')) and len(split_line(line, best)) == 1 for _, line in sample) >= len(rows):
        return ONE_COLUMN
    if best == "," and fits[_BLANKS] == fits[","] and all(_may_be_aligned(line) for _, line in rows):
        if data_format.decimal is None:
            raise _comma_error(source, rows[0])
        return _BLANKS if data_format.decimal == "," else ","
    return best


def _yields_name(sample: list[Line], delimiter: str, name: str) -> bool:
    return any(folded(name) in map(folded, split_line(line, delimiter)) for _, line in sample[:50])


def _is_table_row(cells: list[str]) -> bool:
    return len(cells) > 1 and any(map(is_data, cells))


def _fit(sample: list[Line], delimiter: str) -> tuple[int, int]:
    """How many lines have the usual width or are a header for it, and how many of them hold a value."""
    rows = [split_line(line, delimiter) for _, line in sample]
    widths = Counter(len(cells) for cells in rows if _is_table_row(cells))
    if not widths:
        return 0, 0
    width = widths.most_common(1)[0][0]
    fitting = [cells for cells in rows if len(cells) == width or (filled_width(cells) > 1 and _is_header(cells, width))]
    with_values = sum(any(map(is_value, cells)) for cells in fitting)
    return len(fitting) + with_values, with_values


def _is_header(cells: list[str], width: int) -> bool:
    """Whether the cells can head rows that are one wider, through row names or a trailing delimiter."""
    return len(cells) == width - 1 and not any(map(is_data, cells))


def _may_be_aligned(line: str) -> bool:
    return all(is_number(cell) for cell in line.split() if "," in cell)


def _commas_divide_columns(sample: list[Line], rows: list[Line], data_format: DataFormat, source: str) -> bool:
    """Whether lines such as 1,5 are two cells rather than one number."""
    if data_format.columns.keys() - {"column"} or (position(data_format.columns.get("column")) or 0) > 1:
        return True
    headings = [line for number, line in sample if number < rows[0][0] and not is_data(line)]
    if headings:
        is_one_name = data_format.decimal == "," and ", " in headings[-1]  # Such as: diameter, mm
        return filled_width(split_line(headings[-1], ",")) > 1 and not is_one_name
    if data_format.decimal is not None:
        return data_format.decimal == "." and data_format.column is not None
    if any(re.search(r",0\d", line) or ("," not in line and is_number(line)) for _, line in sample):
        return False
    raise _comma_error(source, rows[0])


def _comma_error(source: str, row: Line) -> InputError:
    return line_error(
        source,
        row[0],
        f"the comma in {row[1].strip()[:60]!r} can be a decimal mark or divide two columns. "
        f"Pass {option('decimal', ',')} for the first, or {option('decimal', '.')} and {option('column')} for the "
        "second.",
        code="decimal_mark",
        field="decimal",
    )
