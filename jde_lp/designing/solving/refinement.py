"""Choosing the mesh: solve on a coarse one, and refine until E[τ] and the errors settle."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from jde_lp.designing.feasibility.conflicts import is_clearly_infeasible, limits_waiting
from jde_lp.designing.feasibility.limits_met import infeasibility, is_borderline, require_feasible
from jde_lp.designing.figures.real_losses import is_always_judged
from jde_lp.designing.solving.pricing import (
    LEVEL_EXCESS,
    LEVEL_GAP,
    BandTooWideError,
    Priced,
    searched,
    searching,
    settled,
)
from jde_lp.designing.start import Start
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError, SolverError
from jde_lp.grid.choice import coarse_ladder_of, ladder_of
from jde_lp.grid.discretise import Discretisation, discretise
from jde_lp.grid.ladder import DRIFT_TOLERANCE, GRID_TOLERANCE, Ladder
from jde_lp.grid.layout import grid_of, stage_counts, usable_mirror
from jde_lp.grid.mesh import Mesh
from jde_lp.grid.taper import tapers_of
from jde_lp.lp.certificate import relative_gap
from jde_lp.lp.chain import losses_of
from jde_lp.lp.induction import outcome_of, propagate, tally
from jde_lp.lp.search import UnboundedError
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.problem import Problem, may_ignore_futility
from jde_lp.model.terms import Terms, first_terms
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_COARSER_ERROR = 4  # with half the nodes
_SAMPLES_WEIGHT = 4  # in the drift, of E[τ] against a limit
_CHECKED_WEIGHT = 0.7  # likewise, of a limit whose real loss is computed later and can then ask for a finer mesh
_FREE_MARGIN = 1e-5  # of the objective; if a margin for all of such a limit's drift costs less, the drift is ignored
_MOST_MSE_MARGIN = 0.25  # an MSE may go unchecked, so its free drift is held back instead
_MSE_MARGIN_COST = 2e-4  # of the objective; a limit that is free at its bound can be dear a little below it
_FAR_START, _NEAR_START = 0.1, 0.03  # the expected error of coefficients from elsewhere, and from a fine level
_FEW_LIMITS, _NON_BINDING_WORK, _QUICK_LOOKS = 4, 4, 100  # for an estimate of the time, and advice on it
_MOST_FAILURES = 4  # levels that cannot meet the limits; a finer one would take minutes to say the same


class NoGridError(UnboundedError):
    """The limits cannot be met on a ladder's meshes. On an exact one that is proof, and `terms` has the θ of it."""

    def __init__(self, terms: Terms | None = None) -> None:
        super().__init__("The limits cannot be met on this grid.")
        self.terms = terms


@dataclass(frozen=True)
class Refined:
    """The final mesh with a search that has nearly converged on it.

    Attributes:
        coarser: the level before, if a neighbouring problem may want it.
        error: the relative change of the objective from that level.
        drift: how far that level misjudged its own rule's errors and E[τ], as a share of a limit, times `drift_scale`.
        first: the given start, or else the solution on the first level.
        earlier_inductions: spent on the levels before.
        understated: by requirement, the share of its bound that `coarser` overlooked at its dearest θ, on that scale.
        finer: the levels that would follow, each solved when it is asked for.
    """

    priced: Priced
    coarser: Mesh | None
    error: float | None
    drift: float | None
    first: Start
    earlier_inductions: int
    drift_scale: float = 1.0
    understated: dict[Requirement, float] = field(default_factory=dict)
    finer: Iterator["Refined"] = field(default_factory=lambda: iter(()))

    @property
    def settled(self) -> bool:
        return self.error is not None and self.error <= self.tolerance and (self.drift or 0) <= DRIFT_TOLERANCE

    @property
    def tolerance(self) -> float:
        """Of `error`. Another figure than E[τ] is resolved as well as a limit on it would be."""
        return GRID_TOLERANCE if self.priced.grid.chain.stakes is None else DRIFT_TOLERANCE / _SAMPLES_WEIGHT


def refine(
    problem: Problem, start: Start | None, tracker: Tracker, *, use_mirror: bool = True, whole: bool = False
) -> Refined:
    """If `whole`, the chain leaves out no state."""
    ladder = ladder_of(problem, tracker, has_start=start is not None, use_mirror=use_mirror, whole=whole)
    try:
        return _climb(problem, ladder, start, tracker)
    except BandTooWideError:
        ladder = ladder_of(problem, tracker, has_start=start is not None, use_mirror=use_mirror, whole=True)
        return _climb(problem, ladder, start, tracker)


def refine_coarsely(problem: Problem, points: tuple[int, ...] | None, tracker: Tracker) -> Refined:
    return _climb(problem, coarse_ladder_of(problem, points), None, tracker)


