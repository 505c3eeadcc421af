"""Solving on a coarse grid, for a start here or in another tool."""

from typing import Any

import numpy as np

from jde_lp.designing.refinement import refine_coarsely
from jde_lp.families.dynamics import dynamics_of
from jde_lp.formats.warm_start_file import WarmStart
from jde_lp.grid.discretise import Discretisation
from jde_lp.lp.induction import induct
from jde_lp.methods.reduced import solve_reduced
from jde_lp.model.grid import Grid
from jde_lp.model.problem import Problem, require_problem, split_coefficients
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
    """
    require_problem(problem)
    coarse, finer = _per_axis(problem, points), _per_axis(problem, interpolate)
    if finer:
        require_memory(32.0 * problem.horizon * np.prod(finer), "The interpolated ρ", "Lower its points")
    tracker = Tracker(progress)
    refined = refine_coarsely(problem, coarse, tracker)
    grid, solution = refined.grid, solve_reduced(refined.search, Solver(), tracker)[0]
    value = induct(grid.chain, solution.coefficients).value
    stages = [_stage(grid, stage, value, finer) for stage in np.flatnonzero(grid.chain.can_stop).tolist()]
    lam, mu = split_coefficients(problem, solution.coefficients)
    return WarmStart(
        names=problem.names,
        lam=lam,
        mu=mu,
        objective=solution.lower_bound,
        statistic=list(grid.dynamics.labels),
        points=grid.points,
        looks=problem.looks,
        nodes=[nodes for nodes, _ in stages],
        rho=[rho for _, rho in stages],
    )


def _per_axis(problem: Problem, points: Any) -> tuple[int, ...] | None:
    labels, counts = dynamics_of(problem).labels, Grid(points=points).points
    grid = Grid(points=counts * len(labels) if counts and len(counts) == 1 else counts)
    grid.check_dimension(labels)
    return grid.points


def _stage(grid: Discretisation, stage: int, value: Array, finer: tuple[int, ...] | None) -> tuple[list[Array], Array]:
    axes, rho = list(grid.layout[stage]), grid.on_grid(stage, value)
    for axis, count in enumerate(finer or ()):
        nodes = axes[axis]
        if len(nodes) > 1:
            between = np.interp(np.linspace(0, len(nodes) - 1, count), np.arange(len(nodes)), nodes)
            axes[axis] = np.unique(np.round(between)) if grid.dynamics.lattice else between
            rho = np.apply_along_axis(lambda line: np.interp(axes[axis], nodes, line), axis, rho)  # noqa: B023
    return grid.to_statistic(stage, axes), rho
