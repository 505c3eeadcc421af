"""Poisson counts; θ is their rate per observation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from jde_lp.families.dynamics import Dynamics, Posterior
from jde_lp.families.numerics.counts import NOISE_WIDENING, CountDynamics
from jde_lp.families.numerics.one_parameter import SCORES
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array

_NEARLY_ZERO = 1e-18


@dataclass(frozen=True)
class Poisson(Likelihood):
    """x ~ Poisson(θ).

    >>> Poisson().parameter
    'rate'
    """

    name = "poisson"
    parameter = "rate"
    _starter = Starter(
        theta="the rate of events per observation",
        likelihood="",
        first='prior = { dist = "gamma", a = 20, scale = 0.1 }',
        second='prior = { dist = "gamma", a = 25, scale = 0.18 }\nmax_mse = 0.3',
    )
    parameter_range = (0.0, math.inf)

    def bind(self, components: Sequence[Component]) -> Dynamics:
        return PoissonDynamics(components)

    def _deviation(self, theta: float) -> float:
        return math.sqrt(theta) + 0.5


class PoissonDynamics(CountDynamics):
    most = math.inf

    def expected_values(self) -> str:
        return "a count: a whole number, 0 or more"

    def deviance(self, t: Array, theta: Array) -> Array:
        return special.kl_div(t, np.maximum(theta, 1e-200))

    def around_peak(self, t: Array, distance: Array) -> Array:
        return np.maximum(np.sqrt(t) + distance / 2, 0) ** 2

    def coordinate(self, t: Array) -> Array:
        return np.log(np.maximum(t, _NEARLY_ZERO))

    def from_coordinate(self, u: Array) -> Array:
        return np.exp(u)

    def table_edges(self) -> Array:
        return np.linspace(math.log(_NEARLY_ZERO), math.log(4 * self.prior_range()[1] + 400), 13)

    def statistic_at(self, n: int, theta: Array, score: Array) -> Array:
        return np.round(n * self.around_peak(theta, NOISE_WIDENING * SCORES[score] / math.sqrt(n)))

    def log_ways(self, count: int, total: Array) -> Array:
        return total * math.log(count) - special.gammaln(total + 1)

    def log_peak(self, n: int, total: Array) -> Array:
        return special.xlogy(total, total / n) - total

    def predictive_moments(self, count: int, posterior: Posterior) -> tuple[Array, Array]:
        return count * posterior.mean, count * posterior.mean + count**2 * posterior.variance

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        return statistic + rng.poisson(count * theta)