def reuse(problem: Problem, earlier: Refined, tracker: Tracker) -> Refined | None:
    """Solve a neighbouring problem on the earlier one's meshes, if they serve it as well."""
    final = earlier.priced.grid.mesh
    if final.dynamics is not dynamics_of(problem) or (final.mirror and not usable_mirror(problem)):
        return None
    start, solved = start_of(earlier.priced), list[Priced]()
    for whole in filter(None, (earlier.coarser, final)):
        if (mesh := whole.truncated(stage_counts(problem))) is None:
            return None
        radius, before = _NEAR_START if solved else _FAR_START, solved[-1] if solved else earlier.priced
        priced, bounded = _solved(problem, mesh, start, before, radius, tracker)
        if not bounded:
            return None
        start = start_of(priced)
        solved.append(priced)
    refined = _compared(problem, priced, solved[0] if earlier.coarser else None, start, 0, earlier.drift_scale, tracker)
    if grid_of(problem).points:
        return refined
    return replace(refined, finer=_afresh(problem, start, tracker)) if refined.settled else None


def _afresh(problem: Problem, start: Start, tracker: Tracker) -> Iterator[Refined]:
    yield (refined := refine(problem, start, tracker))
    yield from refined.finer


def start_of(priced: Priced) -> Start:
    return Start.of(priced.grid.terms, priced.search.coefficients)


def _climb(problem: Problem, ladder: Ladder, start: Start | None, tracker: Tracker) -> Refined:
    try:
        ladder.require_room()
    except InputError:
        require_feasible(problem, Tracker())  # advice on size would be of no use for limits that cannot be met
        raise
    require_feasible(problem, tracker)
    _foresee(problem, ladder, tracker)
    try:
        return refine_on(problem, ladder, start, tracker)
    except NoGridError as error:
        if error.terms or limits_waiting(problem) or is_borderline(problem, tracker):
            raise infeasibility(problem, tracker, error.terms) from None
    given = ladder.fixed or problem.grid.bounds
    remedy = "Raise its points, widen its bounds, or leave both out" if given else "Loosen them"
    raise SolverError(f"The limits can be met, but not on this grid. {remedy}.", code="grid_too_coarse", field="grid")


