"""The least factor by which some limits must grow, while the others stay firm.

It is the value of a game. One side sets prices, of which those on the limits that may grow sum to 1, and the other
answers with the policy that costs least at them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jde_lp.lp.cuts import CutModel
from jde_lp.support.arrays import Array

_PRECISION = 2e-4  # relative
_MOST_PRICE = 1e6  # of a firm limit, in units of the others': a smaller excess than its inverse does not show
_STEPS, _STEPS_PER_PRICE = 100, 30  # where they run out, the factor is still one that can be met
_LEVEL = 0.5  # each step aims this far from the lower bound to the upper


class Growth(NamedTuple):
    """The factor `most` can be met, and `prices` prove that none below `least` can."""

    least: float
    most: float
    prices: Array


def least_growth(usage: Callable[[Array], Array], is_firm: Array, between: tuple[float, float] = (0, np.inf)) -> Growth:
    """`usage` gives the share of each limit that the best answer to some prices takes.

    It ends early once the factor is known to lie outside `between`.
    """
    size = len(is_firm)
    model, low, high = CutModel(size, ~is_firm), np.zeros(size), np.where(is_firm, _MOST_PRICE, 1.0)
    best = prices = 1 / np.where(is_firm, is_firm.sum(), (~is_firm).sum())
    least = -np.inf
    for _ in range(_STEPS + _STEPS_PER_PRICE * size):
        use = usage(prices) - is_firm
        if use @ prices > least:
            least, best = float(use @ prices), prices
        model.add(0.0, use)
        peak = model.peak(low, high)
        if peak.height < between[0] or least > between[1] or peak.height - least <= _PRECISION * peak.height:
            break
        level = least + min(_LEVEL * (peak.height - least), abs(least) + 1)
        point = model.project(best, level, np.sqrt(best + best.mean()), low, high)
        prices = peak.point if point is None else point
        prices = np.where(is_firm, prices, prices / prices[~is_firm].sum())
    return Growth(least, peak.height, best)
