"""The posterior median of θ, and the mean absolute error about it, from a family's likelihood at a single θ."""

from typing import NamedTuple

import numpy as np

from jde_lp.dynamics.arrays import Moments
from jde_lp.dynamics.parts import ThetaLaw
from jde_lp.model.prior import Prior
from jde_lp.support.arrays import Array

_SCORES = np.linspace(-8, 8, 6401)  # in the prior's normal score every posterior is smooth, also at the prior's ends
_DEVIATIONS = 16.0  # of the posterior, within which it is first sought; a skewed one has a long tail
_NEGLIGIBLE = 25.0  # nats below its peak
_SIDE = np.linspace(0, 1, 49)
_BOOLE = np.r_[7, np.tile([32, 12, 32, 14], len(_SIDE) // 4)[:-1], 7] * 2 / (45 * (len(_SIDE) - 1))
_STATES_AT_ONCE = 2048  # keeps the scratch arrays in the cache


class Median(NamedTuple):
    value: Array
    error: Array


class Medians:
    """Under the prior of hypothesis m."""

    def __init__(self, law: ThetaLaw, prior: Prior, m: int) -> None:
        self._law, self._m = law, m
        thetas = prior.at_score(_SCORES)
        self._scores, self._thetas = _SCORES[np.isfinite(thetas)], thetas[np.isfinite(thetas)]

    def at(self, n: Array, statistic: Array, moments: Moments) -> Median:
        found = np.array([moments.mean, np.sqrt(2 / np.pi * moments.variance)])  # what a normal posterior would have
        for start in range(0, len(n) if np.ptp(self._thetas) else 0, _STATES_AT_ONCE):
            block = slice(start, start + _STATES_AT_ONCE)
            with np.errstate(all="ignore"):  # where data lies beyond the prior's reach, nothing is found
                own = self._found(n[block], statistic[:, block], moments.mean[block], moments.variance[block] ** 0.5)
            found[:, block] = np.where(np.isfinite(own).all(axis=0), own, found[:, block])
        return Median(*found)

    def _found(self, n: Array, statistic: Array, mean: Array, deviation: Array) -> Array:
        def log_density(scores: Array) -> tuple[Array, Array]:
            theta = np.interp(scores, self._scores, self._thetas)
            fit = self._law.log_likelihood(n, statistic, theta, None, self._m)
            return theta, np.where(n > 0, fit, 0) - scores**2 / 2

        ends = np.interp(mean + np.outer([-1, 1], _DEVIATIONS * deviation), self._thetas, self._scores)
        scores, columns = np.linspace(ends[0], ends[1], 2 * len(_SIDE)), np.arange(len(n))
        logs = log_density(scores)[1]
        top = logs.max(axis=0)
        matters, density = logs > top - _NEGLIGIBLE, np.exp(logs - top)
        low = scores[np.maximum(matters.argmax(axis=0) - 1, 0), columns]
        high = scores[np.minimum(len(scores) - matters[::-1].argmax(axis=0), len(scores) - 1), columns]
        below = np.cumsum(density, axis=0)
        cell = (below < below[-1] / 2).sum(axis=0)
        within = 0.5 - (below[cell, columns] - below[-1] / 2) / density[cell, columns]
        middle = scores[cell, columns] + within * (scores[1] - scores[0])
        # Boole's rule on either side of the kink, and then one step of Newton's method.
        masses, errors = [], []
        for end in (low, high):
            theta, logs = log_density(middle + _SIDE[:, None] * (end - middle))
            weights = np.exp(logs - top) * _BOOLE[:, None] * np.abs(end - middle)
            masses.append(weights.sum(axis=0))
            errors.append((weights * np.abs(theta - theta[0])).sum(axis=0))
        surplus = masses[1] - masses[0]
        median = np.interp(middle + surplus / 2 / np.exp(logs[0] - top), self._scores, self._thetas)
        return np.array([median, (sum(errors) - surplus * (median - theta[0]) / 2) / sum(masses)])
