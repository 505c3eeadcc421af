"""Which column an option names, and which holds the values if none does."""

from collections.abc import Sequence

from jde_lp.errors import InputError, suggestion
from jde_lp.observations.cells import folded, is_data, is_date, is_truth_value, label_key
from jde_lp.observations.header import Header
from jde_lp.observations.judging import Judge
from jde_lp.observations.profiles import Profile
from jde_lp.observations.records import DataFormat, Row, is_frame, line_error, position
from jde_lp.support.messages import option

_ROW_NAME_HEADINGS = {"rownames", "rowname", "row.names", "row_names", "row names", "unnamed: 0"}


class Columns:
    """The columns of a table, by their index in a row of data. `line` is the header's, or else the first row's."""

    def __init__(self, header: Header, source: str, line: int) -> None:
        self._names = [""] * header.row_names + header.names if header.names else [""] * header.width
        self._has_header = bool(header.names)
        self._first = int(header.row_names)
        self._source = source
        self._line = line

    def label(self, index: int) -> str:
        return repr(self._names[index]) if self._names[index] else str(index + 1 - self._first)

    def profiles(self, body: list[Row], decimal: str | None) -> list[Profile]:
        return [
            Profile(name, [cells[index].strip() if index < len(cells) else "" for _, cells in body], decimal)
            for index, name in enumerate(self._names)
        ]

    def heading(self, index: int) -> str:
        """What an option can call it."""
        name = self._names[index]
        return name if name and self._names.count(name) == 1 else str(index + 1 - self._first)

    def find(self, given: str, keyword: str) -> int:
        """The column that this option names or numbers."""
        matches = [index for index, name in enumerate(self._names) if name and name == given.strip()] or [
            index for index, name in enumerate(self._names) if name and folded(name) == folded(given)
        ]
        if len(matches) == 1:
            return matches[0]
        number, count = position(given), len(self._names) - self._first
        if matches:
            first, *others = (index + 1 - self._first for index in matches)
            positions = " or ".join([option(keyword, first), *map(str, others)])
            fault = f"{len(matches)} columns are named {given!r}. Pass {positions}."
        elif number is not None and not is_frame(self._source):  # A frame's labels can be numbers that count from 0.
            if 1 <= number <= count:
                return number - 1 + self._first
            fault = f"{option(keyword, number)} is not a column. The positions run from 1 to {count}."
        elif not self._has_header:
            fault = f"no header names a column {given!r}. Pass {option(keyword)} with a position from 1 to {count}."
        else:
            listed = self._list(list(range(self._first, len(self._names))))
            fault = f"there is no column {given!r}. The columns are {listed}.{suggestion(given, self._names)}"
        raise self._error(fault, keyword)

    def only_values(
        self, profiles: Sequence[Profile], taken: dict[str, int], data_format: DataFormat, live: bool
    ) -> int:
        """The one column that can hold the values, with no guess. If `live`, the rows so far rule none out."""
        cells = {
            index: [cell for cell in profile.cells if cell]
            for index, profile in enumerate(profiles)
            if index not in taken.values()
        }
        if not cells:
            raise self._error("the options name every column, and none is left for the observations.")
        # An unnamed column at the left of a header holds row names.
        if len(cells) > 1 and self._has_header and folded(self._names[0]) in {"", *_ROW_NAME_HEADINGS}:
            cells.pop(0, None)
        usable = [index for index in cells if self._names[index] or cells[index]] or list(cells)
        if len(usable) == 1:
            return usable[0]
        usable = [index for index in usable if not (cells[index] and all(map(is_date, cells[index])))]
        numeric = [index for index in usable if any(_can_be_observed(cell, data_format) for cell in cells[index])]
        if len(usable) == 1:
            return usable[0]
        column, success, failure = map(option, ("column", "success", "failure"))
        if not numeric and data_format.words:
            raise self._error(f"no column holds a word of {success} or {failure}. Choose one with {column}.")
        if not numeric and data_format.binary:
            raise self._error(
                f"no column holds numbers. Choose one with {column}, and say which words count as 1 with {success} "
                f"and which as 0 with {failure}."
            )
        if not numeric:
            raise self._error(f"no column holds numbers. Check the file, or choose a column with {column}.")
        if len(numeric) == 1 and not live and not _is_numbering(profiles[numeric[0]]):
            return numeric[0]
        likely = Judge(profiles, ["column", *taken], data_format).candidates(taken)["column"]
        choices = self._list(likely if len(likely) > 1 else numeric if len(numeric) > 1 else usable)
        raise self._error(f"several columns can hold the observations: {choices}. Choose one with {column}.")

    def _list(self, indices: list[int]) -> str:
        return ", ".join(map(self.label, indices[:20])) + (", ..." if len(indices) > 20 else "")

    def _error(self, message: str, keyword: str = "column") -> InputError:
        if is_frame(self._source):
            return InputError(message, code="which_column", field=keyword).within(self._source)
        return line_error(self._source, self._line, message, code="which_column", field=keyword)


def _can_be_observed(cell: str, data_format: DataFormat) -> bool:
    if data_format.words and not data_format.event:
        return label_key(cell) in data_format.words
    return is_data(cell) and not is_date(cell) and (data_format.binary or not is_truth_value(cell))


def _is_numbering(column: Profile) -> bool:
    """A sorted list of lifetimes is none, though it may be a list of ids."""
    return column.counts_rows or (column.is_id and "id" in column.senses)
