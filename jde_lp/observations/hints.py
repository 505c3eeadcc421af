"""Notes on a row or a column that seems to be meant otherwise. They change no reading."""

import re
from collections.abc import Sequence

from jde_lp.observations.cells import folded, is_date, is_missing, is_name, is_value
from jde_lp.observations.judging import Judge
from jde_lp.observations.profiles import Profile
from jde_lp.observations.records import DataFormat, Note, Row
from jde_lp.support.messages import Message, option

_ADVICE = {
    "trials": "the number of trials. If each row is a total out of that many, pass",
    "count": "a frequency. If each row stands for that many, pass",
    "exposure": "an exposure. If each row is a count over that much, pass",
    "event": "a status. If some of the times are censored, pass",
    "imaginary": "an imaginary part. If it is, pass",
}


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
    profiles: Sequence[Profile], chosen: dict[str, int], data_format: DataFormat, note: Note
) -> None:
    """One note at most, on a column that changes the meaning of the rows."""
    status = profiles[chosen["event"]] if "event" in chosen and not data_format.words else None
    if status and status.is_binary and re.search("cens|cnsr|zensi", folded(status.heading)):
        text = f"in column {status.heading!r}, 1 is read as a failure and 0 as censored."
        note(Message(text, "censoring", "event", words=status.labels))
    if data_format.beside or data_format.words or "column" not in chosen:
        return
    values = profiles[chosen["column"]]
    lacks_imaginary = data_format.is_complex and not values.is_complex
    do_not_fit = lacks_imaginary or (data_format.binary and not values.is_binary)
    for role in ("imaginary",) if lacks_imaginary else data_format.suited:
        found = Judge(profiles, ["column", role], data_format).candidates(chosen, named=not do_not_fit)[role]
        if found and profiles[found[0]].heading:
            name = profiles[found[0]].heading
            text = f"column {name!r} looks like {_ADVICE[role]} {option(role, name)}."
            return note(Message(text, "overlooked_column", role, column=name))
    if lacks_imaginary:
        advice = f"Write them as 1+2j, or pass {option('imaginary', 'COLUMN')}."
        note(Message(f"this design takes complex numbers, and these have no imaginary part. {advice}", "real_data"))
