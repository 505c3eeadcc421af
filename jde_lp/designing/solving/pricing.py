"""A region is infinitely many limits, of which few bind: solve, find where the policy does worst, price that θ too.

The same goes for a range of baselines, and for the objective "worst".
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from jde_lp.designing.figures.on_chain import ChainGauge
from jde_lp.designing.solving.flanks import flanked
from jde_lp.designing.solving.loop import Repair, repaired
from jde_lp.errors import SolverError
from jde_lp.grid.discretise import Discretisation, allowances, discretise
from jde_lp.lp.certificate import TOLERANCE, relative_gap
from jde_lp.lp.chain import Policy
from jde_lp.lp.induction import outcome_of
from jde_lp.lp.search import Search, UnboundedError
from jde_lp.model.figure import Peak
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.measures import Measure
from jde_lp.model.problem import Problem, objective_of
from jde_lp.model.terms import Term, Terms, first_terms, is_open_ended
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

LEVEL_GAP, LEVEL_EXCESS = 3e-5, 2e-3  # enough to judge a mesh
_PILOT = 5e-4, 0.05  # the same for a mesh that is not judged
_GAP_PER_EXCESS, _LOOSEST_GAP = 0.02, 2e-3  # pricing a θ raises the optimum by far less than the excess or overrun
FINAL_EXCESS = TOLERANCE / 3  # leaves the solver room within the certificate's tolerance
_PRICINGS = 30  # where more would be needed, a margin is quicker
_LEAN_SIZE = 20  # beyond this many terms, those that have stopped mattering are dropped
_SLACK = 0.02  # a term without a price is kept while its use is this near its bound
_DEEP_MARGIN = 0.1  # of a bound; a term with so much held back, as deep in a taper, is kept
RECENT_POLICIES = 40  # whose cuts a search with further limits inherits
_POLICIES_PER_PRICE = 4  # likewise where only margins change, since all cuts then stay as good as they were
_NEXT_RADIUS = 0.3  # how far a further limit may move the prices


class BandTooWideError(SolverError):
    """A mesh that leaves out states must be widened, and cannot be."""

    code = "band_too_wide"


class Priced(NamedTuple):
    grid: Discretisation
    search: Search

    @property
    def limit_prices(self) -> Array:
        """For each of the LP's limits, what a 100 % looser bound would save at the margin."""
        return self.search.coefficients[: len(self.grid.terms.limits)] * allowances(self.grid.terms)


class Finding(NamedTuple):
    """The terms with every θ at which the policy does too badly.

    Attributes:
        excess: the greatest share by which it exceeds a limit.
        overrun: likewise, by which its worst objective exceeds that at the priced θ.
    """

    terms: Terms
    excess: float
    overrun: float = 0.0


def searched(
    problem: Problem,
    grid: Discretisation,
    start: Array | None,
    radius: float,
    tracker: Tracker,
    is_pilot: bool = False,
    earlier: Search | None = None,
) -> tuple[Priced, bool]:
    """A search that is near enough to judge the mesh, and whether the limits can be met on it.

    A pilot only shows where the next mesh needs its nodes. `earlier` is the search on a similar mesh.
    """
    priced = Priced(grid, Search(grid.chain, grid.budget, start, radius, tracker).learning_from(earlier))
    return settled(problem, priced, *(_PILOT if is_pilot else (LEVEL_GAP, LEVEL_EXCESS)), tracker)


def peaks_of_limits(gauge: ChainGauge, precision: float) -> dict[Requirement, list[Peak]]:
    """For each requirement that spans a range."""
    return {r: gauge.all_peaks(r, precision, tapered=True) for r in requirements_of(gauge.problem) if not r.is_single}


def settled(problem: Problem, priced: Priced, gap: float, excess: float, tracker: Tracker) -> tuple[Priced, bool]:
    """The search within `gap` of its optimum, with the θ that matter; and whether the limits can be met."""
    steps = _Settling(problem, gap, excess, tracker, is_open_ended(problem) and not priced.grid.adjustments.reserve)
    return repaired(priced, steps.converged, [steps.band, steps.thetas], tracker)


class _Settling:
    """While values of θ are still being added, the search need be no better than the limits are kept."""

    def __init__(self, problem: Problem, gap: float, excess: float, tracker: Tracker, adds_thetas: bool) -> None:
        self._problem, self._gap, self._excess, self._tracker = problem, gap, excess, tracker
        self._pricings_left, self._bound = _PRICINGS * adds_thetas, -np.inf
        self._aim = max(gap, LEVEL_GAP) if adds_thetas else gap

    def converged(self, priced: Priced) -> tuple[Priced, bool]:
        try:
            priced.search.converge(self._aim)
        except UnboundedError:
            return priced, False
        return priced, True

    def band(self, answer: tuple[Priced, bool]) -> Repair[Priced] | None:
        (grid, search), bounded = answer
        if grid.mesh.fringe is None or (bounded and grid.mesh.covers(grid.chain, search.values())):
            return None
        return widened(self._problem, answer[0], self._tracker)

    def thetas(self, answer: tuple[Priced, bool]) -> Repair[Priced] | None:
        priced, bounded = answer
        (grid, search), aim, finding = priced, self._aim, None
        if bounded and self._pricings_left:
            finding = surveyed(self._problem, grid, search.mixture().policy, search.mixture().visits, self._excess)
        if finding is None or finding.terms == grid.terms:
            self._aim = self._gap
            return Repair(priced) if bounded and aim != self._gap else None
        # Terms are dropped only while the bound rises; otherwise the same few could come and go for ever.
        rises = np.isfinite(self._bound) and search.lower > self._bound + aim * abs(search.lower)
        terms = flanked(self._problem, grid.terms, finding.terms) if self._excess < LEVEL_GAP else finding.terms
        terms = _lean(self._problem, priced, terms, aim) if rises else terms
        self._bound, self._pricings_left = max(self._bound, search.lower), self._pricings_left - 1
        enough = _GAP_PER_EXCESS * max(finding.excess, finding.overrun)
        self._aim = float(np.clip(enough, self._gap, _LOOSEST_GAP))
        return Repair(repriced(self._problem, priced, terms, self._tracker))


