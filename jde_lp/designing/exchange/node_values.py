"""The LP's values at the nodes of a finished design. Designs keep no grid, so it is built again."""

from functools import lru_cache

import numpy as np

from jde_lp.designing.exchange.exporting import require_an_lp
from jde_lp.designing.feasibility.horizon import sized
from jde_lp.designing.record import Record
from jde_lp.designing.solving.pipeline import solved
from jde_lp.designing.solving.refinement import refine
from jde_lp.designing.solving.route import Route
from jde_lp.designing.start import Start
from jde_lp.errors import InputError
from jde_lp.grid.discretise import discretise
from jde_lp.grid.mesh import Mesh
from jde_lp.grid.sizing import fits_exact_lattice
from jde_lp.lp.induction import Values, induct, propagate
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker


def values_at(design: Record, n: int) -> dict[str, Array]:
    """As the columns of `Design.values`. A folded mesh is unfolded."""
    mesh, values, visits = _rebuilt(design)
    stage = int(np.searchsorted(mesh.counts, n))
    here = mesh.transitions.stages[stage]
    states, statistic = np.arange(here.start, here.stop), mesh.statistics(stage)
    costs, chances = values.stop_cost[:, states], visits[states]
    if mesh.mirror and n:
        states = mesh.on_grid(stage, np.arange(mesh.states)).ravel()
        axes = np.meshgrid(*mesh.to_statistic(stage, mesh.axes(stage)), indexing="ij")
        statistic, costs = (
            np.reshape(axes, (len(axes), -1)),
            np.c_[costs, values.stop_cost[:, states[len(chances) :]][mesh.partner]],
        )
        chances = visits[states] / 2
    return {
        "node": states - here.start,
        **dict(zip(mesh.dynamics.labels, statistic, strict=True)),
        "rho": values.value[states],
        **{f"accept {name}": cost for name, cost in zip(design.problem.names, costs, strict=True)},
        "continue": values.continue_cost[states],
        "chance": chances,
    }


@lru_cache(maxsize=1)  # users go through the looks of one design
def _rebuilt(design: Record) -> tuple[Mesh, Values, Array]:
    """The induction at the design's own coefficients, and the visits of its own rule."""
    problem = sized(design.problem)
    is_priced = design.multipliers or np.isfinite(design.lam).any()
    if design.done or not (is_priced and design.grid_points):
        lack = "a past that replanning has fixed" if design.done else "no grid" if is_priced else "no prices"
        raise InputError(f"This design ({design.method}) has {lack}, so it has no values of eq. (LP).", code="no_lp")
    require_an_lp(problem)
    whole = design.grid_error == 0 and len(design.grid_points) == 1 and fits_exact_lattice(problem)
    refined = refine(problem, None, Tracker(), whole=whole)
    mesh = refined.priced.grid.mesh  # without masks, as a design's prices are
    start = Start.of_multipliers(design.multipliers, design.lam, design.mu)
    grid = discretise(problem, mesh, start.terms(problem), tie_weight=0.0)
    values = induct(grid.chain, grid.budget.coefficients(grid.budget.prices(start.coefficients(grid.terms))))
    if not mesh.exact:  # the rule splits some cells, and only the LP's policy has their shares
        again = solved(problem, refined, Route(), Tracker())
        is_same = again.rule.identity(problem.names) == design.rule.identity(problem.names)
        if is_same and again.refined.priced.grid.mesh.transitions is mesh.transitions:
            return mesh, values, again.solution.outcome.visits
    going_on, actions = grid.chain.allowed[-1].astype(float), len(problem.names) + 1
    continuing = np.r_[np.eye(actions), design.rule.chances][:, -1]
    for regions, stage in zip(design.rule.regions, np.searchsorted(mesh.counts, problem.looks).tolist(), strict=True):
        going_on[grid.chain.stages[stage]] *= continuing[regions.choose(mesh.statistics(stage))]
    return mesh, values, propagate(grid.chain, going_on)
