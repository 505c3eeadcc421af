"""How fast subjects come, and how long their outcomes take: the `[timeline]` table of a model file."""

import datetime
from dataclasses import dataclass
from typing import Any

from jde_lp.errors import InputError
from jde_lp.support import checks

DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_WORDS = ("second", "minute", "hour", *DAYS)
_RANGE = {"above": 1e-12, "below": 1e12}  # beyond it a number is a slip, and times would overflow
_LONGEST_UNIT = 30


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """It gives each look a time and an enrolment. It changes the rule only if a limit or the objective counts those.

    Attributes:
        accrual: subjects per unit, where a pair is two; or [[0, 5], [6, 20]], rates from these times on.
        unit: of time.
        delay: from a subject's enrolment to the outcome.
        dropout: the share without an outcome. For a hazard ratio, the share that is lost by `dropout_time`.
        subjects, median: for a hazard ratio, all who will be enrolled, and the control's median lifetime.
        start: the date of time 0. With a unit of day, week, month or year it gives the looks dates.

    >>> Timeline(accrual=[[0, 5], [6, 20]], unit="months", delay=2).to_dict()
    {'accrual': [[0.0, 5.0], [6.0, 20.0]], 'unit': 'month', 'delay': 2.0}
    """

    accrual: Any
    unit: str = "day"
    delay: float = 0.0
    dropout: float = 0.0
    subjects: int | None = None
    median: float | None = None
    dropout_time: float | None = None
    start: Any = None

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {"accrual": _checked_accrual(self.accrual), "unit": _checked_unit(self.unit)}
        clean |= {"delay": _from_zero(self.delay, "delay"), "dropout": _from_zero(self.dropout, "dropout", 1)}
        for key in ("median", "dropout_time"):
            if (given := getattr(self, key)) is not None:
                clean[key] = checks.number(given, key, **_RANGE)
        if self.subjects is not None:
            clean["subjects"] = checks.whole(self.subjects, "subjects", 2, _RANGE["below"])
        if self.start is not None:
            clean["start"] = _checked_start(self.start, clean["unit"])
        for key, value in clean.items():
            object.__setattr__(self, key, value)

    def to_dict(self) -> dict[str, Any]:
        """As a model file has it."""
        table = {key: value for key, value in vars(self).items() if value}
        table |= {"accrual": [*map(list, self.accrual)]} if isinstance(self.accrual, tuple) else {}
        return table | ({"start": self.start.isoformat()} if self.start else {})


def checked_timeline(timeline: Any) -> Timeline | None:
    if timeline is None or isinstance(timeline, Timeline):
        return timeline
    return checks.built(Timeline, timeline, "[timeline]")


def rates_of(timeline: Timeline) -> tuple[tuple[float, float], ...]:
    """Each with the time from which it holds."""
    return timeline.accrual if isinstance(timeline.accrual, tuple) else ((0.0, timeline.accrual),)


def plural_unit(timeline: Timeline) -> str:
    return timeline.unit + "s" * (timeline.unit in _WORDS)


def _from_zero(value: Any, key: str, below: float = _RANGE["below"]) -> float:
    if not 0 <= (number := checks.number(value, key)) < below:
        raise InputError(
            f"{key} must be at least 0 and below {below:g}, not {value!r}.", code="out_of_range", field=key, value=value
        )
    return number


def _checked_accrual(given: Any) -> float | tuple[tuple[float, ...], ...]:
    if not isinstance(given := given.tolist() if hasattr(given, "tolist") else given, list | tuple):
        return checks.number(given, "accrual", **_RANGE)
    steps = [checks.sequence(step, "accrual") for step in checks.sequence(given, "accrual")]
    clean = tuple(tuple(_from_zero(number, "accrual") for number in step) for step in steps)
    times = [step[0] for step in clean]
    if {len(step) for step in clean} != {2} or times[0] or times != sorted(set(times)):
        wanted = "be a rate, or pairs of [time, rate] whose times rise from 0, such as [[0, 5], [6, 20]]"
    elif clean[-1][1] < _RANGE["above"]:
        wanted = "end with a rate above 0, since enrolment ends of itself once all subjects are in"
    else:
        return clean
    raise InputError(f"accrual must {wanted}, not {given!r}.", code="bad_accrual", field="accrual")


def _checked_unit(unit: Any) -> str:
    if not (isinstance(unit, str) and unit.isprintable() and 0 < len(unit.strip()) <= _LONGEST_UNIT):
        raise InputError(f'unit must be a word such as "day", not {unit!r}.', code="not_text", field="unit")
    return word if (word := unit.strip().casefold().removesuffix("s")) in _WORDS else unit.strip()


def _checked_start(start: Any, unit: str) -> datetime.date:
    if unit not in DAYS:
        raise InputError(f"start needs a unit of {', '.join(DAYS)}, not {unit!r}.", code="no_dates", field="start")
    try:
        return datetime.datetime.fromisoformat(str(start)).date()
    except ValueError:
        raise InputError(
            f"start must be a date such as 2030-01-31, not {start!r}.", code="not_a_date", field="start"
        ) from None
