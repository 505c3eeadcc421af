"""Margins that grow with the depth in a region.

Where errors are made on purpose far inside a region, they fall in a few wide cells, which no affordable grid resolves.
The limits there have next to no price, so a wide margin keeps them for a small share of the grid's own error.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jde_lp.model.figure import Peak
from jde_lp.model.limits import Identity, Requirement, requirements_of
from jde_lp.model.measures import facing_ends
from jde_lp.model.problem import Problem, covered_range
from jde_lp.model.terms import Terms
from jde_lp.support.arrays import Array

_COST = 3e-5  # of E[τ], for each factor of e by which the prices fall; about 2·10⁻⁴ in all
_MOST_SHARE, _LEAST_SHARE = 0.4, 0.01  # a taper that never reaches the latter would change nothing
_ROOM = 2.0  # times an overuse, since the errors then move to other cells
_NOISE, _MOST_MENDED_SHARE = 0.01, 0.9  # the grid's error there can move by the former between solutions
_RAMP = 0.5, 0.8  # of an overuse's depth: where a rise begins, and where it is whole
_LAG = 2  # priced θ: the errors that are made for one spill over to the next few


class Taper(NamedTuple):
    """The share of a bound that is held back at these θ, and linearly between them."""

    thetas: Array
    shares: Array

    def at(self, theta: Any) -> Any:
        return np.interp(theta, self.thetas, self.shares)

    def raised(self, end: float, theta: float, rise: float) -> "Taper":
        """By this share at θ and beyond, and not at all up to halfway from the facing `end`."""
        thetas = np.union1d(self.thetas, end + (theta - end) * np.array(_RAMP))
        rises = np.interp((thetas - end) / (theta - end), _RAMP, (0, rise))
        return Taper(thetas, np.minimum(self.at(thetas) + rises, _MOST_MENDED_SHARE))

    def at_least(self, other: "Taper | None") -> "Taper":
        if other is None:
            return self
        thetas = np.union1d(self.thetas, other.thetas)
        return Taper(thetas, np.maximum(self.at(thetas), other.at(thetas)))


def steeper_tapers(problem: Problem, requirement: Requirement, taper: Taper | None, use: Peak) -> list[Taper]:
    """Those that make room for this real use of the bound, the roomiest first. None do at a facing end."""
    if use.theta is None or use.value <= 1 or not (ends := _tapered_ends(problem, requirement)):
        return []
    end, overuse = ends[np.abs(np.subtract(ends, use.theta)).argmin()], 1 - 1 / use.value
    taper = taper or Taper(np.array(ends), np.zeros(len(ends)))
    if math.isclose(end, use.theta) or taper.at(use.theta) + overuse > _MOST_MENDED_SHARE:
        return []
    return [taper.raised(end, use.theta, max(_ROOM * overuse, least)) for least in (_NOISE, 0.0)]


def _tapered_ends(problem: Problem, requirement: Requirement) -> list[float]:
    """The facing ends, if it is a limit over a region in which errors may be made on purpose."""
    if (m := requirement.hypothesis) is None or requirement.baselines or not requirement.pieces:
        return []
    return facing_ends(problem.hypotheses, m) if covered_range(problem, problem.hypotheses[m]) else []


def tapers_of(problem: Problem, terms: Terms, prices: Array, samples: float) -> dict[Identity, Taper]:
    """By a requirement's identity, from the limits' prices on a coarser mesh."""
    tapers = {}
    for requirement in requirements_of(problem):
        if not (ends := _tapered_ends(problem, requirement)):
            continue
        own = [(at.theta, p) for (r, at), p in zip(terms.limits, prices, strict=False) if r == requirement]
        priced = sorted((theta, price) for theta, price in own if price and theta is not None)
        knots = dict.fromkeys(ends, 0.0)
        for side in ([one for one in priced[::-1] if one[0] < ends[0]], [one for one in priced if one[0] > ends[-1]]):
            deeper = np.cumsum([price for _, price in side][::-1])[::-1]
            shares = np.minimum(_COST * samples / deeper, _MOST_SHARE).tolist()
            knots |= dict(zip([theta for theta, _ in side], [0.0] * _LAG + shares, strict=False))
        if max(knots.values()) >= _LEAST_SHARE:
            tapers[requirement.identity] = Taper(*np.array(sorted(knots.items())).T)
    return tapers
