"""The warnings that a design carries."""

import numpy as np

from jde_lp.designing.figures.performance import Performance
from jde_lp.designing.found import Found
from jde_lp.designing.solving.refinement import Refined
from jde_lp.grid.ladder import DRIFT_TOLERANCE
from jde_lp.grid.layout import grid_of
from jde_lp.grid.mesh import Mesh
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.measures import probabilities
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, is_classical, overlapping_rivals
from jde_lp.running.simulation.monte_carlo import EVERYWHERE, simulate
from jde_lp.running.simulation.result import Simulation
from jde_lp.running.simulation.sources import Worst
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option

_CHECK_RUNS, _LEAST_CHECK_RUNS = 30_000, 2000  # a tenth of a second, and enough to show a gross miss
_CHECK_STEPS = 2e6  # looks over all runs, so that a long test gets fewer runs
_MATERIAL = 0.02  # of a limit
_REAL_SHARE_OF_ERRORS = 0.05  # fewer errors on purpose than this are not worth a warning
_SELDOM = 1e-4  # a look that stops less often than this can add nothing to an error that shows
_VISIBLE_EXCESS = 1e-4  # of a limit; the stopped law resolves no less
_MOSTLY = 0.5  # an error beyond this was hardly meant to go unlimited


def warnings_about(found: Found, performance: Performance) -> list[str]:
    problem = found.problem
    warnings = [
        *_about_the_model(problem),
        *_about_the_null(problem),
        *_about_the_rule(found, performance),
    ]
    excess = max(peak.value / requirement.bound for requirement, peak in performance.limits.items()) - 1
    if found.certificate.method == "gradient" and excess > _VISIBLE_EXCESS:
        text = (
            f"A limit is exceeded by {excess:.2%}, within the gradient's tolerance. {option('method', 'lp')} meets it."
        )
        warnings.append(Message(text, "within_tolerance", "method", excess=excess))
    if analysis := analysis_of(problem):
        stops = performance.run_length[1:].max(axis=1) > _SELDOM
        warnings += analysis.planning_warnings(int(problem.looks[1 + stops.argmax()]))
    if found.covered:
        warnings += _about_overlaps(problem) + _from_simulation(found, found.covered, performance)
    return warnings + found.notes


def _about_the_model(problem: Problem) -> list[str]:
    found: list[str] = []
    if problem.horizon % problem.batch:
        text = (
            f"horizon ({problem.horizon}) is not a multiple of batch ({problem.batch}), "
            f"so the last look is after {problem.looks[-1]} observations."
        )
        found.append(Message(text, "ragged_horizon", "horizon", last=int(problem.looks[-1])))
    for m, hypothesis in enumerate(problem.hypotheses):
        if hypothesis.max_error and hypothesis.max_error > _MOSTLY:
            text = (
                f"max_error = {hypothesis.max_error:g} of {hypothesis.name!r} lets the test be wrong more often than "
                f"right. It limits the error: for a power of {hypothesis.max_error:g}, write "
                f"max_error = {1 - hypothesis.max_error:.6g}."
            )
            found.append(Message(text, "power_as_error", "max_error", hypothesis=m))
    if grid_of(problem) != problem.grid and (problem.grid.points or problem.grid.bounds):
        found.append(Message("[grid] is ignored: counts have their own lattice.", "grid_ignored", "grid"))
    return found


def _about_the_null(problem: Problem) -> list[str]:
    """A `baseline` or `max_spent` marks the null, though the limits may point to another."""
    null, strictest = problem.hypotheses[null_of(problem)], min(problem.hypotheses, key=lambda h: h.least_limit)
    if null.null or null.least_limit <= strictest.least_limit:
        return []
    text = (
        f"{null.name!r} is taken as the null, because it has {'max_spent' if null.max_spent else 'a baseline'}, though "
        f"{strictest.name!r} has the tighter limit. Futility, replanning and p-values protect only the null. "
        "Set null = true on the one that you mean."
    )
    return [Message(text, "null_unclear", "null", taken=null.name, other=strictest.name)]


def _about_overlaps(problem: Problem) -> list[str]:
    """The optimum then errs up to its limit all along the region, also far out, where the nodes are sparse."""
    return [
        Message(
            f"The prior of {rival.name!r} has {hypothesis.probability_of(rival.prior):.1%} of its probability in the "
            f"region of {hypothesis.name!r}. The test then errs up to its limit deep in that region, and is slow to "
            "find. Truncate the prior to leave a gap.",
            "prior_in_region",
            "prior",
            hypothesis=problem.hypotheses.index(rival),
        )
        for hypothesis in problem.hypotheses
        for rival in overlapping_rivals(problem, hypothesis)
    ]


