"""From a problem to a rule, by the LP wherever that can take it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from jde_lp.designing.finish import found_by_lp, recorded
from jde_lp.designing.found import Found
from jde_lp.designing.futility.non_binding import require_one_axis, with_futility
from jde_lp.designing.interpolated import INTERPOLATION, interpolated
from jde_lp.designing.record import Record
from jde_lp.designing.safeguards import safeguarded
from jde_lp.designing.solving import refinement
from jde_lp.designing.solving.pipeline import solved
from jde_lp.designing.solving.pricing import BandTooWideError
from jde_lp.designing.solving.refinement import Refined
from jde_lp.designing.solving.route import Route
from jde_lp.model.problem import Problem
from jde_lp.support.progress import Tracker


def designed(problem: Problem, route: Route, tracker: Tracker, refine: Callable[[Problem], Refined]) -> Record:
    """`refine` chooses the mesh, from whatever start the caller has."""
    require_one_axis(problem)
    if route.method == INTERPOLATION:
        return recorded(
            interpolated(problem, partial(by_one_lp, replace(route, method="lp"), tracker), refine, tracker)
        )
    solve = partial(by_one_lp, route, tracker)
    try:
        found = safeguarded(problem, solve, refine, tracker)
    except BandTooWideError:  # it may show only at the last solution's prices
        whole = partial(refinement.refine, start=None, tracker=tracker, whole=True)
        found = safeguarded(problem, solve, whole, tracker)
    return recorded(found)


def by_one_lp(
    route: Route, tracker: Tracker, problem: Problem, refine: Callable[[Problem], Refined], done: int = 0
) -> Found:
    """The first `done` looks are frozen in the meshes of `refine`."""

    def binding(own: Problem, refined: Refined) -> Found:
        return found_by_lp(own, solved(own, refined, replace(route), tracker), route.method, route.solver_name)

    return with_futility(problem, refine(problem), binding, route.deterministic, tracker, done)
