"""From a search that has nearly converged to a solution whose policy keeps every limit at every θ."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jde_lp.designing.solving.pricing import FINAL_EXCESS, RECENT_POLICIES, Priced, repriced, settled, surveyed, widened
from jde_lp.errors import SolverError
from jde_lp.grid.discretise import Discretisation
from jde_lp.lp.certificate import TOLERANCE, Solution, assess
from jde_lp.lp.induction import induct
from jde_lp.lp.search import Search, UnboundedError
from jde_lp.methods.reduced import FINAL_GAP, without_faint_coins
from jde_lp.model.problem import Problem
from jde_lp.support.progress import Tracker

_SOLVES = 4  # each after more values of θ were priced
_TIGHTENINGS = 10  # the margin grows by half each time, so these reach any excess that pricing leaves


def concluded(
    problem: Problem, priced: Priced, solve: Callable[[Priced], Solution], tracker: Tracker, slack: float = 0.0
) -> tuple[Priced, Solution]:
    """What `solve` gives once its policy keeps every limit at every θ, but for the share `slack`."""
    for _ in range(_SOLVES):
        priced, bounded = settled(problem, priced, FINAL_GAP, max(FINAL_EXCESS, slack), tracker)
        if not bounded:
            raise UnboundedError("The limits are at the very edge of what is possible. Loosen them a little.")
        grid, solution = priced.grid, solve(priced)
        if grid.mesh.fringe is not None and not grid.mesh.covers(grid.chain, induct(grid.chain, solution.coefficients)):
            priced = widened(problem, priced, tracker)
            continue
        finding = surveyed(problem, grid, solution.policy, solution.outcome.visits, max(FINAL_EXCESS, slack))
        if finding.terms == grid.terms:
            return priced, solution
        if (
            solution.fault <= TOLERANCE
            and len(solution.policy.mixed)
            and (twin := _searchs_own(problem, priced, solution))
        ):
            return priced, twin
        priced = repriced(problem, priced, finding.terms, tracker)
    return _tightened(problem, priced, solve, tracker, slack)


def holds_everywhere(problem: Problem, grid: Discretisation, solution: Solution, slack: float = 0.0) -> bool:
    finding = surveyed(problem, grid, solution.policy, solution.outcome.visits, FINAL_EXCESS + slack)
    return finding.terms == grid.terms


def _searchs_own(problem: Problem, priced: Priced, solution: Solution) -> Solution | None:
    """The search's policy, if the solution's coefficients certify it and it holds at every θ.

    Where limits do not bind, many policies are optimal. A solver picks one that reaches the bound at the priced θs, and
    so exceeds it between them.
    """
    grid = priced.grid
    twin = assess(grid.chain, grid.budget, solution.coefficients, priced.search.mixture().policy)
    twin = without_faint_coins(priced.search, twin)
    return twin if twin.fault <= TOLERANCE and holds_everywhere(problem, grid, twin) else None


def _tightened(
    problem: Problem, priced: Priced, solve: Callable[[Priced], Solution], tracker: Tracker, slack: float
) -> tuple[Priced, Solution]:
    """Where errors reach their limit along a whole stretch of θ, pricing never quite ends. A margin does the rest.

    The lower bound stays that of the true limits, so the gap shows what the margin costs.
    """
    priced.search.converge(FINAL_GAP)
    (grid, search), margin = priced, 0.0
    spanning = np.array([not limit.requirement.is_single for limit in grid.terms.limits])
    spanning = np.r_[spanning, np.zeros(len(grid.terms.objectives))][grid.budget.leaders]
    trial = priced
    for _ in range(_TIGHTENINGS):
        solution = solve(trial)
        excess = surveyed(problem, grid, solution.policy, solution.outcome.visits, FINAL_EXCESS).excess
        if excess <= max(FINAL_EXCESS, slack):
            return priced, assess(grid.chain, grid.budget, search.coefficients, solution.policy)
        margin = 1.5 * (margin + excess)
        budget = grid.budget.tightened(min(margin, 0.5) * spanning)
        known = search.useful_policies(RECENT_POLICIES)
        trial = Priced(
            replace(grid, budget=budget), Search(grid.chain, budget, search.coefficients, 0.05, tracker, known)
        )
    raise SolverError(
        'No rule was found that keeps the limits at every θ. Set mse_counts = "always", or narrow the regions.'
    )