def about_the_grid(problem: Problem, refined: Refined) -> list[str]:
    grid, search = refined.priced
    costs = refined.priced.limit_prices * grid.held_back
    dear = grid.held_back[costs > refined.tolerance * search.lower].tolist()  # margins are wide where that is free
    if problem.grid.points or costs.sum() > refined.tolerance * search.lower:
        dear += grid.adjustments.margins.values()
    margin = max(dear, default=0.0)
    if margin > _MATERIAL and refined.error != 0:
        text = (
            f"The grid misjudges an error, so its limit was tightened by {margin:.1%} to hold on real data. "
            "A finer grid may need fewer samples."
        )
    elif refined.error is None:
        text = "The grid's error is unknown, because the limits could not be met on a coarser one."
    elif refined.error > refined.tolerance * (5 if problem.grid.points else 1):
        moved = "E[τ]" if refined.priced.grid.chain.stakes is None else "the objective"
        text = f"The grid is coarse: {moved} moved by {refined.error:.2%} in the last refinement."
    elif (refined.drift or 0) > 2 * DRIFT_TOLERANCE:
        text = f"The grid is coarse: an error moved by {refined.drift:.1%} of its limit in the last refinement."
    else:
        return []
    remedy = "Raise points in [grid]" + (", or leave them out." if problem.grid.points else ".")
    return [Message(f"{text} {remedy}", "coarse_grid", "grid", margin=margin, error=refined.error)]


def _about_the_rule(found: Found, performance: Performance) -> list[str]:
    problem, (chance, share), warnings = found.problem, found.overruling, list[str]()
    if share > _REAL_SHARE_OF_ERRORS:
        measure = "MSE" if any(hypothesis.max_mse for hypothesis in problem.hypotheses) else "absolute error"
        text = (
            f"In {chance:.2%} of runs the test knowingly decides against the most probable hypothesis, because a wrong "
            f"decision adds nothing to the {measure}. "
            f'That causes {share:.0%} of its errors. To avoid it, set mse_counts = "always".'
        )
        warnings.append(Message(text, "overruled", "mse_counts", chance=chance, share=share))
    rivals = sum(bool(hypothesis.spans) for hypothesis in problem.hypotheses) - 1
    for m, (hypothesis, error) in enumerate(zip(problem.hypotheses, performance.error.tolist(), strict=True)):
        if hypothesis.max_error is None and 0 < len(hypothesis.max_error_to or ()) < rivals and error > _MOSTLY:
            text = (
                f"The error of {hypothesis.name!r} reaches {error:.0%}, since max_error_to does not limit how often "
                "the other rivals are accepted. To bound it, give the hypothesis a max_error."
            )
            warnings.append(Message(text, "unlimited_error", "max_error", hypothesis=m, error=error))
    if (blind := float(probabilities(problem.hypotheses) @ performance.run_length[0])) > 1e-9:
        cause = "are so loose that" if is_classical(problem) else "are met best if"
        text = (
            f"The limits {cause} the test decides without any data in {blind:.1%} of runs. "
            "To rule that out, set min_samples = 1."
        )
        warnings.append(Message(text, "no_data", "min_samples", share=blind))
    return warnings


def covered_by(mesh: Mesh) -> tuple[float, float] | None:
    if mesh.exact:
        return None
    if mesh.fringe is not None or mesh.barred is not None:
        return EVERYWHERE
    last = len(mesh.counts) - 1
    bounds = np.array([nodes[[0, -1]] for nodes in mesh.to_statistic(last, mesh.axes(last))])
    return mesh.dynamics.coordinates.covered(bounds)


def _from_simulation(found: Found, covered: tuple[float, float], performance: Performance) -> list[str]:
    """A short run of the real rule on the continuous model shows what the grid cannot see."""
    problem, limits = found.problem, performance.limits
    looks = max(float(np.arange(len(problem.looks)) @ performance.run_length.mean(axis=1)), 1)
    runs = int(np.clip(_CHECK_STEPS / looks, _LEAST_CHECK_RUNS, _CHECK_RUNS))
    worst = Worst({requirement.identity: peak[1:] for requirement, peak in limits.items()})
    seen, outside = simulate(problem, found.rule, runs, 0, worst, covered=covered)
    scale = np.array([h.max_mse or mse for h, mse in zip(problem.hypotheses, performance.mse, strict=True)])
    uncovered = outside > _MATERIAL * scale[:, None] + 1e-300
    warnings = [
        _tail_warning(problem, side, covered[side], np.flatnonzero(uncovered[:, side]), outside[:, side], seen)
        for side in np.flatnonzero(uncovered.any(axis=0)).tolist()
    ]
    for (r, peak), limit in zip(limits.items(), seen.limits, strict=True):
        most = max(r.bound, peak.value) * (1 + _MATERIAL) + 4.5 * limit["value_se"]
        if r.shown(limit["value"]) > most and not (r.loss.judges_estimate and uncovered[r.hypothesis].any()):
            text = (
                f"A short simulation breaks {r.stated()}, with {limit['value']:.3g}. "
                "The grid is too coarse or too narrow: raise its points, widen its bounds, or truncate the prior."
            )
            warnings.append(Message(text, "broken_in_simulation", "grid", limit=r.name, value=limit["value"]))
    return warnings


def _tail_warning(problem: Problem, side: int, edge: float, affected: Array, effect: Array, seen: Simulation) -> str:
    tail, beyond, key = (("lower", "below", "low"), ("upper", "above", "high"))[side]
    effects = ", ".join(f"{effect[m]:.2g} of {seen.mse[m]:.2g} under {problem.names[m]!r}" for m in affected)
    text = (
        f"The grid does not cover the prior's {tail} tail ({problem.likelihood.parameter} {beyond} {edge:.4g}), so the "
        f"true MSE may differ from the designed one. In a short simulation that tail makes up about {effects}. "
        f"Truncate the prior with {key} = {edge:.4g}, or at what is physically possible."
    )
    return Message(text, "uncovered_tail", key, edge=float(edge))
