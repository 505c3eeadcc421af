"""Entries in the unit of the times beside them. Dates say nothing of that unit, so it is given, named or asked for."""

import re

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations.headings import words_of
from jde_lp.observations.records import DAYS_IN, Note
from jde_lp.observations.rows import Rows
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option

_UNIT_WORDS = {
    "seconds": r"sec(ond)?s?|sekunden",
    "minutes": r"minut\w+|mins",
    "hours": r"hours?|hrs?|stunden|heures|horas|ore|uren",
    "days": r"days?|tagen?|jours|dias|giorni|dagen",
    "weeks": r"weeks?|wks?|wochen|sem[ai]+n[ae]s|settimane|weken",
    "months": r"months?|mos|mths?|monaten?|mois|meses|mesi|maanden",
    "years": r"years?|yrs?|jahren?|ans|annees|anos|anni|jaren",
}
_SECOND_TICKS = 86_400
_TICKS_A_DAY = [_SECOND_TICKS * 1000**power for power in range(4)]  # seconds, milliseconds and so on, since 1970
_EPOCH_DAYS = 1200, 50_000  # 1973 to 2106, which keeps the kinds of tick apart
_SERIAL_DAYS = 10_000, 60_000  # as spreadsheets, R, Stata and SAS number the days of our time
_LONGEST_DAYS = 20_000  # a longer follow-up is in the entries' own ticks
_SHORT = 0.1  # of the span of the entries


def ticks_a_day(numbers: Array) -> int | None:
    """If these are times since 1970, as pandas and databases write dates."""
    low, high = _EPOCH_DAYS
    return next((tick for tick in _TICKS_A_DAY if low * tick < numbers.min() and numbers.max() < high * tick), None)


def align_entries(rows: Rows, are_dates: bool, given: str | None, note: Note) -> None:
    """`are_dates` says that the entries were written as dates, and are now days."""
    entries, times = (rows[name][np.isfinite(rows[name])] for name in ("entry", "value"))
    if not (entries.size and times.size):
        return
    heading = rows.headings["column"]
    words = words_of(heading)
    named = next((unit for unit, form in _UNIT_WORDS.items() if any(re.fullmatch(form, word) for word in words)), None)
    ticks = 1 if are_dates else _ticks_of_numbers(entries, times, given or named, bool(given))
    if ticks is None:
        return
    # Days are mostly whole. Other times that are short beside the entries' span are rather months or years.
    is_short = times.max() < _SHORT * np.ptp(entries) / ticks and (times % 1).any()
    if not given and named != "days" and (named or is_short or ticks == _SECOND_TICKS):
        raise InputError(
            f"column {rows.headings['entry']!r} holds dates, and the times in {heading!r} may not be in days. "
            f"If they are in {named or 'months'}, pass {option('time_unit', named or 'months')}.",
            code="time_unit",
            field="time_unit",
        ).within(rows["source"][0])
    rows["entry"] = rows["entry"] / ticks / DAYS_IN[given or "days"]
    if given and named not in (None, given):
        note(Message(f"the times in {heading!r} are read as {given}, though their heading says {named}.", "other_unit"))
    elif not given:
        text = f"{option('entry')} holds dates, so the times are read as days."
        advice = f" If they are not, give {option('time_unit')}."
        note(Message(text, "dates_as_days") if named else Message(text + advice, "time_unit", "time_unit"))


def _ticks_of_numbers(entries: Array, times: Array, unit: str | None, is_given: bool) -> int | None:
    """None for plain numbers, which are in the unit of the times."""
    if (ticks := ticks_a_day(entries)) and (is_given or times.max() < _LONGEST_DAYS):
        return None if (ticks, unit) == (_SECOND_TICKS, "seconds") else ticks
    is_serial = _SERIAL_DAYS[0] < entries.min() and entries.max() < _SERIAL_DAYS[1]
    return 1 if is_serial and DAYS_IN[unit or "days"] > 1 else None
