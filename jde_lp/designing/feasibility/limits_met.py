"""Whether the limits can be met, the fixed sample size that meets them, and advice when none does."""

import math
from collections import Counter
from dataclasses import replace
from functools import partial

from jde_lp.designing.feasibility.conflicts import Game, limits_waiting
from jde_lp.designing.feasibility.fixed_tests import FixedSizeTests
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InfeasibleError
from jde_lp.lp.fixed_size import Factor
from jde_lp.model.hypothesis import limits_estimate
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.measures import least_gap
from jde_lp.model.order import is_monotone
from jde_lp.model.problem import Problem, listed_looks, safeguards_of, varied
from jde_lp.model.rescaling import with_horizon
from jde_lp.model.terms import Terms
from jde_lp.support.capacity import MAX_LOOKS
from jde_lp.support.progress import Tracker

_MET = 1 + 1e-9  # of the limits, but for rounding
_MOST_FOR_COINS = 1000  # further observations that are tried, so that a test of fixed size needs no coin
_EXACT_ROOM, _GRID_ROOM = 5e-4, 0.01  # in advice from a chain
_USUAL_STEP = 100  # between looks; it bounds the search for a horizon where priors overlap and no look is given


def fixed_sample_size(problem: Problem, terms: Terms | None = None, flips_coins: bool = True) -> int:
    """The least, whatever the batch or the looks. `terms` are known to matter. Limits on its length do not count."""
    if safeguards_of(problem):
        return least_fixed_size(problem, Tracker())
    tests, dynamics, last = FixedSizeTests(problem, Tracker(), terms), dynamics_of(problem), int(problem.looks[-1])
    least = tests.smallest(_MET, problem.min_samples - 1, last)
    if least == last and not is_feasible(problem, Tracker()):  # a replanned test may have become too short
        return least_fixed_size(problem, Tracker())
    is_one_count = dynamics.support.unit and len(dynamics.labels) == 1
    if flips_coins or not (is_one_count and least and len(problem.names) == 2 and is_monotone(problem)):
        return least
    for n in range(least, least + _MOST_FOR_COINS + 1):
        if n == last + 1:  # the sequential test can do without a coin where the fixed one cannot
            tests = FixedSizeTests(_with_one_look(problem, least + _MOST_FOR_COINS), Tracker())
        if not tests.needs_a_coin(n, _MET):
            return n
    return least


def _with_one_look(problem: Problem, n: int) -> Problem:
    at_the_end = [
        replace(h, max_spent=h.max_spent[-1:] if isinstance(h.max_spent, tuple) else h.max_spent, accept_early=True)
        for h in problem.hypotheses
    ]
    return varied(problem, hypotheses=at_the_end, horizon=None, batch=1, looks=[n], inflation=None)


def least_fixed_size(problem: Problem, tracker: Tracker) -> int:
    """The same for any problem, with a horizon or without."""
    fixed = partial(_with_one_look, problem)
    too_few, n = problem.min_samples - 1, max(problem.min_samples, 1)
    farthest = _farthest(fixed(n), _USUAL_STEP)
    while (tests := FixedSizeTests(_hardest(fixed(n)), tracker)).exceeds(n, _MET):
        if n >= farthest:
            raise infeasibility(_hardest(fixed(n)), tracker, farthest=farthest)
        too_few, n = n, min(4 * n, farthest)
    n = tests.smallest(_MET, too_few, n)
    # In a small trial the limits at other baselines can cost a few more.
    while (safeguards := safeguards_of(fixed(n))) and not safeguards.needs_thresholds:
        if not FixedSizeTests(fixed(n), tracker).exceeds(n, _MET):
            break
        n += 1
    return n


def _hardest(problem: Problem) -> Problem:
    return safeguards.hardest() if (safeguards := safeguards_of(problem)) else problem


def is_feasible(problem: Problem, tracker: Tracker) -> bool:
    most = 1 + dynamics_of(problem).pace.marginal_error
    return not FixedSizeTests(problem, tracker).exceeds(int(problem.looks[-1]), most)


def shortfall(problem: Problem, tracker: Tracker) -> float | None:
    """The factor by which the limits must grow, or None if they can be met, if need be without safeguards.

    It is None too where only a design can tell.
    """
    if limits_waiting(problem):
        return None
    if safeguards := safeguards_of(problem):
        if safeguards.needs_thresholds and is_feasible(safeguards.hardest(), tracker):
            return None
        problem = safeguards.dropped()
    return (
        None if is_feasible(problem, tracker) else FixedSizeTests(problem, tracker).factor(int(problem.looks[-1])).most
    )


def require_feasible(problem: Problem, tracker: Tracker) -> None:
    if not is_feasible(problem, tracker):
        raise infeasibility(problem, tracker)


def is_borderline(problem: Problem, tracker: Tracker) -> bool:
    """Whether the limits are so near the edge that a grid's error may decide."""
    return FixedSizeTests(problem, tracker).exceeds(int(problem.looks[-1]), 1 - 2 * _margin(problem))


def _margin(problem: Problem) -> float:
    """The room that advice leaves, so that the grid's own error, or a θ not yet priced, does not undo it."""
    unpriced = any(
        r.baselines
        or (
            r.thetas
            and (r.hypothesis is None or limits_estimate(problem.hypotheses[r.hypothesis]) or not _are_apart(problem))
        )
        for r in requirements_of(problem)
    )
    return 2 * dynamics_of(problem).pace.marginal_error + (1e-3 if unpriced else 1e-6)


