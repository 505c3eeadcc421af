"""Guesses at what a row or a column is for. They change no reading, and only word a note or an error."""

import re

from jde_lp.observations.cells import folded, is_date, is_missing, is_name, is_number, is_value, label_key
from jde_lp.observations.columns import Columns
from jde_lp.observations.records import DataFormat, Note, Row
from jde_lp.observations.words import STATUS
from jde_lp.support import messages

_HEADINGS = {
    "trials": "n trials size samplesize total tested inspected checked sampled attempts visitors visits users sessions "
    "impressions views sent patients subjects enrolled units denominator",
    "count": "count freq frequency weight weights",
    "exposure": "exposure service hours hrs minutes days months years pyears personyears duration time uptime miles km "
    "distance area length size units population holders",
    "event": "status event events censored censor censoring cens failed failure fail delta dead death died observed",
}
_ADVICE = {
    "trials": "the number of trials. If each row is a total out of that many, pass",
    "count": "a frequency. If each row stands for that many, pass",
    "exposure": "an exposure. If each row is a count over that much, pass",
    "event": "a status. If some of the times are censored, pass",
}
_LETTERS = re.compile(r"[^\W\d_]+")


def is_row_of_units(body: list[Row], column: int, binary: bool) -> bool:
    """Whether the first row has no value at all, above rows that have one in this column."""
    first = body[0][1]
    filled = [index for index, cell in enumerate(first) if not is_missing(cell)]
    if any(is_value(first[index]) or is_date(first[index]) for index in filled) or column >= len(first):
        return False

    def heads_values(index: int) -> bool:
        below = [cells[index] for _, cells in body[1:4] if index < len(cells) and not is_missing(cells[index])]
        return all(map(is_value, below)) if below else not binary

    if first[column].strip() == "-":  # "No unit", unless the row has a label as the others do.
        return len(first) > 1 and all(map(heads_values, filled))
    return column in filled and (is_name(first[column]) or "/" in first[column]) and heads_values(column)  # as in 1/h


def note_overlooked_columns(
    columns: Columns, body: list[Row], chosen: dict[str, int], width: int, data_format: DataFormat, note: Note
) -> None:
    """One note at most, on a column that changes the meaning of the rows."""
    if "event" in chosen and not data_format.words and "cens" in folded(columns.name(chosen["event"])):
        note(f"in column {columns.label(chosen['event'])}, 1 is read as a failure and 0 as censored.")
    if data_format.beside or data_format.words:
        return
    for option in data_format.suited:
        for index in range(width):
            is_named_so = set(_LETTERS.findall(folded(columns.name(index)))) & set(_HEADINGS[option].split())
            if index not in chosen.values() and is_named_so and _fits(option, body, index):
                name = columns.name(index)
                flag = messages.option(option, name)
                note(f"column {name!r} looks like {_ADVICE[option]} {flag}.")
                return


def _fits(option: str, body: list[Row], index: int) -> bool:
    cells = [label_key(row[index]) for _, row in body if index < len(row) and not is_missing(row[index])]
    if option == "event":
        return bool(cells) and all(cell in ("0", "1", "2") or cell in STATUS.meanings for cell in cells)
    counts_rows = len(cells) > 2 and cells == [str(number + 1) for number in range(len(cells))]
    return bool(cells) and not counts_rows and all(map(is_number, cells))
