"""Poisson counts; θ is their rate per observation, or per unit of exposure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from jde_lp.families.dynamics import Dynamics, Posterior
from jde_lp.families.numerics.counts import NOISE_WIDENING, CountDynamics
from jde_lp.families.numerics.one_parameter import SCORES
from jde_lp.families.ruler import Ruler
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.reference import Component
from jde_lp.support import checks
from jde_lp.support.arrays import Array

_NEARLY_ZERO = 1e-18
_FAR_COUNT = 1e11


@dataclass(frozen=True)
class Poisson(Likelihood):
    """x ~ Poisson(θ · exposure): one observation is the count in this much time on test, by default 1.

    >>> Poisson(exposure=50).exposure
    50.0
    """

    exposure: float | None = None
    name = "poisson"
    parameter = "rate"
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

    def _needs_version_2(self) -> bool:
        return self.exposure is not None

    def _step_exposure(self) -> float | None:
        return self.exposure

    def bind(self, components: Sequence[Component]) -> Dynamics:
        return PoissonDynamics(components, self.exposure or 1.0)

    def _deviation(self, theta: float) -> float:
        exposure = self.exposure or 1.0
        return (math.sqrt(theta * exposure) + 0.5) / exposure


class PoissonDynamics(CountDynamics):
    most = math.inf

    def __init__(self, components: Sequence[Component], exposure: float) -> None:
        super().__init__(components)
        self._exposure = exposure

    def average(self, n: int, statistic: Array) -> Array:
        return statistic[0] / (n * self._exposure)

    def expected_values(self) -> str:
        return "a count: a whole number, 0 or more"

    def deviance(self, t: Array, theta: Array) -> Array:
        return self._exposure * special.kl_div(t, np.maximum(theta, 1e-200))

    def around_peak(self, t: Array, distance: Array) -> Array:
        return np.maximum(np.sqrt(t) + distance / (2 * math.sqrt(self._exposure)), 0) ** 2

    def ruler(self, horizon: int) -> Ruler:
        unit, far = 2 * math.sqrt(self._exposure), 2 * math.sqrt(_FAR_COUNT / horizon)
        return Ruler(
            lambda theta: unit * np.sqrt(theta), lambda place: (np.maximum(place, 0) / unit) ** 2, far, (0.0, math.inf)
        )

    def coordinate(self, t: Array) -> Array:
        return np.log(np.maximum(t * self._exposure, _NEARLY_ZERO))

    def from_coordinate(self, u: Array) -> Array:
        return np.exp(u) / self._exposure

    def table_edges(self) -> Array:
        return np.linspace(math.log(_NEARLY_ZERO), math.log(4 * self._exposure * self.prior_range()[1] + 400), 13)

    def statistic_at(self, n: int, theta: Array, score: Array) -> Array:
        return np.round(n * self._exposure * self.around_peak(theta, NOISE_WIDENING * SCORES[score] / math.sqrt(n)))

    def log_ways(self, count: int, total: Array) -> Array:
        return total * math.log(count) - special.gammaln(total + 1)

    def log_peak(self, n: int, total: Array) -> Array:
        return special.xlogy(total, total / n) - total

    def predictive_moments(self, count: int, posterior: Posterior) -> tuple[Array, Array]:
        time = count * self._exposure
        return time * posterior.mean, time * posterior.mean + time**2 * posterior.variance

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        return statistic + rng.poisson(count * self._exposure * theta)
