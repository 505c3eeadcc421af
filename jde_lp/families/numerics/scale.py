"""Families whose sufficient values follow a gamma law of known shape, and whose mean is a monotone function of θ."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from jde_lp.dynamics import Masses, Moves, Posterior
from jde_lp.dynamics.arrays import exponential_totals
from jde_lp.dynamics.parts import Coordinates, Display, Meshes, StabilisedScale
from jde_lp.dynamics.running_sum import RunningSum
from jde_lp.errors import InputError
from jde_lp.families.numerics.one_parameter import SCORES, ContinuousDynamics
from jde_lp.families.numerics.steps import LOG_NEGLIGIBLE, interpolated, most_points, normalised_moves
from jde_lp.families.numerics.tails import Tail, grid_ceiling
from jde_lp.grid.sum_lattices import SumLattices
from jde_lp.model.parameter_space import ParameterSpace, Span
from jde_lp.model.prior import Prior
from jde_lp.model.reference import Component
from jde_lp.running.inference.points import PointLaw
from jde_lp.support.arrays import Array, ragged_range

_TINY = 1e-150  # stands in for a statistic of exactly 0
_FAR_FACTOR = 1e12  # from the hypotheses: this far out every test stops at its first look
_SURE_FACTOR = 1e6  # one observation tells little of a scale, so only a huge factor is sure to show
_LEAST_MARGIN = 1.3  # a plot of close hypotheses still shows its curves flatten
_AROUND = 4.0  # beyond the priors' far tails by this factor, the data favours the outermost hypothesis
_DEEP_TAIL = 140.0  # in e-folds: as far as importance sampling follows a heavy tail
_PLACES = np.linspace(-5, 60, 1301)  # of a table that inverts v − e⁻ᵛ, for ratios from e⁻¹⁵³ to e⁶⁰
_LOG_RATIOS = _PLACES - np.exp(-_PLACES)
_SPACINGS = (0.6, 0.3, 0.15, 0.075)  # of a lattice for the sum, in deviations of one step at the least scale
_MOST_SCALE_RATIO = 2.5  # between the hypotheses, for one spacing to suit them all
# The first and the number of the masses that may change, in the order of trying. A density that starts flat would need
# a negative mass at 0, and one that is infinite there leaves room for fewer moments if no point lies at 0.
_FREE_MASSES = ((0, 4), (1, 4), (2, 4), (0, 2))
_LOG_NO_MASS = -50.0  # stands in for log 0, within what the factors of a lattice's kernel may span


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


class ScaleSpace(ParameterSpace):
    """θ is positive, and matters by its ratios."""

    plot_scale = "log"

    def admits(self, theta: Any, baseline: Any = None) -> Any:
        return (theta > self.least) & (theta <= self.most)

    def holds(self, low: float, high: float) -> bool:
        return super().holds(low, high) and high > 0

    def link(self, theta: Any) -> Any:
        return np.log(theta)

    def unlink(self, linked: Any) -> Any:
        return np.exp(linked)

    def spaced(self, low: float, high: float, count: int) -> Array:
        return np.geomspace(low, high, count)

    def even_law(self, low: float, high: float) -> dict[str, Any]:
        return {"dist": "loguniform", "a": low, "b": high}

    def floored(self, low: float, high: float) -> float:
        return max(low, high / _FAR_FACTOR)

    def widened(self, low: float, high: float, before: float, after: float) -> Span:
        return low / max((high / low) ** before, _LEAST_MARGIN), high * max((high / low) ** after, _LEAST_MARGIN)

    def around(self, low: float, high: float) -> Span:
        return self.floored(low, high) / _AROUND, high * _AROUND

    def beyond(self, theta: float, direction: int, n: int) -> float:
        return theta * _SURE_FACTOR ** (direction / math.sqrt(n))

    def tail_sampler(self, prior: Prior) -> Tail | None:
        """The estimate's error grows with θ, so the prior's far tail counts in β."""
        return tail if (tail := Tail(prior)).is_heavy else None


class _LogCoordinates(Coordinates):
    def __init__(self, dynamics: "ScaleDynamics") -> None:
        self._dynamics = dynamics
        if ceiling := grid_ceiling(dynamics.priors):
            end = dynamics.expected(ceiling)
            self.natural_bounds = np.array([[0, end] if dynamics.directions[0] > 0 else [end, math.inf]])

    def to_grid(self, n: int, statistic: Array) -> Array:
        return self._dynamics.coordinate(statistic)

    def from_grid(self, n: int, coordinates: Array) -> Array:
        return np.exp(coordinates)

    def grid_bounds(self, n: int, bounds: Array) -> Array:
        dynamics = self._dynamics
        least = min(bounds[0, 1] / 2, *(dynamics.landmarks(n, m).min() for m in range(len(dynamics.priors))))
        return self.to_grid(n, np.where(bounds > 0, bounds, least))  # the logarithm cannot start at 0

    def check_bounds(self, bounds: Sequence[tuple[float, float]]) -> None:
        if bounds[0][0] < 0:
            raise InputError(
                f"grid bounds must not be negative for the {self._dynamics.labels[0]}.", code="bad_value", field="grid"
            )

    def covered(self, bounds: Array) -> tuple[float, float]:
        return tuple(np.sort(self._dynamics.peak(bounds[0])))


class _GammaLaw(PointLaw):
    """A gamma step starts with a leap or a pole: too rough for a convolution."""

    def kinks(self, n: int, following: int, edges: Array) -> Array:
        """Where the sum has reached an edge already."""
        return edges * (following / n)


class ScaleDynamics(ContinuousDynamics, RunningSum):
    """A family gives the `shape` of its sufficient values, their mean at θ, and the inverse of that."""

    shape: float
    directions: tuple[int]
    display = Display(("log",))
    meshes = Meshes(SumLattices.of)
    stopped_law = _GammaLaw
    resolves_zero = True

    def __init__(self, components: Sequence[Component]) -> None:
        super().__init__(components)
        ends = np.maximum(self.prior_range(), _TINY)
        self.directions = (1 if self.expected(2 * ends[1]) > self.expected(ends[1]) else -1,)
        self.coordinates = _LogCoordinates(self)
        self._least_mean, self._most_mean = np.sort(np.maximum(self.expected(ends), _TINY)).tolist()
        self.at_theta = replace(self.at_theta, quick_totals=self._totals)

    @abstractmethod
    def expected(self, theta: Any) -> Any:
        """The mean of a sufficient value."""

    @abstractmethod
    def theta_of(self, mean: Any) -> Any: ...

    def statistic_of_estimate(self, n: Any, estimate: Array) -> Array:
        return self.expected(estimate)[None]

    def deviance(self, t: Array, theta: Array) -> Array:
        ratio = np.maximum(t, _TINY) / self.expected(theta)
        return self.shape * (ratio - 1 - np.log(ratio))

    def _totals(self, masses: Masses, theta: Array, baseline: Array | None) -> Array:
        """The log likelihood is linear in n and the sum, so a matrix product gives it at every θ."""
        n, (t,), log_reference, mass = masses
        known, t, means = self.shape * n, np.maximum(t, _TINY), self.expected(theta)
        factors, terms = np.c_[-1 / means, -np.log(means)], np.array([known * t, known])
        return exponential_totals(factors, terms, known * (1 + np.log(t)) - log_reference, mass)[:, None]

    def around_peak(self, t: Array, distance: Array) -> Array:
        with np.errstate(divide="ignore"):  # an infinite distance leads to an end of θ's range
            return self.theta_of(np.maximum(t, _TINY) * np.exp(self.directions[0] * distance / math.sqrt(self.shape)))

    def scale(self, horizon: int) -> StabilisedScale:
        unit = self.directions[0] * math.sqrt(self.shape)
        return StabilisedScale(
            lambda theta: unit * np.log(np.maximum(self.expected(np.maximum(theta, _TINY**2)), _TINY**2)),
            lambda place: self.theta_of(np.exp(place / unit)),
            abs(unit) * math.log(_FAR_FACTOR),
        )

    def coordinate(self, t: Array) -> Array:
        return np.log(np.maximum(t, _TINY))

    def from_coordinate(self, u: Array) -> Array:
        return np.exp(u)

    def log_stretch(self, t: Array) -> Array:
        return np.log(t)

    def table_edges(self) -> Array:
        low, high = np.log([self._least_mean, self._most_mean])
        edges = np.r_[low - np.array([70, 20, 6]), np.linspace(low - 1, high + 1, 6), high + np.array([6, 20])]
        if any(prior.quantile_ladder[1][-1] > 1e3 * prior.quantile_ladder[1][20] for prior in self.priors):
            edges = np.sort(np.r_[edges, high + _DEEP_TAIL if self.directions[0] > 0 else low - _DEEP_TAIL])
        return edges

    def statistic_at(self, n: int, theta: Array, score: Array) -> Array:
        return self.expected(np.maximum(theta, _TINY**0.25)) * gamma_quantile(n * self.shape, SCORES)[score]

    def sum_of(self, n: Any, statistic: Array) -> Array:
        return n * statistic[0] / self._least_mean

    def statistic_of(self, n: Any, total: Array) -> Array:
        return (np.maximum(total, 0) * self._least_mean / np.maximum(n, 1))[None]

    def log_step(self, count: int, added: Array, theta: float) -> Array:
        return _log_gamma_masses(count * self.shape, added * (self.shape * self._least_mean / self.expected(theta)))

    def spacings(self, count: int) -> list[float]:
        if self._most_mean > _MOST_SCALE_RATIO * self._least_mean:
            return []
        return [spacing * math.sqrt(count / self.shape) for spacing in _SPACINGS]

    def log_density(self, count: int, y: Array, t: Array) -> Array:
        return count * self.shape * (np.log(y / t) - y / t) - np.log(y)

    def draw_average(self, rng: np.random.Generator, count: int, theta: Array) -> Array:
        shape = count * self.shape
        return self.expected(np.maximum(theta, _TINY)) * rng.standard_gamma(shape, len(theta)) / shape

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        """A midpoint rule in v, where y = unit · exp(v − e⁻ᵛ): this tames the singular density at y = 0."""
        shape, known = count * self.shape, n * self.shape + 1
        live = posterior.probability > math.exp(LOG_NEGLIGIBLE)
        scales = np.where(live, self.expected(posterior.mean), np.nan)
        unit, largest = np.nanmin(scales, axis=0), np.nanmax(scales, axis=0)
        # With a vague prior, y over its scale is F-distributed; any other prior has lighter tails.
        least, most = special.fdtri(2 * shape, 2 * known, 1e-12), 1 / special.fdtri(2 * known, 2 * shape, 1e-12)
        low = np.interp(math.log(least) - 1 / known, _LOG_RATIOS, _PLACES)
        spans = np.interp(np.log(most * largest / unit), _LOG_RATIOS, _PLACES) - low
        spacing = max(0.3 / math.sqrt(max(shape, 1)) / fineness, spans.max() / most_points(len(spans)))
        source, position = ragged_range(np.ceil(spans / spacing).astype(np.intp))
        v = low + spacing * np.arange(0.5, position.max() + 1)  # all states share these
        log_ratio = v - (fall := np.exp(-v))
        added = (count / (n + count) * unit).take(source) * np.exp(log_ratio).take(position)
        following = (n / (n + count) * statistic[0]).take(source) + added

        def log_marginal(u: Array) -> Array:
            return self.log_mixture(n + count, np.exp(u)[None]) - (n + count) * self.shape * u

        log_weight = interpolated(log_marginal, self.coordinate(following))
        log_weight += (shape * log_ratio + np.log1p(fall)).take(position)
        return normalised_moves(source, following[None], log_weight)
