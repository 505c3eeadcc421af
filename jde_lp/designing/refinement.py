"""Choosing the grid: solve on a coarse one, move the nodes, and refine until E[τ] and the errors settle."""

import math
from dataclasses import dataclass, replace

import numpy as np

from jde_lp.designing.feasibility import infeasibility, is_borderline, require_feasible
from jde_lp.errors import SolverError
from jde_lp.families.dynamics import dynamics_of
from jde_lp.grid.adapt import adapted_spreads
from jde_lp.grid.discretise import Discretisation, discretise
from jde_lp.grid.layout import lattice_axes, place_nodes, prior_spreads, stage_counts, usable_mirror
from jde_lp.grid.sizing import LEVELS, estimated_size, fineness, fits_exact_lattice, has_room, node_counts, require_room
from jde_lp.grid.transfer import transferred
from jde_lp.lp.budget import Budget
from jde_lp.lp.certificate import relative_gap
from jde_lp.lp.induction import evaluate, hesitant_visits, losses_ahead
from jde_lp.lp.search import Search, UnboundedError
from jde_lp.model.problem import Problem, limits_of
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

GRID_TOLERANCE = 1e-3
DRIFT_TOLERANCE = 0.02  # for the level before the last; the last is about three times better

_FIRST_FINAL_LEVEL = 2
_SAMPLES_WEIGHT = 4  # in the drift, of E[τ] against a limit
_LEVEL_TOLERANCE = 3e-5


@dataclass(frozen=True)
class Refined:
    """The final grid with a search that has nearly converged on it.

    Attributes:
        coarser: the level before, or None on an exact lattice.
        error: the relative change of E[τ] from that level.
        drift: how far that level misjudged its own rule's errors and E[τ], as a share of a limit.
        coarse_coefficients: the given start, or else the solution on the first level.
        earlier_sweeps: spent on the levels before.
    """

    grid: Discretisation
    search: Search
    coarser: Discretisation | None
    error: float | None
    drift: float | None
    coarse_coefficients: Array
    earlier_sweeps: int

    @property
    def settled(self) -> bool:
        return self.error is not None and self.error <= GRID_TOLERANCE and (self.drift or 0) <= DRIFT_TOLERANCE


def _budget(problem: Problem, grid: Discretisation) -> Budget:
    return Budget.of(limits_of(problem), grid.chain.probability, grid.chain.partner)


def refine(problem: Problem, start: Array | None, tracker: Tracker, *, use_mirror: bool = True) -> Refined:
    levels = _levels(problem, start)
    require_room(problem, *estimated_size(problem, levels[-1 if _is_fixed(problem) else _FIRST_FINAL_LEVEL]))
    require_feasible(problem, tracker)
    if not fits_exact_lattice(problem):
        return _climb(problem, levels, start, tracker, fixed=_is_fixed(problem), use_mirror=use_mirror)
    layout = [lattice_axes(dynamics_of(problem), n) for n in stage_counts(problem)[1:].tolist()]
    grid = discretise(problem, layout, None, math.inf, tracker)
    search, bounded = _search(problem, grid, start, 0.1, tracker)
    if not bounded:
        raise infeasibility(problem, tracker)
    return Refined(grid, search, None, 0.0, 0.0, search.coefficients if start is None else start, 0)


