"""Normal observations; θ is their mean. With a known variance the statistic is the sample mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from jde_lp.errors import InputError
from jde_lp.families.dynamics import Dynamics, Moves, Posterior
from jde_lp.families.numerics.one_parameter import SCORES, ContinuousDynamics
from jde_lp.families.numerics.running_sum import RunningSum
from jde_lp.families.numerics.steps import midpoints, reach_in_deviations
from jde_lp.families.unknown_variance import checked_variance
from jde_lp.families.unknown_variance_dynamics import UnknownVarianceDynamics
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.prior import Prior
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array

# In deviations of one step. Up to the first, a sum over the lattice has the moments of the integral to 10⁻⁴.
_SPACINGS = (1.2, 0.6, 0.3, 0.15, 0.075)


@dataclass(frozen=True)
class NormalMean(Likelihood):
    """x ~ N(θ, variance).

    A variance that is not known takes a prior: a frozen scipy.stats distribution, a `Prior`, or its table. All
    hypotheses share it, and limits are averages over it.

    >>> NormalMean(variance=4).variance
    4.0
    >>> NormalMean(variance={"dist": "invgamma", "a": 6, "scale": 20}).variance
    invgamma(a=6, scale=20)
    """

    variance: Any
    name = "normal-mean"
    parameter = "mean"
    _starter = Starter(
        theta="the mean of normal observations",
        likelihood="variance = 1.0    # the known variance of one observation\n"
        '# variance = { dist = "invgamma", a = 6, scale = 5 }    # or a prior, if it is only roughly known\n',
        first='prior = { dist = "uniform", low = -0.2, high = 0.2 }',
        second='prior = { dist = "gamma", a = 2, loc = 0.5, scale = 0.4 }\nmax_mse = 0.08',
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "variance", checked_variance(self.variance))

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.name, "variance": self.variance.to_dict() if self._has_prior else self.variance}

    @property
    def _has_prior(self) -> bool:
        return isinstance(self.variance, Prior)

    def bind(self, components: Sequence[Component]) -> Dynamics:
        if self._has_prior:
            return UnknownVarianceDynamics(components, self.variance)
        return NormalMeanDynamics(components, math.sqrt(self.variance))

    def _deviation(self, theta: float) -> float:
        return math.sqrt(self.variance.at_score(np.array([2.0]))[0] if self._has_prior else self.variance)

    def _needs_version_2(self) -> bool:
        return self._has_prior


class NormalMeanDynamics(ContinuousDynamics, RunningSum):
    labels = ("sample mean",)
    positive = False

    def __init__(self, components: Sequence[Component], deviation: float) -> None:
        super().__init__(components)
        self._deviation = deviation
        self._centre = float(np.mean([prior.quantile_ladder[1][14] for prior in self.priors]))
        if (reach := np.abs(self.prior_range()).max()) > 1e11 * deviation:
            raise InputError(
                f"variance ({deviation**2:g}) is too small beside priors that reach {reach:g}"
                " for double precision. Subtract an offset from the data, or truncate the priors."
            )

    def deviance(self, t: Array, theta: Array) -> Array:
        return 0.5 * ((t - theta) / self._deviation) ** 2

    def around_peak(self, t: Array, distance: Array) -> Array:
        return t + self._deviation * distance

    def coordinate(self, t: Array) -> Array:
        return (t - self._centre) / self._deviation

    def from_coordinate(self, u: Array) -> Array:
        return self._centre + self._deviation * u

    def table_edges(self) -> Array:
        low, high = self.coordinate(self.prior_range())
        return np.sinh(np.linspace(math.asinh(low - 20), math.asinh(high + 20), 9))

    def statistic_at(self, n: int, theta: Array, score: Array) -> Array:
        return theta + SCORES[score] * self._deviation / math.sqrt(n)

    def sum_of(self, n: Any, statistic: Array) -> Array:
        return n * self.coordinate(statistic[0])

    def statistic_of(self, n: Any, total: Array) -> Array:
        return self.from_coordinate(total / np.maximum(n, 1))[None]

    def log_step(self, count: int, added: Array, theta: float) -> Array:
        return self.log_likelihood(count, self.statistic_of(count, added), theta)

    def spacings(self, count: int) -> list[float]:
        return [spacing * math.sqrt(count) for spacing in _SPACINGS]

    def log_density(self, count: int, y: Array, t: Array) -> Array:
        return -count * self.deviance(y, t)

    def draw_average(self, rng: np.random.Generator, count: int, theta: Array) -> Array:
        return theta + rng.standard_normal(len(theta)) * (self._deviation / math.sqrt(count))

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        noise = self._deviation**2 / count
        spread = np.sqrt(noise + np.maximum(posterior.variance, self._deviation**2 / n))
        reach = spread * reach_in_deviations(posterior.probability)
        low, high = np.nanmin(posterior.mean - reach, axis=0), np.nanmax(posterior.mean + reach, axis=0)
        source, y = midpoints(low, high, 0.6 * math.sqrt(noise) / fineness)
        return self.moves_through(n, count, statistic, posterior, source, y, np.zeros(1))

    def covered(self, bounds: Array) -> tuple[float, float]:
        return bounds[0, 0], bounds[0, 1]

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        chi_square = spread / self._deviation**2
        # Rounded readings repeat by chance, so a small spread counts only from the eighth value on.
        if (n > 1 and special.chdtrc(n - 1, chi_square) < 1e-9) or (n > 7 and special.chdtr(n - 1, chi_square) < 1e-9):
            return f"its variance is {spread / (n - 1):.3g} where the model says {self._deviation**2:.3g}"
        return super().surprise(n, statistic, spread)