def infeasibility(
    problem: Problem, tracker: Tracker, terms: Terms | None = None, farthest: int = 0, room: float = 0.0
) -> InfeasibleError:
    """No horizon beyond `farthest` is tried, if that is given. The advice leaves at least this share of `room`."""
    farthest, margin = farthest or _farthest(problem), max(_margin(problem), room)
    tests, last = FixedSizeTests(problem, tracker, terms), int(problem.looks[-1])
    horizon, bounds = None, {}
    if problem.limits and (game := Game.of(problem, terms, tracker)):
        margin, growth = max(margin, _EXACT_ROOM if game.is_exact else _GRID_ROOM), game.growth()
        most, conflict = growth.most, game.conflict(requirements_of(problem), growth)
        nearest = {r: game.nearest_bound(r) for r in [r for r in conflict if r.is_own] or conflict}
        bounds = {r: _rounded_up(bound * (1 + margin)) for r, bound in nearest.items() if bound}
    else:
        exact = tests.factor(last)
        most, conflict = exact.most, _conflict(problem, tests, exact)
    if not limits_waiting(problem) or tests.exceeds(last, 1 - margin):
        horizon = _least_horizon(problem, tests, farthest, margin)
    if horizon and limits_waiting(problem):
        longer = Game.of(with_horizon(problem, horizon), None, tracker)
        horizon = horizon if longer and longer.growth(between=(1, 1)).most <= 1 else None
    factor = _rounded_up(max(most, 1) * (1 + margin))
    loosen = f"Multiply every limit by {factor:g}"
    if any(r.is_floor for r in requirements_of(problem)):
        loosen += " (of a min, what it leaves to 1)"
    if any(r.loss.is_probability and factor * r.bound >= 1 for r in requirements_of(problem)):
        loosen += " (a max_error that reaches 1 no longer limits anything: use 0.999999)"
    if horizon:
        lengthen = f", or raise horizon{' and the last of looks' * bool(listed_looks(problem))} to {horizon}"
        if horizon // problem.batch > MAX_LOOKS and not listed_looks(problem):
            batch = 10 ** math.ceil(math.log10(horizon / 1000))
            horizon = math.ceil(horizon / batch) * batch
            lengthen = f", or raise horizon to {horizon} with batch = {batch}"
    elif limits_waiting(problem):
        lengthen, farthest = "", last
    else:
        cause = (
            "a limit is too tight" if _are_apart(problem) else "the priors overlap too much, or a limit is too tight"
        )
        lengthen = f". No horizon up to {farthest:,} would do: {cause}"
    lines = [
        f"The limits cannot be met with at most {last} observations.",
        f"In conflict: {', '.join(requirement.stated() for requirement in conflict)}.",
        *(f"With the other limits as they are, {r.stated(bound)} would do." for r, bound in bounds.items()),
        f"{loosen}{lengthen}.",
        *(f"But first check the family. {finding}" for finding in dynamics_of(problem).findings(problem.horizon)),
    ]
    error = InfeasibleError("\n".join(lines), named_limits(problem, conflict), factor, horizon, farthest)
    error.values["nearest"] = {requirement.name: requirement.shown(bound) for requirement, bound in bounds.items()}
    return error


def named_limits(problem: Problem, requirements: list[Requirement]) -> list[tuple[str | None, str]]:
    """As `InfeasibleError.conflict` lists them."""
    owners = [None if r.hypothesis is None else problem.names[r.hypothesis] for r in requirements]
    return list(dict.fromkeys(zip(owners, (r.identity.limit for r in requirements), strict=True)))


def _farthest(problem: Problem, mean_step: int = 0) -> int:
    """How far the search for a horizon can go."""
    dynamics, last = dynamics_of(problem), int(problem.looks[-1])
    mean_step = mean_step or last // (len(problem.looks) - 1)
    farthest = max(dynamics.pace.farthest(mean_step, _are_apart(problem)), last)
    return farthest - farthest % problem.batch


def _least_horizon(problem: Problem, tests: FixedSizeTests, farthest: int, margin: float) -> int | None:
    too_few = int(problem.looks[-1])
    while too_few < farthest:
        trial = min(4 * too_few, farthest)
        if not tests.exceeds(trial, 1 - margin):
            return tests.smallest(1 - margin, too_few, trial, problem.batch)
        too_few = trial
    return None


def _are_apart(problem: Problem) -> bool:
    """Whether no two hypotheses share a θ, so that enough data tells them apart."""
    return least_gap(problem.hypotheses) > 0


def _conflict(problem: Problem, tests: FixedSizeTests, exact: Factor) -> list[Requirement]:
    """Drop each limit without which the others still cannot be met, the cheapest first."""
    prices: Counter[Requirement] = Counter()
    for limit, price in zip(tests.terms.limits, exact.prices.tolist(), strict=True):
        prices[limit.requirement] += price
    dropped, threshold = frozenset[Requirement](), min(1.0, exact.least * (1 - 1e-6))
    for requirement in sorted(prices, key=prices.__getitem__):
        if len(dropped) + 1 < len(prices) and tests.exceeds(int(problem.looks[-1]), threshold, dropped | {requirement}):
            dropped |= {requirement}
    return [requirement for requirement in prices if requirement not in dropped]


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return float(f"{math.ceil(value / unit) * unit:.4g}")
