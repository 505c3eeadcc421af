"""The posterior of an effect size under a continuous prior, after a given number of observations."""

import math
from collections.abc import Callable
from typing import Any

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
    """Log evidence, mean and variance: from a spline over likely values of t, and by integrals one by one beyond."""

    def __init__(self, likelihood: EffectLikelihood, panels: PriorPanels, spline: Any = None) -> None:
        self._likelihood, self._panels, self._spline = likelihood, panels, spline
        self._unit = math.sqrt(likelihood.arms * max(likelihood.n - 1, 1))

    def spline_over(self, span: Array) -> Any:
        low, high = np.arcsinh(span / self._unit)
        count = 4 + math.ceil((high - low) / min(_SPACING / self._unit, _WIDEST_SPACING))
        if self._likelihood.n < 2 or count > _MOST_KNOTS:
            return None
        knots = np.linspace(low, high, count)
        values = self._integrals(self._unit * np.sinh(knots))
        return scipy.interpolate.CubicSpline(knots, values, axis=1, extrapolate=False)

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