def refine_coarsely(problem: Problem, points: tuple[int, ...] | None, tracker: Tracker) -> Refined:
    """A quick solution on a grid of the given size, or of a size that is good to about 1 %."""
    dimension = len(dynamics_of(problem).labels)
    final = np.array(points or (LEVELS[dimension][1],) * dimension)
    require_room(problem, *estimated_size(problem, final))
    require_feasible(problem, tracker)
    return _climb(problem, [np.clip(final // 2, 4, LEVELS[dimension][0]), final], None, tracker, fixed=True)


def reuse(problem: Problem, earlier: Refined, tracker: Tracker) -> Refined | None:
    """Solve a neighbouring problem on the earlier one's grids, if they serve it as well."""
    stages = len(stage_counts(problem))
    if stages > len(earlier.grid.layout) or (earlier.grid.mirror and not usable_mirror(problem)):
        return None
    start = earlier.search.coefficients
    solved: list[tuple[Discretisation, Search]] = []
    for whole in filter(None, (earlier.coarser, earlier.grid)):
        grid = replace(whole, chain=whole.chain.truncated(stages), layout=whole.layout[:stages])
        search, bounded = _search(problem, grid, start, 0.02 if solved else 0.1, tracker)
        if not bounded:
            return None
        start = search.coefficients
        solved.append((grid, search))
    if grid.exact:
        return Refined(grid, search, None, 0.0, 0.0, start, 0)
    refined = _compared(grid, search, solved[0] if earlier.coarser else None, start, solved[0][1].sweeps)
    return refined if refined.settled or _is_fixed(problem) else None


def _is_fixed(problem: Problem) -> bool:
    return bool(problem.grid.points) and not dynamics_of(problem).lattice


def _levels(problem: Problem, start: Array | None) -> list[Array]:
    dynamics = dynamics_of(problem)
    ladder = [np.full(len(dynamics.labels), points) for points in LEVELS[len(dynamics.labels)]]
    if not _is_fixed(problem):
        return ladder
    points = np.array(problem.grid.points)
    wants_pilot = (points >= 4 * ladder[0]).all() and (start is None or problem.grid.spacing == "adaptive")
    return [*ladder[: int(wants_pilot)], np.maximum(points // 2, 3), points]


def _climb(
    problem: Problem,
    levels: list[Array],
    start: Array | None,
    tracker: Tracker,
    *,
    fixed: bool,
    use_mirror: bool = True,
) -> Refined:
    """If `fixed`, every level is solved, with exactly its number of nodes at each stage."""
    dynamics, grid_wishes = dynamics_of(problem), problem.grid
    mirror = usable_mirror(problem) if use_mirror else None
    spreads = priors = [prior_spreads(problem, n) for n in stage_counts(problem)[1:].tolist()]
    factors = np.ones((len(priors), len(dynamics.labels)))
    refined: Refined | None = None
    first, sweeps, failures = start, 0, 0
    for level, points in enumerate(levels):
        typical = points * factors.prod(axis=1).mean() ** (1 / len(points))
        if refined and not fixed and not has_room(problem, *estimated_size(problem, typical)):
            break
        layout = [
            place_nodes(spread, points if fixed else node_counts(points, factor, spread), dynamics.lattice, mirror)
            for spread, factor in zip(spreads, factors, strict=True)
        ]
        grid = discretise(problem, layout, mirror, fineness(points), tracker)
        search, bounded = _search(problem, grid, start, 0.03 if level > 1 else 0.1, tracker)
        if bounded:
            start = search.coefficients
            first = start if first is None else first
            may_end = level + 1 == len(levels) or (not fixed and level >= _FIRST_FINAL_LEVEL)
            coarser = (refined.grid, refined.search) if refined and may_end else None
            refined = _compared(grid, search, coarser, first, sweeps)
            if refined.settled:
                break
        else:  # a coarse grid blurs the data, so only a fine one is believed
            refined, failures = None, failures + 1
            if failures > 4:
                break
        if (grid_wishes.spacing == "adaptive" or dynamics.lattice) and level + 1 < len(levels):
            spreads, factors = adapted_spreads(grid, *_what_matters(search), priors)
        sweeps += search.sweeps
    if refined:
        return refined
    if is_borderline(problem, tracker):
        raise infeasibility(problem, tracker)
    remedy = "Raise its points, widen its bounds, or leave both out" if fixed or grid_wishes.bounds else "Loosen them"
    raise SolverError(f"The limits can be met, but not on this grid. {remedy}.")


def _search(
    problem: Problem, grid: Discretisation, start: Array | None, radius: float, tracker: Tracker
) -> tuple[Search, bool]:
    search = Search(grid.chain, _budget(problem, grid), start, radius, tracker)
    try:
        search.converge(_LEVEL_TOLERANCE)
    except UnboundedError:
        return search, False
    return search, True


def _compared(
    grid: Discretisation, search: Search, coarser: tuple[Discretisation, Search] | None, first: Array, sweeps: int
) -> Refined:
    if coarser is None:
        return Refined(grid, search, None, None, None, first, sweeps)
    coarse_grid, coarse_search = coarser
    error = abs(search.lower - coarse_search.lower) / max(search.lower, 0.01)
    drift = _drift(coarse_grid, coarse_search, grid)
    return Refined(grid, search, coarse_grid, error, drift, first, sweeps)


def _drift(grid: Discretisation, search: Search, finer: Discretisation) -> float:
    policy = search.mixture().policy
    outcomes = evaluate(grid.chain, policy), transferred(grid, policy, finer)
    promised, found = (search.budget.usage(outcome.losses) for outcome in outcomes)
    of_limits = float(np.abs(found - promised)[np.maximum(found, promised) > 0.95].max(initial=0))
    return max(of_limits, _SAMPLES_WEIGHT * abs(relative_gap(outcomes[0].samples, outcomes[1].samples)))


def _what_matters(search: Search) -> tuple[Array, Array]:
    """Where the test may go, and the functions to resolve there: ρ, and the use of each limit that binds."""
    values = search.values()
    usage = search.budget.usage(losses_ahead(search.chain, search.mixture().policy))
    weight = np.clip(search.lower, 1, search.chain.counts[-1]) * GRID_TOLERANCE / DRIFT_TOLERANCE
    return hesitant_visits(search.chain, values), np.c_[values.value, weight * usage[:, usage[0] > 0.8]]
