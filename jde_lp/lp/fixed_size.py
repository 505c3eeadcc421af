"""How far a test of fixed size is from the limits.

More data never hurts, so a sequential test can meet the limits exactly when a fixed-size test at its horizon can.
The least factor by which the limits must grow is the value of a game: max over prices that sum to 1 of E[min_m D_m].
"""

from typing import NamedTuple

import numpy as np

from jde_lp.lp.chain import losses_of
from jde_lp.lp.cuts import CutModel
from jde_lp.support.arrays import Array


class Factor(NamedTuple):
    """The factor lies between `least` and `most`. `prices` prove the former, and a test that mixes the best answers
    to the prices in `answered`, with the chances in `weights`, reaches the latter.
    """

    least: float
    most: float
    prices: Array
    answered: Array
    weights: Array


def limit_factor(shares: Array, loss: Array, threshold: float | None = None) -> Factor:
    """`shares` are features times their states' probabilities, over each limit's allowance.

    Stops early once the side of `threshold` is known.
    """
    size = len(shares)
    model, answered = CutModel(size, np.ones(size, dtype=bool)), []
    best = prices = np.full(size, 1 / size)
    least, most = 0.0, np.inf
    for iteration in range(300 + 100 * size):
        usage = losses_of(best_answer(shares, loss, prices), shares, loss)
        if usage @ prices > least:
            least, best = float(usage @ prices), prices
        model.add(0.0, usage)
        answered.append(prices)
        peak = model.peak(np.zeros(size), np.ones(size))
        most = float((peak.weights @ model.slopes).max())
        if most - least <= (1e-5 if threshold is None else 1e-9) * most:
            break
        if threshold is not None and not least <= threshold < most:
            break
        prices = peak.point if iteration % 4 == 3 else 0.7 * best + 0.3 * peak.point  # the peak alone zigzags
    used = peak.weights > 0
    return Factor(least, most, best, np.array(answered)[used], peak.weights[used])


def best_answer(shares: Array, loss: Array, prices: Array) -> Array:
    """The probability of each decision at each state; ties are shared evenly."""
    costs = (loss * prices) @ shares
    chosen = costs == costs.min(axis=0)
    return chosen / chosen.sum(axis=0)
