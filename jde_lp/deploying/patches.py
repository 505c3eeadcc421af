"""An estimator as polynomials on boxes of n and its arguments, fitted to the values that the estimator itself gives.

Arguments and estimate are on asinh scales, so that a few boxes reach the farthest data, where the error is relative.
"""

import heapq
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from jde_lp.dynamics.recursion import Argument
from jde_lp.support.arrays import Array

Estimator = Callable[[int, Array], Array]  # (n, arguments × points) ↦ estimates

_TERMS, _POINTS, _MARKS = 8, 12, 4  # along each axis of a box; the points to spare show the error
_PLACES = (1 + chebyshev.chebpts2(_POINTS)) / 2
_SAFETY = 0.4  # of the tolerance, at these points
_ROUNDING = 1e-12  # another language's asinh may put the end of a range this much further out
_NARROWEST = 1e-9  # only a leap needs a narrower box
_NEAR, _REMOTE = 3.0, 12.0  # from the marks. Beyond the second, an estimator may be mere rounding noise.
_MOST_VALUES = 1_000_000  # of the estimator; this bounds the time and the size that a rough one can take


class Patch(NamedTuple):
    """A Chebyshev series with an axis for n and for each argument. `box` has their (low, high), on asinh scales."""

    box: Array
    series: Array


def patches_of(
    estimator: Estimator, looks: Array, arguments: Sequence[Argument], marks: Array, tolerances: tuple[float, float]
) -> tuple[list[Patch], bool]:
    """The patches, and whether they leave out only leaps and remote boxes, in which the estimator is too rough.

    `marks` are likely values of the first argument, which no box passes unseen. The first tolerance holds near them.
    """
    marks, order = _scaled(arguments[0], marks), itertools.count()
    whole = np.array([_scaled(one, np.array([one.low, one.high])) + _ROUNDING * np.r_[-1, 1] for one in arguments])
    unset = np.array([_scaled(one, np.zeros(1)) + np.r_[-1, 1] for one in arguments])  # all are 0 before any data
    roots = (looks[looks == 0], unset), (looks[looks > 0], whole)
    waiting = [(0.0, next(order), counts, ranges) for counts, ranges in roots if len(counts)]
    patches, spent = [], 0
    while waiting and spent < _MOST_VALUES:
        *_, counts, ranges = heapq.heappop(waiting)
        box, distance = np.r_[[np.arcsinh(counts[[0, -1]] + [-0.25, 0.25])], ranges], _distance(ranges, marks)
        allowed, places = _SAFETY * tolerances[distance > _NEAR], _places(ranges, marks)
        for tried in (counts[-1:], _some_of(counts)):  # most boxes fail at one look, and far values are costly
            values = _values(estimator, arguments, tried, places)
            series, axis = _fit(box, [np.arcsinh(tried), *places], values, allowed)
            spent += values.size
            if series is None:
                break
        least = _NARROWEST if distance < _REMOTE else (distance - _REMOTE + 1) / 6 if axis else 0.3
        if series is not None:
            patches += [Patch(box, series)] if np.isfinite(series).all() else []
        elif np.ptp(box[axis]) > least:
            for part, half in _halves(counts, ranges, axis):  # narrow boxes come last, and far ones late
                rank = min(_distance(half, marks), _NEAR) / 2 - np.log(np.ptp(half, axis=1).min().clip(max=1))
                heapq.heappush(waiting, (rank, next(order), part, half))
    return patches, all(_distance(ranges, marks) > _REMOTE for *_, ranges in waiting)


def _scaled(argument: Argument, values: Array) -> Array:
    return np.arcsinh((values - argument.centre) / argument.unit)


def _distance(ranges: Array, marks: Array) -> float:
    """Further arguments are likely up to their unit."""
    return float(max(ranges[0, 0] - marks.max(), marks.min() - ranges[0, 1], *ranges[1:, 0], 0))


def _some_of(counts: Array) -> Array:
    if len(counts) <= _POINTS:
        return counts
    spread = np.searchsorted(counts, counts[0] * (counts[-1] / counts[0]) ** _PLACES - 0.5)
    return counts[np.unique(np.r_[spread, np.linspace(0, len(counts) - 1, _POINTS - 2).astype(int)])]


def _places(ranges: Array, marks: Array) -> list[Array]:
    places = [low + (high - low) * _PLACES for low, high in ranges]
    inside = marks[(marks > ranges[0, 0]) & (marks < ranges[0, 1])]
    return [np.r_[places[0], inside[:: 1 + len(inside) // _MARKS]], *places[1:]]


def _values(estimator: Estimator, arguments: Sequence[Argument], counts: Array, places: list[Array]) -> Array:
    axes = [np.clip(a.centre + a.unit * np.sinh(u), a.low, a.high) for a, u in zip(arguments, places, strict=True)]
    at = np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1))
    with np.errstate(all="ignore"):
        return _scaled(arguments[0], np.array([estimator(n, at) for n in counts.tolist()])).reshape(-1, *map(len, axes))


def _fit(box: Array, nodes: list[Array], values: Array, allowed: float) -> tuple[Array | None, int]:
    """The shortest series that is within `allowed` of the values, or None and the axis along which to halve the box."""
    if (is_missing := ~np.isfinite(values)).any():
        varies = [np.diff(is_missing, axis=axis).any() for axis in range(values.ndim)]
        return values if is_missing.all() else None, int(np.argmax(varies))
    series, fitted, errors = values, values, []
    for axis, (places, (low, high)) in enumerate(zip(nodes, box, strict=True)):
        for terms in range(1, min(_TERMS, len(places)) + 1):
            basis = chebyshev.chebvander((2 * places - low - high) / (high - low), terms - 1)
            inverse = np.linalg.pinv(basis)
            if (error := np.abs(_along(axis, basis @ inverse, values) - values).max()) < allowed / values.ndim:
                break
        errors.append(error)
        series, fitted = _along(axis, inverse, series), _along(axis, basis @ inverse, fitted)
    if np.abs(fitted - values).max() > allowed:
        return None, int(np.argmax(errors))
    is_exact = max(errors) < 10 * _ROUNDING  # as a plain estimate is; elsewhere more digits only take room
    return series if is_exact else series.round(3 - int(np.log10(allowed))), 0


def _along(axis: int, matrix: Array, values: Array) -> Array:
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def _halves(counts: Array, ranges: Array, axis: int) -> list[tuple[Array, Array]]:
    if axis == 0:
        is_early = counts <= np.sqrt(float(counts[0]) * counts[-1])
        return [(counts[is_early], ranges), (counts[~is_early], ranges)]
    below, above = ranges.copy(), ranges.copy()
    below[axis - 1, 1] = above[axis - 1, 0] = ranges[axis - 1].mean()
    return [(counts, below), (counts, above)]
