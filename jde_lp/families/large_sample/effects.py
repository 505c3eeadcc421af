"""The table of effects. θ always compares the treatment with the control."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from jde_lp.dynamics.analysis.samples import Plan
from jde_lp.families.large_sample.lifetimes import LifetimesPlan
from jde_lp.families.large_sample.mean_ratios import MeanRatioPlan
from jde_lp.families.large_sample.means import MeansPlan
from jde_lp.families.large_sample.rates import DIFFERENCE, ODDS_RATIO, RATIO, RatesPlan

POSITIVE = (0.0, math.inf)  # the range of a ratio, whose link is the logarithm


class Effect(NamedTuple):
    """`plan` takes the allocation, and the values of the planning `keys`."""

    parameter: str
    parameter_range: tuple[float, float]
    keys: tuple[str, ...]
    plan: Callable[..., Plan]


EFFECTS = {
    "mean-difference": Effect("difference of means", (-math.inf, math.inf), ("deviation",), MeansPlan),
    "mean-ratio": Effect("ratio of means", POSITIVE, ("deviation", "baseline"), MeanRatioPlan),
    "rate-difference": Effect("difference of rates", (-1.0, 1.0), ("baseline",), partial(RatesPlan, scale=DIFFERENCE)),
    "rate-ratio": Effect("rate ratio", POSITIVE, ("baseline",), partial(RatesPlan, scale=RATIO)),
    "odds-ratio": Effect("odds ratio", POSITIVE, ("baseline",), partial(RatesPlan, scale=ODDS_RATIO)),
    "hazard-ratio": Effect("hazard ratio", POSITIVE, (), LifetimesPlan),
}
