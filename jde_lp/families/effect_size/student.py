"""The mathematics of u = Σz / √Q, where z ~ N(d·σ, σ²) and Q is a sum of squares on k degrees of freedom.

Nothing here depends on σ. With R = √Q / σ, the likelihood ratio of d to 0 is exp(−n·d²/2) · E[exp(d·u·R)] for R ~ χ_k,
and given u the density of R is proportional to R^(k−1) · exp(−R²/2 + d·u·R). The product d·u is called the tilt.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import chebyshev
from scipy import special

from jde_lp.families.numerics.steps import interpolated
from jde_lp.support.arrays import Array, log_sum_exp

_TABULATED_FREEDOM, _CELLS = 128, 1024  # beyond this many degrees of freedom the remainder falls as 1/k, to 10⁻⁶
_SERIES_TERMS = 24  # the remainder is smooth, so the series errs less than the table between its cells
_LOG_Z = 0.01 * np.sinh(np.linspace(-8.2, 8.2, 201))  # beyond ±18 the remainder is flat, and at 0 it may have a kink
_REMEMBERED_STEPS = 2048
_STRETCHED = np.linspace(-3.4, 3.4, 35)  # their sinh reaches 15 widths of the peak either way


def typical_radius(k: Any, tilt: Array) -> Array:
    """R at the peak of the density of log R."""
    return np.sqrt(k) * _growth(k, tilt)


def _growth(k: Any, tilt: Array) -> Array:
    """exp(asinh(tilt / √4k)), without the slow asinh."""
    size = np.minimum(np.abs(tilt) * (0.5 / np.sqrt(k)), 1e130)
    rise = size + np.sqrt(1 + size**2)
    return np.where(tilt < 0, 1 / rise, rise)


def log_tilted_mean(k: Any, tilt: Array) -> Array:
    """log E[exp(tilt·R − tilt²/2)] for R ~ χ_k: Laplace's approximation in log R, and its remainder from a table."""
    growth = _growth(k, tilt)
    shift, fall = np.log(growth), 1 / growth**2
    total = 1 + fall
    place = _CELLS / total
    cell, row = place.astype(np.intp), np.minimum(k, _TABULATED_FREEDOM)
    values, slopes = _remainders()
    index = cell + (row - 1) * (_CELLS + 1)
    remainder = (values.take(index) + slopes.take(index) * (place - cell)) * (row / k)
    return (k - 1) * shift + k / 2 * (1 - fall) - 0.5 * np.log(total / 2) + remainder


@cache
def _remainders() -> tuple[Array, Array]:
    """For each k, at even steps of R² / (R² + k) from 0 to 1: the remainder, and its rise to the next step."""
    places = chebyshev.chebpts1(_SERIES_TERMS)
    k, share = np.arange(1.0, _TABULATED_FREEDOM + 1)[:, None, None], (1 + places[:, None]) / 2
    stretched = np.linspace(-3.6, 2.2, 48)
    square, offset = k * share / (1 - share), 1.5 * np.sinh(stretched) * np.sqrt((1 - share) / k)
    exponent = k * (offset - np.expm1(offset)) - square / 2 * np.expm1(offset) ** 2
    logs = np.log(np.exp(exponent) @ np.cosh(stretched))
    series = chebyshev.chebfit(places, logs.T, _SERIES_TERMS - 1)
    values = (chebyshev.chebvander(np.linspace(-1, 1, _CELLS + 1), _SERIES_TERMS - 1) @ series).T
    values = values - values[:, _CELLS // 2, None]
    return values.ravel(), np.diff(values, append=values[:, -1:]).ravel()


def draw_radius(rng: np.random.Generator, k: int, tilt: Array) -> Array:
    """R given u, by rejection: from a normal law for a positive tilt, and else from a gamma law. Most are accepted."""
    radius = np.empty(len(tilt))
    todo = np.flatnonzero(tilt > 0)
    peak = typical_radius(k - 1, tilt[todo]) if k > 1 else tilt[todo]
    while len(todo):
        radius[todo] = drawn = peak + rng.standard_normal(len(todo))
        ratio = np.maximum(drawn / peak, 1e-300)
        again = (drawn <= 0) | (rng.standard_exponential(len(todo)) < (k - 1) * (ratio - 1 - np.log(ratio)))
        todo, peak = todo[again], peak[again]
    todo = np.flatnonzero(tilt == 0)
    radius[todo] = np.sqrt(rng.chisquare(k, len(todo)))
    todo = np.flatnonzero(tilt < 0)
    peak = typical_radius(k, tilt[todo])
    while len(todo):
        radius[todo] = drawn = peak * rng.standard_gamma(k, len(todo)) / k
        again = rng.standard_exponential(len(todo)) < (drawn - peak) ** 2 / 2
        todo, peak = todo[again], peak[again]
    return radius


def log_turn_density(k: int, added: int, start: Array, source: Array, end: Array) -> Array:
    """With no effect, the log density of the angle `end`, up to a constant, after `added` ≥ 2 more degrees of freedom.

    Each `end` comes from the `start` of its `source`. For a batch of c observations, u = √c · tan(start) becomes
    √(c + u²) · sin(end). The degrees of freedom that are pure noise are integrated out, which leaves
    E[(1 − z·W)₊^(k−1)] with W ~ Beta(m, m) and m = (added − 1) / 2.
    """
    log_turn, log_across = np.log(np.maximum(np.cos(end - start.take(source)), 1e-100)), np.log(np.cos(end))
    log_z = np.log(2 * np.cos(start)).take(source) + log_across - log_turn
    m = (added - 1) / 2

    def log_mean(log_z: Array) -> Array:
        z = np.exp(log_z)
        return _beta_exponent(k, m, z, _beta_peak(k, m, z)) + _beta_remainder(k, m)(np.clip(log_z, *_LOG_Z[[0, -1]]))

    return (k - 1) * log_turn + (added - 1) * log_across + interpolated(log_mean, log_z)


def _beta_exponent(k: int, m: float, z: Array, w: Array) -> Array:
    return m * np.log(w * (1 - w)) + (k - 1) * np.log1p(-z * w)


def _beta_peak(k: int, m: float, z: Array) -> Array:
    """Of (w·(1 − w))^m · (1 − z·w)^k."""
    return 2 * m / (2 * m + z * (m + k) + np.sqrt((m * (2 - z)) ** 2 + z * z * k * (k + 2 * m)))


@lru_cache(_REMEMBERED_STEPS)
def _beta_remainder(k: int, m: float) -> Callable[[Array], Array]:
    """log z ↦ the log integral less its exponent at the peak, by the trapezoid rule in a stretched logit of w."""
    z = np.exp(_LOG_Z)
    peak, most = _beta_peak(k, m, z), 1 / np.maximum(z, 1)
    bend = m + m * (peak / (1 - peak)) ** 2 + k * (z * peak / (1 - z * peak)) ** 2
    width = 1.5 / ((1 - peak / most) * np.sqrt(bend))
    logit = np.minimum(special.logit(peak / most) + width * np.sinh(_STRETCHED)[:, None], 33)
    w = most * special.expit(np.maximum(logit, -600))
    exponent = _beta_exponent(k, m, z, w) + np.log(np.cosh(_STRETCHED)[:, None] * special.expit(-logit) / (1 - w))
    integral = log_sum_exp(np.where(logit < 33, exponent, -np.inf)) + np.log(width)
    return scipy.interpolate.CubicSpline(_LOG_Z, integral - _beta_exponent(k, m, z, peak))
