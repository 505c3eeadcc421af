"""Maximising L, the paper's dual function, by a level method in a growing box.

Each backward induction gives a lower bound on the optimum, and its policy a cut. The model's duals mix those policies;
once that mixture meets the limits, its E[τ] is an upper bound.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jde_lp.errors import SolverError
from jde_lp.lp.budget import Budget
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.cuts import CutModel, DualMaximum
from jde_lp.lp.induction import Evaluation, Values, blend, dearest, evaluate, induct, outcome_of
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property
from jde_lp.support.progress import Tracker

_LEVEL = 0.5  # each step aims this far from the lower bound to the upper
_FLOOR = 0.4  # of the gap, for all the least prices of a step together; below `_LEVEL`, so that the step still gains
_MANY_PRICES = 20  # with more, few steps raise the bound, and it pays to go on from the latest instead of the best
_SIZE_POWER = 0.65  # and to measure a step in a price against this power of it, not its root; found by trial
_MOST_PRICE = 1e7  # times the chain's scale; limits that cost more sit on the very edge of what is possible
_MOST_START_PRICE = 100.0  # likewise; a start in other units must not mislead
_STEPS, _STEPS_PER_PRICE = 400, 200  # several times what the hardest models take
_LEAST_SIDE, _LEAST_SIDE_SAMPLES = 2e-3, 5e-5  # of the mean price, and absolute: a price of 0 must be able to move
_RESOLVED_PRICE = 0.1  # of the gap: greater prices move in proportion, as those deep in a region must, however small
_LEAST_BOUND = 1e-3  # samples; gaps are relative to this where the test needs next to none
_NOISE_GAP = 1e-6  # below this gap, a step that finds no point is put down to rounding
_MOST_STALLS = 20  # of such steps in a row, before the gap counts as closed
_BOX_JUMP = 4.0  # growth of a box that alone holds the peak
_BOX_GROWTH, _MOST_GROWN_RADIUS = 2.0, 3.0  # growth after a good step against the box; more would overshoot
_GOOD_STEP = 0.5  # of the gain that the step aimed for
_ENDLESS_RADIUS = 1e6  # a box this wide holds nothing back but rounding
_FEASIBLE = 1e-9  # the cut model's own tolerance, with some room
_SLACK_PRICE = 2e-5  # of E[τ]; a price below this may be what the search has left of 0
_TOKEN_PRICE = 3e-8  # of E[τ], over all limits: above the cut model's tolerance, and well below the certificate's
# For recent policies, per price beyond two. Mixing them, or adding a limit, then needs no new induction.
_KEPT_BYTES = 8e6


class UnboundedError(SolverError):
    """L exceeds what any policy could cost, which proves that no policy on this chain meets the limits."""

    code = "on_the_edge"

    def __init__(
        self, message: str = "The limits are at the very edge of what is possible. Loosen them a little."
    ) -> None:
        super().__init__(message)


@dataclass(frozen=True)
class VisitedPolicy:
    """A policy with its visits and, if a search has tried it, the `losses` of its evaluation."""

    policy: Policy
    visits: Array
    losses: Array | None = None


class LevelSearch(ABC):
    """A search that can be taken up again with a tighter tolerance. A subclass says how an induction is done."""

    def __init__(
        self, budget: Budget, scale: float, horizon: float, start: Array | None, radius: float, tracker: Tracker
    ) -> None:
        """`start` has coefficients, and `radius` is their expected relative error. `scale` is the objective's."""
        self.budget, self._scale, self._tracker = budget, scale, tracker
        guess = np.full(budget.size, max(horizon**0.5 / budget.size, 1.0) * (scale / horizon))
        self.prices = budget.normalised(
            np.minimum(guess if start is None else budget.prices(start), _MOST_START_PRICE * scale)
        )
        self.lower, self.inductions, self._least_bound = -np.inf, 0, _LEAST_BOUND
        self._radius = 1.0 if start is None else radius
        self._model = CutModel(budget.size, budget.is_weight, budget.weight_sum, budget.grain)
        self._points: list[Array | None] = []
        self._weights = np.ones(1)

    @property
    def coefficients(self) -> Array:
        return self.budget.coefficients(self.prices)

    def learning_from(self, earlier: "LevelSearch | None") -> Self:
        """Its cuts do not hold on another chain, but their curvature nearly does, and that takes a step per price."""
        if earlier and earlier.budget.labels == self.budget.labels:
            self._model.earlier_turns = earlier._model.turns()
        return self

    def converge(self, tolerance: float) -> None:
        stalled = 0
        for _ in range(_STEPS + _STEPS_PER_PRICE * self.budget.size):
            if self._is_beyond(self.lower / (1 + _FEASIBLE)) or self.prices.max() > _MOST_PRICE * self._scale:
                self._weights = np.array([point is self.prices for point in self._points], dtype=float)
                raise UnboundedError
            typical = self.prices + _LEAST_SIDE * self.prices.mean() + _LEAST_SIDE_SAMPLES * self.budget.grain
            typical[self.budget.is_weight] = self.budget.weight_sum  # neighbouring weights stand in for each other
            low, high = np.maximum(self.prices - self._radius * typical, 0), self.prices + self._radius * typical
            peak = self._model.peak(low, high)
            self._weights = peak.weights
            floor = self.budget.spent(np.zeros(self.budget.size))  # the least prices keep the bound this far off
            gap = (peak.height - self.lower - floor) / max(self.lower, self._least_bound)
            boxed_in = self._boxed_in(peak)
            if gap <= tolerance or stalled > _MOST_STALLS:
                if not boxed_in or self._radius > _ENDLESS_RADIUS:
                    self._spare_slack_limits(low, high, tolerance < _NOISE_GAP)
                    return
                self._radius, stalled = _BOX_JUMP * self._radius, 0
                continue
            self._tracker.tick(f"Search, step {self.inductions}: the optimum is ≥ {max(self.lower, 0):.6g}")
            level = self.lower + _LEVEL * (peak.height - self.lower)
            point, before = self._next_point(level, peak.height - self.lower, typical, low, high), self.lower
            stalled = stalled + 1 if gap < _NOISE_GAP and point is None else 0
            self._try(self.budget.normalised(peak.point if point is None else point))
            if boxed_in and self.lower - before > _GOOD_STEP * (level - before):
                self._radius = min(_BOX_GROWTH * self._radius, max(self._radius, _MOST_GROWN_RADIUS))
        raise SolverError(
            f"The search did not converge in {self.inductions} steps. Try looser limits or a finer grid.",
            code="not_converged",
        )

    def _next_point(self, level: float, gap: float, typical: Array, low: Array, high: Array) -> Array | None:
        """No limit is left quite free: each policy would then break some cheap one, and no mixture keep them all."""
        is_weight, size, latest = self.budget.is_weight, self.budget.size, self._points[-1]
        sizes = np.where(is_weight, typical, np.minimum(typical, self.prices + _RESOLVED_PRICE * gap))
        centre, power = (latest, _SIZE_POWER) if latest is not None and size > _MANY_PRICES else (self.prices, 0.5)
        point = self._model.project(centre, level, sizes**power, low, high)
        return None if point is None else np.maximum(point, _FLOOR * gap / size * ~is_weight)

    def _boxed_in(self, peak: DualMaximum) -> bool:
        """Whether the box, not the cuts, holds the peak: the mixture then breaks a limit or wastes a priced one."""
        slope, is_weight = peak.weights @ self._model.slopes, self.budget.is_weight
        wasted = self.budget.weight_sum * slope[is_weight].max(initial=0) - slope @ peak.point
        return bool(slope[~is_weight].max() > _FEASIBLE or wasted > _FEASIBLE * max(peak.height, self.budget.grain))

    def _try(self, prices: Array) -> None:
        bound = self._inducted(prices) - self.budget.spent(prices)
        self.inductions += 1
        if bound > self.lower:
            self.lower, self.prices = float(bound), prices

    def _cut(self, prices: Array | None, losses: Array) -> None:
        self._model.add(float(losses @ self.budget.fixed), self.budget.slope(losses))
        self._points.append(prices)

    @abstractmethod
    def _inducted(self, prices: Array) -> float:
        """ρ_0 at these prices. The losses of the policy that has it go to `_cut`."""

    def _is_beyond(self, bound: float) -> bool:
        return bound > self._scale

    def _spare_slack_limits(self, low: Array, high: Array, is_final: bool) -> None:  # noqa: B027
        """For a search whose mixture of policies is used."""


