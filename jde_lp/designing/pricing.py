"""A region is infinitely many limits, of which few bind: solve, find where the policy does worst, price that θ too.

The same goes for a range of baselines, and for the objective "worst".
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jde_lp.designing.survey import Peak, longest_runs, worst_losses
from jde_lp.errors import SolverError
from jde_lp.grid.discretise import Discretisation, discretise
from jde_lp.lp.certificate import TOLERANCE, Solution, assess
from jde_lp.lp.chain import Policy
from jde_lp.lp.induction import induct, outcome_of, stopping
from jde_lp.lp.search import Search, UnboundedError
from jde_lp.methods.reduced import FINAL_GAP, solve_reduced
from jde_lp.model.limits import Terms, first_terms, is_open_ended, requirements_of
from jde_lp.model.measures import Measure
from jde_lp.model.objective import is_worst
from jde_lp.model.problem import Problem
from jde_lp.solvers import Solver
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_LEVEL_GAP, _LEVEL_EXCESS = 3e-5, 2e-3  # enough to judge a mesh
_PILOT = 5e-4, 0.05
_GAP_PER_EXCESS, _LOOSEST_GAP = 0.02, 2e-3
_FINAL_EXCESS = TOLERANCE / 3
_ROUNDS, _SOLVES = 30, 4
_TIGHTENINGS = 10
_LEAN_SIZE = 20  # beyond this many terms, those that have stopped mattering are dropped
_SLACK = 0.02  # a term without a price is kept while its use is this near its bound
_RECENT_POLICIES = 40
_NEXT_RADIUS = 0.3


class BandTooWideError(SolverError):
    """A mesh that leaves out states must be widened, and cannot be."""


class Priced(NamedTuple):
    grid: Discretisation
    search: Search


class Finding(NamedTuple):
    """The terms with every θ at which the policy does too badly, and by what share its limits are exceeded at most."""

    terms: Terms
    excess: float


def searched(
    problem: Problem, grid: Discretisation, start: Array | None, radius: float, tracker: Tracker, is_pilot: bool = False
) -> tuple[Priced, bool]:
    """A search that is near enough to judge the mesh, and whether the limits can be met on it.

    A pilot only shows where the next mesh needs its nodes.
    """
    priced = Priced(grid, Search(grid.chain, grid.budget, start, radius, tracker))
    return _settled(problem, priced, *(_PILOT if is_pilot else (_LEVEL_GAP, _LEVEL_EXCESS)), tracker)


def concluded(
    problem: Problem, priced: Priced, solve: Callable[[Priced], Solution], tracker: Tracker, slack: float = 0.0
) -> tuple[Priced, Solution]:
    """What `solve` gives once its policy keeps every limit at every θ, but for the share `slack`."""
    for _ in range(_SOLVES):
        priced, bounded = _settled(problem, priced, FINAL_GAP, max(_FINAL_EXCESS, slack), tracker)
        if not bounded:
            raise UnboundedError("The limits are at the very edge of what is possible. Loosen them a little.")
        grid, solution = priced.grid, solve(priced)
        if grid.mesh.fringe is not None and not grid.mesh.covers(grid.chain, induct(grid.chain, solution.coefficients)):
            priced = _widened(problem, priced, tracker) or _no_room()
            continue
        finding = _surveyed(problem, grid, solution.policy, solution.outcome.visits, max(_FINAL_EXCESS, slack))
        if finding.terms == grid.terms:
            return priced, solution
        if (
            solution.fault <= TOLERANCE
            and len(solution.policy.mixed)
            and (twin := _searchs_own(problem, priced, solution))
        ):
            return priced, twin
        priced = _repriced(problem, priced, finding.terms, tracker)
    return _tightened(problem, priced, solve, tracker, slack)


def _searchs_own(problem: Problem, priced: Priced, solution: Solution) -> Solution | None:
    """The search's policy, if the solution's coefficients certify it and it holds at every θ.

    Where limits do not bind, many policies are optimal. A solver picks one that reaches the bound at the priced θs, and
    so exceeds it between them.
    """
    grid = priced.grid
    twin = assess(grid.chain, grid.budget, solution.coefficients, priced.search.mixture().policy)
    holds = (
        twin.fault <= TOLERANCE
        and _surveyed(problem, grid, twin.policy, twin.outcome.visits, _FINAL_EXCESS).terms == grid.terms
    )
    return twin if holds else None


def peaks_of_limits(problem: Problem, grid: Discretisation, policy: Policy, visits: Array, precision: float) -> dict:
    """For each requirement that spans a range, its peaks."""
    spanning = [requirement for requirement in requirements_of(problem) if not requirement.is_single]
    states, decided = stopping(grid.chain, policy, visits) if spanning else (np.empty(0), np.empty(0))
    return {r: worst_losses(problem, r, grid.mesh.masses(states, r.loss @ decided), precision) for r in spanning}


def peaks_of_samples(
    problem: Problem, grid: Discretisation, policy: Policy, visits: Array, precision: float
) -> list[Peak]:
    continued = policy.continuing(grid.chain.decisions) * visits
    states = np.flatnonzero(continued)
    return longest_runs(problem, grid.mesh.masses(states, continued[states] * grid.chain.steps[states]), precision)


def _settled(problem: Problem, priced: Priced, gap: float, excess: float, tracker: Tracker) -> tuple[Priced, bool]:
    """While values of θ are still being added, the search need be no better than the limits are kept."""
    rounds, aim, bound = 0, max(gap, _LEVEL_GAP), -np.inf
    while True:
        grid, search = priced
        try:
            search.converge(aim if is_open_ended(problem) else gap)
            bounded = True
        except UnboundedError:
            bounded = False
        if grid.mesh.fringe is not None and not (bounded and grid.mesh.covers(grid.chain, search.values())):
            priced = _widened(problem, priced, tracker) or _no_room()
            continue
        if not bounded or not is_open_ended(problem) or (rounds >= _ROUNDS and aim == gap):
            return priced, bounded
        finding = _surveyed(problem, grid, search.mixture().policy, search.mixture().visits, excess)
        if finding.terms == grid.terms or rounds >= _ROUNDS:
            if aim == gap:
                return priced, True
            aim = gap
        else:
            # Terms are dropped only while the bound rises; otherwise the same few could come and go for ever.
            rises, bound = search.lower > bound + aim * abs(search.lower), max(bound, search.lower)
            terms = _lean(problem, priced, finding.terms) if rises and rounds else finding.terms
            priced, rounds = _repriced(problem, priced, terms, tracker), rounds + 1
            aim = float(np.clip(_GAP_PER_EXCESS * finding.excess, gap, _LOOSEST_GAP))


def _surveyed(problem: Problem, grid: Discretisation, policy: Policy, visits: Array, excess: float) -> Finding:
    limits, objectives, worst = [], [], -1.0
    for requirement, peaks in peaks_of_limits(problem, grid, policy, visits, excess / 4).items():
        worst = max(worst, peaks[0].value / requirement.bound - 1)
        limits += [requirement.at(*peak[1:]) for peak in peaks if peak.value > requirement.bound * (1 + excess)]
    if is_worst(problem.objective):
        most = outcome_of(grid.chain, policy, visits).samples * (1 + min(excess, 100 * _FINAL_EXCESS))
        peaks = peaks_of_samples(problem, grid, policy, visits, min(excess, 100 * _FINAL_EXCESS) / 4)
        objectives = [{Measure(theta=peak.theta): 1.0} for peak in peaks if peak.value > most]
    return Finding(grid.terms.extended(limits, objectives), worst)


def _repriced(problem: Problem, priced: Priced, terms: Terms, tracker: Tracker) -> Priced:
    grid, search = priced
    tracker.tick(f"Pricing {len(terms.keys)} values of θ")
    fresh = discretise(problem, grid.mesh, terms, grid)
    start, known = terms.carried(search.coefficients, grid.terms), search.useful_policies(_RECENT_POLICIES)
    following = Search(fresh.chain, fresh.budget, start, _NEXT_RADIUS, tracker, known)
    following.inductions += search.inductions
    return Priced(fresh, following)


def _lean(problem: Problem, priced: Priced, terms: Terms) -> Terms:
    if len(terms.keys) <= _LEAN_SIZE:
        return terms
    (grid, search), mixture = priced, priced.search.mixture()
    outcome = outcome_of(grid.chain, mixture.policy, mixture.visits)
    bounds = [limit.requirement.weight * limit.requirement.bound for limit in grid.terms.limits]
    slack = 1 - outcome.losses / np.r_[bounds, np.full(len(grid.terms.objectives), max(outcome.samples, 1e-300))]
    idle = {key for key, s, c in zip(grid.terms.keys, slack, search.coefficients, strict=True) if s > _SLACK and c == 0}
    idle -= set(first_terms(problem).keys)
    limits = tuple(limit for limit, key in zip(terms.limits, terms.keys, strict=False) if key not in idle)
    return Terms(limits, tuple(blend for blend in terms.objectives if tuple(blend) not in idle))


def _widened(problem: Problem, priced: Priced, tracker: Tracker) -> Priced | None:
    if (mesh := priced.grid.mesh.widened()) is None:
        return None
    grid = discretise(problem, mesh, priced.grid.terms)
    following = Search(grid.chain, grid.budget, priced.search.coefficients, _NEXT_RADIUS, tracker)
    following.inductions += priced.search.inductions
    return Priced(grid, following)


def _no_room() -> Priced:
    raise BandTooWideError("The test may continue in too many states. Raise batch, or loosen the tightest limit.")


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
        excess = _surveyed(problem, grid, solution.policy, solution.outcome.visits, _FINAL_EXCESS).excess
        if excess <= max(_FINAL_EXCESS, slack):
            return priced, assess(grid.chain, grid.budget, search.coefficients, solution.policy)
        margin = 1.5 * (margin + excess)
        budget = grid.budget.tightened(min(margin, 0.5) * spanning)
        known = search.useful_policies(_RECENT_POLICIES)
        trial = Priced(
            replace(grid, budget=budget), Search(grid.chain, budget, search.coefficients, 0.05, tracker, known)
        )
    raise SolverError(
        'No rule was found that keeps the limits at every θ. Set mse_counts = "always", or narrow the regions.'
    )


def solved_by_lp(problem: Problem, priced: Priced, solver: Solver, tracker: Tracker) -> tuple[Priced, Solution, Array]:
    """`concluded` by the reduced LP, with that LP's open states."""
    opened = []

    def solve(latest: Priced) -> Solution:
        solution, states = solve_reduced(latest.search, solver, tracker)
        opened.append(states)
        return solution

    return *concluded(problem, priced, solve, tracker), opened[-1]
