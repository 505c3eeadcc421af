"""How far a test of fixed size is from the limits.

More data never hurts, so a sequential test can meet the limits exactly when a fixed-size test at its horizon can.
The least factor by which the limits must grow is the value of a game: max over prices that sum to 1 of E[min_m D_m].
"""

from typing import NamedTuple

import numpy as np

from jde_lp.lp.budget import Budget
from jde_lp.lp.chain import loss_pattern, losses_of
from jde_lp.lp.cuts import CutModel
from jde_lp.support.arrays import Array


class Factor(NamedTuple):
    """The factor lies between `least` and `most`; `prices` prove the former."""

    least: float
    most: float
    prices: Array


def limit_factor(features: Array, budget: Budget, threshold: float | None = None) -> Factor:
    """`features` are weighted by their states' probabilities. Stops early once the side of `threshold` is known."""
    pattern = loss_pattern(len(features) // 2)
    model = CutModel(budget.size, on_simplex=True)
    best = prices = np.full(budget.size, 1 / budget.size)
    least, most = 0.0, np.inf
    for iteration in range(300 + 100 * budget.size):
        costs = (pattern * budget.coefficients(prices)) @ features
        chosen = costs == costs.min(axis=0)
        usage = budget.usage(losses_of(chosen / chosen.sum(axis=0), features))
        if usage @ prices > least:
            least, best = float(usage @ prices), prices
        model.add(0.0, usage)
        peak = model.peak(np.zeros(budget.size), np.ones(budget.size))
        most = float((peak.weights @ model.slopes).max())
        if most - least <= (1e-5 if threshold is None else 1e-9) * most:
            break
        if threshold is not None and not least <= threshold < most:
            break
        prices = peak.point if iteration % 4 == 3 else 0.7 * best + 0.3 * peak.point  # the peak alone zigzags
    return Factor(least, most, best)