class Search(LevelSearch):
    """On a chain."""

    def __init__(
        self,
        chain: Chain,
        budget: Budget,
        start: Array | None,
        radius: float,
        tracker: Tracker,
        known: Sequence[VisitedPolicy] = (),
        places: Array | None = None,
    ) -> None:
        """`known` policies give first cuts. `places` has each term's index in their losses, or −1 if it is new."""
        self.chain, horizon = chain, float(chain.counts[-1])
        super().__init__(budget, chain.scale, horizon, start, radius, tracker)
        self._least_bound = _LEAST_BOUND if chain.stakes is None else budget.grain / 2
        self._kept: dict[int, VisitedPolicy] = {}
        self._mixed: tuple[Array, VisitedPolicy] | None = None
        for earlier, outcome in zip(known, _outcomes(chain, known, places), strict=True):
            self._add_cut(None, earlier.policy, outcome)
        self._try(self.prices)

    def values(self) -> Values:
        return induct(self.chain, self.coefficients)

    def mixture(self) -> VisitedPolicy:
        """The policies that the model mixes, as one policy."""
        if self._mixed is None or self._mixed[0] is not self._weights:
            cuts = np.flatnonzero(self._weights > 1e-14).tolist()
            parts = [self._policy_of(cut) for cut in cuts]
            visits = [self._weights[cut] * part.visits for cut, part in zip(cuts, parts, strict=True)]
            policy = blend(self.chain, [part.policy for part in parts], visits)
            self._mixed = self._weights, VisitedPolicy(policy, sum(visits, np.zeros(1)))
        return self._mixed[1]

    def useful_policies(self, count: int) -> list[VisitedPolicy]:
        """Those in the mixture and up to `count` recent ones, for a search on the same states with further limits."""
        cuts = {*np.flatnonzero(self._weights > 1e-14).tolist(), *list(self._kept)[-count:]}
        return [self._policy_of(cut) for cut in sorted(cuts)]

    def answer(self, coefficients: Array) -> tuple[float, Policy, Evaluation]:
        """ρ_0 at these coefficients, the policy that has it, and its outcome."""
        values = induct(self.chain, coefficients)
        root, policy = float(values.value[0]), values.greedy()
        del values  # several arrays over all states
        return root, policy, evaluate(self.chain, policy)

    def _is_beyond(self, bound: float) -> bool:
        return (bound > self.chain.scale or self.chain.stakes is not None) and bound > self._dearest

    @cached_property
    def _dearest(self) -> float:
        return dearest(self.chain)

    def _policy_of(self, cut: int) -> VisitedPolicy:
        if (point := self._points[cut]) is None or cut in self._kept:
            return self._kept[cut]
        _, policy, outcome = self.answer(self.budget.coefficients(point))
        return VisitedPolicy(policy, outcome.visits, outcome.losses)

    def _spare_slack_limits(self, low: Array, high: Array, is_final: bool) -> None:
        """Many mixtures are best where a limit has no price. A token price picks one that does not err for nothing."""
        scale = max(self.lower, self._least_bound)
        slack = (self.prices < _SLACK_PRICE * scale) & ~self.budget.is_weight
        if not slack.any():
            return
        loss = self.chain.loss[:, self.budget.leaders[~self.budget.is_weight]]
        priced = loss[:, ~slack[~self.budget.is_weight]]
        # A region's idle points do no harm while another of its points has a price.
        is_kind_idle = ~(loss[:, :, None] == priced[:, None]).all(axis=0).any(axis=1)
        if is_final and is_kind_idle.any():  # tiny prices in any ratio tilt the decisions; at 0 they weigh alike
            for point in [self._points[cut] for cut in np.flatnonzero(self._weights)]:
                if point is not None and point[slack].any():
                    self._try(np.where(slack, 0, point))
        token = _TOKEN_PRICE * scale / self.budget.size
        weights = self._model.peak(np.maximum(low, token), np.maximum(high, token)).weights
        feasible = (weights @ self._model.slopes)[~self.budget.is_weight].max() <= _FEASIBLE
        self._weights = weights if feasible else np.r_[self._weights, np.zeros(len(weights) - len(self._weights))]

    def _inducted(self, prices: Array) -> float:
        root, policy, outcome = self.answer(self.budget.coefficients(prices))
        self._add_cut(prices, policy, outcome)
        return root

    def _add_cut(self, prices: Array | None, policy: Policy, outcome: Evaluation) -> None:
        self._kept[len(self._points)] = VisitedPolicy(policy, outcome.visits, outcome.losses)
        self._cut(prices, outcome.losses)
        repeatable = [cut for cut in self._kept if self._points[cut] is not None]
        if len(repeatable) * outcome.visits.nbytes > _KEPT_BYTES * max(self.budget.size - 2, 0.25):
            del self._kept[repeatable[0]]


def _outcomes(chain: Chain, known: Sequence[VisitedPolicy], places: Array | None) -> Iterator[Evaluation]:
    if places is None:
        yield from (outcome_of(chain, earlier.policy, earlier.visits) for earlier in known)
        return
    is_new = places < 0
    is_new[chain.limits] = True  # a chain needs an objective
    is_new[chain.limits :] |= chain.stakes is not None  # the weight of its ties may have changed
    limits, objectives = np.split(is_new, [chain.limits])
    efforts = None if chain.efforts is None else chain.efforts[objectives]
    new = replace(chain, features=chain.features[limits], loss=chain.loss[:, limits], efforts=efforts)
    for earlier in known:
        if earlier.losses is None:
            yield outcome_of(chain, earlier.policy, earlier.visits)
        else:
            losses = earlier.losses[places]
            losses[is_new] = outcome_of(new, earlier.policy, earlier.visits).losses
            yield Evaluation(float(losses[chain.limits :].max()), losses, earlier.visits)
