"""A prior on the variance, which all hypotheses share, and the likelihood of a mean averaged over it."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from jde_lp.dynamics.arrays import Masses, weighed_totals
from jde_lp.errors import InputError
from jde_lp.families.normal_variance import SharedMeanDynamics
from jde_lp.model.prior import Prior
from jde_lp.model.reference import Component
from jde_lp.support import checks
from jde_lp.support.arrays import Array, runs_of

# At a sum of squares of 0 the average is infinite if the prior has enough mass near 0. Adding a little to that sum is
# the same as fading the prior out below that little.
_LEAST_SQUARES = 1e-7  # of the prior's median
_NEAR_ZERO = 0.01  # the same


class _VariancePrior(Prior):
    _is_estimated = False


def checked_variance(given: Any) -> float | Prior:
    """A known variance, which a point prior is too, or its prior."""
    if not isinstance(given, Mapping | list | Prior) and not hasattr(given, "cdf"):
        return checks.number(given, "variance", above=0)
    try:
        read = _VariancePrior.from_dict if isinstance(given, Mapping | list) else _VariancePrior
        prior = given if isinstance(given, Prior) else read(given)
    except InputError as error:
        raise error.within("variance") from None
    if prior.value is not None:
        return checks.number(prior.value, "variance", above=0)
    if prior.support[0] < 0:
        raise InputError(
            f"variance: the prior {prior!r} covers negative values. Truncate it with low.",
            code="prior_outside_range",
            field="variance",
        )
    return prior


class VarianceAverage:
    """It depends on the data through n and the mean square about θ. `floor` is a variance too small to matter."""

    def __init__(self, prior: Prior) -> None:
        self.prior, self.law = prior, SharedMeanDynamics([Component(None, prior, 1.0)], 0.0)
        remote, rare, median = prior.quantile_ladder[1][[4, 9, 14]].tolist()
        self.least_squares = _LEAST_SQUARES * median if rare > _LEAST_SQUARES * median else max(rare, 1e-20 * median)
        self.floor, self.reaches_zero = max(remote, self.least_squares), remote < _NEAR_ZERO * median
        self._ceiling = math.exp(min(self.law.table_edges()[-1] - 1, 600))

    def log_density(self, n: int, square: Array) -> Array:
        """Of n observations, up to a term in n alone."""
        flat = np.ravel(square + self.least_squares / max(n, 1))
        # Far beyond the prior, any steady fall will do.
        evidence = self.law.log_evidence(n, np.minimum(flat, self._ceiling)[None], 0)
        return (evidence - n / 2 * (np.log(flat) + 1)).reshape(np.shape(square))

    def log_peak(self, n: int, spread: Array) -> Array:
        """Nearly the density at θ = x̄, but smooth as the sample variance `spread` goes to 0."""
        return self.log_density(n, spread + self.floor / max(n, 1))

    def log_likelihood(self, n: Any, mean: Array, spread: Array, theta: Any) -> Array:
        """Relative to `log_peak`. n is a number, or one for each state on the last axis."""
        square = spread + (mean - theta) ** 2
        if np.size(n) == 1:
            return self.log_density(int(np.max(n)), square) - self.log_peak(int(np.max(n)), spread)
        values = np.empty(square.shape)
        for count, part in runs_of(n):
            values[..., part] = self.log_density(count, square[..., part]) - self.log_peak(count, spread[part])
        return values

    def totals(self, masses: Masses, theta: Array, baseline: Array | None) -> Array:
        """One n at a time, so that each peak and each table serves all θ."""
        totals = np.zeros(len(theta))
        for count, part in runs_of(masses.n):
            (mean, spread), mass = masses.statistic[:, part], masses.mass[part]
            level = masses.log_reference[part] + self.log_peak(count, spread)
            totals += weighed_totals(partial(self._log_ratios, count, mean, spread, level), theta[:, None], mass)
        return totals[:, None]

    def _log_ratios(self, n: int, mean: Array, spread: Array, level: Array, theta: Array) -> Array:
        return self.log_density(n, spread + (mean - theta) ** 2) - level

    def typical(self, n: int, square: Array) -> Array:
        """The posterior's harmonic mean of the variance, which unlike its mean is always finite."""
        return np.exp(self.log_density(n, square) - self.log_density(n + 2, square * (n / (n + 2))))
