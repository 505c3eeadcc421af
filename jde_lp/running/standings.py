"""The states of many tests of one design, for much less than each would cost alone."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.running.state import CREDIBLE_LEVEL, State, state_of
from jde_lp.support.arrays import Array

_INTERVALS_AT_ONCE = 64  # More save no time, and their quadratures take memory.


class Standing(NamedTuple):
    """All that a test's state depends on, as `state_of` takes it."""

    n: int
    tally: Array
    spread: float
    decision: int | None
    coin_flips: int

    @property
    def key(self) -> Hashable:
        return self.n, self.tally.tobytes(), repr(self.spread), self.decision, self.coin_flips


def states_of(problem: Problem, rule: Rule, standings: list[Standing]) -> list[State]:
    """Tests of counts end in the same few standings, and tests that end alike share the work on their intervals."""
    distinct = {standing.key: standing for standing in standings}
    alike = defaultdict(list)
    for standing in distinct.values():
        if standing.decision is not None and problem.hypotheses[standing.decision].prior is not None:
            alike[standing.n, standing.decision].append(standing)
    dynamics = dynamics_of(problem)
    intervals: dict[Hashable, tuple[float, float]] = {}
    for (n, decision), members in alike.items():
        for start in range(0, len(members), _INTERVALS_AT_ONCE):
            block = members[start : start + _INTERVALS_AT_ONCE]
            statistic = np.concatenate([dynamics.tally.statistic(n, member.tally) for member in block], axis=1)
            ends = dynamics.intervals(n, statistic, decision, CREDIBLE_LEVEL)
            intervals.update(zip((member.key for member in block), ends, strict=True))
    states = {key: state_of(problem, rule, *standing, intervals.get(key)) for key, standing in distinct.items()}
    return [states[standing.key] for standing in standings]
