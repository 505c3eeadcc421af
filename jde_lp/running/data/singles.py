"""Single observations: numbers, pairs, or the values of two arms that are paired in their order of arrival."""

import math
from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.likelihood import data_of
from jde_lp.model.problem import Problem
from jde_lp.running.data.base import ARM, VALUE, Series, Summary, block_of, by_arm
from jde_lp.running.data.journal import Journal
from jde_lp.support.arrays import Array


class Singles(Series):
    """A row is (arm, value, 1). With two arms, `arms` has every value of each, also those that wait for a partner."""

    def __init__(self, problem: Problem) -> None:
        self._dynamics, self._paired = dynamics_of(problem), data_of(problem.likelihood).arms == 2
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
            self.observations += block[:, VALUE].tolist()
        self.samples = len(self.observations)

    def at(self, n: int) -> Summary:
        if values := self.observations[self._n : n]:
            self._tally = self._dynamics.tally.extended(self._n, self._tally, np.array(values))
            if not self._paired:
                mean, share = sum(values) / len(values), len(values) / n
                self._spread += sum([(x - mean) ** 2 for x in values]) + self._n * share * (mean - self._mean) ** 2
                self._mean += share * (mean - self._mean)
            self._n = n
        has_spread = not self._paired and self._dynamics.support.is_continuous(n)
        return Summary.of_tally(self._dynamics, n, self._tally, self._spread if has_spread else math.nan)

    def leftover(self, n: int, stopped: bool) -> list[float]:
        return [len(values) - self.samples for values in self.arms] if self._paired else [0]

    def block(self) -> Array:
        arms = self.arms if self._paired else [self.observations]
        return np.concatenate([block_of(arm, values, 1) for arm, values in enumerate(arms)])

    def content(self) -> dict[str, Any]:
        return {"observations": self.observations} | ({"arms": self.arms} if any(self.leftover(0, False)) else {})

    def path(self, n: int) -> Array:
        """The statistic after each of the first n."""
        tally, statistics = self._dynamics.tally.empty(1), [self._dynamics.start(0)]
        for before, x in enumerate(self.observations[:n]):
            tally = self._dynamics.tally.added(before, tally, np.array([x]))
            statistics.append(self._dynamics.tally.statistic(before + 1, tally))
        return np.concatenate(statistics, axis=1)
