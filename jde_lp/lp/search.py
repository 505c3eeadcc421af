"""Maximising L(z), the paper's dual function, by a level method in a growing box.

Each sweep gives a lower bound on the optimum and a cut. The model's duals mix the swept policies; once that mixture
meets the limits, its E[τ] is an upper bound.
"""

from dataclasses import dataclass

import numpy as np

from jde_lp.errors import SolverError
from jde_lp.lp.budget import Budget
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.cuts import CutModel, Peak
from jde_lp.lp.induction import Values, blend, evaluate, induct
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_LEVEL = 0.5  # each step aims this far from the lower bound to the upper
_MOST_PRICE = 1e7  # times the horizon; limits that cost more sit on the very edge of what is possible


class UnboundedError(SolverError):
    """L exceeds the horizon, which proves that no policy on this chain meets the limits."""


@dataclass(frozen=True)
class Mixture:
    """The policies that the model mixes, as one policy, with its visits."""

    policy: Policy
    visits: Array


def first_guess(chain: Chain, budget: Budget) -> Array:
    return np.full(budget.size, max(float(chain.counts[-1]) ** 0.5 / budget.size, 1.0))


class Search:
    """A search that can be taken up again with a tighter tolerance."""

    def __init__(self, chain: Chain, budget: Budget, start: Array | None, radius: float, tracker: Tracker) -> None:
        """`start` has coefficients, and `radius` is their expected relative error."""
        self.chain, self.budget, self._tracker = chain, budget, tracker
        self.prices = first_guess(chain, budget) if start is None else budget.prices(start)
        self.prices = np.minimum(self.prices, 100.0 * chain.counts[-1])  # a start in other units must not mislead
        self.lower = -np.inf
        self._radius = 1.0 if start is None else radius
        self._model = CutModel(budget.size)
        self._points: list[Array] = []
        self._weights = np.ones(1)
        self._mixed: tuple[Array, Mixture] | None = None
        self._sweep(self.prices)

    @property
    def coefficients(self) -> Array:
        return self.budget.coefficients(self.prices)

    @property
    def sweeps(self) -> int:
        return len(self._points)

    def values(self) -> Values:
        return induct(self.chain, self.coefficients)

    def converge(self, tolerance: float) -> None:
        horizon = float(self.chain.counts[-1])
        stalled = 0
        for _ in range(400 + 200 * self.budget.size):
            if self.lower > horizon * (1 + 1e-9) or self.prices.max() > _MOST_PRICE * horizon:
                self._weights = np.array([point is self.prices for point in self._points], dtype=float)
                raise UnboundedError("The limits are at the very edge of what is possible. Loosen them a little.")
            typical = self.prices + 0.05 * self.prices.mean() + 1e-3
            low, high = np.maximum(self.prices - self._radius * typical, 0), self.prices + self._radius * typical
            peak = self._model.peak(low, high)
            self._weights = peak.weights
            gap = (peak.height - self.lower) / max(self.lower, 1e-3)
            boxed_in = self._boxed_in(peak)
            if gap <= tolerance or stalled > 20:
                if not boxed_in or self._radius > 1e6:
                    return
                self._radius, stalled = 4 * self._radius, 0
                continue
            self._tracker.tick(f"Search, sweep {self.sweeps}: E[τ] ≥ {max(self.lower, 0):.6g}")
            level = self.lower + _LEVEL * (peak.height - self.lower)
            point = self._model.project(self.prices, level, np.sqrt(typical), low, high)
            before = self.lower
            stalled = stalled + 1 if gap < 1e-6 and point is None else 0
            self._sweep(peak.point if point is None else point)
            if boxed_in and self.lower - before > 0.5 * (level - before):
                self._radius = min(2 * self._radius, max(self._radius, 3.0))
        raise SolverError(f"The search did not converge in {self.sweeps} sweeps. Try looser limits or a finer grid.")

    def mixture(self) -> Mixture:
        if self._mixed is None or self._mixed[0] is not self._weights:
            self._mixed = self._weights, self._mix()
        return self._mixed[1]

    def _mix(self) -> Mixture:
        policies, visits = [], []
        for cut in np.flatnonzero(self._weights > 1e-14):
            policies.append(induct(self.chain, self.budget.coefficients(self._points[cut])).greedy())
            visits.append(self._weights[cut] * evaluate(self.chain, policies[-1]).visits)
        return Mixture(blend(self.chain, policies, visits), sum(visits, np.zeros(1)))

    def _boxed_in(self, peak: Peak) -> bool:
        """Whether the box, not the cuts, holds the peak: the mixture then breaks a limit or wastes a priced one."""
        excess = peak.weights @ self._model.slopes
        return bool(excess.max() > 1e-9 or -(excess * peak.point).sum() > 1e-9 * max(peak.height, 1))

    def _sweep(self, prices: Array) -> None:
        values = induct(self.chain, self.budget.coefficients(prices))
        outcome = evaluate(self.chain, values.greedy())
        self._model.add(outcome.samples, self.budget.usage(outcome.losses) - 1)
        self._points.append(prices)
        bound = values.value[0] - prices.sum()
        if bound > self.lower:
            self.lower, self.prices = float(bound), prices
