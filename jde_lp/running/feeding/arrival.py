"""Noticing rows whose order voids the limits: sorted ones, and arms that are paired across different times."""

import math

import numpy as np

from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option

_FALSE_ALARMS = 1e-4  # Over all the tests of one run. Eight different values in order are just too many.
_VOID = "The limits and the intervals hold only for rows in their order of arrival."
_STEP_DEVIATIONS = 4.5  # a fair coin's lead hardly ever gets this far, however long it is watched
_STEP_SHARE = 0.1  # of all rows; a smaller lead leaves a trend little time to show


class _Trend:
    """Whether a series has only risen or only fallen, and the share of its orders that do so."""

    def __init__(self) -> None:
        self.rising = self.falling = True
        self.log_chance = math.log(2)
        self._last, self._count, self._ties = math.nan, 0, 0

    def add(self, values: Array) -> None:
        if not (len(values) and (self.rising or self.falling)):
            return
        steps = np.diff(values, prepend=self._last)
        self.rising &= not (steps < 0).any()
        self.falling &= not (steps > 0).any()
        if self.rising or self.falling:
            place = np.arange(1, len(values) + 1)
            ties = place - np.maximum.accumulate(np.where(steps == 0, -self._ties, place - 1))
            self.log_chance += np.log(ties / (self._count + place)).sum()
            self._last, self._count, self._ties = values[-1], self._count + len(values), ties[-1]

    def is_sorted(self, tests: int) -> bool:
        return (self.rising or self.falling) and self.log_chance < math.log(_FALSE_ALARMS / tests)


class SortWatch:
    """Follows each arm of one test: its values, the numbers beside them, and their ratios or differences.

    `beside` is the option of those numbers. With `mixed_arms`, arms that come one after the other count as sorted too.
    """

    def __init__(self, beside: str | None, mixed_arms: bool) -> None:
        self._beside, self._order_of_arms = beside, _Trend() if mixed_arms else None
        self._arms = [(_Trend(), _Trend(), _Trend()) for _ in range(2)]

    def add(self, arm: Array, value: Array, beside: Array | None) -> None:
        if self._order_of_arms:
            self._order_of_arms.add(arm)
        for own, (values, besides, combined) in zip((arm == 0, arm == 1), self._arms, strict=True):
            values.add(value[own])
            if beside is not None:
                besides.add(beside[own])
                if self._beside == "versus":
                    combined.add((value - beside)[own])
                elif self._beside != "event":
                    combined.add(value[own & (beside != 0)] / beside[own & (beside != 0)])

    def warning(self, tests: int) -> Message | None:
        """`tests` is how many are watched, since one among many is sorted by chance more easily."""
        if self._order_of_arms and self._order_of_arms.is_sorted(tests):
            return Message(
                "All rows of one arm come before those of the other, so the early looks see one arm only. "
                f"List the rows as they arrived, or take one look at them all with {option('look', True)}.",
                "sorted_rows",
            )
        for values, beside, combined in self._arms:
            are_sizes = self._beside in ("trials", "exposure")  # Their order alone says nothing of θ.
            if are_sizes and all(trend.rising and trend.is_sorted(tests) for trend in (values, beside)):
                return Message(
                    f"The counts and the {self._beside} only rise. If they are running totals, give each row's own "
                    f"amounts instead. If they are sorted, undo that. {_VOID}",
                    "running_totals",
                )
            if any(trend.is_sorted(tests) for trend in (values, combined, *[beside] * (not are_sizes))):
                return Message(
                    f"The rows are sorted by their values, which chance cannot explain. {_VOID}", "sorted_rows"
                )
        return None


class StepWatch:
    """Follows how far one of two paired arms runs ahead of the other, from their `sizes` so far."""

    def __init__(self, sizes: Array) -> None:
        self._sizes, self._largest_row = sizes, 0.0
        self._out_of_step: Array | None = None

    def add(self, arm: Array, size: Array) -> None:
        if not len(arm):
            return
        sizes = self._sizes[:, None] + np.array([size * (arm == 0), size * (arm == 1)]).cumsum(axis=1)
        self._sizes, self._largest_row = sizes[:, -1], max(self._largest_row, size.max())
        lead, total = np.abs(sizes[0] - sizes[1]) - self._largest_row, sizes.sum(axis=0)
        if (is_far := lead > np.maximum(_STEP_DEVIATIONS * np.sqrt(total), _STEP_SHARE * total)).any():
            self._out_of_step = sizes[:, np.argmax(lead * is_far)]

    def warning(self) -> Message | None:
        if self._out_of_step is None:
            return None
        control, treatment = self._out_of_step
        return Message(
            f"The arms arrive out of step: {control:.0f} in the control beside {treatment:.0f} in the treatment. They "
            "are paired in order, so pairs span different times, and a trend over time would pass for an effect. "
            "Assign to the arms evenly, or use a family that takes an allocation.",
            "out_of_step",
        )
