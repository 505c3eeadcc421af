"""Normal observations whose variance has a prior, shared by all hypotheses; θ is their mean.

The statistic is the sample mean and the sample variance (over n). The variance is averaged over in every likelihood.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from jde_lp.dynamics import Dynamics, Moments, Moves, Posterior
from jde_lp.dynamics.parts import Display, Pace, Support, Tally, ThetaLaw
from jde_lp.dynamics.recursion import Argument, Recursion
from jde_lp.families.normal_mean.boundaries import nested_ranges
from jde_lp.families.normal_mean.integrals import MeanLikelihood
from jde_lp.families.normal_mean.known_variance import require_precision
from jde_lp.families.normal_mean.stopped_law import AveragedLaw
from jde_lp.families.normal_mean.table import MeanTable, octave_of
from jde_lp.families.normal_mean.variance_prior import VarianceAverage
from jde_lp.families.numerics.gauss import legendre_rule
from jde_lp.families.numerics.integrals import posterior_quantiles
from jde_lp.families.numerics.mean_and_variance import (
    LABELS,
    PLOT_SCALES,
    UPDATE_STEPS,
    MomentCoordinates,
    drawn,
    first_moves,
    next_moves,
    updated,
)
from jde_lp.families.numerics.one_parameter import SCORES, gauss_cells, score_ball
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.families.numerics.scale import gamma_quantile
from jde_lp.families.numerics.steps import normalised_moves, reach_in_deviations
from jde_lp.families.numerics.surprise import describe_distance, is_between_regions, nearest_thetas
from jde_lp.model.prior import Prior
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array, log_sum_exp

_TABLE_MARGIN = 5.0  # the tables reach this many times as far as the landmarks, which costs few knots
_SLIVER = 1e-9  # of the least variance that matters; a spline needs some width
_MARGINAL_CELLS = (250, 25)  # per axis, each with two Gauss points
_TIED = 1e-24  # of the prior's median; such a sample variance is left over from arithmetic
_FEWEST_FOR_SMALL_SPREAD = 8  # rounded readings repeat by chance


class UnknownVarianceDynamics(Dynamics):
    labels = LABELS
    directions = (1, 0)
    support = Support(-math.inf, 0)
    pace = Pace(jumps=False, marginal_error=2e-3)
    display = Display(PLOT_SCALES, nested_ranges)
    stopped_law = AveragedLaw

    def __init__(self, components: Sequence[Component], variance: Prior) -> None:
        super().__init__(components)
        self._variance, self._average = variance, VarianceAverage(variance)
        self._panels = {m: PriorPanels(prior, False) for m, prior in enumerate(self.priors) if prior.value is None}
        self._tables: dict[tuple[int, int], MeanTable] = {}
        self._table_bounds: dict[int, Array] = {}
        low, self._median = variance.quantile_ladder[1][[12, 14]].tolist()
        require_precision(self.priors, self._median, f"about {self._median:g}")
        self.at_theta = ThetaLaw(self.log_likelihood, quick_totals=self._average.totals)
        self.coordinates = MomentCoordinates(0, low)
        self._tied = _TIED * self._median if self._average.reaches_zero else 0.0
        self.tally = _TiedReadings(self._tied)

    def recursion(self) -> Recursion:
        steps = (*UPDATE_STEPS, f"waits = variance < {self._tied!r} && n > 1")
        centre = float(np.mean([prior.quantile_ladder[1][14] for prior in self.priors]))
        mean = Argument.of_location("mean", centre, math.sqrt(self._median))
        arguments = [mean, Argument("variance", 0.0, 1e100, 0.0, self._median)]
        return Recursion(steps, ("mean", "variance"), lambda _: arguments, lambda n, at, _: at, tolerances=(1e-3, 3e-2))

    def log_likelihood(self, n: Any, statistic: Array, theta: Any, baseline: Any = None, m: int | None = None) -> Array:
        return self._average.log_likelihood(n, statistic[0], statistic[1], theta)

    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array:
        return statistic[0]

    def moments(self, n: int, statistic: Array, m: int) -> Moments:
        if n and m in self._panels:
            return Moments(*self._table(n, m)(n, statistic, 3))
        mean, variance = self._panels[m].mean_and_variance if m in self._panels else (self.priors[m].value, 0.0)
        evidence = self.log_evidence(n, statistic, m)
        return Moments(evidence, np.full(len(evidence), mean), np.full(len(evidence), variance))

    def log_evidence(self, n: int, statistic: Array, m: int) -> Array:
        if n == 0:
            return np.zeros(statistic.shape[1])
        if m in self._panels:
            return self._table(n, m)(n, statistic, 1)[0]
        return self.log_likelihood(n, statistic, self.priors[m].value)

    def _table(self, n: int, m: int) -> MeanTable:
        least, m = octave_of(n), self.priors.index(self.priors[m])
        if (least, m) not in self._tables:
            self._tables[least, m] = MeanTable(self._average, self._panels[m], least, self._bounds(n))
        return self._tables[least, m]

    def _bounds(self, n: int) -> Array:
        """Of the tables: (low, high) per axis."""
        if (least := octave_of(n)) not in self._table_bounds:
            means, spreads = self._all_landmarks(max(least, 2))
            reach = _TABLE_MARGIN * np.ptp(means)
            # One observation has no spread, so a sliver of that axis will do.
            most = _TABLE_MARGIN * spreads.max() + reach**2 if least > 1 else _SLIVER * self._average.floor
            self._table_bounds[least] = np.array([[means.min() - reach, means.max() + reach], [0, most]])
        return self._table_bounds[least]

    def _log_density(self, n: int, statistic: Array) -> Array:
        """Of the observations themselves under the reference mixture, up to a constant."""
        # The tables reach so far that what lies beyond them has no weight, and is not worth integrating.
        within, (mean, spread) = np.clip(statistic, *self._bounds(n).T[..., None]), statistic
        peak = self._average.log_peak(n, spread) if self._panels else 0.0
        densities = [
            self.log_evidence(n, within, m) + peak
            if prior.value is None
            else self._average.log_density(n, spread + (mean - prior.value) ** 2)
            for m, prior in enumerate(self.priors)
        ]
        return log_sum_exp(densities + np.log(self.probability)[:, None])

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        square = statistic[1] + (statistic[0] - posterior.mean) ** 2 + posterior.variance
        noise = self._average.typical(n, square + self._average.floor / n)
        freedom = n + 3
        tails = freedom * np.expm1(reach_in_deviations(posterior.probability) ** 2 / freedom)
        predictive = posterior.mean, noise, np.sqrt((noise + posterior.variance) * tails)
        return next_moves(n, statistic, posterior.probability, predictive, fineness, self._log_density)

    def opening(self, n: int, nodes: Array) -> Moves:
        means = self._all_landmarks(1)[0]
        return first_moves(*gauss_cells(np.r_[nodes, _edges(means, 1000)]), self._log_density)

    def marginal(self, n: int) -> Moves:
        """Gauss points in the sample mean and in the log of the sample variance."""
        if n == 1:
            return self.opening(1, np.empty(0))
        means, spreads = self._all_landmarks(n)
        (x, x_width), (y, y_width) = map(_gauss_pairs, map(_edges, (means, np.log(spreads)), _MARGINAL_CELLS))
        statistic = np.array([np.repeat(x, len(y)), np.tile(np.exp(y), len(x))])
        log_weight = self._log_density(n, statistic) + np.add.outer(x_width, y_width + (n - 1) / 2 * y).ravel()
        return normalised_moves(np.zeros(len(log_weight), dtype=np.intp), statistic, log_weight)

    def landmarks(self, n: int, m: int) -> Array:
        prior_score, variance_score, mean_score, spread_score = score_ball(4, stride=2)
        variance = np.maximum(self._variance.quantile_ladder[1], self._average.floor / 100)[variance_score]
        spread = gamma_quantile((n - 1) / 2, SCORES)[spread_score] * (n - 1) / n if n > 1 else 0
        theta = self.priors[m].quantile_ladder[1][prior_score]
        return np.array([theta + SCORES[mean_score] * np.sqrt(variance / n), variance * spread])

    def _all_landmarks(self, n: int) -> Array:
        return np.concatenate([self.landmarks(n, m) for m in range(len(self.priors))], axis=1)

    def with_nuisance(self, rng: np.random.Generator, theta: Array, baseline: float | None) -> Array:
        return np.array([theta, self._variance.sample(rng, len(theta))])

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        return drawn(rng, n, count, statistic, *theta)

    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        levels = np.array([1 - level, 1 + level]) / 2
        if n == 0 or m not in self._panels:
            low, high = self.priors[m].at_score(special.ndtri(levels))
        else:
            likelihood = MeanLikelihood.of(self._average, n, *statistic)
            low, high = posterior_quantiles(likelihood, self._panels[m], n, 0, levels)
        return float(low), float(high)

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        mean = float(statistic[0, 0])
        if n > 1:
            seen = statistic[1:] * n / (n - 1)
            counts = n >= _FEWEST_FOR_SMALL_SPREAD or seen[0, 0] > self._median
            if counts and describe_distance(self._average.law.deviations(n - 1, seen, 0)):
                return f"its variance is {seen[0, 0]:.3g} where the model's prior has the median {self._median:.3g}"
        if is_between_regions(self.hypotheses, mean):
            return None
        nearest = nearest_thetas(self.components[: len(self.hypotheses)], mean)
        return describe_distance(math.sqrt(2 * max(-self.log_likelihood(n, statistic, nearest).max(), 0)))


class _TiedReadings(Tally):
    """The statistic, and the last n at which the sample variance was below `least`, so that the test had to wait."""

    def __init__(self, least: float) -> None:
        self._least = least

    def empty(self, runs: int) -> Array:
        return np.zeros((3, runs))

    def added(self, n: int, tally: Array, x: Array) -> Array:
        statistic = updated(n, tally, x)
        return np.r_[statistic, [np.where(self.must_wait(n + 1, statistic), n + 1, tally[2])]]

    def statistic(self, n: int, tally: Array) -> Array:
        return tally[:2]

    def must_wait(self, n: int, tally: Array) -> Array:
        return (tally[1] < self._least) & (n > 1)

    def warnings(self, n: int, tally: Array) -> list[str]:
        if not (until := int(tally[2, 0])):
            return []
        return [
            f"The first {until} observations are tied, which the prior takes for a variance near 0. The test does not "
            "stop on such data before its horizon. Record more digits, or truncate the prior of the variance with low."
        ]


def _edges(marks: Array, cells: int) -> Array:
    """Evenly in the rank of the distinct marks, and closer in their sparse tails."""
    marks = np.unique(marks)
    ranks = (len(marks) - 1) * (1 - np.cos(np.linspace(0, math.pi, cells + 1))) / 2
    return np.unique(np.interp(ranks, np.arange(len(marks)), marks))


def _gauss_pairs(edges: Array) -> tuple[Array, Array]:
    nodes, weights = legendre_rule(edges[:-1], edges[1:], 2)
    return nodes.ravel(), np.log(weights).ravel()
