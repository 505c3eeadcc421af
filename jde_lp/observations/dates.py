"""A column of points in time, as numbers or as dates. Dates become days since 1970."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from functools import lru_cache

from jde_lp.observations.cells import is_date, is_missing, is_number
from jde_lp.observations.records import line_error
from jde_lp.observations.values import ValueReader

_DAYS_REMEMBERED = 8192  # some twenty years of them
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d(?!.*[ap]m)|Z?$)", re.IGNORECASE)
# 20240131 is a date and no number of days, also with a time, or with the .0 that a missing value brings.
_COMPACT = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)T?([0-2]\d[0-5]\d(?:[0-5]\d)?)?Z?(?:[.,]0+)?")
_CLOCK = r"(?:[ T:,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?(?: ?([ap])m)?(?: ?(Z|[+-]\d\d(?::?\d\d)?))?)?"
_PARTS = re.compile(rf"(\d+|[a-z]+)([-/., ]*)(\d+|[a-z]+)[-/., ]*?(\d+){_CLOCK}", re.IGNORECASE)
# A weekday, and the name of a time zone: such names are not unique, and move a time by hours at most.
_DECORATION = re.compile(r"^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? | (?:UTC|[A-Z]{2,4}T)(?=[+-]|$)")
_MONTHS = "january february march april may june july august september october november december"


class TimeReader(ValueReader):
    """The first cell says whether the column holds dates. `31/01/2024` says for all that the day comes first."""

    are_dates: bool | None = None
    _day_first: bool | None = None

    def settle(self, lines: Sequence[int], cells: Sequence[str]) -> None:
        if self.are_dates is None and (first := next((c.strip() for c in cells if not is_missing(c)), None)):
            self.are_dates = is_written_date(first)
        if not self.are_dates:
            super().settle(lines, cells)
        elif self._day_first is None:
            first_lines = dict(zip(reversed(cells), reversed(lines), strict=True))
            self._settle_order((cell, line) for cell, line in first_lines.items() if not _ISO.match(cell))

    def _settle_order(self, cells: Iterable[tuple[str, int]]) -> None:
        doubts = []
        for cell, line in cells:
            day_first, month_first = _days(cell, True), _days(cell, False)
            if (day_first is None) != (month_first is None):
                self._day_first = month_first is None
                return
            if day_first != month_first:
                doubts.append((line, cell))
        if doubts:
            line, cell = min(doubts)
            message = f"in {cell.strip()!r} the day or the month can come first. Write dates as 2024-01-31."
            raise line_error(self.source, line, message, code="day_or_month", field="entry")

    def quick_reading(self, text: str) -> Callable[[str], float] | None:
        if not self.are_dates:
            return super().quick_reading(text)
        return lambda cell: _days(cell, bool(self._day_first)) or math.nan

    def read(self, cell: str) -> tuple[float, str | None]:
        if not self.are_dates or is_missing(cell):
            return super().read(cell)
        if (days := _days(cell, bool(self._day_first))) is None:
            return math.nan, f"{self.subject} is {cell.strip()[:40]!r}, not a date such as 2024-01-31"
        return days, None


def is_written_date(cell: str) -> bool:
    return is_date(cell) or _days(cell, True) is not None or _days(cell, False) is not None


def iso_text(cell: str) -> str | None:
    """A date in the one spelling of ISO, in UTC. None if it is none, or has a form that can be read in two ways."""
    with suppress(ValueError, OverflowError):
        if _ISO.match(cell) and " " not in cell[11:]:  # most, and many times quicker
            moment = datetime.fromisoformat(cell)
        elif _COMPACT.fullmatch(cell) or re.match(r"\d\d?[-/ ]\d\d?[-/ ]", cell):
            return None
        else:
            moment = _moment(cell, True)
        moment = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
        return moment.isoformat(" ").removesuffix(" 00:00:00")
    return None


@lru_cache(_DAYS_REMEMBERED)
def _days(cell: str, day_first: bool) -> float | None:
    try:
        moment = _moment(cell.strip(), day_first)
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH).total_seconds() / 86_400
    except (ValueError, OverflowError):
        return None


def _moment(text: str, day_first: bool) -> datetime:
    text = _DECORATION.sub("", text)
    if _ISO.match(text):
        return datetime.fromisoformat(text)
    if match := _COMPACT.fullmatch(text):
        return datetime.fromisoformat(f"{match[1]}T{match[2] or '00'}")
    if not (match := _PARTS.fullmatch(text)) or not (match[2] or match[3].isalpha()) or is_number(text):
        raise ValueError(text)
    first, mark, second, third, hour, minute, seconds, half, offset = match.groups()
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, third
    elif second.isalpha() or (first.isdecimal() and (day_first or mark == ".")):  # points are never month first
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    if len(year) != 4 and not (len(year) == 2 and month.isalpha()):  # 01/02/03 has three readings
        raise ValueError(text)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    hours = int(hour or 0) if half is None else int(hour) % 12 + 12 * (half.lower() == "p")
    zone = time.fromisoformat(f"00:00{(offset or '').upper()}").tzinfo
    moment = datetime(century + int(year), _month(month), int(day), hours, int(minute or 0), tzinfo=zone)
    return moment + timedelta(seconds=float(seconds or 0))


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    return 1 + [len(text) > 2 and name.startswith(text.lower()) for name in _MONTHS.split()].index(True)
