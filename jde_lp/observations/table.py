"""Cells to numbers and labels, for text files, workbooks, frames and live input alike."""

from array import array
from collections.abc import Iterable, Sequence
from itertools import dropwhile
from operator import itemgetter

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations.cells import (
    SUMMARY_WORDS,
    complex_parts,
    filled_width,
    is_missing,
    is_name,
    is_number,
    is_value,
    label_key,
)
from jde_lp.observations.columns import Columns
from jde_lp.observations.dates import TimeReader
from jde_lp.observations.hints import is_row_of_units, note_overlooked_columns
from jde_lp.observations.keys import keys_of
from jde_lp.observations.profiles import Profile
from jde_lp.observations.records import LABEL_OPTIONS, VALUE_OPTIONS, DataFormat, Note, Row, blocks_of, line_error
from jde_lp.observations.rows import MISSING, USABLE, WORD, WRONG, Rows
from jde_lp.observations.sheets import Sheet
from jde_lp.observations.time_units import align_entries
from jde_lp.observations.values import ValueReader, proven_mark
from jde_lp.observations.words import masked_rows, vocabulary_of
from jde_lp.support.messages import Message, option

_MOST_SEARCHED = 20  # columns; ids and dates stand at the left of a wide table
_MISSING_ARMS = {"", "na", "n/a", "<na>", "#n/a", "nan"}  # Fewer than for values: "none" or "-" can name an arm.


