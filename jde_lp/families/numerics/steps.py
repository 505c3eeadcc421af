"""The parts from which a family builds its `step`: a quadrature of each state's next statistic."""

import math

import numpy as np

from jde_lp.dynamics import Moves
from jde_lp.support.arrays import Array, ragged_range, run_starts

LOG_NEGLIGIBLE = math.log(1e-13)  # summed over the steps of a long test, still far below the least error limit
_MOST_POINTS, _MOST_IN_ALL = 600, 300_000  # of one state's quadrature, unless there are so few states


def reach_in_deviations(probability: Array) -> Array:
    """How many standard deviations of each hypothesis's predictive matter; NaN where none does."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(2 * (np.log(probability) - LOG_NEGLIGIBLE))


def midpoints(low: Array, high: Array, spacing: Array | float) -> tuple[Array, Array]:
    """A midpoint rule on [low, high] for each state: the state of each point, and the point."""
    counts = np.clip(np.ceil((high - low) / spacing), 4, max(_MOST_POINTS, _MOST_IN_ALL // len(low))).astype(np.intp)
    source, position = ragged_range(counts)
    return source, low[source] + (position + 0.5) * ((high - low) / counts)[source]


def normalised_moves(source: Array, statistic: Array, log_weight: Array) -> Moves:
    starts = run_starts(source)
    weight = np.exp(log_weight - np.maximum.reduceat(log_weight, starts)[source])
    return Moves(source, statistic, weight / np.add.reduceat(weight, starts)[source])
