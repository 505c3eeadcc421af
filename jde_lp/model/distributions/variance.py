"""Whether a tail leaves the variance finite: it does if its probability falls faster than |x|⁻²."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from jde_lp.model.distributions.base import Distribution

_LIGHT = math.inf  # falls faster than any power
_DECADES = np.arange(1.0, 61)  # of distance from the median, in units of the distance between the quartiles
_STEADY = 1e-3  # change of the slope from one decade to the next, below which a tail is a power law
_FLATTENING = 0.05  # the same for a slope that lessens, as it does in a tail heavier than any power
_SETTLING = 0.99  # ratio of successive changes; at 1 or more, as for a lognormal, the slope grows without end
_ROUNDING = 1e-7  # a smaller change is none
_CUT_OFF = 10.0  # a slope beyond this after a steady stretch is a true end of the power law, not rounding noise


def _inverse(shape: float) -> float:
    return 1 / shape if shape > 0 else _LIGHT


# The powers at which the lower and the upper tail probability fall. SciPy's densities and moments cannot tell:
# several break down long before the tail is reached, or give a finite number for an infinite variance.
_POWERS: dict[str, Callable[..., tuple[float, float]]] = {
    "alpha": lambda a: (_LIGHT, 1),
    "betaprime": lambda a, b: (_LIGHT, b),
    "burr": lambda c, d: (_LIGHT, c),
    "burr12": lambda c, d: (_LIGHT, c * d),
    "cauchy": lambda: (1, 1),
    "crystalball": lambda beta, m: (m - 1, _LIGHT),
    "dpareto_lognorm": lambda u, s, a, b: (_LIGHT, a),
    "f": lambda dfn, dfd: (_LIGHT, dfd / 2),
    "fisk": lambda c: (_LIGHT, c),
    "foldcauchy": lambda c: (_LIGHT, 1),
    "genextreme": lambda c: (_LIGHT, _inverse(-c)),
    "gengamma": lambda a, c: (_LIGHT, -a * c if c < 0 else _LIGHT),
    "genhyperbolic": lambda p, a, b: (-p if b == -a else _LIGHT, -p if b == a else _LIGHT),
    "genpareto": lambda c: (_LIGHT, _inverse(c)),
    "halfcauchy": lambda: (_LIGHT, 1),
    "invgamma": lambda a: (_LIGHT, a),
    "invweibull": lambda c: (_LIGHT, c),
    "jf_skew_t": lambda a, b: (2 * a, 2 * b),
    "kappa3": lambda a: (_LIGHT, a),
    "kappa4": lambda h, k: (_inverse(-h * k) if h < 0 else _LIGHT, _inverse(-k)),
    "landau": lambda: (_LIGHT, 1),
    "levy": lambda: (_LIGHT, 0.5),
    "levy_l": lambda: (0.5, _LIGHT),
    "levy_stable": lambda alpha, beta: (
        alpha if alpha < 2 and beta < 1 else _LIGHT,
        alpha if alpha < 2 and beta > -1 else _LIGHT,
    ),
    "loglaplace": lambda c: (_LIGHT, c),
    "lomax": lambda c: (_LIGHT, c),
    "mielke": lambda k, s: (_LIGHT, s),
    "ncf": lambda dfn, dfd, nc: (_LIGHT, dfd / 2),
    "nct": lambda df, nc: (df, df),
    "pareto": lambda b: (_LIGHT, b),
    "rel_breitwigner": lambda rho: (_LIGHT, 3),
    "skewcauchy": lambda a: (1, 1),
    "studentized_range": lambda k, df: (_LIGHT, df),
    "t": lambda df: (df, df),
    "tukeylambda": lambda lam: (_inverse(-lam), _inverse(-lam)),
}


def known_heavy_tails(name: str, shapes: Mapping[str, float]) -> tuple[bool, bool] | None:
    """For SciPy's distributions that can have a power-law tail; None for any other."""
    if name not in _POWERS:
        return None
    lower, upper = _POWERS[name](**shapes)
    return lower <= 2, upper <= 2


def measured_heavy_tails(distribution: Distribution) -> tuple[bool, bool]:
    """From the slope of the log density over log |x|, as far out as it can be computed."""
    lower, centre, upper = distribution.ppf(np.array([0.25, 0.5, 0.75]))
    first, last = (
        math.isinf(end) and _is_heavy(distribution, centre, math.copysign(upper - lower, end))
        for end in distribution.support
    )
    return first, last


def _is_heavy(distribution: Distribution, centre: float, unit: float) -> bool:
    slopes = -np.diff(distribution.logpdf(centre + unit * 10**_DECADES)) / math.log(10)
    changes = np.diff(slopes)
    falling = slopes[1:] > 0.5  # a level density is a floor of rounding noise
    settling = changes < np.maximum(_SETTLING * np.r_[0, changes[:-1]], _ROUNDING)
    steady = np.flatnonzero((changes < _STEADY) & (changes > -_FLATTENING) & falling & settling)
    if not len(steady):
        return False
    last = steady[-1]
    later = slopes[last + 2 :]
    cut_off = (later[np.isfinite(later)] > _CUT_OFF).any()
    return bool(slopes[last + 1] < 3 + 1e-6 + abs(changes[last]) and not cut_off)
