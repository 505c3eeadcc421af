"""A source's rows of cells before any column has a meaning, and where its header is."""

from collections.abc import Iterable
from typing import NamedTuple

from jde_lp.errors import InputError
from jde_lp.observations.delimited import ONE_COLUMN, Line, choose_delimiter, declared_delimiter, split_lines
from jde_lp.observations.header import Header, find_header
from jde_lp.observations.json_lines import JsonLines, is_json
from jde_lp.observations.records import DataFormat, Row, line_error
from jde_lp.observations.words import masked_line, masked_rows
from jde_lp.support.messages import option

_JSON_WITHIN = 2  # lines; so that a title above it is named as the fault
_MOST_COLUMNS = 16_384  # Excel's; the search for the layout visits each in every row of the sample


class Sheet(NamedTuple):
    """`sample` holds the first rows, and `header` counts within it."""

    source: str
    sample: list[Row]
    header: Header
    delimiter: str = ONE_COLUMN
    objects: JsonLines | None = None

    def split(self, lines: Iterable[Line]) -> Iterable[Row]:
        """The rows in any lines of the same text."""
        return self.objects.rows(lines) if self.objects else split_lines(lines, self.delimiter, self.source)


def sheet_of_rows(
    sample: list[Row],
    data_format: DataFormat,
    source: str,
    delimiter: str = ONE_COLUMN,
    quoted_lines: set[int] | None = None,
) -> Sheet:
    """The header is found among the masked rows, and has the names as they are written."""
    if not sample:
        raise InputError(f"{source} holds no observations.", code="no_data")
    if line := next((line for line, cells in sample if len(cells) > _MOST_COLUMNS), None):
        raise line_error(source, line, f"this row has more than {_MOST_COLUMNS:,} cells. Give one row a line.")
    header = find_header(masked_rows(sample, data_format), data_format, source, quoted_lines)
    if header.first_row == len(sample):
        raise line_error(source, sample[-1][0], "this reads as a header, and no observations follow it.")
    written = sample[header.first_row - 1][1][: len(header.names)]
    return Sheet(source, sample, header._replace(names=[name.strip() for name in written]), delimiter)


def sheet_of_text(sample: list[Line], data_format: DataFormat, source: str) -> Sheet:
    if data_format.sheet is not None:
        raise InputError(
            f"{source} is text, so {option('sheet')} does not apply. Leave it out.", code="bad_option", field="sheet"
        )
    if any(is_json(line) for _, line in sample[:_JSON_WITHIN]):
        if data_format.decimal == ",":
            message = f"{source} is JSON, whose numbers have a decimal point. Leave out {option('decimal')}."
            raise InputError(message, code="bad_option", field="decimal")
        objects = JsonLines(sample, source)
        return Sheet(source, list(objects.rows(sample)), Header(objects.keys, 0, len(objects.keys)), objects=objects)
    delimiter = declared_delimiter(sample[0][1]) if sample else None
    if delimiter:
        sample = sample[1:]
    else:
        masked = [(number, masked_line(line, data_format)) for number, line in sample]
        delimiter = choose_delimiter(masked, data_format, source)
    # With commas, a row that is one cell too wide can also come from an unquoted decimal comma.
    quoted_lines = {number for number, line in sample if line.startswith('"')} if delimiter == "," else None
    return sheet_of_rows(list(split_lines(sample, delimiter, source)), data_format, source, delimiter, quoted_lines)
