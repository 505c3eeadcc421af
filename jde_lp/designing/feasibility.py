"""Whether the limits can be met, the fixed sample size that meets them, and advice when none does."""

import math
from collections import Counter

from jde_lp.designing.fixed_tests import FixedSizeTests
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InfeasibleError
from jde_lp.lp.fixed_size import Factor
from jde_lp.model.limits import Requirement, Terms, requirements_of, stated
from jde_lp.model.measures import least_gap
from jde_lp.model.problem import Problem, listed_looks, varied
from jde_lp.support.capacity import MAX_LOOKS
from jde_lp.support.progress import Tracker

_MET = 1 + 1e-9  # of the limits, but for rounding
_USUAL_STEP = 100  # between looks; it bounds the search for a horizon where priors overlap and no look is given


def fixed_sample_size(problem: Problem, terms: Terms | None = None) -> int:
    """The least, whatever the batch or the looks, for a feasible problem."""
    return FixedSizeTests(problem, Tracker(), terms).smallest(_MET, problem.min_samples - 1, int(problem.looks[-1]))


def least_fixed_size(problem: Problem, tracker: Tracker) -> int:
    """The same, for a problem with one look, which may be too early."""
    too_few, farthest = problem.horizon - 1, _farthest(problem, _USUAL_STEP)
    while (tests := FixedSizeTests(problem, tracker)).exceeds(problem.horizon, _MET):
        if problem.horizon >= farthest:
            raise infeasibility(problem, tracker, farthest=farthest)
        too_few, problem = problem.horizon, varied(problem, horizon=None, looks=[min(4 * problem.horizon, farthest)])
    return tests.smallest(_MET, too_few, problem.horizon)


def shortfall(problem: Problem, tracker: Tracker) -> float | None:
    """The factor by which the limits must grow, or None if they can be met."""
    tests, last = FixedSizeTests(problem, tracker), int(problem.looks[-1])
    return tests.factor(last).most if tests.exceeds(last, 1 + dynamics_of(problem).pace.marginal_error) else None


def require_feasible(problem: Problem, tracker: Tracker) -> None:
    if FixedSizeTests(problem, tracker).exceeds(int(problem.looks[-1]), 1 + dynamics_of(problem).pace.marginal_error):
        raise infeasibility(problem, tracker)


def is_borderline(problem: Problem, tracker: Tracker) -> bool:
    """Whether the limits are so near the edge that a grid's error may decide."""
    return FixedSizeTests(problem, tracker).exceeds(int(problem.looks[-1]), 1 - 2 * _margin(problem))


def _margin(problem: Problem) -> float:
    """The room that advice leaves, so that the grid's own error, or a θ not yet priced, does not undo it."""
    unpriced = any(
        r.baselines or (r.thetas and (problem.hypotheses[r.hypothesis].max_mse or not _are_apart(problem)))
        for r in requirements_of(problem)
    )
    return 2 * dynamics_of(problem).pace.marginal_error + (1e-3 if unpriced else 1e-6)


def infeasibility(problem: Problem, tracker: Tracker, terms: Terms | None = None, farthest: int = 0) -> InfeasibleError:
    """No horizon beyond `farthest` is tried, if that is given."""
    farthest = farthest or _farthest(problem)
    tests, last = FixedSizeTests(problem, tracker, terms), int(problem.looks[-1])
    exact = tests.factor(last)
    factor = _rounded_up(max(exact.most, 1) * (1 + _margin(problem)))
    conflict = _conflict(problem, tests, exact)
    horizon = _least_horizon(problem, tests, farthest)
    listing = ", ".join(stated(r.name, r.bound) for r in conflict)
    loosen = f"Multiply every limit by {factor:g}"
    if factor * max(r.bound for r in requirements_of(problem) if not r.is_mse) >= 1:
        loosen += " (a max_error that reaches 1 no longer limits anything: use 0.999999)"
    if horizon:
        lengthen = f", or raise horizon{' and the last of looks' * bool(listed_looks(problem))} to {horizon}"
        if horizon // problem.batch > MAX_LOOKS and not listed_looks(problem):
            batch = 10 ** math.ceil(math.log10(horizon / 1000))
            horizon = math.ceil(horizon / batch) * batch
            lengthen = f", or raise horizon to {horizon} with batch = {batch}"
    else:
        cause = (
            "a limit is too tight" if _are_apart(problem) else "the priors overlap too much, or a limit is too tight"
        )
        lengthen = f". No horizon up to {farthest:,} would do: {cause}"
    message = (
        f"The limits cannot be met with at most {last} observations.\nIn conflict: {listing}.\n{loosen}{lengthen}."
    )
    named = list(dict.fromkeys((problem.names[r.hypothesis], r.key) for r in conflict))
    return InfeasibleError(message, named, factor, horizon, farthest)


def _farthest(problem: Problem, mean_step: int = 0) -> int:
    """How far the search for a horizon can go."""
    dynamics, last = dynamics_of(problem), int(problem.looks[-1])
    mean_step = mean_step or last // (len(problem.looks) - 1)
    farthest = max(dynamics.pace.farthest(mean_step, _are_apart(problem)), last)
    return farthest - farthest % problem.batch


def _least_horizon(problem: Problem, tests: FixedSizeTests, farthest: int) -> int | None:
    too_few = int(problem.looks[-1])
    while too_few < farthest:
        trial = min(4 * too_few, farthest)
        if not tests.exceeds(trial, 1 - _margin(problem)):
            return tests.smallest(1 - _margin(problem), too_few, trial, problem.batch)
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