def _foresee(problem: Problem, ladder: Ladder, tracker: Tracker) -> None:
    limits = max(len(requirements_of(problem)) / _FEW_LIMITS, 1) ** 0.5
    seconds = ladder.seconds * limits * (_NON_BINDING_WORK if may_ignore_futility(problem) else 1)
    if problem.grid.points:
        tracker.foresee(seconds, "It is quicker with fewer points in [grid], or none", "grid")
    elif not dynamics_of(problem).pace.jumps:
        tracker.foresee(seconds, "It is quicker with a shorter horizon, or with the family large-sample", "horizon")
    else:
        looks = min(len(problem.looks) // 10 + 1, _QUICK_LOOKS)
        tracker.foresee(seconds, f"With looks = {looks}, and no batch, it is quick", "looks")


def refine_on(problem: Problem, ladder: Ladder, start: Start | None, tracker: Tracker) -> Refined:
    """Raises `NoGridError` if the limits cannot be met on its meshes."""
    levels = _levels(problem, ladder, start, tracker)
    if (refined := next(levels, None)) is None:
        raise NoGridError
    return replace(refined, finer=levels)


def _levels(problem: Problem, ladder: Ladder, start: Start | None, tracker: Tracker) -> Iterator[Refined]:
    """Those that have settled, and the last one."""
    refined: Refined | None = None
    first, inductions, failures = start, 0, 0
    for level in range(ladder.levels):
        if (mesh := ladder.mesh(level, tracker)) is None:
            break
        priced, bounded = _solved(
            problem,
            mesh,
            start,
            refined.priced if refined else None,
            _NEAR_START if level > 1 else _FAR_START,
            tracker,
            is_pilot=level + 1 < ladder.first_final,
        )
        if bounded:
            start = start_of(priced)
            first = first or start
            if refined and level >= ladder.first_final:
                scale = ladder.drift_scale(level)
                refined = _compared(problem, priced, refined.priced, first, inductions, scale, tracker)
            else:
                refined = _compared(problem, priced, None, first, inductions, 1.0, tracker)
            if refined.settled:
                yield refined
        else:  # a coarse grid blurs the data, so only a fine one is believed
            if mesh.exact or (level and limits_waiting(problem) and is_clearly_infeasible(priced.grid)):
                raise NoGridError(priced.grid.terms)
            refined, failures = None, failures + 1
            if failures > _MOST_FAILURES:
                break
        if level + 1 < ladder.levels:
            ladder.learn(level, priced.grid.mesh, priced.search, refined.drift if refined else None)
        inductions += priced.search.inductions
    if refined and not refined.settled:
        yield refined


def _solved(
    problem: Problem,
    mesh: Mesh,
    start: Start | None,
    before: Priced | None,
    radius: float,
    tracker: Tracker,
    is_pilot: bool = False,
) -> tuple[Priced, bool]:
    """The prices `before` show which limits are cheap enough for a taper."""
    terms, tapers = start.terms(problem) if start else first_terms(problem), {}
    if before and not mesh.exact:
        tapers = tapers_of(problem, before.grid.terms, before.limit_prices, before.search.lower)
    return searched(
        problem,
        discretise(problem, mesh, terms, tapers=tapers),
        start.coefficients(terms) if start else None,
        radius,
        tracker,
        is_pilot,
        before.search if before else None,
    )


def _compared(
    problem: Problem,
    priced: Priced,
    coarser: Priced | None,
    first: Start,
    inductions: int,
    drift_scale: float,
    tracker: Tracker,
) -> Refined:
    if priced.grid.mesh.exact:
        return Refined(priced, None, 0.0, 0.0, first, inductions)
    if coarser is None:
        return Refined(priced, None, None, None, first, inductions)
    error = abs(priced.search.lower - coarser.search.lower) / max(priced.search.lower, 0.01)
    finer = priced.grid
    if finer.terms != coarser.grid.terms:
        finer = discretise(problem, finer.mesh, coarser.grid.terms, finer)
    drift, changes, free_mse = _drift(coarser, finer)
    own, by_price = finer.terms.requirements, np.argsort(coarser.limit_prices).tolist()
    understated = {own[j]: drift_scale * float(changes[j]) for j in by_price if changes[j]}
    whole = drift_scale * max(drift, float(free_mse.max()))
    refined = Refined(priced, coarser.grid.mesh, error, whole, first, inductions, drift_scale, understated)
    if not refined.settled and (excused := replace(refined, drift=drift_scale * drift)).settled:
        margins = {r.identity: share for r, share in zip(own, free_mse.tolist(), strict=True) if share}
        grid = discretise(problem, priced.grid.mesh, priced.grid.terms, priced.grid, margins=margins)
        tighter, bounded = settled(problem, searching(priced, grid, tracker), LEVEL_GAP, LEVEL_EXCESS, tracker)
        if bounded and relative_gap(tighter.search.lower, priced.search.lower) <= _MSE_MARGIN_COST:
            return replace(excused, priced=tighter)
    return refined


def _drift(coarser: Priced, finer: Discretisation) -> tuple[float, Array, Array]:
    """Follow the coarse rule on the finer chain.

    Also gives, for each term, the rise in a tight limit's use, and the drift of a free MSE limit, which is left out.
    """
    (grid, search), chain = coarser, finer.chain
    mixture = search.mixture()
    promised = outcome_of(grid.chain, mixture.policy, mixture.visits)
    shares = grid.mesh.carried_to(mixture.policy.all_chances(chain.decisions), finer.mesh)
    visits = propagate(chain, shares[:, -1].astype(float))
    continued = shares[:, -1] * visits * chain.allowed[-1]
    decided = shares[:, :-1].T * visits
    found = tally(chain, losses_of(decided, chain.features, chain.loss), chain.staked(decided), continued, visits)
    is_limit = ~grid.budget.is_weight
    usage = np.array([grid.budget.usage(outcome.losses) for outcome in (promised, found)])[:, is_limit]
    leaders, is_tight = grid.budget.leaders[is_limit], usage.max(axis=0) > 0.95
    own = [finer.terms.requirements[j] for j in leaders]
    is_free = np.ptp(usage, axis=0) * search.prices[is_limit] < _FREE_MARGIN * search.lower
    # What a taper holds back may be misjudged, and a coarser level's error is several times the finer one's.
    drifts = np.ptp(usage, axis=0) - _COARSER_ERROR * finer.held_back[leaders]
    if finer.mesh.dynamics.stopped_law:
        drifts *= np.where([is_always_judged(r) for r in own], _CHECKED_WEIGHT * ~is_free, 1)
    is_held = is_free & [r.loss.judges_estimate for r in own] & (drifts < _MOST_MSE_MARGIN)
    to_terms = grid.budget.members[: chain.limits, is_limit] * is_tight
    of_objective = abs(relative_gap(promised.objective, found.objective))
    drift = drifts[is_tight & ~is_held].max(initial=of_objective * (_SAMPLES_WEIGHT if chain.stakes is None else 1))
    return float(drift), to_terms @ (usage[1] - usage[0]), to_terms @ (drifts * is_held)
