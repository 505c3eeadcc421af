"""The posterior of a normal mean whose variance has a prior, as splines in the sample mean and the sample variance.

One table serves the counts of an octave: it is a polynomial in √n through a few of them. Its knots are placed for the
greatest count, by halving each cell in which fourth differences show too large an error.
"""

import math

import numpy as np
import scipy

from jde_lp.families.normal_mean.integrals import MeanLikelihood
from jde_lp.families.normal_mean.variance_prior import VarianceAverage
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.support.arrays import Array

_COUNT_PLACES = (1 - np.cos(np.pi * np.arange(4) / 3)) / 2  # Chebyshev's, for a cubic in √n
_TOLERANCE = 3e-4  # in nats, or in deviations of the posterior
_PLAUSIBLE_NATS = 10.0  # below the likeliest statistic; deeper, the tolerance grows fast
_REMOTE_TOLERANCE = 3e-3  # of the depth, at most
_FOURTH_DIFFERENCE_ERROR = 0.1  # a spline errs by about this times the divided difference times the cell's width⁴
_FIRST_GROWTH, _FIRST_LOG_SPACING = 0.6, 1.2  # in logs: of the first knots' distance from the prior, and of variances
_CHUNK = 12288  # points whose work arrays fit the processor's cache
_POWERS = np.arange(3, -1, -1)[:, None, None, None]
_MOST_ROUNDS, _MOST_KNOTS = 14, (500, 120)  # they bound the time that a rough prior can take


def octave_of(n: int) -> int:
    """The least count of its octave."""
    return 1 << (int(n).bit_length() - 1)


