"""Rows of cells to observations, for text files, workbooks, frames and live input alike."""

import math
from collections.abc import Iterable, Iterator

from jde_lp.errors import InputError
from jde_lp.observations.cells import SUMMARY_WORDS, filled_width, is_missing, is_name, is_number, is_value, label_key
from jde_lp.observations.columns import Columns
from jde_lp.observations.delimited import ONE_COLUMN, Line, choose_delimiter, declared_delimiter, split_lines
from jde_lp.observations.header import Header, find_header
from jde_lp.observations.hints import is_row_of_units, note_overlooked_columns
from jde_lp.observations.records import BESIDE_OPTIONS, DataFormat, Note, Observation, Row, line_error
from jde_lp.observations.values import ValueReader, proven_mark
from jde_lp.observations.words import COUNTS, NUMBERS, STATUS, Vocabulary, masked_line, masked_rows, vocabulary_of

_MISSING_ARMS = {"", "na", "n/a", "<na>", "#n/a", "nan"}  # Fewer than for values: "none" or "-" can name an arm.


class Table:
    """The layout that the first rows show, applied to any rows of the same source."""

    def __init__(
        self,
        sample: list[Row],
        data_format: DataFormat,
        source: str,
        note: Note,
        delimiter: str = ONE_COLUMN,
        quoted_lines: set[int] | None = None,
        live: bool = False,
        header: Header | None = None,
    ) -> None:
        if not sample:
            raise InputError(f"{source} holds no observations.")
        masked = masked_rows(sample, data_format)
        header = header or _header_of(sample, masked, data_format, source, quoted_lines)
        body, masked_body = sample[header.first_row :], masked[header.first_row :]
        if not body:
            raise line_error(source, sample[-1][0], "this reads as a header, and no observations follow it.")
        self.delimiter = delimiter
        self._source, self._format = source, data_format
        self._width = header.width
        self._first_line = body[0][0]
        self._layout_line = sample[max(header.first_row - 1, 0)][0]
        self._columns = Columns(header, source, self._layout_line)
        chosen = self._chosen_columns(body, live)
        self._value = chosen["column"]
        self._labels = {option: chosen[option] for option in ("by", "arm") if option in chosen}
        if not header.names:
            self._check_first_row(body)
        commas_seen = delimiter != "," and any(proven_mark(c) == "," for _, cells in body for c in cells if "," in c)

        def reader(index: int, vocabulary: Vocabulary) -> ValueReader:
            is_lone = not header.names and header.width == 1
            subject = "the value" if is_lone else f"the value in column {self._columns.label(index)}"
            return ValueReader(source, subject, vocabulary, data_format.decimal, delimiter == ";", commas_seen)

        vocabularies = dict.fromkeys(("column", "versus"), vocabulary_of(data_format)) | {
            "event": STATUS,
            "trials": COUNTS,
        }
        numeric = [option for option in ("column", *BESIDE_OPTIONS) if option in chosen]
        self._readers = {chosen[name]: reader(chosen[name], vocabularies.get(name, NUMBERS)) for name in numeric}
        self._doubt = None
        if header.names and is_row_of_units(masked_body, self._value, data_format.binary):
            self._doubt = "units"
        elif not header.names and not any(map(is_value, masked_body[0][1])):
            self._doubt = "header"
        is_one_sided = bool(data_format.success) != bool(data_format.failure)
        if is_one_sided and header.first_row and header.width == 1 and data_format.column is None:
            note(f"{self._columns.label(0)} is read as the header.")  # It could be the word that no option names.
        if header.names:
            note_overlooked_columns(self._columns, body, chosen, header.width, data_format, note)

    @classmethod
    def of_text(
        cls, sample: list[Line], data_format: DataFormat, source: str, note: Note, live: bool = False
    ) -> "Table":
        if data_format.sheet is not None:
            raise InputError(f"{source} is text, so --sheet does not apply. Leave it out.")
        delimiter = declared_delimiter(sample[0][1]) if sample else None
        if delimiter:
            sample = sample[1:]
        else:
            masked = [(number, masked_line(line, data_format)) for number, line in sample]
            delimiter = choose_delimiter(masked, data_format, source)
        # With commas, a row that is one cell too wide can also come from an unquoted decimal comma.
        quoted_lines = {number for number, line in sample if line.startswith('"')} if delimiter == "," else None
        rows = list(split_lines(sample, delimiter, source))
        return cls(rows, data_format, source, note, delimiter, quoted_lines, live)

    def observations(self, rows: Iterable[Row]) -> list[Observation]:
        """The observations in `rows`, without the title and the header if these are among them."""
        body = list(self._body(rows))
        for index, reader in self._readers.items():
            reader.settle_mark((line, cells[index]) for line, cells in body)
            reader.collect_words(cells[index] for _, cells in body)
        return [self._observation(line, cells) for line, cells in body]

    def _chosen_columns(self, body: list[Row], live: bool) -> dict[str, int]:
        chosen: dict[str, int] = {}
        for option, name in self._format.columns.items():
            index = self._columns.find(name, f"--{option}")
            if other := next((other for other in chosen if chosen[other] == index), None):
                label = self._columns.label(index)
                raise InputError(f"{self._source}: --{other} and --{option} are both column {label}.")
            chosen[option] = index
        if "column" not in chosen:
            self._check_width(*body[0])
            chosen["column"] = self._columns.only_values(body, chosen.values(), self._format, live)
        return chosen

    def _body(self, rows: Iterable[Row]) -> Iterator[Row]:
        for line, cells in rows:
            if line >= self._first_line:
                if len(cells) != self._width:
                    self._check_width(line, cells)
                yield line, cells

    def _observation(self, line: int, cells: list[str]) -> Observation:
        numbers, fault, missing = [], None, False
        for index, reader in self._readers.items():
            number, cause = reader.read(cells[index])
            numbers.append(number)
            if cause and (missing or not fault):  # A wrong value outranks a missing one, which may be skipped.
                fault, missing = cause, is_missing(cells[index])
        group = cells[self._labels["by"]].strip() if "by" in self._labels else None
        arm = cells[self._labels["arm"]].strip() if "arm" in self._labels else None
        if cells[0].strip(" :").lower() in SUMMARY_WORDS:
            return Observation(line, math.nan, group, "this row is a total or a mean, not an observation")
        if fault and line == self._first_line and self._doubt == "units":
            fault += ". This looks like a row of units: delete it, or start it with #"
            if not missing:
                return Observation(line, math.nan, group, fault)
        if fault and line == self._first_line and self._doubt == "header" and is_name(cells[self._value]):
            fault += " (if this line is the header, pass its name with --column)"
        if group == "":
            fault, missing, group = (
                f"the group in column {self._columns.label(self._labels['by'])} is missing",
                True,
                None,
            )
            if not self._format.skip_missing:
                raise line_error(self._source, line, f"{fault}. Fill it in, or pass --skip-missing.")
        if (
            arm is not None
            and (key := label_key(arm)) in _MISSING_ARMS
            and key != label_key(self._format.control or "")
        ):
            arm = None
            if not fault:
                fault, missing = f"the arm in column {self._columns.label(self._labels['arm'])} is missing", True
        beside = numbers[1] if len(numbers) > 1 else None
        return Observation(line, math.nan if fault else numbers[0], group, fault, missing, beside, arm)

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
            if column not in self._labels.values() and is_name(cell) and below and all(map(is_number, below)):
                raise line_error(
                    self._source,
                    line,
                    f"this can be a header or data: it holds both {cell.strip()!r} and a number. "
                    "Give every column a name that is not a number, or start the line with #.",
                )


def _header_of(
    sample: list[Row], masked: list[Row], data_format: DataFormat, source: str, quoted_lines: set[int] | None
) -> Header:
    """Found among the masked rows, with the names as they are written."""
    header = find_header(masked, data_format, source, quoted_lines)
    written = sample[header.first_row - 1][1][: len(header.names)]
    return header._replace(names=[name.strip() for name in written])
