"""Making room for a real loss that the grid has misjudged, where that costs least."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from jde_lp.designing.figures.real_losses import is_always_judged
from jde_lp.designing.solving.pricing import LEVEL_GAP, Priced, searching
from jde_lp.designing.solving.refinement import Refined
from jde_lp.grid.discretise import Adjustments, discretise
from jde_lp.grid.mesh import Mesh
from jde_lp.grid.node_mesh import NodeMesh
from jde_lp.grid.taper import steeper_tapers
from jde_lp.lp.search import UnboundedError
from jde_lp.model.figure import Peak
from jde_lp.model.limits import Requirement, widened_margin
from jde_lp.model.problem import Problem
from jde_lp.support.progress import Tracker

GRID_ERROR = 0.01  # of a limit; a greater overuse asks for a finer grid before a margin
_NOTHING = 5e-5  # of the objective: a remedy that costs less is taken for its room
# 1.001 and 1.01 times the bound are promised. These leave room for the error of the stopped law.
_SHARP_OVERUSE, _PRIOR_OVERUSE = 3e-4, 7e-3
_MANY_STAGES = 40  # with fewer, a second solution and its stopped law are quick
# A level's real overuse is about this share of what the level before overlooked, give or take the next two.
_BIAS, _SCATTER, _LEAST_SCATTER = 0.13, 0.2, 1e-3
_TELLING = 4e-3  # where it overlooked less of every limit, the first solution mostly holds
_SLOW_FEATURES = 2e6  # with more, a second solution takes seconds, and is not risked
_ROOM_COST = 1e-4  # of the objective, for each limit: what room for that scatter may cost


def most_overuse(requirement: Requirement) -> float:
    return _SHARP_OVERUSE if requirement.pieces or requirement.is_own else _PRIOR_OVERUSE


def with_foreseen_margins(problem: Problem, refined: Refined, tracker: Tracker) -> Priced:
    """In a long test, with the margins that its real errors are likely to ask for."""
    grid, margins = refined.priced.grid, {}
    mesh = grid.mesh
    if problem.grid.points or not (_is_long(mesh) and mesh.dynamics.stopped_law and len(mesh.dynamics.labels) == 1):
        return refined.priced
    judged = {r: share for r, share in refined.understated.items() if is_always_judged(r)}
    if max(judged.values(), default=0) < _TELLING and grid.chain.features.size < _SLOW_FEATURES:
        return refined.priced
    for requirement, understated in judged.items():
        room = _room(refined.priced, requirement, _SCATTER * abs(understated))
        if room and (margin := _BIAS * understated + room) > most_overuse(requirement) / 2:
            margins[requirement.identity] = margin
    if margins:
        margins |= grid.adjustments.margins
        priced = searching(refined.priced, discretise(problem, mesh, grid.terms, grid, margins=margins), tracker)
        with suppress(UnboundedError):  # the limits may leave no room
            priced.search.converge(LEVEL_GAP)
            return priced
    return refined.priced


def _is_long(mesh: Mesh) -> bool:
    return isinstance(mesh, NodeMesh) and len(mesh.counts) > _MANY_STAGES


def _room(priced: Priced, requirement: Requirement, scatter: float) -> float:
    """For this scatter of a real loss from one solution to the next, if its limit has a price."""
    grid, search = priced
    price = grid.terms.prices(search.coefficients).get(requirement.identity)
    return min(scatter + _LEAST_SCATTER, _ROOM_COST * search.lower / price) if price else 0.0


def mending(problem: Problem, priced: Priced, uses: list[tuple[Requirement, Peak]], attempt: int) -> Adjustments:
    """For each of these uses of a bound, a steeper taper or a wider margin."""
    earlier = mended = priced.grid.adjustments
    for requirement, use in sorted(uses, key=lambda pair: pair[1].value):  # safeguards share a margin
        key, least = requirement.identity, cost_of(priced, mended) + _NOTHING
        steeper = steeper_tapers(problem, requirement, earlier.tapers.get(key), use)
        tapers = [taper.at_least(mended.tapers.get(key)) for taper in steeper]  # a lesser peak may have one
        room = _room(priced, requirement, use.value - 1) if use.value > 1 and _is_long(priced.grid.mesh) else 0.0
        margin = widened_margin(earlier.margins.get(key, 0.0), use.value + room, attempt)
        remedies = [replace(mended, tapers=mended.tapers | {key: taper}) for taper in tapers]
        remedies.append(replace(mended, margins=mended.margins | {key: margin}))
        mended = remedies[np.maximum([cost_of(priced, remedy) for remedy in remedies], least).argmin()]
    return mended


def cost_of(priced: Priced, adjustments: Adjustments) -> float:
    """Of these in place of its own, as a share of the objective and to first order."""
    grid, search = priced
    further = adjustments.held_back(grid.terms) - grid.held_back
    return float(priced.limit_prices @ further) / max(search.lower, grid.budget.grain)


def waste_of(priced: Priced, uses: dict[Requirement, Peak]) -> float:
    """On the same terms, the cost of those parts of the margins that go unused, or that a finer grid would spare."""
    margins = dict(priced.grid.adjustments.margins)
    for requirement, use in uses.items():
        if (margin := margins.get(requirement.identity, 0.0)) > 0:
            margins[requirement.identity] = float(np.clip(margin - (1 - use.value), 0, min(margin, GRID_ERROR)))
    return -cost_of(priced, replace(priced.grid.adjustments, margins=margins))