class Table:
    """The layout that the first rows show, applied to any rows of the same source."""

    def __init__(self, sheet: Sheet, data_format: DataFormat, note: Note, live: bool = False) -> None:
        source, sample, header = sheet.source, sheet.sample, sheet.header
        body = sample[header.first_row :]
        masked_body = masked_rows(body, data_format)
        self._source, self._format, self._note = source, data_format, note
        self._width = header.width
        self._first_line = body[0][0]
        self._layout_line = sample[max(header.first_row - 1, 0)][0]
        self._columns = Columns(header, source, self._layout_line)
        profiles = self._columns.profiles(body, data_format.decimal)
        chosen = by_option = self._chosen_columns(body, profiles, live)
        self._marks = _marking_columns(profiles, chosen) if data_format.identify and not data_format.key else {}
        self._headings = {name: self._columns.heading(index) for name, index in chosen.items()}
        self._chosen = chosen = {"value" if name in VALUE_OPTIONS else name: index for name, index in chosen.items()}
        self.used = [*chosen.values(), *self._marks.values()]
        if not header.names:
            self._check_first_row(body)
        commas_seen = sheet.delimiter != "," and any(
            proven_mark(cell) == "," for _, cells in body for cell in cells if "," in cell
        )

        def reader(name: str) -> ValueReader:
            is_lone = not header.names and header.width == 1
            subject = "the value" if is_lone else f"the value in column {self._columns.label(chosen[name])}"
            vocabulary, kind = vocabulary_of(data_format, name), TimeReader if name == "entry" else ValueReader
            return kind(source, subject, vocabulary, data_format.decimal, sheet.delimiter == ";", commas_seen)

        others = [name for name in chosen if name not in ("value", *LABEL_OPTIONS)]
        self._readers = {name: reader(name) for name in ("value", *others)}
        self._first_may_be = None
        if header.first_row and is_row_of_units(masked_body, chosen["value"], data_format.binary):
            self._first_may_be = "units"
        elif not header.names and not any(map(is_value, masked_body[0][1])):
            self._first_may_be = "header"
        is_one_sided = bool(data_format.success) != bool(data_format.failure)
        if is_one_sided and header.first_row and header.width == 1 and data_format.column is None:
            note(f"{self._columns.label(0)} is read as the header.")  # It could be the word that no option names.
        note_overlooked_columns(profiles, by_option, data_format, note)

    def read(self, rows: Iterable[Row]) -> Rows:
        """Without the title and the header, if these are among the rows."""
        lines, summaries = array("q"), list[int]()
        columns: dict[int, list[str]] = {index: [] for index in self.used}
        for block in blocks_of(dropwhile(lambda row: row[0] < self._first_line, rows)):
            numbers, cells = zip(*block, strict=True)
            if set(map(len, cells)) != {self._width}:
                for row in block:
                    self._check_width(*row)
            summaries += [len(lines) + row for row in self.summaries(list(map(itemgetter(0), cells)))]
            lines.extend(numbers)
            for index, column in columns.items():
                shared: dict[str, str] = {}  # equal cells keep one string
                part = list(map(itemgetter(index), cells))
                column += map(shared.setdefault, part, part)
        return self.rows_of(lines, columns, summaries)

    @staticmethod
    def summaries(first_cells: list[str]) -> list[int]:
        """The rows that start with a word such as Total."""
        words = {cell for cell in set(first_cells) if cell.strip(" :").lower() in SUMMARY_WORDS}
        return [row for row, cell in enumerate(first_cells) if cell in words] if words else []

    def rows_of(self, lines: Sequence[int], columns: dict[int, list[str]], summaries: list[int]) -> Rows:
        """`columns` holds the cells of those that are `used`."""
        rows = Rows.at(self._source, lines)
        rows.headings = self._headings
        for name, reader in self._readers.items():
            cells = columns[self._chosen[name]]
            if name == "deviation":  # of one subject there is none
                sizes = columns[self._chosen["samples"]]
                cells = ["0" if is_missing(x) and label_key(n) == "1" else x for x, n in zip(cells, sizes, strict=True)]
            if self._format.is_complex and not self._format.imaginary and name in ("value", *self._format.components):
                self._read_complex(rows, name, reader, lines, cells)
            else:
                reader.settle(lines, cells)
                self._read_numbers(rows, name, reader, cells)
        if isinstance(entries := self._readers.get("entry"), TimeReader):
            align_entries(rows, bool(entries.are_dates), self._format.time_unit, self._note)
        if len(rows) and lines[0] == self._first_line and rows["status"][0] != USABLE:
            self._explain_first_row(rows, columns[self._chosen["value"]][0])
        for name in LABEL_OPTIONS:
            if name in self._chosen:
                self._read_labels(rows, name, columns[self._chosen[name]])
        for name, index in self._marks.items():
            rows[name] = keys_of(columns[index])
        rows.mark(summaries, WRONG, "this row is a total or a mean, not an observation")
        if self._format.skipped_words:
            self._skip_words(rows, columns)
        if "by" in rows and not self._format.skip_missing:
            for row in np.flatnonzero(rows["status"] == MISSING).tolist():
                if rows["by"][row] is None:
                    raise rows.error(row, f"{self._missing('by')}. Fill it in, or pass {option('skip_missing', True)}.")
        return rows

    def _read_numbers(self, rows: Rows, name: str, reader: ValueReader, cells: Sequence[str]) -> None:
        rows[name], faults = reader.read_all(cells)
        for row in np.flatnonzero(np.isnan(rows[name])).tolist():
            status = MISSING if is_missing(cells[row]) else WRONG
            if rows["status"][row] != WRONG:  # A wrong value outranks a missing one, which may be skipped.
                rows.mark(row, status, faults[cells[row]])

    def _read_complex(self, rows: Rows, name: str, reader: ValueReader, lines: Sequence[int], cells: list[str]) -> None:
        parts = [complex_parts(cell) or (cell, "0") for cell in cells]
        reader.settle([*lines, *lines], [pair[side] for side in (0, 1) for pair in parts])
        self._read_numbers(rows, name, reader, [real for real, _ in parts])
        self._read_numbers(rows, "imaginary" + f" {name}" * (name != "value"), reader, [part for _, part in parts])

    def _explain_first_row(self, rows: Rows, value: str) -> None:
        if self._first_may_be == "units":
            rows["fault"][0] += ". This looks like a row of units: delete it, or start it with #"
        elif self._first_may_be == "header" and is_name(value):
            fault = rows["fault"][0]
            text = f"{fault} (if this line is the header, pass its name with {option('column')})"
            rows["fault"][0] = Message(text, fault.code, **fault.values) if isinstance(fault, Message) else text

    def _read_labels(self, rows: Rows, name: str, cells: list[str]) -> None:
        if name == "key":
            rows[name] = keys_of(cells)
        else:
            absent = {""} if name == "by" else _MISSING_ARMS - {label_key(self._format.control or "")}
            labels = {cell: None if label_key(cell) in absent else str(cell.strip()) for cell in set(cells)}
            rows[name] = np.fromiter(map(labels.__getitem__, cells), object, len(cells))
        if None in (read := rows[name].tolist()):
            lacks = np.array([label is None for label in read])
            rows.mark(lacks & ((rows["status"] == USABLE) | (name == "by")), MISSING, self._missing(name))

    def _missing(self, name: str) -> str:
        text = f"the {LABEL_OPTIONS[name]} in column {self._columns.label(self._chosen[name])} is missing"
        return Message(text, "missing_value", name)

    def _skip_words(self, rows: Rows, columns: dict[int, list[str]]) -> None:
        for index in self._chosen.values():
            cells = columns[index]
            if found := {cell for cell in set(cells) if label_key(cell) in self._format.skipped_words}:
                which = np.fromiter(map(found.__contains__, cells), bool, len(cells))
                rows.mark(which, WORD, "this row is skipped")
                if index == self._chosen.get("by"):
                    rows["by"][which] = None

    def _chosen_columns(self, body: list[Row], profiles: list[Profile], live: bool) -> dict[str, int]:
        """By their options."""
        chosen: dict[str, int] = {}
        for name, given in self._format.columns.items():
            keyword = "column" if name in self._format.components else name
            index = self._columns.find(given, keyword)
            if other := next((other for other in chosen if chosen[other] == index), None):
                message = f"{option(other)} and {option(keyword)} are both column {self._columns.label(index)}."
                raise InputError(message, code="which_column", field=keyword).within(self._source)
            chosen[name] = index
        if not chosen.keys() & VALUE_OPTIONS:
            self._check_width(*body[0])
            chosen["column"] = self._columns.only_values(profiles, chosen, self._format, live)
        return chosen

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
        (line, first), value = body[0], self._chosen["value"]
        if len(body) < 2 or len(first) <= value or not is_number(first[value]):
            return
        labels = [self._chosen.get(name) for name in LABEL_OPTIONS]
        for column, cell in enumerate(first):
            below = [cells[column] for _, cells in body[1:] if column < len(cells)]
            if column not in labels and is_name(cell) and below and all(map(is_number, below)):
                raise line_error(
                    self._source,
                    line,
                    f"this can be a header or data: it holds both {cell.strip()!r} and a number. "
                    "Give every column a name that is not a number, or start the line with #.",
                )


def _marking_columns(profiles: list[Profile], chosen: dict[str, int]) -> dict[str, int]:
    """The first spare column of ids, and the first of dates. The names and numbers of rows mark nothing."""
    spare = {index: column for index, column in enumerate(profiles[:_MOST_SEARCHED]) if index not in chosen.values()}
    ids = [index for index, column in spare.items() if column.heading and "row" not in column.senses and column.is_id]
    dates = [index for index, column in spare.items() if column.is_date]
    return {name: found[0] for name, found in (("id", ids), ("date", dates)) if found}