class MeanTable:
    def __init__(self, average: VarianceAverage, panels: PriorPanels, least: int, bounds: Array) -> None:
        """For counts from `least` up to twice that. Beyond `bounds`, (low, high) per axis, it integrates."""
        self._average, self._panels, self.bounds = average, panels, bounds
        self._unit, most = average.floor / least, 2 * least - 1
        roots = math.sqrt(least) + (math.sqrt(most) - math.sqrt(least)) * _COUNT_PLACES
        self._counts = np.unique(np.round(roots**2).astype(int))
        axes, last = self._knots(most)
        values = np.array([*(self._on_grid(n, *axes) for n in self._counts[:-1].tolist()), last])
        across = (
            scipy.interpolate.CubicSpline(axes[1], values, axis=3).c
            * np.diff(axes[1])[:, None, None, None] ** _POWERS[..., None]
        )
        along = (
            scipy.interpolate.CubicSpline(axes[0], across, axis=4).c
            * np.diff(axes[0])[:, None, None, None, None] ** _POWERS[..., None, None]
        )
        # To (quantity, count, power of the mean, power of the spread, cell).
        self._axes, self._coefficients = (
            axes,
            along.transpose(5, 4, 0, 2, 1, 3).reshape(3, len(values), 4, 4, -1).copy(),
        )

    def __call__(self, n: int, statistic: Array, rows: int) -> Array:
        """The first `rows` of: log evidence, mean, variance."""
        roots = np.sqrt(self._counts)
        weights = [
            np.prod([(math.sqrt(n) - other) / (root - other) for other in roots if other != root]) for root in roots
        ]
        cubics = (weights @ self._coefficients[:rows].reshape(rows, len(roots), -1)).reshape(rows, 4, 4, -1)
        values = np.empty((rows, statistic.shape[1]))
        for chunk in (slice(start, start + _CHUNK) for start in range(0, values.shape[1], _CHUNK)):
            row, down = _located(self._axes[0], statistic[0, chunk])
            column, across = _located(self._axes[1], np.log1p(statistic[1, chunk] / self._unit))
            cell = row * (len(self._axes[1]) - 1) + column
            for value, cubic in zip(values, cubics, strict=True):
                value[chunk] = _horner([_horner([c.take(cell) for c in powers], across) for powers in cubic], down)
        if (beyond := ((statistic < self.bounds[:, :1]) | (statistic > self.bounds[:, 1:])).any(axis=0)).any():
            values[:, beyond] = MeanLikelihood.of(self._average, n, *statistic[:, beyond]).integrals(self._panels)[
                :rows
            ]
        values[2:] = np.exp(np.minimum(values[2:], 690))
        return values

    def _on_grid(self, n: int, means: Array, logs: Array) -> Array:
        mean, spread = np.repeat(means, len(logs)), np.tile(self._unit * np.expm1(logs), len(means))
        return MeanLikelihood.of(self._average, n, mean, spread).integrals(self._panels).reshape(3, len(means), -1)

    def _knots(self, n: int) -> tuple[list[Array], Array]:
        """Along both axes, and the values there."""
        top = math.log1p(self.bounds[1, 1] / self._unit)
        axes = [self._first_means(n), np.linspace(0, top, 5 + int(top / _FIRST_LOG_SPACING))]
        values = self._on_grid(n, *axes)
        for _ in range(_MOST_ROUNDS):
            sizes = values.shape
            for axis in (0, 1):
                excess = _excess(
                    axes[axis], *(np.moveaxis(a, 1 + axis, -1) for a in (values, self._allowed(n, axes, values)))
                )
                worst = np.argsort(-excess)[: max(_MOST_KNOTS[axis] - len(axes[axis]), 0)]
                if len(cells := np.sort(worst[excess[worst] > 1])):
                    middles = (axes[axis][cells] + axes[axis][cells + 1]) / 2
                    fresh = self._on_grid(n, *([middles, axes[1]] if axis == 0 else [axes[0], middles]))
                    axes[axis], values = (
                        np.insert(axes[axis], cells + 1, middles),
                        np.insert(values, cells + 1, fresh, 1 + axis),
                    )
            if values.shape == sizes:
                break
        return axes, values

    def _first_means(self, n: int) -> Array:
        """Across the body of each part of the prior, and ever wider apart beyond."""
        error = math.sqrt(self._average.prior.quantile_ladder[1][14] / n)
        body = np.unique([part.quantile_ladder[1][[6, 10, 14, 18, 22]] for part in self._panels.prior.parts])
        body = body[np.r_[True, np.diff(np.floor((body - body[0]) / error)) > 0]]
        unit, sides = max(error, (body[-1] - body[0]) / 8), []
        for start, end in zip(body[[0, -1]], self.bounds[0], strict=True):
            far = math.asinh((end - start) / unit)
            sides.append(start + unit * np.sinh(np.linspace(0, far, 4 + int(abs(far) / _FIRST_GROWTH))))
        return np.unique(np.r_[body, *sides])

    def _allowed(self, n: int, axes: list[Array], values: Array) -> Array:
        """The error that each value may have. It matters less where the statistic is unlikely."""
        spread = self._unit * np.exp(axes[1])
        density = values[0] + self._average.log_peak(n, spread - self._unit) + n / 2 * np.log(spread)
        depth = density.max() - density
        share = np.minimum(_TOLERANCE * (1 + (depth / _PLAUSIBLE_NATS) ** 4), _TOLERANCE + _REMOTE_TOLERANCE * depth)
        return np.array([share, share * (np.exp(values[2] / 2) + 1e-9 * np.abs(values[1])), 2 * share])


def _located(knots: Array, points: Array) -> tuple[Array, Array]:
    """Each point's cell, and its place there from 0 to 1."""
    place = np.interp(points, knots, np.arange(len(knots), dtype=float))
    cell = np.minimum(place.astype(np.intp), len(knots) - 2)
    return cell, place - cell


def _horner(coefficients: list[Array], x: Array) -> Array:
    """In place. With SciPy's splines, a design would take twice as long."""
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value *= x
        value += coefficient
    return value


def _excess(knots: Array, values: Array, allowed: Array) -> Array:
    """For each cell along the last axis, the greatest ratio of the expected error to what is allowed."""
    for order in range(1, 5):
        values = np.diff(values) / (knots[order:] - knots[:-order])
    cells = np.arange(len(knots) - 1)
    fourth = np.maximum(*(np.abs(values).take(cells - shift, axis=-1, mode="clip") for shift in (1, 2)))
    ratio = fourth / np.minimum(allowed[..., 1:], allowed[..., :-1])
    return _FOURTH_DIFFERENCE_ERROR * np.diff(knots) ** 4 * ratio.max(axis=(0, 1))
