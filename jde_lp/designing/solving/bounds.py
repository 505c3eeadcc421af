"""The lower bound of a problem whose LP was solved with masks or other adjustments."""

from typing import Any, NamedTuple

import numpy as np

from jde_lp.designing.solving.pricing import RECENT_POLICIES, Priced, places_in
from jde_lp.grid.discretise import discretise
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.certificate import TOLERANCE, relative_gap
from jde_lp.lp.search import Search
from jde_lp.methods.reduced import FINAL_GAP
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

NO_GAP = TOLERANCE / 2  # leaves room in the certificate for the θ between those that are priced
_RADIUS = 0.1  # how far a mask may move the prices
_BOUND_SHARE = 0.05  # of the gap: how well the unrestricted optimum must be known


class Bound(NamedTuple):
    """With the coefficients that prove it. A narrow mask would hide what a looser limit saves."""

    value: float
    coefficients: Array


def bound_on(
    problem: Problem, mesh: Mesh, priced: Priced, start: Array, reached: float, tracker: Tracker, **adjustments: Any
) -> Bound:
    """Of the LP on this mesh and with these adjustments, as near as matters beside the objective that was `reached`."""
    grid = discretise(problem, mesh, priced.grid.terms, priced.grid, **adjustments)
    known, aim = priced.search.useful_policies(RECENT_POLICIES), 1.0
    search = Search(grid.chain, grid.budget, start, _RADIUS, tracker, known, places_in(priced.grid, grid))
    while aim > FINAL_GAP and (gap := relative_gap(reached, max(search.lower, 0))) > NO_GAP:
        if aim <= _BOUND_SHARE * gap:
            break
        search.converge(aim := max(_BOUND_SHARE * gap / 2, FINAL_GAP))
    if search.lower <= 0:  # no loss is negative, which takes no price to prove
        return Bound(0.0, grid.budget.coefficients(np.zeros(grid.budget.size)))
    return Bound(search.lower, search.coefficients)
