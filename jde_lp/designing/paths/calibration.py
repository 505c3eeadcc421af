"""Moving the prices until fresh paths show that the limits hold.

The search finds prices whose rule is nearly the best, but its losses still carry the noise of the search's own paths.
Newton's method removes that, with slopes from those paths and losses from ever more fresh ones.
"""

from collections.abc import Callable
from itertools import count

import numpy as np
import scipy

from jde_lp.designing.paths.gauge import FreshPaths
from jde_lp.designing.paths.induction import Paths
from jde_lp.errors import SolverError
from jde_lp.lp.budget import Budget
from jde_lp.running.rule.regressed import RegressedRule
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

MOST_USE = 1.03  # what is promised of a real loss beside its limit
_AIMED_ROOM, _LEAST_ROOM = 4.5, 2.5  # standard errors below MOST_USE: where a use is aimed, and where it must be seen
_MOST_ERROR = 0.02  # of a limit, as a standard error, if more paths can be had
_MOST_WASTE = 0.004  # of E[τ]: for the room that noise takes, and again for limits that are not used as aimed
_ROUGH_ROUNDS, _PATIENCE, _RAISES = 4, 4, 10  # on few paths; of Newton's method at full size; and of raising prices
_NUDGE, _LEAST_ELASTICITY = 0.15, 0.1  # of a price, for its slopes; and the least that they are taken to be

Measure = Callable[[RegressedRule, int, int], FreshPaths]  # (rule, chunks, round)


class _Prices:
    """With their rule, and with L's curvature as the drawn paths show it."""

    def __init__(self, paths: Paths, budget: Budget, prices: Array, tracker: Tracker) -> None:
        self._paths, self._budget, self._tracker, self.inductions = paths, budget, tracker, 0
        self.move_to(prices)
        nudges, unit = _NUDGE * self._typical, np.sqrt(self._typical)
        slopes = np.array([self._use - self._inducted(prices + nudge)[1] for nudge in np.diag(nudges)]).T / nudges
        # L is concave, so slopes that say otherwise are noise.
        elasticities, axes = np.linalg.eigh((slopes + slopes.T) / 2 * np.outer(unit, unit))
        self._curvature = (axes * np.maximum(elasticities, _LEAST_ELASTICITY)) @ axes.T / np.outer(unit, unit)

    @property
    def _typical(self) -> Array:
        return self.values + 0.02 * self.values.mean() + 1e-4  # a price of 0 must be able to move

    def _inducted(self, prices: Array) -> tuple[RegressedRule, Array]:
        self.inductions += 1
        self._tracker.tick(f"Adjusting the prices, step {self.inductions}")
        rule, losses = self._paths.induct(self._budget.coefficients(prices))
        return rule, self._budget.usage(losses)

    def move_to(self, prices: Array) -> None:
        self.values, (self.rule, self._use) = prices, self._inducted(prices)

    def remove(self, excess: Array, tolerance: Array) -> None:
        """Lower each use by this much, or its price to 0: a few steps of BFGS with Powell's damping, within a box."""
        aim = self._use - excess
        for _ in range(3):
            root, before = np.linalg.cholesky(self._curvature), self._use
            box = -np.minimum(self.values, self._typical / 2), self._typical
            step = scipy.optimize.lsq_linear(root.T, np.linalg.solve(root, before - aim), box, "bvls").x
            self.move_to(np.maximum(self.values + step, 0))
            seen, expected = before - self._use, self._curvature @ step
            if (bend := step @ expected) > 1e-12:
                seen += (expected - seen) * max(1 - 0.6 * bend / max(bend - step @ seen, 1e-300), 0)
                self._curvature += np.outer(seen, seen) / (step @ seen) - np.outer(expected, expected) / bend
            if (np.where(self.values > 0, np.abs(self._use - aim), self._use - aim) < tolerance).all():
                return


def calibrated(
    paths: Paths, budget: Budget, start: Array, measure: Measure, most_chunks: int, tracker: Tracker
) -> tuple[FreshPaths, int]:
    """The rule with the paths that passed it, and the number of inductions."""
    limits, prices = [paths.costs.requirements[j] for j in budget.leaders], _Prices(paths, budget, start, tracker)
    bounds, passed = np.array([limit.bound for limit in limits]), list[tuple[float, FreshPaths]]()
    chunks, tries = 1, 0
    for number in count():
        fresh = measure(prices.rule, chunks, number)
        value, error, _ = fresh.measured([*limits, paths.costs.figures[-1]])
        use, error, waste = value[:-1] / bounds, error[:-1] / bounds, _MOST_WASTE * value[-1]
        room = np.minimum(MOST_USE - 1 + waste / (budget.size * prices.values + 1e-9), _AIMED_ROOM * _MOST_ERROR)
        wanted = np.maximum(room, (1 - use) * (prices.values < waste)) / _AIMED_ROOM
        needed = int(np.clip(np.ceil(chunks * (error / wanted).max() ** 2), 2, most_chunks))
        aim = np.clip(MOST_USE - _AIMED_ROOM * error * min(chunks / needed, 1) ** 0.5, 0.5, 1)
        is_broken, is_full = use + _LEAST_ROOM * error > MOST_USE, 1.3 * chunks >= needed
        tries += is_full
        if is_passed := is_full and not is_broken.any():
            passed = [min([*passed, (value[-1], fresh)], key=lambda pair: pair[0])]
        if passed and (tries >= _PATIENCE or (is_passed and prices.values @ (aim - use) <= waste)):
            return passed[0][1], prices.inductions
        if tries > _PATIENCE + _RAISES:
            break
        if tries > _PATIENCE:  # with few values of the statistic, a loss moves in steps that may straddle its aim
            prices.move_to(prices.values + 2.0 ** (tries - _PATIENCE - 7) * (prices.values + 0.3) * (1 + is_broken / 4))
        else:
            prices.remove(use - aim, error + _MOST_WASTE)
        is_near = (np.abs(use - aim) - 2 * error)[prices.values > 0].max(initial=0) < 0.1
        if not is_full and (is_near or number >= _ROUGH_ROUNDS):  # until then, few paths show the way as well
            chunks = min(needed, 8 * chunks)
    raise SolverError(
        f"{fresh.count:,} fresh paths do not show that {limits[is_broken.argmax()].stated()} holds. It is at the edge "
        "of what a rule without coins can do, or turns on events too rare for paths. Loosen it, or raise horizon.",
        code="paths_unsettled",
    )
