"""What a family supplies so that its tests get characteristics, a confidence interval and a p-value.

Outcomes are ordered by the maximum-likelihood estimate θ̂. In a one-parameter family the score has the sign of
θ̂ − θ and mean zero, so P_θ(θ̂ ≥ c) rises with θ under any stopping rule, and the interval's ends are single roots.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from jde_lp.dynamics import Dynamics, dynamics_of
from jde_lp.dynamics.parts import StabilisedScale
from jde_lp.model.likelihood import space_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.null import Null, null_of
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array

CONFIDENCE_LEVEL = 0.95
LEAST_P_VALUE = 1e-10  # the laws leave out paths that are far less likely than this
_REMEMBERED_INTERVALS = 4096  # tests of counts end in the same few outcomes
_TARGET_SCORE = float(special.ndtri((1 + CONFIDENCE_LEVEL) / 2))
_SURE = 1e-9  # a tail this near to 0 or 1 is too flat to steer the search
_MOST_STEPS = 100
_SEARCH_MARGIN = 8.0  # on the scale: how far beyond the law's reach an interval may end
UNBOUNDED = 1e100  # the rank of an outcome whose likelihood rises for ever


class Outcome(NamedTuple):
    """How one test ended, after n ≥ 1 observations. `estimate` is that of `ranked_estimate`."""

    n: int
    statistic: tuple[float, ...]
    decision: int
    estimate: float


class Characteristics(NamedTuple):
    """At one θ: the probability of accepting each hypothesis, E[τ], and the MSE of the reported estimate."""

    accept: Array
    expected_samples: float
    mse: float


class StoppedLaw(ABC):
    """The law of a rule's outcome at any θ.

    A family with a law of its own subclasses this and names it as its `stopped_law`. It defines `characteristics` and
    `tail`, from which `interval` and `p_value` follow, and may override those too, as a nuisance parameter requires.
    One instance serves every test of a design, so it may cache, but no result may depend on the order of calls.
    """

    tolerance = 1e-4  # of an interval's end, as a normal score of its tail

    def __init__(self, problem: Problem, rule: Rule, scale: StabilisedScale | None = None) -> None:
        self.problem, self.rule, self.dynamics = problem, rule, dynamics_of(problem)
        medians = np.concatenate([prior.at_score(np.zeros(1)) for prior in self.dynamics.priors])
        centre = float(medians[0])
        assert self.dynamics.at_theta
        self.at_theta = self.dynamics.at_theta
        scale = scale or self.at_theta.scale(problem.horizon)
        self.scale = scale or StabilisedScale.straight(centre, space_of(problem.likelihood).deviation(centre))
        self.places = self.scale.place(medians)  # of the hypotheses
        self._reach = float(self.places.min()) - self.scale.far, float(self.places.max()) + self.scale.far
        self._end = lru_cache(_REMEMBERED_INTERVALS)(self._find_end)

    @abstractmethod
    def characteristics(self, theta: float) -> Characteristics: ...

    @abstractmethod
    def tail(self, outcome: Outcome, direction: int) -> Callable[[float], float]:
        """θ ↦ P_θ(θ̂ is the outcome's or lies beyond it in this direction, +1 or −1 | the test takes any data)."""

    @property
    def ruler(self) -> StabilisedScale:  # ALIAS
        return self.scale

    def reaches(self, theta: float) -> bool:
        """Whether double precision is enough for the law at this θ."""
        return bool(self._reach[0] <= self.scale.place(theta) <= self._reach[1])

    def nearest(self, place: float) -> float:
        """The nearest place that the law reaches."""
        return min(max(place, self._reach[0]), self._reach[1])

    @cached_property
    def null(self) -> Null:
        return null_of(self.problem)

    def interval(self, outcome: Outcome) -> tuple[float, float]:
        """The θ at which neither tail is below half of 1 − `CONFIDENCE_LEVEL`."""
        return self._end(outcome, -1), self._end(outcome, 1)

    def p_value(self, outcome: Outcome) -> float:
        """Against the first of two hypotheses."""
        return bounded_p_value(self.null_tail(outcome))

    def null_tail(self, outcome: Outcome) -> float:
        tail = self.tail(outcome, self.null.direction)
        return float(self.null.weight @ np.array([tail(theta) for theta in self.null.theta.tolist()]))

    def _find_end(self, outcome: Outcome, side: int) -> float:
        bound = self.problem.likelihood.parameter_range[side > 0]
        if side * outcome.estimate >= side * bound or side * outcome.estimate == UNBOUNDED:
            return bound
        place = 0.0 if abs(outcome.estimate) == UNBOUNDED else float(self.scale.place(outcome.estimate))
        centre = self.nearest(place)
        if centre != place:  # out there the law only shifts
            outcome = outcome._replace(estimate=float(self.scale.theta(centre)))
        tail, error = self.tail(outcome, -side), side / math.sqrt(outcome.n)

        def excess(distance: float) -> float:
            chance = tail(float(self.scale.theta(centre + distance * error)))
            return -normal_score(chance) - _TARGET_SCORE

        ends = np.clip(self.scale.ends, self._reach[0] - _SEARCH_MARGIN, self._reach[1] + _SEARCH_MARGIN).tolist()
        least, most = sorted((end - centre) / error for end in ends)
        distance = _rising_root(excess, min(_TARGET_SCORE, most), least, most, self.tolerance)
        return bound if distance == most else float(self.scale.theta(place + distance * error))


def ranked_estimate(dynamics: Dynamics, n: int, statistic: Array) -> Array:
    """The plain estimate. Where there is none, as after one observation of a t-test, the statistic is a sign."""
    estimate = dynamics.plain_estimate(n, statistic, 0)
    return np.where(np.isnan(estimate), np.sign(statistic[0]) * UNBOUNDED, estimate)


def normal_score(chance: float) -> float:
    return float(special.ndtri(min(max(chance, _SURE), 1 - _SURE)))


def bounded_p_value(chance: float) -> float:
    return min(max(float(chance), LEAST_P_VALUE), 1.0)


def _rising_root(function: Callable[[float], float], x: float, least: float, most: float, tolerance: float) -> float:
    """The secant method, kept within a bracket, for a function of slope near 1; `most` if it is negative up to there.

    It needs a third of the evaluations of Brent's method, which must find a bracket first.
    """
    below, above, slope, value = -math.inf, math.inf, 1.0, function(x)
    for step in range(_MOST_STEPS):
        below, above = (x, above) if value < 0 else (below, x)
        if below == most or above == least or above - below < tolerance:
            return x
        reach = 2.0 ** (step + 1)
        following = min(max(x - value / slope if slope > 0 else -value * math.inf, x - reach, least), x + reach, most)
        if abs(value) < tolerance:
            return following if abs(following - x) < 100 * tolerance else x
        if not below < following < above:
            following = (below + above) / 2
        later = function(following)
        x, value, slope = following, later, (later - value) / (following - x)
    return most
