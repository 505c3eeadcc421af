"""Successes in a fixed number of trials; θ is the success probability."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from jde_lp.dynamics import Dynamics, Posterior
from jde_lp.dynamics.parts import StabilisedScale
from jde_lp.families.numerics.counts import NOISE_WIDENING, CountDynamics
from jde_lp.families.numerics.one_parameter import SCORES
from jde_lp.model.data_shape import DataShape
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.parameter_space import ParameterSpace
from jde_lp.model.reference import Component
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_TRIALS

_LOG_ODDS_RANGE = (-50.0, 35.0)  # stands in for shares of 0 and 1


@dataclass(frozen=True)
class Bernoulli(Likelihood):
    """x ~ Binomial(trials, θ).

    >>> Bernoulli(trials=50).trials
    50
    """

    trials: int = 1
    name = "bernoulli"
    parameter = "success probability"
    _options = ("trials",)
    _starter = Starter(
        theta="the probability of a success",
        likelihood="trials = 1    # each observation counts the successes in this many trials\n",
        first='prior = { dist = "beta", a = 4, b = 36 }',
        second='prior = { dist = "beta", a = 16, b = 20 }\nmax_mse = 0.004',
    )
    parameter_range = (0.0, 1.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "trials", checks.whole(self.trials, "trials", 1, MAX_TRIALS))

    def _bind(self, components: Sequence[Component]) -> Dynamics:
        return BernoulliDynamics(components, self.trials, self.trials)

    def _space(self) -> ParameterSpace:
        return ParameterSpace(self, lambda _: 0.5 / math.sqrt(self.trials))

    def _data(self) -> DataShape:
        counts = DataShape.of_counts(self.trials, f"a count: a whole number from 0 to {self.trials} (trials)")
        return counts._replace(trials=self.trials)


class BernoulliDynamics(CountDynamics):
    def deviance(self, t: Array, theta: Array) -> Array:
        theta = np.clip(theta, 1e-200, 1 - 1e-16)
        return self.size * (special.rel_entr(t, theta) + special.rel_entr(1 - t, 1 - theta))

    def around_peak(self, t: Array, distance: Array) -> Array:
        return np.sin(np.clip(np.arcsin(np.sqrt(t)) + distance / (2 * math.sqrt(self.size)), 0, np.pi / 2)) ** 2

    def scale(self, horizon: int) -> StabilisedScale:
        unit = 2 * math.sqrt(self.size)
        top = unit * math.pi / 2
        return StabilisedScale(
            lambda theta: unit * np.arcsin(np.sqrt(theta)),
            lambda place: np.sin(np.minimum(np.maximum(place, 0), top) / unit) ** 2,
            math.inf,
            (0.0, top),
        )

    def coordinate(self, t: Array) -> Array:
        return np.clip(special.logit(t), *_LOG_ODDS_RANGE)

    def from_coordinate(self, u: Array) -> Array:
        return special.expit(u)

    def table_edges(self) -> Array:
        return np.r_[_LOG_ODDS_RANGE[0], -25, -16, -8, -4, -2, 0, 2, 4, 8, 16, 25, _LOG_ODDS_RANGE[1]]

    def statistic_at(self, n: int, theta: Array, score: Array) -> Array:
        share = self.around_peak(np.minimum(theta, 1), NOISE_WIDENING * SCORES[score] / math.sqrt(n))
        return np.round(n * self.size * share)

    def log_ways(self, count: int, total: Array) -> Array:
        return -special.gammaln(total + 1) - special.gammaln(count * self.size - total + 1)

    def log_peak(self, n: int, total: Array) -> Array:
        share = total / (n * self.size)
        return -n * self.size * (special.entr(share) + special.entr(1 - share))

    def predictive_moments(self, count: int, posterior: Posterior) -> tuple[Array, Array]:
        trials, mean = count * self.size, np.minimum(posterior.mean, 1)
        return trials * mean, trials * mean * (1 - mean) + trials**2 * posterior.variance

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        trials = count * int(self.size)
        return statistic + (rng.random(len(theta)) < theta if trials == 1 else rng.binomial(trials, theta))
