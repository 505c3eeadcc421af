"""The parts from which a family builds its `step`: a quadrature of each state's next statistic."""

import math
from collections.abc import Callable

import numpy as np

from jde_lp.dynamics import Moves
from jde_lp.support.arrays import Array, ragged_range, run_starts

LOG_NEGLIGIBLE = math.log(1e-13)  # summed over the steps of a long test, still far below the least error limit
_MOST_POINTS, _MOST_IN_ALL = 600, 300_000
_POINTS_PER_KNOT, _LEAST_KNOTS, _MOST_KNOTS = 16, 150, 4000
_TRIAL_SHARE, _SPARE_KNOTS = 8, 1.3  # so many times the least knots repay a trial with those, whose estimate is rough
_MOST_FOURTH_DIFFERENCE = 2e-4  # a cubic then errs by 5·10⁻⁶, far below what the grid's own interpolation adds
_TO_CUBIC, _NEXT_KNOT = np.linalg.inv(np.vander([-1.0, 0, 1, 2])), np.array([4.0, -6, 4, -1])


def reach_in_deviations(probability: Array) -> Array:
    """How many standard deviations of each hypothesis's predictive matter; NaN where none does."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(2 * (np.log(probability) - LOG_NEGLIGIBLE))


def most_points(states: int) -> int:
    """Of the quadrature of each."""
    return max(_MOST_POINTS, _MOST_IN_ALL // states)


def midpoints(low: Array, high: Array, spacing: Array | float) -> tuple[Array, Array]:
    """A midpoint rule on [low, high] for each state: the state of each point, and the point."""
    counts = np.clip(np.ceil((high - low) / spacing), 4, most_points(len(low))).astype(np.intp)
    source, position = ragged_range(counts)
    return source, np.repeat(low, counts) + (position + 0.5) * np.repeat((high - low) / counts, counts)


def interpolated(function: Callable[[Array], Array], u: Array) -> Array:
    """A log density at a quadrature's many points: a cubic between even knots, wherever it is smooth enough."""
    count = min(len(u) // _POINTS_PER_KNOT, _MOST_KNOTS)
    if count < _LEAST_KNOTS or not 0 < (span := float(u.max() - (least := u.min()))) < math.inf:
        return function(u)
    if count > _TRIAL_SHARE * _LEAST_KNOTS:
        count = min(count, _enough_knots(function(np.linspace(least, least + span, _LEAST_KNOTS + 1))))
    values = function(np.linspace(least, least + span, count + 1))
    with np.errstate(invalid="ignore"):
        is_smooth = np.abs(np.diff(values, 4)) < _MOST_FOURTH_DIFFERENCE
        values = np.concatenate([[_NEXT_KNOT @ values[:4]], values, [_NEXT_KNOT @ values[:-5:-1]]])
        cubics = _TO_CUBIC @ np.array([values[k : count + k] for k in range(4)])
    cubics[0, ~(is_smooth[:-1] & is_smooth[1:]).take(np.arange(count) - 2, mode="clip")] = np.nan
    place = (u - least) * (count * (1 - 1e-15) / span)
    cell = place.astype(np.intp)
    place -= cell
    found = cubics[0].take(cell)
    for coefficients in cubics[1:]:
        found *= place
        found += coefficients.take(cell)
    if len(rough := np.flatnonzero(np.isnan(found))):
        own = u.take(rough)
        found[rough] = interpolated(function, own) if 2 * np.ptp(own) < span else function(own)
    return found


def _enough_knots(trial: Array) -> int:
    """Fourth differences fall with the fourth power of the spacing."""
    with np.errstate(invalid="ignore"):
        excess = max(np.abs(np.diff(trial, 4)).max() / _MOST_FOURTH_DIFFERENCE, 1.0)
    return int(np.fmin(_SPARE_KNOTS * len(trial) * excess**0.25, _MOST_KNOTS))


def normalised_moves(source: Array, statistic: Array, log_weight: Array) -> Moves:
    starts = run_starts(source)
    counts = np.append(starts[1:], len(source)) - starts
    weight = np.exp(log_weight - np.repeat(np.maximum.reduceat(log_weight, starts), counts))
    weight /= np.repeat(np.add.reduceat(weight, starts), counts)
    return Moves(source, statistic, weight)
