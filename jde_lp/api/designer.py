"""The one entry point from a problem to a design."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jde_lp.api.result import Design, design_of
from jde_lp.designing.conclusion import concluded, polished
from jde_lp.designing.finish import finish
from jde_lp.designing.policy_to_rule import rule_of
from jde_lp.designing.pricing import Priced
from jde_lp.designing.refinement import refine
from jde_lp.designing.start import Start
from jde_lp.designing.verification import verified
from jde_lp.designing.way_back import accepted
from jde_lp.errors import InputError
from jde_lp.formats.solution_file import read_solution
from jde_lp.formats.warm_start_file import read_start
from jde_lp.lp.certificate import Solution
from jde_lp.lp.chain import Policy
from jde_lp.methods.deterministic import without_coins
from jde_lp.methods.gradient import DEFAULT_TOLERANCE, Gradient, ascend
from jde_lp.methods.reduced import solve_reduced
from jde_lp.methods.whole import solve_whole
from jde_lp.model.limits import is_open_ended
from jde_lp.model.problem import Problem, require_problem
from jde_lp.running.monte_carlo import simulate
from jde_lp.running.sources import Worst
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

    >>> import jde_lp
    >>> round(design(jde_lp.load_problem("phase_two")).expected_samples, 4)
    15.6447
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
    chosen = Solver(str(solver), dict(solver_options or {}), solver_log)
    chosen.require()
    answer = None if solution is None else read_solution(solution, problem)
    if gradient and gradient.runs and is_open_ended(problem):
        raise InputError(
            'Simulated gradients are too noisy to find the worst θ of a region or of the objective "worst". '
            "Leave out --gradient-runs."
        )
    if checked := answer and accepted(problem, answer, tracker):
        refined = replace(checked.refined, finer=iter(()))  # the file fixes the grid
    else:
        refined = refine(problem, read_start(start, problem), tracker, use_mirror=symmetry, whole=method == "full-lp")
    route = _Route(problem, method, chosen, warm_start, regularisation, gradient or Gradient(), refined.first, tracker)
    slack = route.slack if method == "gradient" else 0.0

    def conclude(priced: Priced) -> tuple[Priced, Solution]:
        route.notes = [checked.note] if checked else []
        if checked:
            found = checked.solution
        else:
            priced, found = concluded(problem, priced, route.solve, tracker, slack)
        if method != "gradient":
            found = polished(problem, priced, found)
        if deterministic and len(rule_of(problem, priced.grid.mesh, found.policy).chances):
            return _without_coins(route, priced, found)
        return priced, found

    final, found = verified(problem, refined, conclude, tracker, slack)
    solver_name = "file" if answer else None if method == "gradient" else chosen.name
    return design_of(finish(problem, final, found, tracker, method, solver_name, route.notes, route.inductions))


@dataclass
class _Route:
    """The user's method with its options, and what it has to say of its latest solution."""

    problem: Problem
    method: str
    solver: Solver
    warm_start: bool
    regularisation: float
    gradient: Gradient
    first: Start
    tracker: Tracker
    notes: list[str] = field(default_factory=list)
    inductions: int | None = None

    @property
    def slack(self) -> float:
        """The share by which gradient ascent may leave a limit exceeded."""
        least = min(h.max_error or min((h.max_error_to or {}).values()) for h in self.problem.hypotheses)
        return (self.gradient.error_tolerance or 0) / least or DEFAULT_TOLERANCE

    def solve(self, priced: Priced) -> Solution:
        (grid, search), tracker = priced, self.tracker
        if self.method == "gradient":
            return self._ascend(priced)
        if self.method == "lp":
            return solve_reduced(search, self.solver, tracker)[0]
        self.solver.require(rows=grid.chain.rows)
        warm = solve_reduced(search, Solver(), tracker) if self.warm_start else None
        found = solve_whole(grid.chain, grid.budget, self.solver, warm, self.regularisation, tracker)
        if self.regularisation:
            self.notes = [f"The regularisation costs {found.outcome.samples - found.lower_bound:.3g} samples at most."]
        return found

    def _ascend(self, priced: Priced) -> Solution:
        problem, grid, options = self.problem, priced.grid, self.gradient
        requirements = [limit.requirement for limit in grid.terms.limits]
        weights = np.array([requirement.weight for requirement in requirements])

        def by_simulation(policy: Policy) -> Array:
            # Plain sampling, as in the paper. The same seed in every iteration keeps the noise from moving the target.
            rule, places = rule_of(problem, grid.mesh, policy), {r.name: m[1:] for r, m in grid.terms.limits}
            seen = simulate(problem, rule, options.runs or 0, options.seed, Worst(places), importance_sampling=False)[0]
            return np.r_[weights * [limit["value"] for limit in seen.limits], seen.expected_samples]

        given = [(options.mse_tolerance if r.is_mse else options.error_tolerance) or 0.0 for r in requirements]
        closeness = np.r_[weights * given, np.zeros(len(grid.terms.objectives))]
        start, measure = self.first.coefficients(grid.terms), by_simulation if options.runs else None
        found, self.inductions, self.notes = ascend(
            grid.chain, grid.budget, start, options, closeness, measure, self.tracker
        )
        return found


def _without_coins(route: _Route, priced: Priced, optimum: Solution) -> tuple[Priced, Solution]:
    if priced.grid.mesh.mirror:  # the folded root stands for two decisions at once
        raise InputError("This rule flips a coin before any data. Add --no-symmetry to get one that does not.")

    def solve(latest: Priced) -> Solution:
        start = optimum if latest is priced else solve_reduced(latest.search, Solver(), route.tracker)[0]
        return without_coins(latest.grid.chain, latest.grid.budget, start, route.tracker)

    final, found = concluded(route.problem, priced, solve, route.tracker)
    cost = max(found.outcome.samples - optimum.outcome.samples, 0.0)
    route.notes.append(f"The deterministic rule costs {cost:.4g} samples more on average than the randomised optimum.")
    return final, found
