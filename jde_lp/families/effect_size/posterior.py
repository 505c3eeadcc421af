"""The posterior of an effect size under a continuous prior, after a given number of observations."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from jde_lp.families.numerics.integrals import floored_variance, integrate
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.support.arrays import Array

_SPACING, _WIDEST_SPACING = 0.5, 0.2  # of a table: in standard errors, and in asinh(t / √freedom)
_MOST_KNOTS = 2000  # a wider span is so rare that integrals one by one cost less
_SURE_OF_SIGN = 10.0  # the likelihood of a sign has no peak, but is flat beyond this effect


class EffectLikelihood:
    """The likelihood of n observations, in the form that the posterior integrals take."""

    def __init__(self, log_likelihood: Callable[[int, Array, Array], Array], n: int, arms: int) -> None:
        self._log_likelihood, self.n, self.arms = log_likelihood, n, arms

    def deviance(self, t: Array, theta: Array) -> Array:
        return (self.at_peak(t) - self._log_likelihood(self.n, t[None], theta)) / self.n

    def at_peak(self, t: Array) -> Array:
        return self._log_likelihood(self.n, t[None], self._peak(t))

    def _peak(self, t: Array) -> Array:
        return t * (math.sqrt(self.arms / (self.n - 1)) if self.n > 1 else _SURE_OF_SIGN)

    def around_peak(self, t: Array, distance: Array) -> Array:
        peak = self._peak(t)
        return peak + distance * np.sqrt(self.arms + (self.n > 1) * peak**2 / (2 * self.arms))


class EffectPosterior:
    """Log evidence, mean and variance: splines over the values of t in `span`, and integrals one by one beyond."""

    def __init__(self, likelihood: EffectLikelihood, panels: PriorPanels, span: Array) -> None:
        self._likelihood, self._panels, n = likelihood, panels, likelihood.n
        self._unit = math.sqrt(likelihood.arms * max(n - 1, 1))
        low, high = np.arcsinh(span / self._unit)
        count = 4 + math.ceil((high - low) / min(_SPACING / self._unit, _WIDEST_SPACING))
        self._spline = None
        if n > 1 and count <= _MOST_KNOTS:
            knots = np.linspace(low, high, count)
            self._spline = scipy.interpolate.CubicSpline(
                knots, self._integrals(self._unit * np.sinh(knots)), axis=1, extrapolate=False
            )

    def __call__(self, t: Array) -> Array:
        values = self._spline(np.arcsinh(t / self._unit)) if self._spline else np.full((3, len(t)), np.nan)
        if (beyond := np.isnan(values[0])).any():
            distinct, places = np.unique(t[beyond], return_inverse=True)
            values[:, beyond] = self._integrals(distinct)[:, places]
        np.exp(values[2], out=values[2])
        return values

    def _integrals(self, t: Array) -> Array:
        evidence, mean, variance = integrate(self._likelihood, self._panels, np.array([self._likelihood.n]), t)[:, 0]
        evidence += self._likelihood.at_peak(t)
        return np.array([evidence, mean, np.log(floored_variance(mean, variance))])
