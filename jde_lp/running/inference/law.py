"""What a family supplies so that its tests get characteristics, intervals, p-values and conditional power.

Unless a `Tail` says otherwise, outcomes rank by the maximum-likelihood estimate θ̂. In a one-parameter family the score
has the sign of θ̂ − θ and mean zero, so P_θ(θ̂ ≥ c) rises with θ under any stopping rule. So do the tails of the
stagewise order under a monotone rule. An interval's ends are then single roots.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jde_lp.dynamics import Dynamics, dynamics_of
from jde_lp.dynamics.parts import StabilisedScale
from jde_lp.model.likelihood import bound, space_of
from jde_lp.model.measures import Measure
from jde_lp.model.prior import Prior
from jde_lp.model.problem import Problem
from jde_lp.model.reference import Component
from jde_lp.running.inference.edges import Edge
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array

LEAST_CHANCE = 1e-10  # the laws leave out paths that are far less likely than this
_SURE = 1e-9  # a tail this near to 0 or 1 is too flat to steer the search
_MOST_STEPS = 100  # doubling crosses any law's reach in 25, and halving needs as many again
_SEARCH_MARGIN = 8.0  # on the scale: how far beyond the law's reach an interval may end
_TAIL_NODES = np.array([-3, -1, 1, 3])  # in standard errors: a far boundary's tail lies beyond a law's own nodes
UNBOUNDED = 1e100  # the rank of an outcome whose likelihood rises for ever


class Outcome(NamedTuple):
    """How one test ended.

    Attributes:
        estimate: that of `ranked_estimate`.
        baselines: the range in which a nuisance parameter is taken to lie, unless the data rules that out.
    """

    n: int
    statistic: tuple[float, ...]
    decision: int
    estimate: float
    baselines: tuple[float, float] | None = None


class Tail(NamedTuple):
    """An outcome with those that rank beyond it in a direction, +1 or −1.

    `lead` takes the n, decisions and estimates of stops. It is positive for those that are in the tail whatever their
    estimate, negative for those that are not, and 0 where the estimate decides.
    """

    outcome: Outcome
    direction: int
    lead: Callable[[Array, Array, Array], Any] | None = None

    def share(self, n: Array, decision: Array, estimate: Array, by_estimate: Array) -> Array:
        """Of each stop, from the share of it whose estimate lies at the outcome's or beyond."""
        if self.lead is None:
            return by_estimate
        lead = self.lead(n, decision, estimate)
        return np.where(lead == 0, by_estimate, lead > 0)


class Characteristics(NamedTuple):
    """At one θ: the probability of accepting each hypothesis, E[τ], and the MSE of the reported estimate."""

    accept: Array
    expected_samples: float
    mse: float


