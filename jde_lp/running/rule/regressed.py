"""A rule without a table: it stops where that costs no more than a regression expects of going on.

The regression sees a state through three numbers, whatever the statistic's dimension: the leading decision's cost of
errors, its cost of estimation, and where the estimate of θ lies within its prior.
"""

import hashlib
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, NoReturn

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.states import States
from jde_lp.errors import InputError
from jde_lp.lp.budget import LEAST_PRICE
from jde_lp.model.limits import requirements_of
from jde_lp.model.problem import Problem, allowed_decisions, objective_of
from jde_lp.running.rule import Coins
from jde_lp.support.arrays import Array

# The terms of a quartic, each as the variables that it multiplies. Stored rules depend on this and on `Costs.priced`.
TERMS = [term for degree in range(5) for term in combinations_with_replacement(range(3), degree)]
_LEAST_RATIO, _MOST_SHARE = 1e-15, 1e15  # keep single precision clear of slow denormal numbers, and of overflow


def beliefs(problem: Problem, n: int | Array, statistic: Array) -> tuple[States, Array, Array]:
    """Against the even mixture of the priors: the states, and each hypothesis's probability and estimate there."""
    dynamics = dynamics_of(problem)
    of: Any = dynamics.moments_along if np.ndim(n) else dynamics.moments
    moments = [of(n, statistic, m) for m in range(len(dynamics.hypotheses))]
    evidence = np.array([part.log_evidence for part in moments])
    chances = np.exp(np.maximum(evidence - evidence.max(axis=0), np.log(_LEAST_RATIO)))
    chances /= chances.sum(axis=0)
    weighed = [(len(moments) * chance, part.variance) for chance, part in zip(chances, moments, strict=True)]
    counts = np.broadcast_to(n, statistic.shape[1])
    states = States(dynamics, lambda: counts, lambda: statistic, lambda measure: weighed[measure.hypothesis or 0])
    return states, chances, np.array([part.mean for part in moments])


def cheapest(costs: Array) -> Array:
    """The row of each column's least entry; far quicker than argmin across rows."""
    least, row = costs.min(axis=0), np.zeros(costs.shape[1], dtype=np.intp)
    for m in range(1, len(costs)):
        np.putmask(row, costs[m] == least, m)
    return row


class Outlook(NamedTuple):
    """What does not depend on the coefficients. `features` has a row for each limit, and last the objective's.

    Each is a share of its bound, so that single precision will do in any unit.
    """

    features: Array
    place: Array


class Priced(NamedTuple):
    """The cost of each decision and of the next step. What follows that step costs `scale` times the regression."""

    stop: Array
    step: Array
    scale: Array
    leader: Array
    basis: Array

    def going_on(self, regression: Array, groups: Array) -> Array:
        fitted = np.take_along_axis(regression.astype(np.float32) @ self.basis, groups[self.leader][None], 0)
        return self.step + self.scale * np.maximum(fitted[0], 0)


class Costs:
    """A problem's costs at any statistic, in the symbols of `jde_lp.lp.chain`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.requirements = problem, requirements_of(problem)
        self.figures = [*self.requirements, objective_of(problem)]
        self._bounds = np.array([*(limit.bound for limit in self.requirements), 1.0])
        self.allowances = self._bounds * [*(limit.weight for limit in self.requirements), 1.0]
        self.loss = np.array([figure.loss.by_decision for figure in self.figures]).T
        self.accrues = np.array([figure.loss.accrues for figure in self.figures])
        self._estimates = np.array([figure.loss.judges_estimate for figure in self.figures])
        self._barred, self._steps = ~allowed_decisions(problem, problem.looks), np.r_[np.diff(problem.looks), 1]
        self._barred[0] = True  # without a coin, a test that stopped before any data would always say the same
        self._quantiles = np.array([h.prior.at_score(np.array([-1.0, 0, 1])) for h in problem.hypotheses]).T[..., None]

    def outlook(self, look: int, statistic: Array) -> Outlook:
        """A loss that accrues has its rate as its feature."""
        states, chances, means = beliefs(self.problem, int(self.problem.looks[look]), statistic)
        laws = [(figure.loss, dict(figure.blend)) for figure in self.figures]
        features = np.empty((len(laws), statistic.shape[1]), dtype=np.float32)
        for row, (loss, law), bound in zip(features, laws, self._bounds.tolist(), strict=True):
            np.minimum(
                (states.ratio(law) if loss.accrues else states.expected(loss, law)) / bound, _MOST_SHARE, out=row
            )
        low, middle, high = self._quantiles
        distance = (chances * (means - middle) / np.where(high > low, high - low, np.inf)).sum(axis=0)
        return Outlook(features, (distance / (1 + np.abs(distance))).astype(np.float32))

    def priced(self, look: int, outlook: Outlook, coefficients: Array) -> Priced:
        (features, place), prices = outlook, np.maximum(coefficients * self.allowances, LEAST_PRICE)
        kinds = ~(self.accrues | self._estimates), self._estimates
        errors, estimation = ((self.loss * prices * kind).astype(np.float32) @ features for kind in kinds)
        rate = (prices * self.accrues).astype(np.float32) @ features
        leader, stop, step = cheapest(errors), errors + estimation, rate * float(self._steps[look])
        stop[self._barred[look]] = np.inf
        erring, estimating = (np.take_along_axis(cost, leader[None], 0)[0] for cost in (errors, estimation))
        spent = step + rate * float(self.problem.looks[look])  # a test tends to stop at costs of this order
        bounded = 2 * np.sqrt([erring / (erring + 3 * spent), estimating / (estimating + spent)]) - 1
        variables, basis = [*bounded, place], np.empty((len(TERMS), len(place)), dtype=np.float32)
        basis[0] = 1
        for row, term in enumerate(TERMS[1:], start=1):
            np.multiply(basis[TERMS.index(term[:-1])], variables[term[-1]], out=basis[row])
        return Priced(stop, step, erring + estimating + step, leader, basis)


@dataclass(frozen=True, eq=False)
class RegressedRule:
    """Attributes:
    coefficients: of each limit, and last the objective's 1.
    groups: for each leading decision, its regression. Those that a symmetry exchanges share one.
    regression: looks before the last × groups × TERMS.
    """

    costs: Costs
    coefficients: Array
    groups: Array
    regression: Array

    @property
    def chances(self) -> Array:
        """It flips no coins."""
        return np.empty((0, len(self.groups) + 1))

    @property
    def regions(self) -> NoReturn:
        raise InputError(
            "The rule of a design on paths is a formula, so it has no boundaries to list, draw or keep for other "
            "looks. Run it on the data at its planned looks, or simulate it.",
            code="no_table",
        )

    def act(self, look: int, statistic: Array, coins: Coins) -> Array:
        priced = self.costs.priced(look, self.costs.outlook(look, statistic), self.coefficients)
        action = cheapest(priced.stop)
        if look < len(self.regression):
            action[priced.going_on(self.regression[look], self.groups) < priced.stop.min(axis=0)] = len(self.groups)
        return action

    def identity(self, names: list[str]) -> str:
        """The hash by which a saved monitor finds its design."""
        numbers = np.concatenate([self.coefficients, self.groups, self.regression.ravel()]).astype("<f8")
        return hashlib.sha256(repr(names).encode() + numbers.tobytes()).hexdigest()[:16]
