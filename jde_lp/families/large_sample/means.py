"""A difference of two means, by Welch's t."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from jde_lp.dynamics.analysis.samples import Plan, Score, Subjects
from jde_lp.families.large_sample.scarcity import LEAST_SUBJECTS, too_few
from jde_lp.support.arrays import Array

_ROUNDING = 1e-14  # a deviation below this share of the mean is left over from arithmetic
_MOST_SKEWNESS = 0.3  # of the difference of the means; 20 normal values in each arm show that in under 1 of 1000 runs
_MOST_SHARED_SKEWNESS = 0.05  # the same, where both arms' values show it; it adds a quarter to one tail at t = 2
_REAL_SKEWNESS = 10.0  # of the values, times √n: four standard errors of normal ones
# Estimating the variances costs power in proportion to t² over its degrees of freedom, which is the same at every n.
_FREE_T_SQUARED = 0.07  # up to here that is under one point, and the plan is the textbook's
_COST_OF_T_SQUARED = 0.25  # in σ; half of it is what a t-test needs, and the rest is for arms of random size


@dataclass(frozen=True)
class Means(Subjects):
    """`squares` and `cubes` are sums of powers of x − mean."""

    means: Array
    squares: Array
    cubes: Array

    def with_rows(self, weights: Array, values: Array, deviations: Array) -> Self:
        sizes = weights.sum(axis=-1)
        means = (weights * values).sum(axis=-1) / np.maximum(sizes, 1)
        # A second pass, so that equal values have no variance at all.
        means += (weights * (values - means[..., None])).sum(axis=-1) / np.maximum(sizes, 1)
        shifts = values - means[..., None]
        squares = weights * shifts * shifts
        cubes = squares * shifts
        if deviations.any():
            within = np.maximum(weights - 1, 0) * deviations**2
            squares, cubes = squares + within, cubes + within * (3 * shifts + self._lean(values, deviations))
        return self.joined(Means(sizes, means, squares.sum(axis=-1), cubes.sum(axis=-1)))

    def _lean(self, means: Array, deviations: Array) -> Array | float:
        """The third moment over the second, as far as a summary shows it."""
        return 0.0

    def joined(self, other: "Means") -> Self:
        sizes, shift = self.sizes + other.sizes, other.means - self.means
        new = other.sizes / np.maximum(sizes, 1)
        between = self.sizes * new * shift * shift
        across = shift * (between * (1 - 2 * new) + 3 * ((1 - new) * other.squares - new * self.squares))
        squares, cubes = self.squares + other.squares + between, self.cubes + other.cubes + across
        return type(self)(sizes, self.means + new * shift, squares, cubes)

    def estimate(self) -> Array:
        return np.where(self.sizes.all(axis=0), self.means[1] - self.means[0], np.nan)

    def score(self, theta: Array | float) -> Score:
        return self._welch(self.estimate() - theta, 1)

    def _welch(self, excess: Array, factors: Array | int) -> Score:
        """`factors` are those of the arms' means in the excess."""
        freedom = np.where(self.sizes > 1, self.sizes - 1, np.nan)
        parts = factors**2 * self.squares / (freedom * self.sizes)
        varies = (self.squares > self.sizes * (_ROUNDING * self.means) ** 2).any(axis=0)
        variance = np.where(varies, parts.sum(axis=0), np.nan)
        error = np.sqrt(variance)
        z = _z_of_t(excess / error, _welch_freedom(parts / variance, freedom))
        return Score(z, error, np.zeros_like(z), parts[0] / variance)

    def why_no_statistic(self) -> str:
        return "An arm has only one subject" if self.sizes[:, 0].min() < 2 else "The values do not vary within the arms"

    def why_not_normal(self) -> str | None:
        if few := too_few(self.sizes, LEAST_SUBJECTS, "subjects"):
            return few
        variance, (control, treatment) = (self.squares / self.sizes**2).sum(), (self.cubes / self.sizes**3)[:, 0]
        is_skewed = abs(treatment - control) > _MOST_SKEWNESS * variance**1.5
        if is_skewed:
            return "the values are too skewed, or a few lie too far out, for arms of this size"
        return self._why_skewness_misleads()

    def _why_skewness_misleads(self) -> str | None:
        is_real = abs(self.cubes.sum()) / self.squares.sum() ** 1.5 * self.sizes.sum() > _REAL_SKEWNESS
        if is_real and abs(self._skewness_if_alike(1)[0]) > _MOST_SHARED_SKEWNESS:
            return 'the values are skewed and the arms unequal, which only effect = "mean-ratio" allows for'
        return None

    def _skewness_if_alike(self, factors: Array | int) -> Array:
        """Of the difference, by both arms together: one whose mean is too low has missed its largest values."""
        both = (factors**3 * self.cubes).sum(axis=0) / (factors**2 * self.squares).sum(axis=0) ** 1.5
        return both * (self.sizes[0] - self.sizes[1]) / np.sqrt(self.sizes.prod(axis=0))


def _welch_freedom(shares: Array, freedom: Array) -> Array:
    """`shares` are the arms' parts of the variance."""
    return 1 / (shares**2 / freedom).sum(axis=0)


def _z_of_t(t: Array, freedom: Array) -> Array:
    """The normal score with the same tail, or where that tail underflows its leading term."""
    size = -special.ndtri(special.stdtr(freedom, -np.abs(t)))
    if np.isinf(size).any():
        size = np.where(np.isinf(size), np.sqrt(2 * freedom * np.log(np.hypot(1, t / np.sqrt(freedom)))), size)
    return np.sign(t) * size


@dataclass(frozen=True)
class MeansPlan(Plan):
    planned: float | tuple[float, float]
    rows = "numbers"
    statistic = "the normal score of Welch's t"
    remedy = 'For normal values in equal arms with one deviation, family = "effect-size" with arms = 2 is exact.'

    @property
    def deviations(self) -> Array:
        return np.broadcast_to(self.planned, 2)

    def empty(self, runs: int) -> Means:
        return Means(*np.zeros((4, 2, runs)))

    def deviation(self, null: float, effect: float) -> float:
        parts = self.deviations**2 / self.shares
        t_squared = (effect - null) ** 2 / parts.sum() / _welch_freedom(parts / parts.sum(), self.shares)
        return math.sqrt(parts.sum()) * (1 + _COST_OF_T_SQUARED * max(math.log1p(t_squared - _FREE_T_SQUARED), 0))

    def expected(self, n: float, theta: float) -> Means:
        sizes = n * self.shares[:, None]
        squares = sizes * self.deviations[:, None] ** 2
        return replace(self.empty(1), sizes=sizes, means=self.means(np.array([theta])), squares=squares)

    def means(self, theta: Array) -> Array:
        return np.array([np.zeros_like(theta), theta])

    def drawn(self, rng: np.random.Generator, sample: Means, count: int, horizon: int, theta: Array) -> Means:
        """Normal values, through their means and sums of squares."""
        sizes, deviations = self.randomised(rng, count, len(theta)), self.deviations[:, None]
        means = self.means(theta) + deviations * rng.standard_normal(sizes.shape) / np.sqrt(np.maximum(sizes, 1))
        squares = 2 * deviations**2 * rng.standard_gamma(np.maximum(sizes - 1, 0) / 2)
        return sample.joined(Means(sizes, means, squares, np.zeros(sizes.shape)))
