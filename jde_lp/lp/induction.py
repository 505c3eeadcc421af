"""Backward induction and the forward pass. The symbols are those of `jde_lp.lp.chain`."""

from dataclasses import dataclass

import numpy as np

from jde_lp.lp.chain import Chain, Policy
from jde_lp.support.arrays import Array

_HESITATION = 0.8  # a state counts as near the boundary while continuing loses less than this share of a step's cost


@dataclass(frozen=True)
class Values:
    """D (decisions × states), d and ρ for one choice of coefficients. What is not allowed costs inf."""

    coefficients: Array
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
class Evaluation:
    """The objective; each limit's loss followed by each objective's figure; and the visits of each state."""

    objective: float
    losses: Array
    visits: Array


def induct(chain: Chain, coefficients: Array) -> Values:
    stop_cost = chain.stop_costs(np.maximum(coefficients[: chain.limits], chain.least_coefficients))
    if chain.stakes is not None:
        stop_cost += np.tensordot(coefficients[chain.limits :], chain.stakes, 1)
    costs = [*stop_cost, continue_cost := chain.step_costs(coefficients)]
    for action, states in chain.forbidden:
        costs[action][states] = np.inf
    value = stop_cost.min(axis=0)
    chain.transitions.pull(value, continue_cost)
    return Values(coefficients, stop_cost, continue_cost, value)


def evaluate(chain: Chain, policy: Policy, entering: Array | None = None) -> Evaluation:
    """Follow a policy from the root, or from the probabilities `entering` each state."""
    going_on = policy.continuing(chain.decisions)
    return outcome_of(chain, policy, propagate(chain, going_on, entering), going_on)


def outcome_of(chain: Chain, policy: Policy, visits: Array, going_on: Array | None = None) -> Evaluation:
    states, decided = stopping(chain, policy, visits)
    continued = (policy.continuing(chain.decisions) if going_on is None else going_on) * visits
    return tally(chain, chain.losses(decided, states), chain.staked(decided, states), continued, visits)


def tally(chain: Chain, losses: Array, staked: Array | float, continued: Array, visits: Array) -> Evaluation:
    """From the limits' losses, the objectives' stakes, and the probability of visiting each state and continuing."""
    if chain.efforts is None:
        samples = np.add.reduceat(continued, chain.offsets[:-1])[None, :-1] @ np.diff(chain.counts)
    else:
        samples = chain.efforts @ (continued * chain.steps)
    return Evaluation(float((samples + staked).max()), np.r_[losses, samples + staked], visits)


def dearest(chain: Chain) -> float:
    """An objective that no policy exceeds. Under a single θ, a grid's error can take E[τ] beyond the horizon."""
    visits, staked = propagate(chain, chain.allowed[-1].astype(float)), []
    for stakes in () if chain.stakes is None else chain.stakes:
        value = -np.where(chain.allowed[:-1], stakes, 0).max(axis=0)
        chain.transitions.pull(value, np.where(chain.allowed[-1], 0, np.inf))
        staked.append(-value[0])
    return tally(chain, np.empty(0), np.array(staked or 0.0), visits * chain.allowed[-1], visits).objective


def propagate(chain: Chain, going_on: Array, entering: Array | None = None) -> Array:
    """The probability of visiting each state, given the probability of continuing from it."""
    visits = np.zeros(chain.states) if entering is None else entering.copy()
    if entering is None:
        visits[0] = 1
    chain.transitions.push(visits, going_on)
    return visits


def losses_ahead(chain: Chain, policy: Policy) -> Array:
    """The limits' losses (states × limits) expected from each state on: the paper's recursions for α_n and β_n."""
    chances, stages = policy.all_chances(chain.decisions), chain.stages
    losses = (chances[:, :-1] @ chain.loss) * chain.features.T
    for stage, kernel in reversed(list(enumerate(chain.transitions.kernels))):
        losses[stages[stage]] += chances[stages[stage], -1:] * kernel.apply(losses[stages[stage + 1]])
    return losses


def hesitant_visits(chain: Chain, values: Values) -> Array:
    """Visits of a policy that also continues where that is nearly best: where a finer grid's optimum may go."""
    looks = chain.counts[chain.is_look]
    following = looks[np.minimum(np.searchsorted(looks, chain.counts, side="right"), len(looks) - 1)]
    cost = np.repeat(np.maximum(following - chain.counts, 1.0), np.diff(chain.offsets))
    if chain.efforts is not None:
        cost *= values.coefficients[chain.limits :] @ chain.efforts + chain.least_effort
    return propagate(chain, 1 - np.minimum((values.continue_cost - values.value) / (_HESITATION * cost), 1) ** 3)


def stopping(chain: Chain, policy: Policy, visits: Array) -> tuple[Array, Array]:
    """The states where the test can end, and the probability (decisions × those states) of each decision there."""
    ends = (policy.action < chain.decisions) & (visits > 0)
    ends[policy.mixed] = True
    states = np.flatnonzero(ends)
    decided = (policy.action.take(states) == np.arange(chain.decisions, dtype=np.int8)[:, None]).astype(float)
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
    weights = np.zeros((len(states), chain.decisions + 1))
    for policy, reach in zip(policies, visits, strict=True):
        weights[np.arange(len(states)), policy.action[states]] += reach[states]
    return base.with_weights(states, weights)
