"""From a problem to the record of its design."""

from collections.abc import Callable
from dataclasses import replace

from jde_lp.designing.finish import finish
from jde_lp.designing.pipeline import solved
from jde_lp.designing.plan_futility import require_one_axis, with_futility
from jde_lp.designing.record import Record
from jde_lp.designing.refinement import Refined
from jde_lp.designing.route import Route
from jde_lp.model.problem import Problem
from jde_lp.support.progress import Tracker


def designed(problem: Problem, route: Route, tracker: Tracker, refine: Callable[[Problem], Refined]) -> Record:
    """`refine` chooses the mesh, from whatever start the caller has."""
    require_one_axis(problem)
    return with_futility(problem, refine(problem), route, tracker, recorded)


def recorded(problem: Problem, refined: Refined, route: Route, tracker: Tracker) -> Record:
    """On a mesh that has been chosen."""
    return finish(problem, solved(problem, refined, replace(route), tracker), route.method, route.solver_name)
