"""Families of counts. The statistic is the total count, which lives on the whole numbers."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from jde_lp.dynamics import Masses, Moves, Posterior, dynamics_of
from jde_lp.dynamics.arrays import exponential_totals
from jde_lp.dynamics.parts import MOST_EXACT_TOTALS, Lattice, Meshes, Pace, Sums
from jde_lp.dynamics.recursion import Argument, Recursion
from jde_lp.dynamics.running_sum import RunningSum
from jde_lp.errors import InputError
from jde_lp.families.numerics.one_parameter import OneParameterDynamics
from jde_lp.families.numerics.steps import normalised_moves, reach_in_deviations
from jde_lp.grid.ladder import Ladder
from jde_lp.grid.sum_lattices import CountLattices
from jde_lp.model.problem import Problem
from jde_lp.model.reference import Component
from jde_lp.running.inference.convolution import CountLaw
from jde_lp.support.arrays import Array, ragged_range
from jde_lp.support.progress import Tracker

NOISE_WIDENING = 1.3  # the normal approximation behind `statistic_at` understates one tail of small counts
_MOST_TOTAL = 1e13  # a log likelihood is a difference of terms this large, and then good to about 10⁻³
_KEPT_STAGES, _MOST_KEPT_TOTALS, _POINTS_PER_TOTAL = 512, 12_000, 4  # at most 50 MB


def _ladder(problem: Problem, whole: bool, tracker: Tracker) -> Ladder | None:
    dynamics: Any = dynamics_of(problem)
    usual = max(float(prior.at_score(np.zeros(1))[0]) for prior in dynamics.priors) * dynamics.size
    if (total := problem.horizon * (usual if math.isinf(dynamics.most) else dynamics.most)) > _MOST_TOTAL:
        raise InputError(
            f"The test would count up to about {total:.0e}, and the chances of counts beyond {_MOST_TOTAL:.0e} cannot "
            'be calculated exactly enough. Such a count is normal: use family = "normal-mean", or lower the horizon.',
            code="counts_too_large",
            field="horizon",
        )
    return CountLattices.of(problem, whole, tracker)


class CountDynamics(OneParameterDynamics, RunningSum):
    labels = ("total count",)
    pace = Pace(marginal_error=1e-8)
    meshes = Meshes(_ladder)
    stopped_law = CountLaw
    exact_tables = True

    def __init__(self, components: Sequence[Component], size: float, most: float) -> None:
        """An observation has the mean size · θ, and is at most `most`."""
        super().__init__(components)
        self.size, self.most, self.support = size, most, Lattice(most)
        self.tally = Sums(self.start, self.update)
        self.at_theta = replace(self.at_theta, quick_totals=self._totals)

    @abstractmethod
    def log_ways(self, count: int, total: Array) -> Array:
        """The factor of P(total of `count` observations) that does not depend on θ."""

    @abstractmethod
    def log_peak(self, n: Any, total: Array) -> Array:
        """The other factor, at its peak over θ."""

    @abstractmethod
    def predictive_moments(self, count: int, posterior: Posterior) -> tuple[Array, Array]:
        """Mean and variance of the next `count` observations' total, under each hypothesis."""

    def average(self, n: int, statistic: Array) -> Array:
        return statistic[0] / (n * self.size)

    def statistic_of_estimate(self, n: Any, estimate: Array) -> Array:
        return (n * self.size * estimate)[None]

    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array:
        return self.average(n, statistic)

    def sum_of(self, n: Any, statistic: Array) -> Array:
        return statistic[0]

    def statistic_of(self, n: Any, total: Array) -> Array:
        return total[None]

    def log_step(self, count: int, added: Array, theta: float) -> Array:
        return (
            self.log_ways(count, added) + self.log_peak(count, added) + self.log_likelihood(count, added[None], theta)
        )

    def spacings(self, count: int) -> list[float]:
        return [1.0]

    def _totals(self, masses: Masses, theta: Array, baseline: Array | None) -> Array:
        """The log likelihood is linear in n and the total, so a matrix product gives it at every θ."""
        n, (total,), log_reference, mass = masses
        # The slope is taken up to a usual count. Over a single one it would be lost in the rounding of a large size.
        ends = np.array([0.0, np.ceil(np.max(total / np.maximum(n, 1), initial=1))])
        none, many = (self.log_likelihood(1, ends[None], theta[:, None]) + self.log_peak(1, ends)).T
        base = -self.log_peak(np.maximum(n, 1), total) * (n > 0) - log_reference
        return exponential_totals(np.c_[none, (many - none) / ends[1]], np.array([n, total]), base, mass)[:, None]

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        return statistic + x

    def recursion(self) -> Recursion:
        most, size = float(min(self.most, 1e15)), float(self.size)
        steps = ("total = total + x", f"rate = total / (n * {size!r})")
        rate = Argument("rate", 0.0, most / size, 0.0, 1e-6 / size)
        valid = f"x >= 0 && x <= {most!r} && x == floor(x)"
        return Recursion(steps, ("total",), lambda _: [rate], lambda n, at, _: n * size * at, valid)

    def _log_marginal(self, n: int, total: Array) -> Array:
        """log ∫ exp(log likelihood) dprior, without the factor `log_ways`."""
        return self.log_peak(n, total) + self.log_mixture(n, total[None])

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        if count * self.most <= 8:
            low, stride = np.zeros(statistic.shape[1]), np.ones(statistic.shape[1])
            high = low + count * self.most
        else:
            mean, variance = self.predictive_moments(count, posterior)
            deviations = reach_in_deviations(posterior.probability)
            reach = deviations * np.sqrt(variance) + deviations**2 * (0.25 + 0.75 * count / n)  # counts are skewed
            low = np.maximum(np.floor(np.nanmin(mean - reach, axis=0)), 0)
            high = np.minimum(np.ceil(np.nanmax(mean + reach, axis=0)), count * self.most)
            narrowest = np.sqrt(np.where(np.isnan(deviations), np.inf, variance).min(axis=0))
            stride = np.maximum(np.floor(0.4 * narrowest / fineness), 1)
        source, position = ragged_range(((high - low) // stride + 1).astype(np.intp))
        added = low[source] + position * stride[source]
        total = statistic[0].take(source) + added
        log_ways = _by_value(lambda value: self.log_ways(count, value), added)
        least, most = int((statistic[0] + low).min()), int((statistic[0] + high).max())
        if math.isfinite(fineness) and most - least < min(_POINTS_PER_TOTAL * len(total), _MOST_KEPT_TOTALS):
            log_marginal = _log_marginals(self, n + count, least, most).take((total - least).astype(np.intp))
        else:
            log_marginal = _by_value(partial(self._log_marginal, n + count), total)
        return normalised_moves(source, total[None], log_ways + log_marginal)

    def opening(self, n: int, nodes: Array) -> Moves:
        marks = np.unique(np.concatenate([nodes, *(self.landmarks(n, m)[0] for m in range(len(self.priors)))]))
        if marks[-1] - marks[0] < MOST_EXACT_TOTALS:
            total = np.arange(math.floor(marks[0]), math.ceil(marks[-1]) + 1.0)
        else:
            total = np.unique(np.round(np.interp(np.arange(16 * len(marks)) / 16, np.arange(len(marks)), marks)))
        width = np.gradient(total) if len(total) > 1 else np.ones(1)
        log_weight = self.log_ways(n, total) + self._log_marginal(n, total) + np.log(width)
        return normalised_moves(np.zeros(len(total), dtype=np.intp), total[None], log_weight)


@lru_cache(_KEPT_STAGES)
def _log_marginals(dynamics: CountDynamics, n: int, least: int, most: int) -> Array:
    """Of each total in this range, which is the same on every level of a grid."""
    return dynamics._log_marginal(n, np.arange(least, most + 1.0))


def _by_value(function: Callable[[Array], Array], counts: Array) -> Array:
    """Once for each whole number in their range, where that is fewer."""
    least, most = counts.min(), counts.max()
    if most - least < len(counts):
        return function(np.arange(least, most + 1))[(counts - least).astype(np.intp)]
    return function(counts)
