"""Whether the limits can be met, the fixed sample size that meets them, and advice when none does."""

import math

import numpy as np

from jde_lp.errors import InfeasibleError
from jde_lp.families.dynamics import dynamics_of
from jde_lp.grid.discretise import features_of
from jde_lp.lp.budget import Budget
from jde_lp.lp.fixed_size import Factor, limit_factor
from jde_lp.model.problem import Problem, limits_of
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_HORIZON
from jde_lp.support.progress import Tracker


class FixedSizeTests:
    """The best tests that always take n observations."""

    def __init__(self, problem: Problem, tracker: Tracker) -> None:
        self._problem, self._dynamics, self._tracker = problem, dynamics_of(problem), tracker
        self._latest: tuple[int, Array] | None = None

    def factor(self, n: int, threshold: float | None = None, limits: Array | None = None) -> Factor:
        self._tracker.tick(f"Checking the limits at {n} observations")
        dynamics = self._dynamics
        if self._latest is None or self._latest[0] != n:
            statistic, weight = dynamics.marginal(n)[1:] if n else (dynamics.start(1), np.ones(1))
            kept = weight > 1e-18
            self._latest = n, features_of(dynamics.posterior(n, statistic[:, kept])) * weight[kept]
        limits = limits_of(self._problem) if limits is None else limits
        budget = Budget.of(limits, dynamics.probability, np.arange(len(dynamics.probability)))
        return limit_factor(self._latest[1], budget, threshold)

    def exceeds(self, n: int, threshold: float, limits: Array | None = None) -> bool:
        return self.factor(n, threshold, limits).least > threshold

    def smallest(self, threshold: float, too_few: int, enough: int) -> int:
        """The smallest multiple of the batch in (too_few, enough] whose factor is at most `threshold`."""
        batch = self._problem.batch
        while enough - too_few > batch:
            middle = (too_few + enough) // (2 * batch) * batch
            too_few, enough = (middle, enough) if self.exceeds(middle, threshold) else (too_few, middle)
        return enough


def fixed_sample_size(problem: Problem) -> int:
    """For a feasible problem."""
    return FixedSizeTests(problem, Tracker()).smallest(1 + 1e-9, -problem.batch, int(problem.looks[-1]))


def require_feasible(problem: Problem, tracker: Tracker) -> None:
    if FixedSizeTests(problem, tracker).exceeds(int(problem.looks[-1]), 1 + dynamics_of(problem).marginal_error):
        raise infeasibility(problem, tracker)


def is_borderline(problem: Problem, tracker: Tracker) -> bool:
    """Whether the limits are so near the edge that a grid's error may decide."""
    return FixedSizeTests(problem, tracker).exceeds(int(problem.looks[-1]), 1 - 2 * _margin(problem))


def _margin(problem: Problem) -> float:
    """The room that advice leaves, so that the grid's own error does not undo it."""
    return 2 * dynamics_of(problem).marginal_error + 1e-6


def infeasibility(problem: Problem, tracker: Tracker) -> InfeasibleError:
    tests, last = FixedSizeTests(problem, tracker), int(problem.looks[-1])
    exact = tests.factor(last)
    factor = _rounded_up(max(exact.most, 1) * (1 + _margin(problem)))
    conflict = _conflict(problem, tests, exact)
    farthest = max(min(dynamics_of(problem).farthest_look * problem.batch, MAX_HORIZON), last)
    farthest -= farthest % problem.batch
    horizon, too_few = None, last
    while horizon is None and too_few < farthest:
        trial = min(4 * too_few, farthest)
        if not tests.exceeds(trial, 1 - _margin(problem)):
            horizon = tests.smallest(1 - _margin(problem), too_few, trial)
        too_few = trial

    limits = dict(zip(_labels(problem), limits_of(problem), strict=True))
    listing = ", ".join(f"{key} = {limits[name, key]:g} of {name!r}" for name, key in conflict)
    loosen = f"Multiply every limit by {factor:g}"
    if factor * max(hypothesis.max_error for hypothesis in problem.hypotheses) >= 1:
        loosen += " (a max_error that reaches 1 no longer limits anything: use 0.999999)"
    lengthen = (
        f", or raise horizon to {horizon}."
        if horizon
        else f". No horizon up to {farthest:,} would do: the priors overlap too much, or a limit is too tight."
    )
    message = f"The limits cannot be met with at most {last} observations.\nIn conflict: {listing}.\n{loosen}{lengthen}"
    return InfeasibleError(message, conflict, factor, horizon, farthest)


def _labels(problem: Problem) -> list[tuple[str, str]]:
    return [(name, key) for key in ("max_error", "max_mse") for name in problem.names]


def _conflict(problem: Problem, tests: FixedSizeTests, exact: Factor) -> list[tuple[str, str]]:
    """Drop each limit without which the others still cannot be met, the cheapest first."""
    limits, threshold = limits_of(problem), min(1.0, exact.least * (1 - 1e-6))
    for index in np.flatnonzero(np.isfinite(limits))[np.argsort(exact.prices)]:
        fewer = np.where(np.arange(len(limits)) == index, np.inf, limits)
        if np.isfinite(fewer).any() and tests.exceeds(int(problem.looks[-1]), threshold, fewer):
            limits = fewer
    return [label for label, limit in zip(_labels(problem), limits, strict=True) if np.isfinite(limit)]


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return float(f"{math.ceil(value / unit) * unit:.4g}")
