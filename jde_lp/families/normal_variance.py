"""Normal observations of known mean; θ is their variance.

Where the hypotheses share their mean, the statistic is the mean square about it. Where they do not, it is the
sample mean and the sample variance, from which each hypothesis gets its own mean square.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy
from scipy import special

from jde_lp.dynamics import Dynamics, Moments, Moves, Posterior
from jde_lp.dynamics.parts import Display, Mirror, Pace, Support, ThetaLaw
from jde_lp.families.numerics.mean_and_variance import (
    LABELS,
    PLOT_SCALES,
    MomentCoordinates,
    drawn,
    first_moves,
    next_moves,
    updated,
)
from jde_lp.families.numerics.one_parameter import SCORES, gauss_cells, score_ball
from jde_lp.families.numerics.scale import ScaleDynamics, ScaleSpace, gamma_quantile
from jde_lp.families.numerics.steps import reach_in_deviations
from jde_lp.families.numerics.surprise import describe_distance
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class NormalVariance(Likelihood):
    """x ~ N(mean, θ), with the `mean` of each hypothesis (default 0).

    >>> NormalVariance().parameter
    'variance'
    """

    name = "normal-variance"
    parameter = "variance"
    _starter = Starter(
        theta="the variance of normal observations",
        likelihood="",
        first='prior = { dist = "uniform", low = 0.8, high = 1.2 }\nmean = 0    # known; hypotheses may differ in it',
        second='prior = { dist = "uniform", low = 2, high = 5 }\nmax_mse = 0.5',
    )
    parameter_range = (0.0, math.inf)
    takes_mean = True

    def _bind(self, components: Sequence[Component]) -> Dynamics:
        means = np.array([part.hypothesis.mean or 0.0 for part in components if part.hypothesis])
        return SharedMeanDynamics(components, means[0]) if np.ptp(means) == 0 else OwnMeansDynamics(components, means)

    def _space(self) -> ScaleSpace:
        return _Variances(self)


class _Variances(ScaleSpace):
    def why_no_single_theta(self, hypotheses: Sequence[Hypothesis]) -> str | None:
        if len({hypothesis.mean or 0.0 for hypothesis in hypotheses}) > 1:
            return "the hypotheses differ in their mean, so a variance alone does not say how the data is distributed"
        return None


class SharedMeanDynamics(ScaleDynamics):
    labels = ("mean square about the known mean",)
    shape = 0.5

    def __init__(self, components: Sequence[Component], mean: float) -> None:
        super().__init__(components)
        self._mean = mean

    def expected(self, theta: Any) -> Any:
        return theta

    def theta_of(self, mean: Any) -> Any:
        return mean

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        return super().update(n, statistic, (x - self._mean) ** 2)


class OwnMeansDynamics(Dynamics):
    labels = LABELS
    support = Support(-math.inf, -math.inf)
    pace = Pace(jumps=False, marginal_error=0.01)
    display = Display(PLOT_SCALES)

    def __init__(self, components: Sequence[Component], means: Array) -> None:
        super().__init__(components)
        self._means = means
        self._about_mean = SharedMeanDynamics(components, 0.0)
        self._floor = min(float(prior.quantile_ladder[1][12]) for prior in self.priors)
        self.at_theta, self.coordinates = ThetaLaw(self.log_likelihood), MomentCoordinates(1, self._floor)
        self.coordinates.mirror = self._find_mirror()
        if (variances := self._about_mean.coordinates.natural_bounds) is not None:
            reach = 2 * math.sqrt(variances[0, 1])
            self.coordinates.natural_bounds = np.r_[[[means.min() - reach, means.max() + reach]], variances]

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
        return updated(n, statistic, x)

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

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        freedom = n + 4
        reach = np.sqrt(posterior.mean * freedom * np.expm1(reach_in_deviations(posterior.probability) ** 2 / freedom))
        predictive = self._means[:, None], posterior.mean, reach
        return next_moves(n, statistic, posterior.probability, predictive, fineness, self.log_mixture)

    def opening(self, n: int, nodes: Array) -> Moves:
        x, log_width = gauss_cells(np.concatenate([nodes, *(self.landmarks(1, m)[0] for m in range(len(self.priors)))]))
        return first_moves(x, log_width, self.log_mixture)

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
        return drawn(rng, n, count, statistic, self._means[truth], theta)

    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        return self._about_mean.interval(n, self._mean_square(statistic, m), m, level)

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        hypotheses = range(len(self.priors))
        return describe_distance(
            min(self._about_mean.deviations(n, self._mean_square(statistic, m), m) for m in hypotheses)
        )


@cache
def _wide_normal_cloud() -> tuple[Array, Array]:
    """Quasi-random normal scores in three dimensions, spread wider and weighted back, so that tails are sampled."""
    widening = 1.5
    uniform = scipy.stats.qmc.Sobol(3, rng=0).random_base2(15)
    scores = widening * special.ndtri(np.clip(uniform.T, 1e-12, 1 - 1e-12))
    weight = np.exp(-0.5 * (1 - widening**-2) * (scores**2).sum(axis=0))
    return scores, weight / weight.sum()