def surveyed(problem: Problem, grid: Discretisation, policy: Policy, visits: Array, excess: float) -> Finding:
    if not is_open_ended(problem):
        return Finding(grid.terms, -1.0)
    gauge, limits, objectives, worst = ChainGauge(problem, grid, policy, visits), [], [], -1.0
    for requirement, peaks in peaks_of_limits(gauge, excess / 4).items():
        bound = grid.bound_of(requirement)
        worst = max(worst, peaks[0].value / bound - 1)
        limits += [Term.at(requirement, *peak[1:]) for peak in peaks if peak.value > bound * (1 + excess)]
    overrun = 0.0
    if (objective := objective_of(problem)).pieces:
        most = gauge.counted() * (1 + min(excess, LEVEL_GAP)) + 1e-12
        peaks = gauge.all_peaks(objective, min(excess, LEVEL_GAP) / 4)
        objectives = [{Measure(theta=peak.theta): 1.0} for peak in peaks if peak.value > most]
        overrun = relative_gap(peaks[0].value, most)
    return Finding(grid.terms.extended(limits, objectives), worst, overrun)


def repriced(problem: Problem, priced: Priced, terms: Terms, tracker: Tracker) -> Priced:
    tracker.tick(f"Pricing {len(terms.keys)} values of θ")
    return searching(priced, discretise(problem, priced.grid.mesh, terms, priced.grid), tracker)


def searching(earlier: Priced, grid: Discretisation, tracker: Tracker) -> Priced:
    """A search with other terms or margins on the same mesh, from the earlier one's prices and policies."""
    start = grid.terms.carried(earlier.search.coefficients, earlier.grid.terms)
    count = max(RECENT_POLICIES, _POLICIES_PER_PRICE * grid.budget.size * (grid.terms == earlier.grid.terms))
    known, places = earlier.search.useful_policies(count), places_in(earlier.grid, grid)
    search = Search(grid.chain, grid.budget, start, _NEXT_RADIUS, tracker, known, places)
    search.inductions += earlier.search.inductions
    return Priced(grid, search)


def places_in(earlier: Discretisation, grid: Discretisation) -> Array:
    """For each of the grid's terms, its index among the earlier ones, or −1."""
    place_of = {term: j for j, term in enumerate(_each(earlier))}
    return np.array([place_of.get(term, -1) for term in _each(grid)], dtype=np.intp)


def _each(grid: Discretisation) -> list[Hashable]:
    return [*grid.terms.limits, *((grid.chain.tie_effort, *blend.items()) for blend in grid.terms.objectives)]


def untied(problem: Problem, priced: Priced, tracker: Tracker) -> Priced:
    """Without the samples that only break an objective's ties, so that the LP's optimum is the objective's own."""
    grid = priced.grid
    if not grid.chain.breaks_ties:
        return priced
    return searching(priced, discretise(problem, grid.mesh, grid.terms, grid, tie_weight=0.0), tracker)


def _lean(problem: Problem, priced: Priced, terms: Terms, gap: float) -> Terms:
    """Without those that have room, and a price that a search within this `gap` cannot tell from 0."""
    if len(terms.keys) <= _LEAN_SIZE:
        return terms
    (grid, search), mixture = priced, priced.search.mixture()
    outcome = outcome_of(grid.chain, mixture.policy, mixture.visits)
    bounds = allowances(grid.terms) * (1 - grid.held_back)
    slack = 1 - outcome.losses / np.r_[bounds, np.full(len(grid.terms.objectives), max(outcome.objective, 1e-300))]
    is_free = grid.budget.members @ search.prices <= gap * abs(search.lower) / grid.budget.size
    # Deep in a region it is the search's own least price that makes the room, and the errors would come back.
    is_free[: len(bounds)] &= grid.held_back < _DEEP_MARGIN
    idle = {key for key, is_idle in zip(grid.terms.keys, is_free & (slack > _SLACK), strict=True) if is_idle}
    idle -= set(first_terms(problem).keys)
    limits = tuple(limit for limit, key in zip(terms.limits, terms.keys, strict=False) if key not in idle)
    return Terms(limits, tuple(blend for blend in terms.objectives if tuple(blend) not in idle))


def widened(problem: Problem, priced: Priced, tracker: Tracker) -> Repair[Priced]:
    fault = BandTooWideError("The test may continue in too many states. Raise batch, or loosen the tightest limit.")
    if (mesh := priced.grid.mesh.widened()) is None:
        raise fault
    grid = discretise(problem, mesh, priced.grid.terms)
    following = Search(grid.chain, grid.budget, priced.search.coefficients, _NEXT_RADIUS, tracker).learning_from(
        priced.search
    )
    following.inductions += priced.search.inductions
    return Repair(Priced(grid, following), fault)
