"""Where the header is. Only lines above a header are a title, so a file without a header loses no line."""

import re
from collections import Counter
from typing import NamedTuple

from jde_lp.observations.cells import filled_width, folded, is_data, is_name, is_number, is_truth_value, is_value
from jde_lp.observations.headings import senses_of
from jde_lp.observations.records import DataFormat, Row, line_error, position


class Header(NamedTuple):
    """`names` is empty if there is no header. `row_names` says that rows start with a cell that it leaves out."""

    names: list[str]
    first_row: int  # The index of the first row of data.
    width: int
    row_names: bool = False


def find_header(sample: list[Row], data_format: DataFormat, source: str, quoted_lines: set[int] | None) -> Header:
    """`quoted_lines` are the lines that start with a quote. Pass them where row names count only if quoted."""
    rows = [cells for _, cells in sample]
    body = [cells for cells in rows if any(map(is_value, cells))] or rows
    # Reversed, so that a tie goes to the later rows and not to a title.
    narrowest = Counter(map(filled_width, reversed(body))).most_common(1)[0][0]
    widest = Counter(map(len, reversed(body))).most_common(1)[0][0]
    index = _named_header(rows, data_format, narrowest)
    if index is None:
        index = _unnamed_header(sample, narrowest, widest, quoted_lines)
    if index is None:
        return Header([], 0, max(narrowest, *(filled_width(cells) for cells in body if len(cells) == widest), 1))
    names = [name.strip() for name in rows[index][: filled_width(rows[index])]]
    _check_title(sample, index, source)
    row_names = _has_row_names(len(names), sample[index + 1 :], quoted_lines)
    return Header(names, index + 1, len(names) + row_names, row_names)


def _named_header(rows: list[list[str]], data_format: DataFormat, width: int) -> int | None:
    """The first row that holds the name in an option such as `column`, preferring one that is as wide as the table."""
    for option in data_format.columns.values():
        if (position(option) or 1000) < 1000:  # A larger number is a name, such as a year.
            continue
        matches = [index for index, cells in enumerate(rows) if folded(option) in map(folded, cells)]
        if matches:
            return next((index for index in matches if filled_width(rows[index]) == width), matches[0])
    return None


def _unnamed_header(sample: list[Row], narrowest: int, widest: int, quoted_lines: set[int] | None) -> int | None:
    rows = [cells for _, cells in sample]
    if len(rows) > 1 and rows[0] == ["", *map(str, range(max(widest - 1, 1)))] and rows[1][0] == "0":
        return 0  # pandas numbers its unnamed columns.
    candidates = []
    for index, cells in enumerate(rows):
        width = filled_width(cells)
        fits = narrowest <= width <= widest
        if any(map(is_data, cells)) or not width or (fits and _resembles_later_row(cells, rows[index + 1 :])):
            if fits:
                break
        elif fits or (width == narrowest - 1 and _has_row_names(width, sample[index + 1 :], quoted_lines)):
            candidates.append(index)
    if len(candidates) > 1 and _is_set_apart(sample, candidates[-1]):
        return candidates[-1]
    # Of equally wide rows take the first: a later one can be data, and then it is reported.
    return max(candidates, key=lambda index: filled_width(rows[index]), default=None)


def _resembles_later_row(cells: list[str], later_rows: list[list[str]]) -> bool:
    """Whether the words of this row recur below, but for their digits, as S1 does in S2.

    Beside numbers, one word that does not is a bad value, unless it is a usual heading: an arm may well be labelled
    as its column is headed.
    """
    recurring, above_values = [], []
    for column, cell in enumerate(cells):
        below = [row[column].strip() for row in later_rows if column < len(row)]
        label = re.compile(r"\d+".join(map(re.escape, re.split(r"\d+", cell.strip()))), re.IGNORECASE)
        if is_name(cell) and any(is_number(other) or is_truth_value(other) for other in below[:50]):
            above_values.append(cell)
        elif is_name(cell):
            recurring.append(any(map(label.fullmatch, below)))
    if not above_values and not any(any(map(is_value, row)) for row in later_rows[:1]):
        return bool(recurring) and all(recurring)
    is_heading = len(above_values) > 1 or (above_values and any(senses_of(cell) for cell in cells if len(cell) > 2))
    return any(recurring) and not is_heading


def _is_set_apart(sample: list[Row], index: int) -> bool:
    """Whether a phrase and a blank line come before this row, and data right after it."""
    line = sample[index][0]
    above = [cell for cell in sample[0][1] if cell.strip()]
    is_phrase = len(above) == 1 and len(above[0].split()) > 1
    follows_blank = sample[index - 1][0] < line - 1 or not any(sample[index - 1][1])
    return is_phrase and follows_blank and index + 1 < len(sample) and sample[index + 1][0] == line + 1


def _check_title(sample: list[Row], index: int, source: str) -> None:
    header_line, names = sample[index]
    adjoins = index > 0 and sample[index - 1][0] == header_line - 1
    for line, cells in sample[:index]:
        filled = [cell for cell in cells if cell.strip()]
        fits = adjoins and filled_width(cells) == filled_width(names)
        values = sum(map(is_value, filled))
        if values and (values == len(filled) or (fits and 2 * values >= len(filled))):
            raise line_error(
                source,
                line,
                f"this looks like data, but the header is on line {header_line}. "
                "Move it below the header, or start it with # if it is a title.",
            )


def _has_row_names(header_width: int, body: list[Row], quoted_lines: set[int] | None) -> bool:
    """Whether each row starts with a distinct label that the header leaves out, as in R's write.table."""
    if not body or any(len(cells) <= header_width for _, cells in body):
        return False
    if max(filled_width(cells) for _, cells in body) != header_width + 1:
        return False
    labels = [cells[0].strip() for _, cells in body]
    if len(set(labels)) < len(labels):
        return False
    if quoted_lines is not None:
        return all(line in quoted_lines for line, _ in body)
    if header_width == 1 and all(re.match(r"\d{1,3} \d{3}\b", " ".join(cells)) for _, cells in body):
        return False  # 1 234 can be one number.
    return all(label.isdecimal() or not is_number(label) for label in labels)
