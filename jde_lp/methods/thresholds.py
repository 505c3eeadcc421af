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
_MOST_CHANGE, _MOST_SAMPLES_CHANGE = 3e-3, 1e-5  # of a limit and of E[τ]: within the error of a grid


def with_thresholds(chain: Chain, budget: Budget, solution: Solution) -> Policy:
    """For a continuous 1-D statistic. The solution's own policy if thresholds would change its figures."""
    policy, outcome = solution.policy, solution.outcome
    if not (np.diff(np.sort(policy.mixed)) == 1).any():
        return policy
    tidy = _in_sequence(chain, policy, outcome.visits, induct(chain, solution.coefficients))
    found = evaluate(chain, tidy)
    change = np.abs(budget.usage(found.losses - outcome.losses))[~budget.is_weight].max()
    alike = change <= _MOST_CHANGE and abs(relative_gap(found.objective, outcome.objective)) <= _MOST_SAMPLES_CHANGE
    return tidy if alike else policy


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
