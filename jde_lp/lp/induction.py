"""Backward induction and the forward pass. The symbols are those of `jde_lp.lp.chain`."""

from dataclasses import dataclass

import numpy as np

from jde_lp.lp.chain import Chain, Policy, loss_pattern, losses_of
from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class Values:
    """D (hypotheses × states), d and ρ for one choice of coefficients. What is not allowed costs inf."""

    stop_cost: Array
    continue_cost: Array
    value: Array

    def greedy(self) -> Policy:
        action = np.full(len(self.value), len(self.stop_cost), dtype=np.int8)
        for m in reversed(range(len(self.stop_cost))):  # far quicker than argmin across rows
            np.putmask(action, self.stop_cost[m] == self.value, m)
        return Policy(action)

    def regret(self, states: Array) -> Array:
        """What each action (last axis) costs beyond the best, at these states."""
        return np.c_[self.stop_cost[:, states].T, self.continue_cost[states]] - self.value[states, None]


@dataclass(frozen=True)
class Outcome:
    """E[τ]; p(H_m)·α_m followed by p(H_m)·β_m; and the probability of visiting each state."""

    samples: float
    losses: Array
    visits: Array


def induct(chain: Chain, coefficients: Array) -> Values:
    stop_cost = (loss_pattern(chain.hypotheses) * coefficients) @ chain.features
    stages = chain.stages
    for stage in np.flatnonzero(~chain.can_stop):
        stop_cost[:, stages[stage]] = np.inf
    value = stop_cost.min(axis=0)
    continue_cost = np.empty(chain.states)
    continue_cost[stages[-1]] = np.inf
    following = value[stages[-1]]
    for here, kernel, cost in zip(stages[-2::-1], chain.kernels[::-1], chain.step_costs[::-1], strict=True):
        going_on = np.add(kernel @ following, cost, out=continue_cost[here])
        following = value[here]
        np.minimum(following, going_on, out=following)
    return Values(stop_cost, continue_cost, value)


def evaluate(chain: Chain, policy: Policy, entering: Array | None = None) -> Outcome:
    """Follow a policy from the root, or from the probabilities `entering` each state."""
    going_on = continuing(chain, policy)
    visits = propagate(chain, going_on, entering)
    states, decided = stopping(chain, policy, visits)
    losses = losses_of(decided, chain.features.take(states, axis=1))
    return Outcome(samples_of(chain, going_on * visits), losses, visits)


def samples_of(chain: Chain, continued: Array) -> float:
    """E[τ], from the probability of visiting each state and continuing."""
    return float(np.add.reduceat(continued, chain.offsets[:-1])[:-1] @ chain.step_costs)


def propagate(chain: Chain, going_on: Array, entering: Array | None = None) -> Array:
    """The probability of visiting each state, given the probability of continuing from it."""
    visits = np.zeros(chain.states) if entering is None else entering.copy()
    if entering is None:
        visits[0] = 1
    stages = chain.stages
    for here, following, kernel in zip(stages, stages[1:], chain.reversed_kernels, strict=False):
        visits[following] += kernel @ (going_on[here] * visits[here])
    return visits


def losses_ahead(chain: Chain, policy: Policy) -> Array:
    """The losses (states × 2M) expected from each state on: the paper's recursions for α_n and β_n, times p_m."""
    chances = policy.all_chances(chain.hypotheses)
    losses = (chances[:, :-1] @ loss_pattern(chain.hypotheses)) * chain.features.T
    for here, following, kernel in zip(chain.stages[-2::-1], chain.stages[::-1], chain.kernels[::-1], strict=False):
        losses[here] += chances[here, -1:] * (kernel @ losses[following])
    return losses


def hesitant_visits(chain: Chain, values: Values) -> Array:
    """Visits of a policy that also continues where that is nearly best: where a finer grid's optimum may go."""
    batch = chain.counts[chain.can_stop][1]
    return propagate(chain, 1 - np.minimum((values.continue_cost - values.value) / (0.8 * batch), 1) ** 3)


def continuing(chain: Chain, policy: Policy) -> Array:
    """The probability of continuing at each state."""
    going_on = (policy.action == chain.hypotheses).astype(float)
    going_on[policy.mixed] = policy.chances[:, -1]
    return going_on


def stopping(chain: Chain, policy: Policy, visits: Array) -> tuple[Array, Array]:
    """The states where the test can end, and the probability (hypotheses × those states) of each decision there."""
    ends = (policy.action < chain.hypotheses) & (visits > 0)
    ends[policy.mixed] = True
    states = np.flatnonzero(ends)
    decided = (policy.action.take(states) == np.arange(chain.hypotheses, dtype=np.int8)[:, None]).astype(float)
    if len(policy.mixed):
        decided[:, np.searchsorted(states, policy.mixed)] = policy.chances[:, :-1].T
    return states, decided * visits.take(states)


def blend(chain: Chain, policies: list[Policy], visits: list[Array]) -> Policy:
    """One policy that acts like drawing a pure policy at the start; `visits` include the chance of that draw."""
    base = policies[int(np.argmax([reach[0] for reach in visits]))]
    differs = np.zeros(chain.states, dtype=bool)
    for policy, reach in zip(policies, visits, strict=True):
        differs |= (policy.action != base.action) & (reach > 0)
    states = np.flatnonzero(differs)
    weights = np.zeros((len(states), chain.hypotheses + 1))
    for policy, reach in zip(policies, visits, strict=True):
        weights[np.arange(len(states)), policy.action[states]] += reach[states]
    return base.with_weights(states, weights)
