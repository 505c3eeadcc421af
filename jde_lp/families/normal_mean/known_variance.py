"""A normal mean with a known variance. The statistic is the sample mean."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from jde_lp.dynamics import Masses, Moves, Posterior
from jde_lp.dynamics.arrays import exponential_totals
from jde_lp.dynamics.parts import Coordinates, Meshes, StabilisedScale
from jde_lp.dynamics.recursion import Argument, Recursion
from jde_lp.dynamics.running_sum import RunningSum
from jde_lp.errors import InputError
from jde_lp.families.numerics.one_parameter import SCORES, ContinuousDynamics
from jde_lp.families.numerics.steps import interpolated, midpoints, normalised_moves, reach_in_deviations
from jde_lp.grid.sum_lattices import SumLattices
from jde_lp.model.prior import Prior
from jde_lp.model.reference import Component
from jde_lp.running.inference.convolution import SumLaw
from jde_lp.support.arrays import Array

# In deviations of one step. Up to the first, a sum over the lattice has the moments of the integral to 10⁻⁴.
_SPACINGS = (1.2, 0.6, 0.3, 0.15, 0.075)
_MOST_DEVIATIONS = 1e11  # from 0; a double then still resolves 10⁻⁵ of a deviation


class NormalMeanDynamics(ContinuousDynamics, RunningSum):
    labels = ("sample mean",)
    coordinates = Coordinates(theta_axis=0)
    meshes = Meshes(SumLattices.of)
    stopped_law = SumLaw
    positive = False

    def __init__(self, components: Sequence[Component], deviation: float) -> None:
        super().__init__(components)
        self._deviation = deviation
        self._centre = float(np.mean([prior.quantile_ladder[1][14] for prior in self.priors]))
        require_precision(self.priors, deviation**2, f"{deviation**2:g}")
        self.at_theta = replace(self.at_theta, quick_totals=self._totals)

    def recursion(self) -> Recursion:
        mean = Argument.of_location("mean", self._centre, self._deviation)
        return Recursion(("mean = mean + (x - mean) / n",), ("mean",), lambda _: [mean], lambda n, at, _: at)

    def deviance(self, t: Array, theta: Array) -> Array:
        return 0.5 * ((t - theta) / self._deviation) ** 2

    def _totals(self, masses: Masses, theta: Array, baseline: Array | None) -> Array:
        n, (t,), log_reference, mass = masses
        unit = np.sqrt(n / 2) / self._deviation
        factors, terms = np.c_[theta - self._centre, np.ones(len(theta))], np.array([unit, unit * (self._centre - t)])
        return exponential_totals(factors, terms, -log_reference, mass, is_normal=True)[:, None]

    def around_peak(self, t: Array, distance: Array) -> Array:
        return t + self._deviation * distance

    def statistic_of_estimate(self, n: Any, estimate: Array) -> Array:
        return estimate[None]

    def scale(self, horizon: int) -> StabilisedScale:
        return StabilisedScale.straight(float(self.priors[0].at_score(np.zeros(1))[0]), self._deviation)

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
        t = statistic[0].take(source)
        following, innovation = t + (y - t) * (count / (n + count)), self.deviance(y, t) * (n * count / (n + count))
        log_mixture = interpolated(lambda mean: self.log_mixture(n + count, mean[None]), following)
        return normalised_moves(source, following[None], log_mixture - innovation)

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        chi_square = spread / self._deviation**2
        # Rounded readings repeat by chance, so a small spread counts only from the eighth value on.
        if (n > 1 and special.chdtrc(n - 1, chi_square) < 1e-9) or (n > 7 and special.chdtr(n - 1, chi_square) < 1e-9):
            return f"its variance is {spread / (n - 1):.3g} where the model says {self._deviation**2:.3g}"
        return super().surprise(n, statistic, spread)


def require_precision(priors: Sequence[Prior], variance: float, shown: str) -> None:
    reach = max(np.abs(prior.quantile_ladder[1]).max() for prior in priors)
    if reach > _MOST_DEVIATIONS * math.sqrt(variance):
        raise InputError(
            f"variance ({shown}) is too small beside priors that reach {reach:g}"
            " for double precision. Subtract an offset from the data, or truncate the priors.",
            code="beyond_precision",
            field="variance",
        )
