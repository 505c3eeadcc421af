"""Turning a mixture of policies into one with thresholds.

Where actions nearly tie, the policies that the search mixes put a boundary in different places, and the mixture flips
a coin at every state between them. One boundary with the same probability on each side does as well, and can be read.
"""

import numpy as np

from jde_lp.lp.budget import Budget
from jde_lp.lp.certificate import Solution, relative_gap
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import Values, evaluate, induct
from jde_lp.support.arrays import Array

_ROUNDING = 1e-9  # of a chance
_SLIVER = 24  # states, in all islands of a group and between two of them
_MOST_CHANGE, _MOST_SAMPLES_CHANGE = 3e-3, 1e-5  # of a limit and of E[τ]: within the error of a grid


def with_thresholds(chain: Chain, budget: Budget, solution: Solution) -> Policy:
    """For a continuous 1-D statistic. The solution's own policy if thresholds would change its figures."""
    policy, outcome = solution.policy, solution.outcome

    def is_alike(tidy: Policy) -> bool:
        found = evaluate(chain, tidy)
        change = np.abs(budget.usage(found.losses - outcome.losses))[~budget.is_weight].max()
        return change <= _MOST_CHANGE and abs(relative_gap(found.objective, outcome.objective)) <= _MOST_SAMPLES_CHANGE

    if (np.diff(np.sort(policy.mixed)) == 1).any():
        tidy = _in_sequence(chain, policy, outcome.visits, induct(chain, solution.coefficients))
        policy = tidy if is_alike(tidy) else policy
    joined = _with_slivers_joined(chain, policy, outcome.visits)
    return joined if joined is not policy and is_alike(joined) else policy


def _in_sequence(chain: Chain, policy: Policy, visits: Array, values: Values) -> Policy:
    """In each run of neighbouring states that mix the same actions, those actions follow one another instead."""
    order = np.argsort(policy.mixed)
    states, chances = policy.mixed[order], policy.chances[order]
    used, regret = chances > 0, np.nan_to_num(values.regret(states), posinf=0)
    ends = (np.diff(states) > 1) | (np.diff(chain.stage_of(states)) > 0) | (used[1:] != used[:-1]).any(axis=1)
    starts = np.flatnonzero(np.r_[True, ends])
    for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(states)], strict=True):
        if stop - start > 1 and (mass := visits[states[start:stop]]).all():
            # The action whose cost rises fastest along the run is the one to take first.
            sequence = np.argsort(regret[start] - regret[stop - 1])
            before, after = policy.action.take([states[start] - 1, states[stop - 1] + 1], mode="clip")
            if before == after and used[start, before]:
                sequence = np.r_[before, sequence[sequence != before]]
                chances[start:stop, sequence] = _as_an_island(mass, chances[start:stop, sequence])
            else:
                chances[start:stop, sequence] = in_turn(mass, chances[start:stop, sequence])
    return policy.with_weights(states, chances * (chances > _ROUNDING))


def _with_slivers_joined(chain: Chain, policy: Policy, visits: Array) -> Policy:
    """At the stages that have ties, narrow islands of one action that lie close together become one."""
    for stage in np.unique(chain.stage_of(policy.mixed)).tolist():
        here = chain.stages[stage]
        chances, mass = np.eye(chain.decisions + 1)[policy.action[here]], visits[here]
        is_here = chain.stage_of(policy.mixed) == stage
        chances[policy.mixed[is_here] - here.start] = policy.chances[is_here]
        for around in np.flatnonzero((chances == 1).sum(axis=0) > 2 * _SLIVER).tolist():
            for span in _spans_of_slivers(np.flatnonzero(chances[:, around] < 1), len(mass)):
                if len(used := np.flatnonzero(chances[span].any(axis=0))) == 2 and mass[span].all():
                    cells = np.ix_(span, np.r_[around, used[used != around]])
                    chances[cells] = _as_an_island(mass[span], chances[cells])
                    policy = policy.with_weights(here.start + span, chances[span] * (chances[span] > _ROUNDING))
    return policy


def _spans_of_slivers(marked: Array, size: int) -> list[Array]:
    """The stretches inside a stage that hold a few marked states, with short gaps between them."""
    groups = np.split(marked, np.flatnonzero(np.diff(marked) > _SLIVER) + 1)
    gapped = [group for group in groups if 1 < len(group) <= _SLIVER and np.ptp(group) >= len(group)]
    return [np.arange(group[0], group[-1] + 1) for group in gapped if group[0] > 0 and group[-1] < size - 1]


def _as_an_island(mass: Array, chances: Array) -> Array:
    """As `in_turn`, but with the first action on both sides of the others, whose centre of mass stays."""
    inner = mass * (1 - chances[:, 0])
    before = (np.cumsum(mass) - mass / 2) @ inner / inner.sum() - inner.sum() / 2
    share = np.clip(before / (mass @ chances[:, 0]), 0, 1)
    parts = in_turn(mass, np.c_[share * chances[:, 0], chances[:, 1:], (1 - share) * chances[:, 0]])
    return np.c_[parts[:, 0] + parts[:, -1], parts[:, 1:-1]]


def in_turn(mass: Array, chances: Array) -> Array:
    """The chances with which the actions, in this order, each fill as much of the states' mass as before."""
    before = np.cumsum(mass) - mass
    filled = np.clip((np.cumsum(mass @ chances) - before[:, None]) / mass[:, None], 0, 1)
    filled[:, np.flatnonzero(chances[0])[-1] :] = 1
    return np.diff(filled, prepend=0, axis=1)
