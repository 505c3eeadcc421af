"""Families whose sufficient values follow a gamma law of known shape, and whose θ sets its scale."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from jde_lp.errors import InputError
from jde_lp.families.dynamics import Moves, Posterior
from jde_lp.families.numerics.one_parameter import SCORES, ContinuousDynamics
from jde_lp.families.numerics.running_sum import RunningSum
from jde_lp.families.numerics.steps import LOG_NEGLIGIBLE, midpoints
from jde_lp.families.numerics.tails import grid_ceiling
from jde_lp.families.ruler import Ruler
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array

_TINY = 1e-150  # stands in for a statistic of exactly 0
_FAR_FACTOR = 1e12
_DEEP_TAIL = 140.0  # in e-folds: as far as importance sampling follows a heavy tail
_PLACES = np.linspace(-5, 60, 1301)
_LOG_RATIOS = _PLACES - np.exp(-_PLACES)
_SPACINGS = (0.6, 0.3, 0.15, 0.075)  # of a lattice for the sum, in deviations of one step at the least scale
_MOST_SCALE_RATIO = 2.5  # between the hypotheses, for one spacing to suit them all
# The first and the number of the masses that may change, in the order of trying. A density that starts flat would need
# a negative mass at 0, and one that is infinite there leaves room for fewer moments if no point lies at 0.
_FREE_MASSES = ((0, 4), (1, 4), (2, 4), (0, 2))
_LOG_NO_MASS = -50.0


def gamma_quantile(shape: float, score: Array) -> Array:
    """Of the gamma law with mean 1."""
    tail = special.ndtr(-np.abs(score))
    return np.where(score < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)) / shape


def _log_gamma_masses(shape: float, points: Array) -> Array:
    """Masses on evenly spaced points that stand for the gamma law of scale 1; NaN if none will do.

    The density at the points is right to high order, but for its edge at 0. The first few masses make up for that, by
    giving the law its true moments.
    """
    spacing = points[1] - points[0]
    log_masses = (shape - 1) * np.log(np.maximum(points, _TINY)) - points + math.log(spacing) - special.gammaln(shape)
    if special.gammainc(shape, 2 * spacing) < math.exp(LOG_NEGLIGIBLE) or points[0] >= spacing:
        return np.where(points > 0, log_masses, _LOG_NO_MASS)
    for first, count in _FREE_MASSES:
        powers, rest = points ** np.arange(count)[:, None], slice(first + count, None)
        lacking = special.poch(shape, np.arange(count)) - powers[:, rest] @ np.exp(log_masses[rest])
        if ((masses := np.linalg.solve(powers[:, first : first + count], lacking)) > 0).all():
            return np.r_[np.full(first, _LOG_NO_MASS), np.log(masses), log_masses[rest]]
    return np.full(len(points), np.nan)


class ScaleDynamics(ContinuousDynamics, RunningSum):
    scale_parameter = True
    plot_scales = ("log",)
    shape: float
    power: int  # the expectation of a sufficient value is θ ** power

    def __init__(self, components: Sequence[Component]) -> None:
        super().__init__(components)
        if ceiling := grid_ceiling(self.priors):
            self.natural_bounds = np.array([[0, ceiling] if self.power > 0 else [1 / ceiling, math.inf]])
        self._least_mean, self._most_mean = np.sort(np.maximum(self.prior_range(), _TINY) ** float(self.power)).tolist()

    def deviance(self, t: Array, theta: Array) -> Array:
        ratio = np.maximum(t, _TINY) * theta ** float(-self.power)
        return self.shape * (ratio - 1 - np.log(ratio))

    def around_peak(self, t: Array, distance: Array) -> Array:
        return np.maximum(t, _TINY) ** float(self.power) * np.exp(distance / math.sqrt(self.shape))

    def ruler(self, horizon: int) -> Ruler:
        unit = math.sqrt(self.shape)
        return Ruler(
            lambda theta: unit * np.log(np.maximum(theta, _TINY**2)),
            lambda place: np.exp(place / unit),
            unit * math.log(_FAR_FACTOR),
        )

    def coordinate(self, t: Array) -> Array:
        return np.log(np.maximum(t, _TINY))

    def from_coordinate(self, u: Array) -> Array:
        return np.exp(u)

    def to_axes(self, n: int, statistic: Array) -> Array:
        return self.coordinate(statistic)

    def from_axes(self, n: int, coordinates: Array) -> Array:
        return np.exp(coordinates)

    def log_stretch(self, t: Array) -> Array:
        return np.log(t)

    def table_edges(self) -> Array:
        low, high = np.sort(self.power * self.coordinate(self.prior_range()))
        edges = np.r_[low - np.array([70, 20, 6]), np.linspace(low - 1, high + 1, 6), high + np.array([6, 20])]
        if any(prior.quantile_ladder[1][-1] > 1e3 * prior.quantile_ladder[1][20] for prior in self.priors):
            edges = np.sort(np.r_[edges, (high if self.power > 0 else low) + self.power * _DEEP_TAIL])
        return edges

    def statistic_at(self, n: int, theta: Array, score: Array) -> Array:
        return np.maximum(theta, _TINY**0.25) ** float(self.power) * gamma_quantile(n * self.shape, SCORES)[score]

    def sum_of(self, n: Any, statistic: Array) -> Array:
        return n * statistic[0] / self._least_mean

    def statistic_of(self, n: Any, total: Array) -> Array:
        return (np.maximum(total, 0) * self._least_mean / np.maximum(n, 1))[None]

    def log_step(self, count: int, added: Array, theta: float) -> Array:
        return _log_gamma_masses(count * self.shape, added * (self.shape * self._least_mean / theta**self.power))

    def spacings(self, count: int) -> list[float]:
        if self._most_mean > _MOST_SCALE_RATIO * self._least_mean:
            return []
        return [spacing * math.sqrt(count / self.shape) for spacing in _SPACINGS]

    def log_density(self, count: int, y: Array, t: Array) -> Array:
        return count * self.shape * (np.log(y / t) - y / t) - np.log(y)

    def draw_average(self, rng: np.random.Generator, count: int, theta: Array) -> Array:
        shape = count * self.shape
        return np.maximum(theta, _TINY) ** float(self.power) * rng.standard_gamma(shape, len(theta)) / shape

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        """A midpoint rule in v, where y = unit · exp(v − e⁻ᵛ): this tames the singular density at y = 0."""
        shape, known = count * self.shape, n * self.shape + 1
        live = posterior.probability > math.exp(LOG_NEGLIGIBLE)
        scales = np.where(live, posterior.mean ** float(self.power), np.nan)
        unit, largest = np.nanmin(scales, axis=0), np.nanmax(scales, axis=0)
        # With a vague prior, y over its scale is F-distributed; any other prior has lighter tails.
        least, most = special.fdtri(2 * shape, 2 * known, 1e-12), 1 / special.fdtri(2 * known, 2 * shape, 1e-12)
        low = np.full(len(unit), np.interp(math.log(least) - 1 / known, _LOG_RATIOS, _PLACES))
        high = np.interp(np.log(most * largest / unit), _LOG_RATIOS, _PLACES)
        source, v = midpoints(low, high, 0.3 / math.sqrt(max(shape, 1)) / fineness)
        y = unit[source] * np.exp(v - np.exp(-v))
        return self.moves_through(n, count, statistic, posterior, source, y, np.log(y) + np.log1p(np.exp(-v)))

    def axis_bounds(self, n: int, bounds: Array) -> Array:
        least = min(bounds[0, 1] / 2, *(self.landmarks(n, m).min() for m in range(len(self.priors))))
        return self.to_axes(n, np.where(bounds > 0, bounds, least))  # the logarithm cannot start at 0

    def check_bounds(self, bounds: Sequence[tuple[float, float]]) -> None:
        if bounds[-1][0] < 0:
            raise InputError(f"grid bounds must not be negative for the {self.labels[-1]}.")

    def covered(self, bounds: Array) -> tuple[float, float]:
        low, high = np.sort(self.peak(bounds[-1]))
        return low, high
