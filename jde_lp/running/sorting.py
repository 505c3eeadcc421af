"""Noticing rows that were sorted, and so are not in their order of arrival."""

import math

from jde_lp.observations import DataFormat, Observation

_FALSE_ALARMS = 1e-4  # Over all the tests of one run. Eight different values in order are just too many.
_VOID = "The limits and the intervals hold only for rows in their order of arrival."


class _Trend:
    """Whether a series has only risen or only fallen, and the share of its orders that do so."""

    def __init__(self) -> None:
        self.rising = self.falling = True
        self.log_chance = math.log(2)
        self._last, self._count, self._ties = math.nan, 0, 0

    def add(self, value: float) -> None:
        if self.rising or self.falling:
            self.rising &= not value < self._last
            self.falling &= not value > self._last
            self._count, self._ties = self._count + 1, self._ties + 1 if value == self._last else 1
            self._last = value
            self.log_chance += math.log(self._ties / self._count)

    def is_sorted(self, tests: int) -> bool:
        return (self.rising or self.falling) and self.log_chance < math.log(_FALSE_ALARMS / tests)


class SortWatch:
    """Follows each arm of one test: its values, the numbers beside them, and their ratios or differences."""

    def __init__(self, data_format: DataFormat) -> None:
        self._beside = data_format.beside
        self._arms: dict[str | None, tuple[_Trend, _Trend, _Trend]] = {}

    def add(self, row: Observation) -> None:
        if row.arm not in self._arms:
            self._arms[row.arm] = _Trend(), _Trend(), _Trend()
        values, beside, combined = self._arms[row.arm]
        values.add(row.value)
        if row.beside is not None:
            beside.add(row.beside)
            if self._beside == "versus":
                combined.add(row.value - row.beside)
            elif row.beside and self._beside != "event":
                combined.add(row.value / row.beside)

    def warning(self, tests: int) -> str | None:
        """`tests` is how many are watched, since one among many is sorted by chance more easily."""
        for values, beside, combined in self._arms.values():
            are_sizes = self._beside in ("trials", "exposure")  # Their order alone says nothing of θ.
            if are_sizes and all(trend.rising and trend.is_sorted(tests) for trend in (values, beside)):
                return (
                    f"The counts and the {self._beside} only rise. If they are running totals, give each row's own "
                    f"amounts instead. If they are sorted, undo that. {_VOID}"
                )
            if any(trend.is_sorted(tests) for trend in (values, combined, *[beside] * (not are_sizes))):
                return f"The rows are sorted by their values, which chance cannot explain. {_VOID}"
        return None
