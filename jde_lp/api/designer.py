"""The one entry point from a problem to a design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jde_lp.api.result import Design, design_of
from jde_lp.designing.performance import performance_of
from jde_lp.designing.policy_to_rule import rule_of
from jde_lp.designing.record import Record
from jde_lp.designing.refinement import Refined, refine
from jde_lp.designing.warnings import warnings_about
from jde_lp.errors import InputError
from jde_lp.formats.solution_file import read_solution, solution_from_file
from jde_lp.formats.warm_start_file import start_coefficients
from jde_lp.lp.certificate import Solution
from jde_lp.lp.chain import Policy
from jde_lp.methods.deterministic import without_coins
from jde_lp.methods.gradient import Ascent, Gradient, ascend
from jde_lp.methods.reduced import solve_reduced
from jde_lp.methods.whole import solve_whole
from jde_lp.model.problem import Problem, require_problem, split_coefficients
from jde_lp.running.simulation import simulate
from jde_lp.solvers import Solver
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Progress, Tracker
from jde_lp.support.safe_writing import PathLike

METHODS = ("lp", "full-lp", "gradient")


def design(
    problem: Problem,
    *,
    method: str = "lp",
    solver: str = "highs",
    start: Any = None,
    deterministic: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    solver_log: bool = False,
    time_limit: float | None = None,
    warm_start: bool = True,
    regularisation: float = 0.0,
    gradient: Gradient | None = None,
    solution: PathLike | None = None,
    symmetry: bool = True,
    progress: Progress | None = None,
) -> Design:
    """Find the test that meets the problem's limits with the fewest samples on average.

    Args:
        method: "lp" (a search, then a reduced LP), "full-lp" (the whole LP) or "gradient" (the paper's Algorithm 1).
        solver: "highs", "gurobi", "cbc" or another LP solver that Pyomo knows.
        start: a `WarmStart`, an earlier `Design`, or the file of either.
        deterministic: give a rule without coin flips that still meets every limit.
        solver_options: passed to the solver.
        solver_log: write the solver's log to standard error.
        time_limit: in seconds, for the whole design.
        warm_start: for "full-lp", start the solver from the optimal basis.
        regularisation: for "full-lp", add this times the mean of ρ to the objective.
        gradient: the options of "gradient".
        solution: a solver's solution file for this problem's export, to certify and turn into a design.
        symmetry: use the problem's mirror symmetry, if it has one.
        progress: called with a short message as the work goes on.

    Raises:
        InputError: an argument is not valid.
        InfeasibleError: the limits cannot be met.
        SolverError: the solver is missing or failed, time ran out, or the method did not converge.
    """
    require_problem(problem)
    method = checks.choice(method, "method", METHODS)
    if method != "full-lp" and (regularisation or not warm_start):
        raise InputError("regularisation and --no-warm-start belong to the method full-lp.")
    if checks.number(regularisation, "regularisation") < 0:
        raise InputError(f"regularisation must not be negative, not {regularisation!r}.")
    if gradient is not None and method != "gradient":
        raise InputError("The gradient's options belong to the method gradient.")
    if solution is not None and (method != "lp" or start is not None or not symmetry):
        raise InputError("A solution file fixes the LP: leave out method, start and symmetry.")
    tracker = Tracker(progress, None if time_limit is None else checks.number(time_limit, "time_limit", above=0))
    chosen = Solver(str(solver).strip().casefold(), dict(solver_options or {}), solver_log)
    chosen.require()
    answer = None if solution is None else read_solution(solution, problem)
    coefficients = start_coefficients(start, problem)

    refined = refine(problem, coefficients, tracker, use_mirror=symmetry)
    chain, budget, sweeps = refined.grid.chain, refined.search.budget, None
    notes: list[str] = []
    if answer is not None:
        found = solution_from_file(answer, refined.search, tracker)
    elif method == "gradient":
        found, sweeps, notes = _by_gradient(problem, refined, gradient or Gradient(), tracker)
    elif method == "lp":
        found = solve_reduced(refined.search, chosen, tracker)[0]
    else:
        chosen.require(rows=chain.rows)
        warm = solve_reduced(refined.search, Solver(), tracker) if warm_start else None
        found = solve_whole(chain, budget, chosen, warm, regularisation, tracker)
    if regularisation:
        notes.append(f"The regularisation costs {found.outcome.samples - found.lower_bound:.3g} samples at most.")
    solver_name = "file" if answer else None if method == "gradient" else chosen.name
    return finish(problem, refined, found, tracker, method, solver_name, deterministic, notes, sweeps)


def finish(
    problem: Problem,
    refined: Refined,
    found: Solution,
    tracker: Tracker,
    method: str,
    solver: str | None,
    deterministic: bool = False,
    notes: Sequence[str] = (),
    sweeps: int | None = None,
) -> Design:
    """Turn a solution on the chain into a rule for real data, with its figures and warnings."""
    grid = refined.grid
    rule = rule_of(grid, found.policy)
    if deterministic and len(rule.chances):
        if grid.mirror:  # the folded root stands for two decisions at once
            raise InputError("This rule flips a coin before any data. Add --no-symmetry to get one that does not.")
        optimum, found = found, without_coins(grid.chain, refined.search.budget, found, tracker)
        rule = rule_of(grid, found.policy)
        cost = max(found.outcome.samples - optimum.outcome.samples, 0.0)
        notes = [
            *notes,
            f"The deterministic rule costs {cost:.4g} samples more on average than the randomised optimum.",
        ]
    performance = performance_of(grid.chain, found)
    tracker.tick("Checking the rule on the continuous model")
    lam, mu = split_coefficients(problem, found.coefficients)
    return design_of(
        Record(
            problem=problem,
            expected_samples=found.outcome.samples,
            expected_samples_by_hypothesis=performance.samples,
            lower_bound=found.lower_bound,
            lam=lam,
            mu=mu,
            error=performance.error,
            mse=performance.mse,
            overruled=performance.overruled,
            method=method,
            solver=solver,
            grid_points=grid.points,
            grid_error=refined.error,
            sweeps=sweeps or refined.earlier_sweeps + refined.search.sweeps,
            warnings=warnings_about(problem, refined, rule, performance) + list(notes),
            rule=rule,
            run_length=performance.run_length,
        )
    )


def _by_gradient(problem: Problem, refined: Refined, options: Gradient, tracker: Tracker) -> Ascent:
    grid = refined.grid

    def by_simulation(policy: Policy) -> tuple[float, Array]:
        # Plain sampling, as in the paper. The same seed in every iteration keeps the noise from moving the target.
        rule = rule_of(grid, policy)
        seen = simulate(problem, rule, options.runs or 0, options.seed, importance_sampling=False)[0]
        return seen.expected_samples, np.r_[seen.error, seen.mse] * np.tile(grid.chain.probability, 2)

    measure = by_simulation if options.runs else None
    return ascend(grid.chain, refined.search.budget, refined.coarse_coefficients, options, measure, tracker)
