"""A few simulated runs, which tell a plot where to look. They go through the same hooks for every family."""

from typing import NamedTuple

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.model.measures import stand_in
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Coins, Rule
from jde_lp.running.rule.runs import simulated_runs
from jde_lp.support.arrays import Array

_RUNS = 6000  # shared equally among the hypotheses, so that a rare one is seen too
_LEFT_OUT = 0.002  # of the runs, on each side


class Points(NamedTuple):
    """Statistics, with the number of observations behind each."""

    n: Array
    statistic: Array


class Witness:
    """Acts as the rule does, and keeps the statistics at which it stops."""

    def __init__(self, problem: Problem, rule: Rule) -> None:
        self._problem, self._rule = problem, rule
        self._seen = [Points(np.empty(0, dtype=np.int64), dynamics_of(problem).start(0))]

    def act(self, look: int, statistic: Array, coins: Coins) -> Array:
        action = self._rule.act(look, statistic, coins)
        kept = statistic[:, action < len(self._problem.hypotheses)]
        if look and kept.size:
            self._seen.append(Points(np.full(kept.shape[1], self._problem.looks[look]), kept.copy()))
        return action

    @property
    def points(self) -> Points:
        return Points(*(np.concatenate(parts, axis=-1) for parts in zip(*self._seen, strict=True)))


def _truths(problem: Problem, rng: np.random.Generator) -> tuple[Array, Array]:
    """The hypothesis and the θ of each run."""
    laws = {m: hypothesis for m, hypothesis in enumerate(problem.hypotheses) if hypothesis.region or hypothesis.prior}
    count, thetas = _RUNS // len(laws), []
    for m, hypothesis in laws.items():
        if hypothesis.prior is None:
            thetas.append(np.resize([measure.theta for measure in stand_in(problem.hypotheses, m)], count))
        else:
            thetas.append(hypothesis.prior.sample(rng, count))
    return np.repeat([*laws], count), np.concatenate(thetas)


def likely_stops(design: Record) -> Points:
    """Where runs end. For a test that ends before any data, where they would be at the first look."""
    problem, rng = design.problem, np.random.default_rng(0)
    witness = Witness(problem, design.rule)
    simulated_runs(problem, witness, rng, *_truths(problem, rng))
    if witness.points.n.size:
        return witness.points
    statistic = likely_statistics(problem, first := int(problem.looks[1]))
    return Points(np.full(statistic.shape[1], first), statistic)


def likely_statistics(problem: Problem, n: int) -> Array:
    """After n observations, had no run stopped."""
    dynamics, rng = dynamics_of(problem), np.random.default_rng(0)
    truth, theta = _truths(problem, rng)
    return dynamics.advance(rng, 0, n, dynamics.start(len(truth)), truth, dynamics.with_nuisance(rng, theta, None))


def bulk(values: Array, left_out: float = _LEFT_OUT) -> tuple[float, float]:
    low, high = np.quantile(values, [left_out, 1 - left_out], method="nearest").tolist()
    return low, high
