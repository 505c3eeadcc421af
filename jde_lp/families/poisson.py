"""Poisson counts; θ is their rate per observation, or per unit of exposure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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

_NEARLY_ZERO = 1e-18  # stands in for a mean count of 0, far below one event in the longest test
_FAR_COUNT = 1e11  # in all; the factorials of greater totals lose their precision


@dataclass(frozen=True)
class Poisson(Likelihood):
    """x ~ Poisson(θ · exposure): one observation is the count in this much time on test, by default 1.

    >>> Poisson(exposure=50).exposure
    50.0
    """

    exposure: float | None = None
    name = "poisson"
    parameter = "rate"
    _options = ("event", "exposure")
    _starter = Starter(
        theta="the rate of events per observation",
        likelihood="# exposure = 50    # one observation is the count in this much time on test; θ is then per unit\n",
        first='prior = { dist = "gamma", a = 20, scale = 0.1 }',
        second='prior = { dist = "gamma", a = 25, scale = 0.18 }\nmax_mse = 0.3',
    )
    parameter_range = (0.0, math.inf)

    def __post_init__(self) -> None:
        if self.exposure is not None:
            object.__setattr__(self, "exposure", checks.number(self.exposure, "exposure", above=0))

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_dict().items() if value is not None}

    def _format_version(self) -> int:
        return 1 if self.exposure is None else 2

    def _data(self) -> DataShape:
        return DataShape.of_counts(math.inf, "a count: a whole number, 0 or more")._replace(exposure=self.exposure)

    def _bind(self, components: Sequence[Component]) -> Dynamics:
        return PoissonDynamics(components, self.exposure or 1.0, math.inf)

    def _space(self) -> ParameterSpace:
        exposure = self.exposure or 1.0
        return ParameterSpace(self, lambda theta: (math.sqrt(theta * exposure) + 0.5) / exposure)


class PoissonDynamics(CountDynamics):
    def deviance(self, t: Array, theta: Array) -> Array:
        return self.size * special.kl_div(t, np.maximum(theta, 1e-200))

    def around_peak(self, t: Array, distance: Array) -> Array:
        return np.maximum(np.sqrt(t) + distance / (2 * math.sqrt(self.size)), 0) ** 2

    def scale(self, horizon: int) -> StabilisedScale:
        unit, far = 2 * math.sqrt(self.size), 2 * math.sqrt(_FAR_COUNT / horizon)
        return StabilisedScale(
            lambda theta: unit * np.sqrt(theta), lambda place: (np.maximum(place, 0) / unit) ** 2, far, (0.0, math.inf)
        )

    def coordinate(self, t: Array) -> Array:
        return np.log(np.maximum(t * self.size, _NEARLY_ZERO))

    def from_coordinate(self, u: Array) -> Array:
        return np.exp(u) / self.size

    def table_edges(self) -> Array:
        return np.linspace(math.log(_NEARLY_ZERO), math.log(4 * self.size * self.prior_range()[1] + 400), 13)

    def statistic_at(self, n: int, theta: Array, score: Array) -> Array:
        return np.round(n * self.size * self.around_peak(theta, NOISE_WIDENING * SCORES[score] / math.sqrt(n)))

    def log_ways(self, count: int, total: Array) -> Array:
        return total * math.log(count) - special.gammaln(total + 1)

    def log_peak(self, n: int, total: Array) -> Array:
        return special.xlogy(total, total / n) - total

    def predictive_moments(self, count: int, posterior: Posterior) -> tuple[Array, Array]:
        time = count * self.size
        return time * posterior.mean, time * posterior.mean + time**2 * posterior.variance

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        return statistic + rng.poisson(count * self.size * theta)
