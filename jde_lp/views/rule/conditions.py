"""When each action is taken: a rule's cells as a few ranges of its statistic, look by look."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.edges import pieces_of
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array

SURE = (0.0, 1.0)


class Condition(NamedTuple):
    """low ≤ statistic < high, and the look's uniform random number lies in the range `draw`."""

    low: float
    high: float
    draw: tuple[float, float] = SURE


class Action(NamedTuple):
    decision: int
    text: str


Row = list[list[Condition]]  # for each action, the conditions of which any will do


def actions_of(problem: Problem) -> list[Action]:
    """Along θ. A region of two pieces has one for each side."""
    order = [piece.hypothesis for piece in pieces_of(problem)]
    order += [m for m in range(len(problem.names)) if m not in order]
    sides = [problem.hypotheses[m].actions[-1 if m in order[:place] else 0] for place, m in enumerate(order)]
    return list(dict.fromkeys(map(Action, order, sides)))


class Reader:
    """Reads a rule along its statistic's last axis."""

    def __init__(self, problem: Problem, rule: Rule) -> None:
        self._problem, self._rule, self._dynamics = problem, rule, dynamics_of(problem)
        self.actions = actions_of(problem)
        chances = np.r_[np.eye(len(problem.names) + 1), rule.chances / rule.chances.sum(axis=1, keepdims=True)]
        self._draws = np.c_[np.zeros(len(chances)), chances.cumsum(axis=1)].round(12).tolist()

    def row(self, look: int, given: tuple[float, ...] = (), within: tuple[float, float] | None = None) -> Row:
        """With the other axes at the values `given`. Only cells that meet the closed range `within` count."""
        row: Row = [[] for _ in self.actions]
        n, step = int(self._problem.looks[look]), self._dynamics.support.unit
        least, most = within or (-math.inf, math.inf)
        cells = self._cells(look, given, within)
        for low, high, draws in cells:
            for place, ((m, text), own) in enumerate(zip(self.actions, row, strict=True)):
                draw = (draws[m], draws[m + 1])
                if draw[0] < draw[1] and text in self._sides(n, m, given, max(low, least), min(high, most + step)):
                    # An outer cell needs no outer end, unless that would turn a column of counts round.
                    start = -math.inf if low == cells[0][0] and (not step or place == 0) else low
                    end = math.inf if high == cells[-1][1] and (not step or place == len(row) - 1) else high
                    is_joined = own and own[-1][1:] == (low, draw)
                    own.append(Condition(own.pop().low if is_joined else start, end, draw))
        return row

    def rows(self) -> list[Row]:
        """Each look's, for a 1-D statistic. Counts that cannot be reached have no say, so that more rows are alike."""
        if not self._dynamics.support.unit:
            start = (float(self._dynamics.start(1)[0, 0]),) * 2
            return [self.row(look, within=None if look else start) for look in range(len(self._problem.looks))]
        reach = list(self._reach())
        rows = [self.row(look, within=within) for look, within in enumerate(reach)]
        # An acceptance number stands until the next, and a rejection number from before it can be reached.
        for (earlier, row), (least, _) in zip(pairwise(rows), reach[1:], strict=True):
            if not any(own.draw == SURE for own in row[0]):
                row[0][:0] = [
                    own for own in earlier[0] if own.draw == SURE and own.high <= least and math.isinf(own.low)
                ]
        for (later, row), (_, most) in zip(pairwise(rows[:0:-1]), reach[-2:0:-1], strict=True):
            if not any(own.draw == SURE for own in row[-1]):
                row[-1] += [own for own in later[-1] if own.draw == SURE and own.low > most and own.high == math.inf]
        return rows

    def _reach(self) -> Iterator[tuple[float, float]]:
        """The least and the greatest count at each look, as long as a test can last."""
        least = most = 0.0
        for look, gap in enumerate(np.diff(self._problem.looks, append=self._problem.looks[-1]).tolist()):
            yield least, most
            if not (going := [cell for cell in self._cells(look, (), (least, most)) if self._may_go_on(cell[2])]):
                return
            least, most = max(going[0][0], least), min(going[-1][1] - 1, most)
            most += self._dynamics.support.extent(gap)[0, 1]

    def _may_go_on(self, draws: list[float]) -> bool:
        null = null_of(self._problem)
        return draws[-2] < 1 or (not self._problem.binding and draws[null] < draws[null + 1])

    def _cells(
        self, look: int, given: tuple[float, ...], within: tuple[float, float] | None
    ) -> list[tuple[float, float, list[float]]]:
        """(low, high, the draws at which the decision changes)."""
        regions, support = self._rule.regions[look], self._dynamics.support
        least, most = within or support.extent(int(self._problem.looks[look]))[-1]
        index = tuple(np.searchsorted(edges, at, "right") for edges, at in zip(regions.edges, given, strict=False))
        ends = np.r_[-np.inf, support.least_from(regions.edges[-1]), np.inf]
        occurs = (ends[:-1] < ends[1:]) & (ends[:-1] <= most) & (ends[1:] > least)
        choice, lows = regions.choice[index][occurs], ends[:-1][occurs]
        changes = np.flatnonzero(np.diff(choice)) + 1
        borders = np.r_[lows[0], lows[changes], ends[1:][occurs][-1]].tolist()
        return [(*borders[k : k + 2], self._draws[own]) for k, own in enumerate(choice[[0, *changes]].tolist())]

    def _sides(self, n: int, m: int, given: tuple[float, ...], low: float, high: float) -> set[str]:
        """The actions of this decision within a cell."""
        actions = self._problem.hypotheses[m].actions
        if len(actions) == 1 or not n:
            return {actions[0]}
        direction = (self._dynamics.directions or (1,))[-1]

        def at(end: float) -> Array | float:
            if math.isinf(end):
                return direction * end
            with np.errstate(divide="ignore"):
                return self._dynamics.plain_estimate(n, np.array([*given, end])[:, None], m)[0]

        ends = [end for end in (low, high) if math.isinf(end)] or [low, high - self._dynamics.support.unit]
        return {self._problem.action(m, float(at(end))) for end in ends}
