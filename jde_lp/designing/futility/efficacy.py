"""The best boundary for efficacy when stops for futility need not be followed.

The null's errors are then those of the *unheeding* rule, which goes on past such stops, while E[τ] and the other limits
are those of the rule itself. Both reject the null at the same states, which is no linear condition. Of the unheeding
runs that reach a state, a share r has met no stop for futility. For given shares and prices, the best action at that
state is the one with the least

    (the null's cost under the unheeding rule) + r · (all other costs under the rule itself),

so one backward pass gives a policy, whose own shares start the next. They end when the cost stops falling.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jde_lp.errors import SolverError
from jde_lp.lp.budget import Budget
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import Evaluation, evaluate, outcome_of, propagate
from jde_lp.lp.search import Search, VisitedPolicy
from jde_lp.methods.monotone import whole_costs
from jde_lp.methods.ordering import Order
from jde_lp.methods.reduced import solve_reduced
from jde_lp.methods.thresholds import in_turn
from jde_lp.solvers import Solver
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property
from jde_lp.support.progress import Tracker

# A run that goes on past a stop must find a sensible boundary, also at a look that no other run reaches.
_LEAST_SHARE = 0.1
_PASSES, _LEAST_GAIN = 40, 1e-5  # a few looks settle in three passes; a hundred can gain 0.2 % in each of twenty
_RADIUS = 0.1  # how far the prices lie from those of binding futility
_GAP = 1e-8  # so that the search mixes only neighbouring boundaries
FEW_PRICES = 30  # a search over more takes hundreds of steps, so it ends at the precision of its passes
_SLACKS = (1e-6, 1e-3)  # of the other limits: what they may lose, if the null's must first be mended
_TRACE = 1e-7  # of a run: the weight of a state that none reaches

Answer = tuple[float, Policy, Evaluation]


class Response(NamedTuple):
    """The best policy at some prices, its cost, and at each state what rejecting the null costs beyond not doing so."""

    cost: float
    policy: Policy
    regret: Array


@dataclass(frozen=True)
class NonBindingChain:
    """Attributes:
    is_firm: marks the limits on the null's errors.
    order: that the actions must keep, if any.
    """

    chain: Chain
    null: int
    is_firm: Array
    order: Order | None

    @cached_property
    def unheeding_chain(self) -> Chain:
        allowed, early = self.chain.allowed.copy(), slice(self.chain.offsets[-2])
        allowed[-1, early] |= allowed[self.null, early]
        allowed[self.null, early] = False
        return replace(self.chain, allowed=allowed)

    @cached_property
    def _visits_without_stops(self) -> list[Array]:
        return [propagate(chain, chain.allowed[-1].astype(float)) for chain in (self.chain, self.unheeding_chain)]

    def unheeding(self, policy: Policy) -> Policy:
        """Of a pure policy."""
        action, early = policy.action.copy(), slice(self.chain.offsets[-2])
        action[early][action[early] == self.null] = self.chain.decisions
        return Policy(action)

    def outcome(self, policy: Policy, visits: list[Array] | None = None) -> Evaluation:
        """With the null's errors of the unheeding rule. `visits` are those of both rules."""
        visits = visits or self._visits_of(policy)
        own = outcome_of(self.chain, policy, visits[0])
        unheeding = outcome_of(self.chain, self.unheeding(policy), visits[1])
        losses, firm = own.losses.copy(), np.flatnonzero(self.is_firm)
        losses[firm] = unheeding.losses[firm]
        return replace(own, losses=losses)

    def response(self, coefficients: Array, near: list[Array] | None = None) -> tuple[Response, list[Array]]:
        """With the visits of both rules. Those of a policy `near` it spare the first passes, and the last gain."""
        costs = self._costs(coefficients)
        found = self._backwards(costs, near or self._visits_without_stops)
        for _ in range(_PASSES - 1):
            before, found = found, self._backwards(costs, visits := self._visits_of(found.policy))
            if before.cost - found.cost <= _LEAST_GAIN * found.cost:
                if near:
                    return before, visits
                break
        return found, self._visits_of(found.policy)

    def _visits_of(self, policy: Policy) -> list[Array]:
        return [propagate(self.chain, own.continuing(self.chain.decisions)) for own in (policy, self.unheeding(policy))]

    def _costs(self, coefficients: Array) -> Array:
        """Of each action at each state, without what follows it: the null's, and the others."""
        chain = self.chain
        of_limits = np.maximum(coefficients[: chain.limits], chain.least_coefficients)
        firm = np.vstack([chain.stop_costs(of_limits * self.is_firm), np.zeros(chain.states)])
        other = np.vstack([chain.stop_costs(of_limits * ~self.is_firm), chain.step_costs(coefficients)])
        if chain.stakes is not None:
            other[:-1] += np.tensordot(coefficients[chain.limits :], chain.stakes, 1)
        other[~chain.allowed] = np.inf
        return np.array([firm, other])

    def _backwards(self, at_once: Array, visits: list[Array], order: Order | None = None) -> Response:
        """From the visits of each rule. Most answers are monotone by themselves, so the first try ignores the order."""
        own, unheeding = visits
        shares = np.clip(np.divide(own, unheeding, out=np.ones(len(own)), where=unheeding > 0), _LEAST_SHARE, 1)
        chain, null, (firm, other) = self.chain, self.null, at_once.copy()
        action, regret, values = np.empty(chain.states, dtype=np.int8), np.empty(chain.states), list[Array]()
        rejects = np.flatnonzero(np.arange(chain.decisions) != null)
        for stage, here in reversed(list(enumerate(chain.stages))):
            if values:
                kernel = chain.transitions.kernels[stage]
                firm[null, here] = firm[-1, here] = kernel.apply(values[0])
                other[-1, here] += kernel.apply(values[1])
            costs = firm[:, here] + shares[here] * other[:, here]
            best = costs.argmin(axis=0)
            if order and order.is_free[stage]:
                weighted = whole_costs(costs - costs.min(axis=0), (unheeding[here] + _TRACE) / chain.scale)
                best = order.actions[order.sheet_of(stage).ranks(order.nearest(stage, weighted, best))]
            action[here] = best
            regret[here] = costs[rejects].min(axis=0) - np.minimum(costs[null], costs[-1])
            states = np.arange(here.start, here.stop)
            values = [firm[best, states], other[best, states]]
        if self.order and not order and self.order.reversals(self.unheeding(Policy(action))):
            return self._backwards(at_once, visits, self.order)
        return Response(float(values[0][0] + values[1][0]), Policy(action), regret)

    def searched(
        self,
        budget: Budget,
        start: Array,
        tracker: Tracker,
        answers: list[Answer] | None = None,
        binding: Search | None = None,
    ) -> tuple[Array, Policy]:
        """The best coefficients, and an unheeding policy with which the limits can be met.

        `answers` are those of earlier searches with the same limits but other bounds. This one's are added.
        """
        even, is_long, latest = np.ones(self.chain.states), budget.size > FEW_PRICES, None

        def answer(coefficients: Array) -> Answer:
            nonlocal latest
            (cost, policy, _), latest = self.response(coefficients, latest if is_long else None)
            # With even visits the search mixes state by state, so a mixture of monotone policies rises too.
            return cost, self.unheeding(policy), replace(self.outcome(policy, latest), visits=even)

        # These costs are no lower bounds, so one just above the horizon must not pass for proof that no rule exists.
        roomy = replace(self.chain, counts=2 * self.chain.counts, scale=2 * self.chain.scale)
        search = _Answered(answer, roomy, budget, start, tracker, answers if answers is not None and is_long else [])
        search.learning_from(binding).converge(_LEAST_GAIN if is_long else _GAP)
        return search.coefficients, self._with_thresholds(search.mixture().policy)

    def _with_thresholds(self, policy: Policy) -> Policy:
        """A run of mixed states becomes one boundary, with the action of the state before it first."""
        if self.order is None or not len(policy.mixed):
            return policy
        rising, visits = np.argsort(policy.mixed), propagate(self.chain, policy.continuing(self.chain.decisions))
        states, chances = policy.mixed[rising], policy.chances[rising]
        ends = np.flatnonzero((np.diff(states) > 1) | (np.diff(self.chain.stage_of(states)) > 0)) + 1
        for run in np.split(np.arange(len(states)), ends):
            if len(run) > 1 and len(used := np.flatnonzero(chances[run].any(axis=0))) == 2:
                used = used[np.argsort(chances[run[-1], used] - chances[run[0], used], kind="stable")]
                used = used[np.argsort(used != policy.action[states[run[0]] - 1], kind="stable")]
                chances[np.ix_(run, used)] = in_turn(visits[states[run]] + _TRACE**2, chances[np.ix_(run, used)])
        return policy.with_weights(states, chances)

    def with_few_coins(self, budget: Budget, coefficients: Array, policy: Policy, tracker: Tracker) -> Policy:
        """The search's mixture can flip a coin at every look. An LP among the same actions needs one for each limit."""
        if len(policy.mixed) <= 1:
            return policy
        chain = replace(self.unheeding_chain, allowed=policy.all_chances(self.chain.decisions).T > 0)
        is_firm = np.r_[self.is_firm, np.ones(len(coefficients) - chain.limits, dtype=bool)][budget.leaders]
        use = budget.usage(evaluate(chain, policy).losses)
        for slack in _SLACKS:
            kept = replace(budget, allowance=budget.allowance * np.where(is_firm, 1, use + slack))
            with suppress(SolverError):
                return solve_reduced(Search(chain, kept, coefficients, 1.0, tracker), Solver(), tracker)[0].policy
        return policy


class _Answered(Search):
    """Its answers need not be repeatable, so it keeps them all."""

    def __init__(
        self,
        answer: Callable[[Array], Answer],
        chain: Chain,
        budget: Budget,
        start: Array,
        tracker: Tracker,
        answers: list[Answer],
    ) -> None:
        self._answer, self._answers, earlier = answer, answers, answers.copy()
        answers.clear()
        super().__init__(chain, budget, start, _RADIUS, tracker)
        for own in earlier:
            answers.append(own)
            self._cut(None, own[2].losses)

    def _policy_of(self, cut: int) -> VisitedPolicy:
        return VisitedPolicy(self._answers[cut][1], self._answers[cut][2].visits)

    def answer(self, coefficients: Array) -> Answer:
        self._answers.append(self._answer(coefficients))
        return self._answers[-1]
