"""A region is infinitely many limits, of which few bind: solve, find where the policy does worst, price that θ too.

The same goes for a range of baselines, and for the objective "worst".
"""

from typing import NamedTuple

import numpy as np

from jde_lp.designing.figures.survey import Peak, longest_runs, worst_losses
from jde_lp.errors import SolverError
from jde_lp.grid.discretise import Discretisation, allowances, discretise
from jde_lp.lp.certificate import TOLERANCE
from jde_lp.lp.chain import Policy
from jde_lp.lp.induction import outcome_of, stopping
from jde_lp.lp.search import Search, UnboundedError
from jde_lp.model.limits import Terms, first_terms, is_open_ended, requirements_of
from jde_lp.model.measures import Measure
from jde_lp.model.objective import is_worst
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

LEVEL_GAP, LEVEL_EXCESS = 3e-5, 2e-3  # enough to judge a mesh
_PILOT = 5e-4, 0.05  # the same for a mesh that is not judged
_GAP_PER_EXCESS, _LOOSEST_GAP = 0.02, 2e-3  # a limit's price is a small share of E[τ], and so is the cost of an excess
FINAL_EXCESS = TOLERANCE / 3  # leaves the solver room within the certificate's tolerance
_ROUNDS = 30  # of adding θ; where more would be needed, a margin is quicker
_LEAN_SIZE = 20  # beyond this many terms, those that have stopped mattering are dropped
_SLACK = 0.02  # a term without a price is kept while its use is this near its bound
RECENT_POLICIES = 40  # whose cuts a search with further limits inherits
_NEXT_RADIUS = 0.3  # how far a further limit may move the prices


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
    return settled(problem, priced, *(_PILOT if is_pilot else (LEVEL_GAP, LEVEL_EXCESS)), tracker)


def peaks_of_limits(problem: Problem, grid: Discretisation, policy: Policy, visits: Array, precision: float) -> dict:
    """For each requirement that spans a range, its peaks."""
    spanning = [requirement for requirement in requirements_of(problem) if not requirement.is_single]
    states, decided = stopping(grid.chain, policy, visits) if spanning else (np.empty(0), np.empty(0))
    return {
        r: worst_losses(problem, r, grid.mesh.masses(states, r.loss @ decided), precision, grid.tapers.get(r.identity))
        for r in spanning
    }


def peaks_of_samples(
    problem: Problem, grid: Discretisation, policy: Policy, visits: Array, precision: float
) -> list[Peak]:
    continued = policy.continuing(grid.chain.decisions) * visits
    states = np.flatnonzero(continued)
    return longest_runs(problem, grid.mesh.masses(states, continued[states] * grid.chain.steps[states]), precision)


def settled(problem: Problem, priced: Priced, gap: float, excess: float, tracker: Tracker) -> tuple[Priced, bool]:
    """While values of θ are still being added, the search need be no better than the limits are kept."""
    rounds, aim, bound = 0, max(gap, LEVEL_GAP), -np.inf
    while True:
        grid, search = priced
        try:
            search.converge(aim if is_open_ended(problem) else gap)
            bounded = True
        except UnboundedError:
            bounded = False
        if grid.mesh.fringe is not None and not (bounded and grid.mesh.covers(grid.chain, search.values())):
            priced = widened(problem, priced, tracker)
            continue
        if not bounded or not is_open_ended(problem) or (rounds >= _ROUNDS and aim == gap):
            return priced, bounded
        finding = surveyed(problem, grid, search.mixture().policy, search.mixture().visits, excess)
        if finding.terms == grid.terms or rounds >= _ROUNDS:
            if aim == gap:
                return priced, True
            aim = gap
        else:
            # Terms are dropped only while the bound rises; otherwise the same few could come and go for ever.
            rises, bound = search.lower > bound + aim * abs(search.lower), max(bound, search.lower)
            terms = _lean(problem, priced, finding.terms) if rises and rounds else finding.terms
            priced, rounds = repriced(problem, priced, terms, tracker), rounds + 1
            aim = float(np.clip(_GAP_PER_EXCESS * finding.excess, gap, _LOOSEST_GAP))


def surveyed(problem: Problem, grid: Discretisation, policy: Policy, visits: Array, excess: float) -> Finding:
    limits, objectives, worst = [], [], -1.0
    for requirement, peaks in peaks_of_limits(problem, grid, policy, visits, excess / 4).items():
        bound = grid.bound_of(requirement)
        worst = max(worst, peaks[0].value / bound - 1)
        limits += [requirement.at(*peak[1:]) for peak in peaks if peak.value > bound * (1 + excess)]
    if is_worst(problem.objective):
        most = outcome_of(grid.chain, policy, visits).samples * (1 + min(excess, LEVEL_GAP))
        peaks = peaks_of_samples(problem, grid, policy, visits, min(excess, LEVEL_GAP) / 4)
        objectives = [{Measure(theta=peak.theta): 1.0} for peak in peaks if peak.value > most]
    return Finding(grid.terms.extended(limits, objectives), worst)


def repriced(problem: Problem, priced: Priced, terms: Terms, tracker: Tracker) -> Priced:
    tracker.tick(f"Pricing {len(terms.keys)} values of θ")
    return searching(priced, discretise(problem, priced.grid.mesh, terms, priced.grid), tracker)


def searching(earlier: Priced, grid: Discretisation, tracker: Tracker) -> Priced:
    """A search with other terms or margins on the same mesh, from the earlier one's prices and policies."""
    start = grid.terms.carried(earlier.search.coefficients, earlier.grid.terms)
    search = Search(
        grid.chain, grid.budget, start, _NEXT_RADIUS, tracker, earlier.search.useful_policies(RECENT_POLICIES)
    )
    search.inductions += earlier.search.inductions
    return Priced(grid, search)


def _lean(problem: Problem, priced: Priced, terms: Terms) -> Terms:
    if len(terms.keys) <= _LEAN_SIZE:
        return terms
    (grid, search), mixture = priced, priced.search.mixture()
    outcome = outcome_of(grid.chain, mixture.policy, mixture.visits)
    bounds = allowances(grid.terms) * (1 - grid.held_back)
    slack = 1 - outcome.losses / np.r_[bounds, np.full(len(grid.terms.objectives), max(outcome.samples, 1e-300))]
    idle = {key for key, s, c in zip(grid.terms.keys, slack, search.coefficients, strict=True) if s > _SLACK and c == 0}
    idle -= set(first_terms(problem).keys)
    limits = tuple(limit for limit, key in zip(terms.limits, terms.keys, strict=False) if key not in idle)
    return Terms(limits, tuple(blend for blend in terms.objectives if tuple(blend) not in idle))


def widened(problem: Problem, priced: Priced, tracker: Tracker) -> Priced:
    if (mesh := priced.grid.mesh.widened()) is None:
        raise BandTooWideError("The test may continue in too many states. Raise batch, or loosen the tightest limit.")
    grid = discretise(problem, mesh, priced.grid.terms)
    following = Search(grid.chain, grid.budget, priced.search.coefficients, _NEXT_RADIUS, tracker)
    following.inductions += priced.search.inductions
    return Priced(grid, following)
