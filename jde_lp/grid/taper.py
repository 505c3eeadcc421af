"""Margins that grow with the depth in a region.

Where errors are made on purpose far inside a region, they fall in a few wide cells, which no affordable grid resolves.
The limits there have next to no price, so a wide margin keeps them for a small share of the grid's own error.
"""

from typing import Any, NamedTuple

import numpy as np

from jde_lp.model.limits import Identity, requirements_of
from jde_lp.model.measures import facing_ends
from jde_lp.model.problem import Problem, covered_range
from jde_lp.model.terms import Terms
from jde_lp.support.arrays import Array

_COST = 3e-5  # of E[τ], for each factor of e by which the prices fall; about 2·10⁻⁴ in all
_MOST_SHARE, _LEAST_SHARE = 0.4, 0.01  # a taper that never reaches the latter would change nothing
_ROOM = 2.0  # times an overuse, since the errors then move to other cells
_MOST_RISE, _MOST_MENDED_SHARE = 5.0, 0.9  # a steeper taper would cost as much as the grid's whole tolerance
_LAG = 2  # priced θ: the errors that are made for one spill over to the next few


class Taper(NamedTuple):
    """The share of a bound that is held back at these θ, and linearly between them."""

    thetas: Array
    shares: Array

    def at(self, theta: Any) -> Any:
        return np.interp(theta, self.thetas, self.shares)

    def steeper(self, theta: float | None, use: float) -> "Taper | None":
        """With room for this real use of the bound at θ. None if it holds too little back there to be the remedy."""
        share, needed = float(self.at(theta)), _ROOM * (1 - 1 / use)
        if not 0 < needed <= min((_MOST_RISE - 1) * share, _MOST_MENDED_SHARE - share):
            return None
        return Taper(self.thetas, np.minimum(self.shares * (1 + needed / share), _MOST_MENDED_SHARE))


def tapers_of(problem: Problem, terms: Terms, prices: Array, samples: float) -> dict[Identity, Taper]:
    """By a requirement's identity, from the limits' prices on a coarser mesh."""
    tapers = {}
    for requirement in requirements_of(problem):
        hypothesis = requirement.hypothesis
        if hypothesis is None or requirement.baselines or not requirement.pieces:
            continue
        if not covered_range(problem, problem.hypotheses[hypothesis]):
            continue
        own = [(at.theta, p) for (r, at), p in zip(terms.limits, prices, strict=False) if r == requirement]
        priced = sorted((theta, price) for theta, price in own if price and theta is not None)
        ends = facing_ends(problem.hypotheses, hypothesis)
        knots = dict.fromkeys(ends, 0.0)
        for side in ([one for one in priced[::-1] if one[0] < ends[0]], [one for one in priced if one[0] > ends[-1]]):
            deeper = np.cumsum([price for _, price in side][::-1])[::-1]
            shares = np.minimum(_COST * samples / deeper, _MOST_SHARE).tolist()
            knots |= dict(zip([theta for theta, _ in side], [0.0] * _LAG + shares, strict=False))
        if max(knots.values()) >= _LEAST_SHARE:
            tapers[requirement.identity] = Taper(*np.array(sorted(knots.items())).T)
    return tapers
