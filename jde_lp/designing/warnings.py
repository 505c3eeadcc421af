"""The warnings that a design carries."""

import numpy as np

from jde_lp.designing.figures.performance import Performance
from jde_lp.designing.solving.refinement import Refined
from jde_lp.grid.ladder import DRIFT_TOLERANCE, GRID_TOLERANCE
from jde_lp.grid.layout import grid_of
from jde_lp.grid.mesh import Mesh
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.limits import stated
from jde_lp.model.measures import probabilities
from jde_lp.model.problem import Problem, overlapping_rivals
from jde_lp.running.rule import Rule
from jde_lp.running.simulation.monte_carlo import EVERYWHERE, simulate
from jde_lp.running.simulation.result import Simulation
from jde_lp.running.simulation.sources import Worst
from jde_lp.support.arrays import Array

_CHECK_RUNS, _LEAST_CHECK_RUNS = 30_000, 2000  # a tenth of a second, and enough to show a gross miss
_CHECK_STEPS = 2e6  # looks over all runs, so that a long test gets fewer runs
_MATERIAL = 0.02  # of a limit
_REAL_SHARE_OF_ERRORS = 0.05  # fewer errors on purpose than this are not worth a warning
_SELDOM = 1e-4  # a look that stops less often than this can add nothing to an error that shows
_VISIBLE_EXCESS = 1e-4  # of a limit; the stopped law resolves no less
_MOSTLY = 0.5  # an error beyond this was hardly meant to go unlimited


def warnings_about(problem: Problem, refined: Refined, rule: Rule, performance: Performance, method: str) -> list[str]:
    found = about_the_model(problem) + _about_the_grid(problem, refined) + _about_the_policy(problem, performance)
    if method == "gradient" and (excess := max(limit["use"] for limit in performance.limits) - 1) > _VISIBLE_EXCESS:
        found.append(f"A limit is exceeded by {excess:.2%}, within the gradient's tolerance. --method lp meets it.")
    if analysis := analysis_of(problem):
        stops = performance.run_length[1:].max(axis=1) > _SELDOM
        found += analysis.planning_warnings(int(problem.looks[1 + stops.argmax()]))
    if not refined.priced.grid.mesh.exact:
        found += _about_overlaps(problem) + _from_simulation(problem, refined.priced.grid.mesh, rule, performance)
    return found


def about_the_model(problem: Problem) -> list[str]:
    found = []
    if problem.horizon % problem.batch:
        found.append(
            f"horizon ({problem.horizon}) is not a multiple of batch ({problem.batch}), "
            f"so the last look is after {problem.looks[-1]} observations."
        )
    for hypothesis in problem.hypotheses:
        if hypothesis.max_error and hypothesis.max_error > _MOSTLY:
            found.append(
                f"max_error = {hypothesis.max_error:g} of {hypothesis.name!r} lets the test be wrong more often than "
                f"right. It limits the error: for a power of {hypothesis.max_error:g}, write "
                f"max_error = {1 - hypothesis.max_error:.6g}."
            )
    if grid_of(problem) != problem.grid and (problem.grid.points or problem.grid.bounds):
        found.append("[grid] is ignored: counts have their own lattice.")
    return found


def _about_overlaps(problem: Problem) -> list[str]:
    """The optimum then errs up to its limit all along the region, also far out, where the nodes are sparse."""
    return [
        f"The prior of {rival.name!r} has {hypothesis.probability_of(rival.prior):.1%} of its probability in the "
        f"region of {hypothesis.name!r}. The test then errs up to its limit deep in that region, and is slow to find. "
        "Truncate the prior to leave a gap."
        for hypothesis in problem.hypotheses
        for rival in overlapping_rivals(problem, hypothesis)
    ]


def _about_the_grid(problem: Problem, refined: Refined) -> list[str]:
    remedy = "Raise points in [grid]" + (", or leave them out." if problem.grid.points else ".")
    if (margin := max(refined.priced.grid.margins.values(), default=0.0)) > _MATERIAL and refined.error != 0:
        return [
            f"The grid misjudges an error, so its limit was tightened by {margin:.1%} to hold on real data. "
            f"A finer grid may need fewer samples. {remedy}"
        ]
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
    if performance.overruled_share > _REAL_SHARE_OF_ERRORS:
        found.append(
            f"In {performance.overruled:.2%} of runs the test knowingly decides against the most probable hypothesis, "
            f"because a wrong decision adds nothing to the MSE. That causes {performance.overruled_share:.0%} of its "
            'errors. To avoid it, set mse_counts = "always".'
        )
    for hypothesis, error in zip(problem.hypotheses, performance.error, strict=True):
        has_free_rival = hypothesis.max_error is None and len(hypothesis.max_error_to or ()) < len(problem.names) - 1
        if has_free_rival and error > _MOSTLY:
            found.append(
                f"The error of {hypothesis.name!r} reaches {error:.0%}, since max_error_to does not limit how often "
                "the other rivals are accepted. To bound it, give the hypothesis a max_error."
            )
    if (blind := float(probabilities(problem.hypotheses) @ performance.run_length[0])) > 1e-9:
        found.append(
            f"The limits are so loose that the test decides without any data in {blind:.1%} of runs. "
            "To rule that out, set min_samples = 1."
        )
    return found


def _from_simulation(problem: Problem, mesh: Mesh, rule: Rule, performance: Performance) -> list[str]:
    """A short run of the real rule on the continuous model shows what the grid cannot see."""
    last = len(mesh.counts) - 1
    covered = EVERYWHERE
    if mesh.fringe is None and mesh.barred is None:
        covered = mesh.dynamics.coordinates.covered(
            np.array([nodes[[0, -1]] for nodes in mesh.to_statistic(last, mesh.axes(last))])
        )
    looks = max(float(np.arange(len(problem.looks)) @ performance.run_length.mean(axis=1)), 1)
    runs = int(np.clip(_CHECK_STEPS / looks, _LEAST_CHECK_RUNS, _CHECK_RUNS))
    seen, outside = simulate(problem, rule, runs, 0, Worst.of(performance.limits), covered=covered)
    scale = np.array([h.max_mse or mse for h, mse in zip(problem.hypotheses, performance.mse, strict=True)])
    uncovered = outside > _MATERIAL * scale[:, None] + 1e-300
    found = [
        _tail_warning(problem, side, covered[side], np.flatnonzero(uncovered[:, side]), outside[:, side], seen)
        for side in np.flatnonzero(uncovered.any(axis=0)).tolist()
    ]
    for designed, limit in zip(performance.limits, seen.limits, strict=True):
        explained = designed["limit"] == "max_mse" and uncovered[problem.names.index(designed["hypothesis"])].any()
        most = max(designed["bound"], designed["value"]) * (1 + _MATERIAL) + 4.5 * limit["value_se"]
        if limit["value"] > most and not explained:
            found.append(
                f"A short simulation breaks {stated(designed['name'], designed['bound'])}, with {limit['value']:.3g}. "
                "The grid is too coarse or too narrow: raise its points, widen its bounds, or truncate the prior."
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
