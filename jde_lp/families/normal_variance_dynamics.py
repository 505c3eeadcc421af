"""The two statistics of a normal variance.

Where the hypotheses share their mean, the statistic is the mean square about it. Where they do not, it is the
sample mean and the sample variance, from which each hypothesis gets its own mean square.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import special, stats

from jde_lp.families.dynamics import Dynamics, Mirror, Moments, Moves, Posterior
from jde_lp.families.numerics.one_parameter import SCORES, describe_distance, gauss_cells, score_ball
from jde_lp.families.numerics.scale import ScaleDynamics, gamma_quantile
from jde_lp.families.numerics.steps import midpoints, normalised_moves, reach_in_deviations
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array


class SharedMeanDynamics(ScaleDynamics):
    labels = ("mean square about the known mean",)
    shape = 0.5
    power = 1

    def __init__(self, components: Sequence[Component], mean: float) -> None:
        super().__init__(components)
        self._mean = mean

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        return super().update(n, statistic, (x - self._mean) ** 2)


class OwnMeansDynamics(Dynamics):
    labels = ("sample mean", "sample variance")
    jumps = False
    has_likelihood = True
    marginal_error = 0.01
    scale_parameter = True
    plot_scales = ("linear", "sqrt")  # most runs end at small variances, which a linear axis would squash

    def __init__(self, components: Sequence[Component], means: Array) -> None:
        super().__init__(components)
        self._means = means
        self._about_mean = SharedMeanDynamics(components, 0.0)
        self._floor = min(float(prior.quantile_ladder[1][12]) for prior in self.priors)
        self.mirror = self._find_mirror()
        if (variances := self._about_mean.natural_bounds) is not None:
            reach = 2 * math.sqrt(variances[0, 1])
            self.natural_bounds = np.r_[[[means.min() - reach, means.max() + reach]], variances]

    def _find_mirror(self) -> Mirror | None:
        centre = (self._means.min() + self._means.max()) / 2
        count = len(self._means)
        matches = np.abs(self._means[:, None] + self._means - 2 * centre) < 1e-12 * np.ptp(self._means)
        matches &= self.probability[:, None] == self.probability
        matches &= np.array([[first == second for first in self.priors] for second in self.priors])
        partner = matches.argmax(axis=1)
        return Mirror(centre, partner) if matches.sum() == count and matches.any(axis=1).all() else None

    def _mean_square(self, statistic: Array, m: int) -> Array:
        return np.maximum(statistic[1] + (statistic[0] - self._means[m]) ** 2, 1e-20 * self._floor)[None]

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        shift = (x - statistic[0]) / (n + 1)
        return np.array([statistic[0] + shift, n / (n + 1) * statistic[1] + n * shift**2])

    def moments(self, n: int, statistic: Array, m: int) -> Moments:
        square = self._mean_square(statistic, m)
        evidence, mean, variance = self._about_mean.moments(n, square, m)
        return Moments(evidence - n / 2 * np.log(square[0]), mean, variance)

    def log_evidence(self, n: int, statistic: Array, m: int) -> Array:
        square = self._mean_square(statistic, m)
        return self._about_mean.log_evidence(n, square, m) - n / 2 * np.log(square[0])

    def log_likelihood(self, n: Any, statistic: Array, theta: Any, baseline: Any = None, m: int | None = None) -> Array:
        square = self._mean_square(statistic, m or 0)[0]
        return -n / 2 * (square / theta + np.log(theta) - 1)

    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array:
        return self._mean_square(statistic, m)[0]

    def to_axes(self, n: int, statistic: Array) -> Array:
        return np.array([statistic[0], np.log1p(statistic[1] * (n / self._floor))])

    def from_axes(self, n: int, coordinates: Array) -> Array:
        return np.array([coordinates[0], np.expm1(coordinates[1]) * (self._floor / n)])

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        """A midpoint rule in v, where x = centre + unit · sinh(v): the predictive has the tails of Student's t."""
        means = self._means[:, None]
        centre = (posterior.probability * means).sum(axis=0)
        unit = 2 / np.sqrt((posterior.probability / posterior.mean).sum(axis=0))
        freedom = n + 4
        reach = np.sqrt(posterior.mean * freedom * np.expm1(reach_in_deviations(posterior.probability) ** 2 / freedom))
        low = np.arcsinh((np.nanmin(means - reach, axis=0) - centre) / unit)
        high = np.arcsinh((np.nanmax(means + reach, axis=0) - centre) / unit)
        source, v = midpoints(low, high, 0.25 / fineness)
        following = self.update(n, statistic.take(source, axis=1), centre[source] + unit[source] * np.sinh(v))
        return normalised_moves(source, following, self.log_mixture(n + 1, following) + np.log(np.cosh(v)))

    def opening(self, n: int, nodes: Array) -> Moves:
        x, log_width = gauss_cells(np.concatenate([nodes, *(self.landmarks(1, m)[0] for m in range(len(self.priors)))]))
        first = np.array([x, np.zeros(len(x))])
        return normalised_moves(np.zeros(len(x), dtype=np.intp), first, self.log_mixture(1, first) + log_width)

    def _statistic_at(self, n: int, m: int, theta: Array, mean_score: Array, spread_score: Array) -> Array:
        fine = np.linspace(-8, 8, 321)
        spread = np.interp(spread_score, fine, gamma_quantile((n - 1) / 2, fine)) * (n - 1) / n if n > 1 else 0
        return np.array([self._means[m] + mean_score * np.sqrt(theta / n), theta * spread])

    def landmarks(self, n: int, m: int) -> Array:
        prior_score, mean_score, spread_score = score_ball(3, stride=2)
        theta = self.priors[m].quantile_ladder[1][prior_score]
        return self._statistic_at(n, m, theta, SCORES[mean_score], SCORES[spread_score])

    def marginal(self, n: int) -> Moves:
        scores, weight = _wide_normal_cloud()
        fine = np.linspace(-7, 7, 561)
        clouds = [
            self._statistic_at(n, m, np.interp(scores[0], fine, prior.at_score(fine)), scores[1], scores[2])
            for m, prior in enumerate(self.priors)
        ]
        weights = np.outer(self.probability, weight).ravel()
        return Moves(np.zeros(len(weights), dtype=np.intp), np.concatenate(clouds, axis=1), weights)

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        shift = self._means[truth] + np.sqrt(theta / count) * rng.standard_normal(len(theta)) - statistic[0]
        total = n + count
        squares = n * statistic[1] + n * count / total * shift**2
        if count > 1:
            squares += theta * rng.chisquare(count - 1, len(theta))
        return np.array([statistic[0] + shift * (count / total), squares / total])

    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        return self._about_mean.interval(n, self._mean_square(statistic, m), m, level)

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        hypotheses = range(len(self.priors))
        return describe_distance(
            min(self._about_mean.deviations(n, self._mean_square(statistic, m), m) for m in hypotheses)
        )

    def check_bounds(self, bounds: Sequence[tuple[float, float]]) -> None:
        self._about_mean.check_bounds(bounds)

    def covered(self, bounds: Array) -> tuple[float, float]:
        return bounds[1, 0], bounds[1, 1]


@cache
def _wide_normal_cloud() -> tuple[Array, Array]:
    """Quasi-random normal scores in three dimensions, spread wider and weighted back, so that tails are sampled."""
    widening = 1.5
    uniform = stats.qmc.Sobol(3, rng=0).random_base2(15)
    scores = widening * special.ndtri(np.clip(uniform.T, 1e-12, 1 - 1e-12))
    weight = np.exp(-0.5 * (1 - widening**-2) * (scores**2).sum(axis=0))
    return scores, weight / weight.sum()
