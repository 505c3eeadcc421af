"""The best stops on one side, beside a given boundary on the other: an LP on frozen meshes."""

from dataclasses import replace

from jde_lp.designing.designs import by_one_lp
from jde_lp.designing.figures.gauges import gauge_of
from jde_lp.designing.found import Certificate, Found
from jde_lp.designing.futility.non_binding import best_efficacy, binding_optimum
from jde_lp.designing.rules.frozen import Frozen
from jde_lp.designing.solving.refinement import Refined, refine_on
from jde_lp.designing.solving.route import Route
from jde_lp.grid.choice import ladder_of
from jde_lp.grid.frozen import FrozenLadder
from jde_lp.lp.certificate import TOLERANCE
from jde_lp.model.order import null_of
from jde_lp.model.own_limit import ALMOST_SURE
from jde_lp.model.problem import Problem, may_ignore_futility, varied
from jde_lp.model.rescaling import as_lenient_null
from jde_lp.model.terms import first_terms
from jde_lp.running.rule import Rule
from jde_lp.support.progress import Tracker


def with_other_side(problem: Problem, given: Rule, free: int, done: int, route: Route, tracker: Tracker) -> Found:
    """`given` is kept, but for where the hypothesis `free` is accepted after the first `done` looks."""

    def refined(own: Problem) -> Refined:
        ladder = ladder_of(own, tracker, has_start=False, use_mirror=False, whole=True)
        ladder.require_room()
        frozen = Frozen(own, first_terms(own), given, done, free=free)
        return refine_on(own, FrozenLadder(ladder, frozen.mesh_on), None, tracker)

    if not may_ignore_futility(problem):
        return by_one_lp(route, tracker, problem, refined)
    if free == null_of(problem):  # the given boundary alone sets the null's error
        hypotheses, null = list(problem.hypotheses), problem.hypotheses[free]
        hypotheses[free] = as_lenient_null(null, ALMOST_SURE / null.least_limit)
        found = by_one_lp(route, tracker, varied(problem, hypotheses=hypotheses, binding=True), refined)
        return replace(found, problem=problem, gauge=gauge_of(problem, found.rule))
    binding = refined(problem)
    grid, search = binding.priced
    search.converge(TOLERANCE)
    efficacy = best_efficacy(problem, binding.priced, route.deterministic, tracker)
    bound = binding_optimum(problem, binding.priced, efficacy.grid, tracker)
    proof = Certificate(method="lp", lower_bound=bound, grid_points=grid.mesh.points, grid_error=binding.error)
    return Found(problem, efficacy.rule, gauge_of(problem, efficacy.rule), proof)
