"""The warnings that a design carries."""

import numpy as np

from jde_lp.designing.performance import Performance
from jde_lp.designing.refinement import DRIFT_TOLERANCE, GRID_TOLERANCE, Refined
from jde_lp.families.dynamics import dynamics_of
from jde_lp.grid.discretise import Discretisation
from jde_lp.lp.certificate import TOLERANCE
from jde_lp.model.problem import Problem, limits_of
from jde_lp.running.rule import Rule
from jde_lp.running.simulation import Simulation, simulate
from jde_lp.support.arrays import Array

_CHECK_RUNS = 30_000
_MATERIAL = 0.02  # of a limit
_REAL_SHARE_OF_ERRORS = 0.05


def warnings_about(problem: Problem, refined: Refined, rule: Rule, performance: Performance) -> list[str]:
    found = _about_the_model(problem) + _about_the_grid(problem, refined) + _about_the_policy(problem, performance)
    if not refined.grid.exact:
        found += _from_simulation(problem, refined.grid, rule, performance)
    return found


def _about_the_model(problem: Problem) -> list[str]:
    found = []
    if problem.horizon % problem.batch:
        found.append(
            f"horizon ({problem.horizon}) is not a multiple of batch ({problem.batch}), "
            f"so the last look is after {problem.looks[-1]} observations."
        )
    if dynamics_of(problem).lattice and (problem.grid.points or problem.grid.bounds):
        found.append("[grid] is ignored: counts have their own lattice.")
    return found


def _about_the_grid(problem: Problem, refined: Refined) -> list[str]:
    remedy = "Raise points in [grid]" + (", or leave them out." if problem.grid.points else ".")
    if refined.error is None:
        return [f"The grid's error is unknown, because the limits could not be met on a coarser one. {remedy}"]
    if refined.error > GRID_TOLERANCE * (5 if problem.grid.points else 1):
        return [f"The grid is coarse: E[τ] moved by {refined.error:.2%} in the last refinement. {remedy}"]
    if (refined.drift or 0) > 2 * DRIFT_TOLERANCE:
        return [
            f"The grid is coarse: an error moved by {refined.drift:.1%} of its limit in the last refinement. {remedy}"
        ]
    return []


def _about_the_policy(problem: Problem, performance: Performance) -> list[str]:
    found = []
    excess = (np.r_[performance.error, performance.mse] / limits_of(problem)).max() - 1
    if excess > 2 * TOLERANCE:
        found.append(f"A limit is exceeded by {excess:.2%}, within the gradient's tolerance. --method lp meets it.")
    if performance.overruled_share > _REAL_SHARE_OF_ERRORS:
        found.append(
            f"In {performance.overruled:.2%} of runs the test knowingly decides against the most probable hypothesis, "
            f"because a wrong decision adds nothing to the MSE. That causes {performance.overruled_share:.0%} of its "
            "errors. To avoid it, loosen max_mse or tighten max_error."
        )
    if (blind := float(dynamics_of(problem).probability @ performance.run_length[0])) > 1e-9:
        found.append(f"The limits are so loose that the test decides without any data in {blind:.1%} of runs.")
    return found


def _from_simulation(problem: Problem, grid: Discretisation, rule: Rule, performance: Performance) -> list[str]:
    """A short run of the real rule on the continuous model shows what the grid cannot see."""
    last = len(grid.layout) - 1
    covered = grid.dynamics.covered(np.array([nodes[[0, -1]] for nodes in grid.to_statistic(last, grid.layout[last])]))
    seen, outside = simulate(problem, rule, _CHECK_RUNS, seed=0, covered=covered)
    limits = limits_of(problem).reshape(2, -1)
    uncovered = outside > _MATERIAL * np.where(np.isfinite(limits[1]), limits[1], performance.mse)[:, None] + 1e-300
    found = [
        _tail_warning(problem, side, covered[side], np.flatnonzero(uncovered[:, side]), outside[:, side], seen)
        for side in np.flatnonzero(uncovered.any(axis=0)).tolist()
    ]
    designed = np.maximum(limits, [performance.error, performance.mse])
    broken = np.array([seen.error, seen.mse]) > designed * (1 + _MATERIAL) + 4.5 * np.array(
        [seen.error_se, seen.mse_se]
    )
    broken[1] &= ~uncovered.any(axis=1)
    for row, m in np.argwhere(broken):
        key, value = (("max_error", seen.error), ("max_mse", seen.mse))[row]
        found.append(
            f"A short simulation breaks {key} = {limits[row, m]:g} of {problem.names[m]!r}, with {value[m]:.3g}. "
            "The grid is too coarse or too narrow: raise its points, widen its bounds, or truncate the prior's tail."
        )
    return found


def _tail_warning(problem: Problem, side: int, edge: float, affected: Array, effect: Array, seen: Simulation) -> str:
    tail, beyond, key = (("lower", "below", "low"), ("upper", "above", "high"))[side]
    effects = ", ".join(f"{effect[m]:.2g} of {seen.mse[m]:.2g} under {problem.names[m]!r}" for m in affected)
    return (
        f"The grid does not cover the prior's {tail} tail ({problem.likelihood.parameter} {beyond} {edge:.4g}), so the "
        f"true MSE may differ from the designed one. In a short simulation that tail makes up about {effects}. "
        f"Truncate the prior with {key} = {edge:.4g}, or at what is physically possible."
    )
