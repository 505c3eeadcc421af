"""From a problem to the record of its design."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from jde_lp.designing.finish import finish
from jde_lp.designing.futility.non_binding import require_one_axis, with_futility
from jde_lp.designing.record import Record
from jde_lp.designing.safeguards import after_the_past, safeguarded, with_own_bound
from jde_lp.designing.solving.pipeline import solved
from jde_lp.designing.solving.refinement import Refined
from jde_lp.designing.solving.route import Route
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.support.progress import Tracker


def designed(problem: Problem, route: Route, tracker: Tracker, refine: Callable[[Problem], Refined]) -> Record:
    """`refine` chooses the mesh, from whatever start the caller has."""
    require_one_axis(problem)
    return safeguarded(problem, partial(_by_one_lp, route, tracker), refine, tracker)


def continued_by_thresholds(problem: Problem, past: Rule, route: Route, tracker: Tracker) -> Record:
    """For a problem that `needs_thresholds`. `past` is the rule of the looks that are taken."""
    return after_the_past(problem, past, partial(_by_one_lp, route, tracker), tracker)


def _by_one_lp(route: Route, tracker: Tracker, problem: Problem, refine: Callable[[Problem], Refined]) -> Record:
    return with_futility(problem, refine(problem), route, tracker, recorded)


def recorded(problem: Problem, refined: Refined, route: Route, tracker: Tracker) -> Record:
    """On a mesh that has been chosen."""
    found = solved(problem, refined, replace(route), tracker)
    return with_own_bound(finish(problem, found, route.method, route.solver_name))
