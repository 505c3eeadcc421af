"""Solving on a coarse grid, for a start here or in another tool."""

from typing import Any

import numpy as np

from jde_lp.designing.feasibility.horizon import sized
from jde_lp.designing.safeguards import with_an_lp
from jde_lp.designing.solving.pricing import untied
from jde_lp.designing.solving.refinement import refine_coarsely
from jde_lp.designing.start import multipliers_of, per_hypothesis
from jde_lp.dynamics import dynamics_of
from jde_lp.formats.warm_start_file import WarmStart
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.induction import induct
from jde_lp.methods.reduced import solve_reduced
from jde_lp.model.grid import Grid
from jde_lp.model.problem import Problem
from jde_lp.solvers import Solver
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import require_memory
from jde_lp.support.progress import Progress, Tracker


def warm_start(
    problem: Problem, *, points: Any = None, interpolate: Any = None, progress: Progress | None = None
) -> WarmStart:
    """Solve the LP on a coarse grid.

    Args:
        points: nodes per stage, one number for every axis or one each.
        interpolate: give ρ and the nodes on a finer grid with this many nodes.

    >>> import jde_lp
    >>> warm_start(jde_lp.load_problem("lifetimes"), points=60).points
    [60]
    """
    problem = with_an_lp(sized(problem))
    coarse, finer = per_axis(problem, points), per_axis(problem, interpolate)
    if finer:
        require_memory(32.0 * len(problem.looks) * np.prod(finer), "The interpolated ρ", "Lower its points")
    tracker = Tracker(progress)
    grid, search = untied(problem, refine_coarsely(problem, coarse, tracker).priced, tracker)
    mesh, solution = grid.mesh, solve_reduced(search, Solver(), tracker)[0]
    value = induct(grid.chain, solution.coefficients).value
    stages = [_stage(mesh, stage, value, finer) for stage in np.searchsorted(mesh.counts, problem.looks).tolist()]
    lam, mu = per_hypothesis(problem, grid.terms.prices(solution.coefficients))
    plain = all(name in ("lam", "mu") for name, _ in grid.budget.labels)
    return WarmStart(
        names=problem.names,
        lam=lam,
        mu=mu,
        objective=solution.lower_bound,
        statistic=list(mesh.dynamics.labels),
        points=mesh.points,
        looks=np.array(problem.looks),
        nodes=[nodes for nodes, _ in stages],
        rho=[rho for _, rho in stages],
        multipliers=[] if plain else multipliers_of(grid.terms, solution.coefficients),
    )


def per_axis(problem: Problem, points: Any) -> tuple[int, ...] | None:
    labels, counts = dynamics_of(problem).labels, Grid(points=points).points
    grid = Grid(points=counts * len(labels) if counts and len(counts) == 1 else counts)
    grid.check_dimension(labels)
    return grid.points


def _stage(mesh: Mesh, stage: int, value: Array, finer: tuple[int, ...] | None) -> tuple[list[Array], Array]:
    axes, rho = list(mesh.axes(stage)), mesh.on_grid(stage, value)
    for axis, count in enumerate(finer or ()):
        nodes = axes[axis]
        if len(nodes) > 1:
            between = np.interp(np.linspace(0, len(nodes) - 1, count), np.arange(len(nodes)), nodes)
            axes[axis] = mesh.dynamics.support.snapped(between)
            rho = np.apply_along_axis(lambda line: np.interp(axes[axis], nodes, line), axis, rho)  # noqa: B023
    return mesh.to_statistic(stage, axes), rho
