"""Normal observations of known variance; θ is their mean. The statistic is the sample mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from jde_lp.errors import InputError
from jde_lp.families.dynamics import Dynamics, Moves, Posterior, midpoints, reach_in_deviations
from jde_lp.families.numerics.one_parameter import SCORES, ContinuousDynamics
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import Likelihood
from jde_lp.support import checks
from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class NormalMean(Likelihood):
    """x ~ N(θ, variance)."""

    variance: float
    name = "normal-mean"
    parameter = "mean"

    def __post_init__(self) -> None:
        object.__setattr__(self, "variance", checks.number(self.variance, "variance", above=0))

    def bind(self, hypotheses: Sequence[Hypothesis]) -> Dynamics:
        return NormalMeanDynamics(hypotheses, math.sqrt(self.variance))


class NormalMeanDynamics(ContinuousDynamics):
    labels = ("sample mean",)
    positive = False

    def __init__(self, hypotheses: Sequence[Hypothesis], deviation: float) -> None:
        super().__init__(hypotheses)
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
        return self.moves_through(n, count, statistic, source, y, np.zeros(1))

    def covered(self, bounds: Array) -> tuple[float, float]:
        return bounds[0, 0], bounds[0, 1]

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        chi_square = spread / self._deviation**2
        # Rounded readings repeat by chance, so a small spread counts only from the eighth value on.
        if (n > 1 and special.chdtrc(n - 1, chi_square) < 1e-9) or (n > 7 and special.chdtr(n - 1, chi_square) < 1e-9):
            return f"its variance is {spread / (n - 1):.3g} where the model says {self._deviation**2:.3g}"
        return super().surprise(n, statistic, spread)
