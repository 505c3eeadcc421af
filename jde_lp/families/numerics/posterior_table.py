"""Posterior moments as piecewise polynomials, so that millions of look-ups cost about as much as an exp.

One table serves sample counts from 4^k to 4^(k+1). It is a Chebyshev series in log n, and on each of its intervals
a polynomial in the law's own coordinate. Intervals are halved until the series has converged.
"""

from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev

from jde_lp.families.numerics.integrals import Deviance, integrate
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.support.arrays import Array

_TERMS = 8
_POINTS = chebyshev.chebpts1(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _TERMS - 1))
_TO_POWERS = np.linalg.inv(np.vander(_POINTS))
_TOLERANCE = 1e-5  # on the last terms of a series, which overstate its error
_NATS = 20.0  # log evidence is stored as asinh(·/20): absolute accuracy where it matters, relative far out


class TabulatedDeviance(Deviance, Protocol):
    lattice: bool
    positive: bool  # θ > 0, so the mean is tabulated as its logarithm

    def coordinate(self, t: Array) -> Array: ...

    def from_coordinate(self, u: Array) -> Array: ...


class PosteriorTable:
    def __init__(self, law: TabulatedDeviance, panels: PriorPanels, level: int, edges: Array) -> None:
        self._law, self._panels, self._level = law, panels, level
        # Counts have no grid error, so their posteriors must be better.
        self._tolerance, terms = (1e-8, 13) if law.lattice else (_TOLERANCE, 8)
        places = chebyshev.chebpts2(terms)
        self._counts = 4.0 ** (level + (1 + places) / 2)
        left, right, values = self._bisect(edges[:-1], edges[1:])
        order = np.argsort(left)
        self._left = left[order]
        self._middle, self._scale = (left + right)[order] / 2, 2 / (right - left)[order]
        to_series = np.linalg.inv(chebyshev.chebvander(places, terms - 1))
        series = np.einsum("dn,qnip,cp->qcid", to_series, values[:, :, order], _TO_POWERS, optimize=True)
        self._series = np.ascontiguousarray(series)  # as it arrives in another process, so that both round alike

    def __call__(self, n: int, t: Array, rows: int) -> Array:
        """The first `rows` of: log evidence, mean, variance."""
        angle = np.arccos(np.clip(np.log2(n) - 2 * self._level - 1, -1, 1))
        powers = self._series[:rows] @ np.cos(angle * np.arange(self._series.shape[-1]))
        u = self._law.coordinate(t)
        interval = np.searchsorted(self._left[1:], u, side="right")
        local = (u - self._middle.take(interval)) * self._scale.take(interval)
        outside = np.abs(local) > 1 + 1e-9
        local[outside] = 0
        values = np.empty((rows, len(t)))
        for value, coefficients in zip(values, powers, strict=True):
            coefficients[0].take(interval, out=value, mode="clip")
            for coefficient in coefficients[1:]:
                value *= local
                value += coefficient.take(interval, mode="clip")
        values[0] = _NATS * np.sinh(np.maximum(values[0], -690))
        logged = slice(1 if self._law.positive else 2, None)
        values[logged] = np.exp(np.minimum(values[logged], 690))
        if outside.any():
            values[:, outside] = integrate(self._law, self._panels, np.array([n]), t[outside])[:rows, 0]
        return values

    def _bisect(self, left: Array, right: Array) -> tuple[Array, Array, Array]:
        done: list[tuple[Array, Array, Array]] = []
        while len(left):
            middle = (left + right) / 2
            t = self._law.from_coordinate(middle[:, None] + (right - middle)[:, None] * _POINTS)
            evidence, mean, variance = integrate(self._law, self._panels, self._counts, t.ravel()).reshape(
                3, len(self._counts), *t.shape
            )
            variance = np.maximum(variance, (1e-15 * mean) ** 2 + 1e-300)
            stored_mean, mean_unit = mean, np.sqrt(variance) + 1e-8 * np.abs(mean)
            if self._law.positive:
                stored_mean, mean_unit = np.log(mean), mean_unit / mean
            values = np.array([np.arcsinh(evidence / _NATS), stored_mean, np.log(variance)])
            errors = np.abs(values @ _TO_SERIES[-2:].T) @ [0.1, 1]
            errors[0] *= _NATS
            errors[1] /= mean_unit.min(axis=-1)
            remoteness = np.clip(-evidence.max(axis=-1) / _NATS, 1, 1e6)
            allowed = np.where(remoteness < 1.5, self._tolerance, _TOLERANCE * remoteness**2)
            good = (errors.max(axis=0) < allowed).all(axis=0)
            # No feature is much narrower than the likelihood: what is left there is rounding noise.
            width = self._counts[-1] * self._law.deviance(t[:, 0], self._law.around_peak(t[:, -1], np.zeros(1)))
            good |= ((width < 1e-3) & (right - left < 0.25)) | (len(left) > 500) | (len(done) > 50)
            done.append((left[good], right[good], values[:, :, good]))
            left, right = np.r_[left[~good], middle[~good]], np.r_[middle[~good], right[~good]]
        lefts, rights, pieces = zip(*done, strict=True)
        return np.concatenate(lefts), np.concatenate(rights), np.concatenate(pieces, axis=2)
