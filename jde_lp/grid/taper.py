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
_LEAST_RISE, _MOST_MENDED_SHARE = 0.01, 0.9  # the grid's error there moves by the former between solutions
_RAMP = 0.5, 0.8  # of an overuse's depth: where a rise begins, and where it is whole
_LAG = 2  # priced θ: the errors that are made for one spill over to the next few


class Taper(NamedTuple):
    """The share of a bound that is held back at these θ, and linearly between them. `depths` are from a facing end."""

    thetas: Array
    shares: Array
    depths: Array

    def at(self, theta: Any) -> Any:
        return np.interp(theta, self.thetas, self.shares)

    def steeper(self, theta: float, use: float) -> "Taper | None":
        """With room for this real use of the bound at θ, and deeper. None near a facing end, where it is no remedy."""
        depth, overuse = float(np.interp(theta, self.thetas, self.depths)), 1 - 1 / use
        if overuse <= 0 or depth == 0:
            return None
        rise = max(_ROOM * overuse, _LEAST_RISE) * np.interp(self.depths / depth, _RAMP, (0, 1))
        raised = self._replace(shares=np.minimum(self.shares + rise, _MOST_MENDED_SHARE))
        is_deep = depth > _RAMP[0] * self.depths[self.depths > 0].min()
        return raised if is_deep and raised.at(theta) - self.at(theta) >= overuse else None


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
            thetas, held = np.array(sorted(knots.items())).T
            tapers[requirement.identity] = Taper(thetas, held, np.abs(thetas[:, None] - ends).min(axis=1))
    return tapers
