"""Single observations: numbers, pairs, or the values of two arms that are paired in their order of arrival."""

import math
from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.likelihood import data_of
from jde_lp.model.problem import Problem
from jde_lp.running.data import conditions
from jde_lp.running.data.base import ARM, SIZE, VALUE, Series, Summary, block_of, by_arm, saved_numbers
from jde_lp.running.data.journal import Journal
from jde_lp.support.arrays import Array


class Singles(Series):
    """A row is (arm, value, 1), and then the further real numbers of a complex value or a vector.

    With two arms, `arms` has every value of each, also those that wait for a partner.
    """

    is_plain = True

    def __init__(self, problem: Problem) -> None:
        self._dynamics, self._shape = dynamics_of(problem), data_of(problem.likelihood)
        self._paired, self._signal = self._shape.arms == 2, self._dynamics.signal
        self.observations, self.arms = Journal(), [Journal(), Journal()]
        self._n, self._tally = 0, self._dynamics.tally.empty(1)
        self._mean = self._spread = 0.0

    def reached(self, block: Array) -> Array:
        if not self._paired:
            return self.samples + np.arange(1, len(block) + 1)
        return (by_arm(block, 1, 2).cumsum(axis=1) + np.array([[len(arm)] for arm in self.arms])).min(axis=0)

    def add(self, block: Array) -> None:
        if self._paired:
            for arm, values in enumerate(self.arms):
                values += block[block[:, ARM] == arm, VALUE].tolist()
            end = min(map(len, self.arms))
            self.observations += zip(*(values[self.samples : end] for values in self.arms), strict=True)
        else:
            reals = block[:, VALUE] if self._signal.is_plain else np.delete(block, [ARM, SIZE], axis=1)
            self.observations += reals.tolist()
        self.samples = len(self.observations)

    def at(self, n: int) -> Summary:
        is_number = self._signal.is_plain and not self._paired
        if values := self.observations[self._n : n]:
            self._tally = self._dynamics.tally.extended(self._n, self._tally, self._array(values))
            if is_number:
                mean, share = sum(values) / len(values), len(values) / n
                self._spread += sum([(x - mean) ** 2 for x in values]) + self._n * share * (mean - self._mean) ** 2
                self._mean += share * (mean - self._mean)
            self._n = n
        has_spread = is_number and self._dynamics.support.is_continuous(n)
        return Summary.of_tally(self._dynamics, n, self._tally, self._spread if has_spread else math.nan)

    def _array(self, observations: list[Any]) -> Array:
        return np.array(observations) if self._signal.is_plain else self._signal.from_reals(observations)

    def leftover(self, n: int, stopped: bool) -> list[float]:
        return [len(values) - self.samples for values in self.arms] if self._paired else [0]

    def block(self) -> Array:
        if not self._signal.is_plain:
            return _block_of_reals(np.reshape(self.observations, (-1, self._signal.width)))
        arms = self.arms if self._paired else [self.observations]
        return np.concatenate([block_of(arm, values, 1) for arm, values in enumerate(arms)])

    def content(self) -> dict[str, Any]:
        return {"observations": self.observations} | ({"arms": self.arms} if any(self.leftover(0, False)) else {})

    def restore(self, saved: dict[str, Any]) -> None:
        complete = saved_numbers(saved["observations"])
        complete = complete.reshape(len(complete), self._shape.arms * self._signal.width)
        if not self._signal.is_plain:
            self.add(_block_of_reals(complete))
            return
        arms = [saved_numbers(values) for values in saved.get("arms", [[], []])]
        for arm in range(self._shape.arms):
            values = np.r_[complete[:, arm], arms[arm][min(map(len, arms)) :]]
            conditions.require([conditions.is_possible(self._shape, values)])
            self.add(block_of(arm, values, 1))

    def rows_of(self, x: Any) -> list[tuple[float, ...]]:
        if not self._signal.is_plain:
            first, *further = self._signal.reals_of(x)
            return [(0, first, 1, *further)]
        values = [x]
        if self._paired:
            values = x.tolist() if hasattr(x, "tolist") else x
            if not isinstance(values, list | tuple) or len(values) != 2:
                raise InputError(
                    f"With two arms an observation is a pair (control, treatment), not {x!r}.",
                    code="impossible_observation",
                )
        return [(arm, self._checked_number(value), 1) for arm, value in enumerate(values)]

    def _checked_number(self, x: Any) -> float:
        if isinstance(x, complex | np.complexfloating):
            x = float(self._signal.array(x))
        value = float(x) if isinstance(x, int | float | np.number | np.bool_) else math.nan
        if not self._shape.possible(np.float64(value)):  # type: ignore[arg-type]
            shown = f"{x:.15g}" if isinstance(x, float) else repr(x)
            raise InputError(
                f"The observation {shown} is not possible; expected {self._shape.expected}.",
                code="impossible_observation",
            )
        return value

    def observed(self, n: int) -> list[Any]:
        return self.observations[:n] if self._signal.is_plain else self._array(self.observations[:n]).tolist()

    def path(self, n: int) -> Array:
        tally, statistics = self._dynamics.tally.empty(1), [self._dynamics.start(0)]
        for before, x in enumerate(self.observations[:n]):
            tally = self._dynamics.tally.added(before, tally, self._array([x]))
            statistics.append(self._dynamics.tally.statistic(before + 1, tally))
        return np.concatenate(statistics, axis=1)


def _block_of_reals(reals: Array) -> Array:
    return block_of(0, reals[:, 0], 1, *reals[:, 1:].T)
