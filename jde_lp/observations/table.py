"""Rows of cells to observations, for text files, workbooks and live input alike."""

import math
from collections.abc import Iterable, Iterator

from jde_lp.errors import InputError
from jde_lp.observations.cells import SUMMARY_WORDS, filled_width, is_name, is_number, is_value
from jde_lp.observations.columns import Columns
from jde_lp.observations.delimited import ONE_COLUMN, Line, choose_delimiter, declared_delimiter, split_lines
from jde_lp.observations.header import find_header
from jde_lp.observations.records import DataFormat, Observation, Row, line_error
from jde_lp.observations.values import ValueReader, proven_mark


class Table:
    """The layout that the first rows show, applied to any rows of the same source."""

    def __init__(
        self,
        sample: list[Row],
        data_format: DataFormat,
        source: str,
        delimiter: str = ONE_COLUMN,
        quoted_lines: set[int] | None = None,
        live: bool = False,
    ) -> None:
        if not sample:
            raise InputError(f"{source} holds no observations.")
        header = find_header(sample, data_format, source, quoted_lines)
        body = sample[header.first_row :]
        if not body:
            raise line_error(source, sample[-1][0], "this reads as a header, and no observations follow it.")
        self.delimiter = delimiter
        self._source = source
        self._width = header.width
        self._first_line = body[0][0]
        self._layout_line = sample[max(header.first_row - 1, 0)][0]
        self._columns = Columns(header, source, self._layout_line)
        self._group = None if data_format.by is None else self._columns.find(data_format.by, "--by")
        if data_format.column is None:
            self._check_width(*body[0])
            self._value = self._columns.only_values(body, self._group, data_format.binary, live)
        else:
            self._value = self._columns.find(data_format.column, "--column")
        if self._value == self._group:
            raise InputError(f"{source}: --column and --by are both column {self._columns.label(self._value)}.")
        if not header.names:
            self._check_first_row(body)
        is_lone = not header.names and header.width == 1
        subject = "the value" if is_lone else f"the value in column {self._columns.label(self._value)}"
        commas_seen = delimiter != "," and any(proven_mark(c) == "," for _, cells in body for c in cells if "," in c)
        self._values = ValueReader(source, subject, data_format, delimiter == ";", commas_seen)
        self._doubtful_line = next((line for line, cells in body[:1] if not any(map(is_value, cells))), None)

    @classmethod
    def of_text(cls, sample: list[Line], data_format: DataFormat, source: str, live: bool = False) -> "Table":
        if data_format.sheet is not None:
            raise InputError(f"{source} is text, so --sheet does not apply. Leave it out.")
        delimiter = declared_delimiter(sample[0][1]) if sample else None
        if delimiter:
            sample = sample[1:]
        else:
            delimiter = choose_delimiter(sample, data_format, source)
        # With commas, a row that is one cell too wide can also come from an unquoted decimal comma.
        quoted_lines = {number for number, line in sample if line.startswith('"')} if delimiter == "," else None
        return cls(list(split_lines(sample, delimiter, source)), data_format, source, delimiter, quoted_lines, live)

    def observations(self, rows: Iterable[Row]) -> list[Observation]:
        """The observations in `rows`, without the title and the header if these are among them."""
        picked = list(self._pick(rows))
        self._values.settle_mark((line, cell) for line, cell, _, _ in picked)
        observations = []
        for line, cell, group, is_summary in picked:
            value, fault = self._values.read(cell)
            if is_summary:
                value, fault = math.nan, "this row is a total or a mean, not an observation"
            elif fault and line == self._doubtful_line and is_name(cell):
                fault += " (if this line is the header, pass its name with --column)"
            observations.append(Observation(line, value, group, fault))
        return observations

    def _pick(self, rows: Iterable[Row]) -> Iterator[tuple[int, str, str | None, bool]]:
        for line, cells in rows:
            if line < self._first_line:
                continue
            if len(cells) != self._width:
                self._check_width(line, cells)
            group = None if self._group is None else cells[self._group].strip()
            if self._group is not None and not group:
                label = self._columns.label(self._group)
                raise line_error(self._source, line, f"the group in column {label} is missing. Fill it in.")
            yield line, cells[self._value], group, cells[0].strip(" :").lower() in SUMMARY_WORDS

    def _check_width(self, line: int, cells: list[str]) -> None:
        count = max(filled_width(cells), min(len(cells), self._width))
        if count != self._width:
            raise line_error(
                self._source,
                line,
                f"this row has {count} cell{'s' * (count != 1)}, but the table that starts on line {self._layout_line} "
                f"has {self._width}. Give every row the same number of cells, quote cells that hold the delimiter, "
                "and start notes with #.",
            )

    def _check_first_row(self, body: list[Row]) -> None:
        """Refuse to take a value from a header that has numbers for names."""
        line, first = body[0]
        if len(body) < 2 or len(first) <= self._value or not is_number(first[self._value]):
            return
        for column, cell in enumerate(first):
            below = [cells[column] for _, cells in body[1:] if column < len(cells)]
            if column != self._group and is_name(cell) and below and all(map(is_number, below)):
                raise line_error(
                    self._source,
                    line,
                    f"this can be a header or data: it holds both {cell.strip()!r} and a number. "
                    "Give every column a name that is not a number, or start the line with #.",
                )