class StoppedLaw(ABC):
    """The law of a rule's outcome at any θ.

    A family with a law of its own subclasses this and names it as its `stopped_law`. Tails are given that the test
    takes any data.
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
        self.chances = np.r_[np.eye(len(problem.names) + 1), rule.chances / rule.chances.sum(axis=1, keepdims=True)]
        self.at_start = self.chances[rule.regions[0].choose(self.dynamics.start(1))[0]]

    @abstractmethod
    def characteristics(self, theta: float) -> Characteristics: ...

    def accept(self, theta: float) -> Array:
        """The chance of each decision. A law may find it more quickly than all of its characteristics."""
        return self.characteristics(theta).accept

    @abstractmethod
    def chance_of(self, tail: Tail) -> Callable[[float], float]:
        """θ ↦ the tail's probability, quick and good enough to steer a search."""

    @abstractmethod
    def chance_at(self, tail: Tail, edge: Edge) -> float:
        """The tail's probability at an edge, also where it is tiny."""

    @abstractmethod
    def stops_by_look(self, edge: Edge, baseline: float | None = None) -> Array:
        """Looks × decisions: the chance to stop so, at this value of a nuisance parameter that limits range over."""

    @abstractmethod
    def chances_after(self, n: int, statistic: Array, theta: float) -> Array:
        """Of each decision at a later look, up to a factor, for a test that stands here."""

    def reaches(self, theta: float) -> bool:
        """Whether double precision is enough for the law at this θ."""
        return bool(self._reach[0] <= self.scale.place(theta) <= self._reach[1])

    def nearest(self, place: float) -> float:
        """The nearest place that the law reaches."""
        return min(max(place, self._reach[0]), self._reach[1])

    def within_reach(self, theta: float) -> float:
        return theta if self.reaches(theta) else float(self.scale.theta(self.nearest(self.scale.place(theta))))

    def under(self, thetas: Sequence[float]) -> Dynamics:
        """The statistic's dynamics under an even mixture of these θ."""
        first = self.problem.hypotheses[0]
        return bound(self.problem, [Component(Measure(theta=at), Prior(at), 1 / len(thetas), first) for at in thetas])

    @property
    def direction(self) -> int:
        """Along the statistic's last axis, in which the evidence for a higher θ grows."""
        return (self.dynamics.directions or (1,))[-1]

    def section(self, n: int) -> Array | None:
        """Typical values of the statistic's other axes, at which boundaries on its last are worth showing."""
        return np.empty(0) if len(self.dynamics.labels) == 1 else None

    def nominal_scores(self, theta: float, direction: int) -> Callable[[int, Array], float]:
        """(n, statistic) ↦ the normal score of the p-value of a fixed test against θ, towards this direction."""
        dynamics, sign = self.under([theta]), direction * self.direction

        def score(n: int, statistic: Array) -> float:
            places = self.scale.place(dynamics.plain_estimate(n, statistic, 0)) + _TAIL_NODES / math.sqrt(n)
            around = self.at_theta.statistic_of(n, self.scale.theta(places))[0]
            moves = dynamics.opening(n, np.r_[around, statistic[0]])
            beyond = sign * moves.statistic[0] >= sign * statistic[0, 0]
            tail, rest = moves.weight[beyond].sum(), moves.weight[~beyond].sum()
            return float(-special.ndtri(tail) if tail < rest else special.ndtri(rest))

        return score

    def with_blind_rejections(self, chance: float, m: int) -> float:
        """From a chance given that the test takes data: it may also reject H_m without any."""
        return float(self.at_start[:-1].sum() - self.at_start[m] + self.at_start[-1] * chance)

    def theta_where(self, tail: Tail, level: float) -> float:
        """The θ at which the tail has this probability, or the end of θ's range if it never is so small."""
        outcome, side, target = tail.outcome, -tail.direction, -float(special.ndtri(level))
        last = self.problem.likelihood.parameter_range[side > 0]
        if side * outcome.estimate >= side * last or side * outcome.estimate == UNBOUNDED:
            return last
        place = 0.0 if abs(outcome.estimate) == UNBOUNDED else float(self.scale.place(outcome.estimate))
        centre = self.nearest(place)
        if centre != place:
            tail = tail._replace(outcome=outcome._replace(estimate=float(self.scale.theta(centre))))
        chance, error = self.chance_of(tail), side / math.sqrt(outcome.n)

        def excess(distance: float) -> float:
            return -normal_score(chance(float(self.scale.theta(centre + distance * error)))) - target

        ends = np.clip(self.scale.ends, self._reach[0] - _SEARCH_MARGIN, self._reach[1] + _SEARCH_MARGIN).tolist()
        least, most = sorted((end - centre) / error for end in ends)
        distance = _rising_root(excess, min(max(target, least), most), least, most, self.tolerance)
        # Beyond its reach the law only shifts, unless an earlier look holds the root back.
        origin = place if abs(distance * error) < self.scale.far / 2 else centre
        return last if distance == most else float(self.scale.theta(origin + distance * error))


def ranked_estimate(dynamics: Dynamics, n: int, statistic: Array) -> Array:
    """The plain estimate. Where there is none, as after one observation of a t-test, the statistic is a sign."""
    estimate = dynamics.plain_estimate(n, statistic, 0)
    return np.where(np.isnan(estimate), np.sign(statistic[0]) * UNBOUNDED, estimate)


def normal_score(chance: float) -> float:
    return float(special.ndtri(min(max(chance, _SURE), 1 - _SURE)))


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
