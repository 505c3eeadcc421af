"""Masks under which the optimum is monotone.

Monotone rules are no convex set, so no one mask describes them. A policy that reverses is straightened, and a mask lets
its thresholds move only a little. The LP then finds the best rule near by.
"""

from collections.abc import Iterable

import numpy as np

from jde_lp.lp.budget import Budget
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import evaluate, induct
from jde_lp.methods.ordering import BARRED, MOST_COST, Order
from jde_lp.support.arrays import Array

_CHANGE_COST = 1e-3  # of the horizon: a change also moves the errors, which the prices miss where actions tie
_STOP_COST = 1000  # of giving up a stop: above what breaks ties, and far below that of adding one
_TIE = 1e-6  # of a decision's cost
_WHOLE = 1e-6  # of a state: a threshold this near its border needs no coin


def straightened(
    chain: Chain, budget: Budget, order: Order, coefficients: Array, policy: Policy, stages: Iterable[int]
) -> Policy:
    """With the thresholds that lose least at these stages, moved so that the outer verdicts err as much as before.

    The prices alone cannot place them: an island is often worth exactly its price, and so is leaving it out.
    """
    values, before, scale = induct(chain, coefficients), evaluate(chain, policy), chain.scale
    unused = (budget.members @ (budget.allowance * np.maximum(1 - budget.usage(before.losses), 0)))[: chain.limits]
    action, actions, coins = policy.action.copy(), np.arange(chain.decisions + 1)[:, None], list[tuple[int, Array]]()
    for stage in stages:
        here, sheet = order.states_of(stage), order.sheet_of(stage)
        regret, visits = values.regret(np.arange(here.start, here.stop)).T, before.visits[here]
        costs = whole_costs(regret + (actions != action[here]) * (_CHANGE_COST * scale), visits / scale)
        ranks = sheet.ranks(order.nearest(stage, costs, action[here]))
        action[here], chances = order.actions[ranks], _chances_at(policy, here, len(actions))
        is_tie = np.take_along_axis(regret, action[None, here], axis=0)[0] <= _TIE * values.value[here]
        chances = np.where(is_tie & (action[here] != policy.action[here]), actions == action[here], chances)
        for end, way in ((0, 1), (len(order.actions) - 1, -1)) if order.sheet is None else ():
            if (m := order.actions[end]) < chain.decisions and (chances[m] != (ranks == end)).any():
                own, counted = np.flatnonzero(np.abs(ranks - end) <= 1)[::way], chain.loss[m] > 0
                losses = chain.features[counted, here] * visits
                elsewhere = (action[here] == m) & (np.abs(ranks - end) > 1)  # its other piece
                room = losses @ np.where(elsewhere, 0, chances[m]) + unused[counted]
                coins += _filled(chain, action, here.start + own, losses[:, own], room, m)
    tidy = _with_coins_at(policy, action, action == policy.action)
    if coins:
        tidy = tidy.with_weights(*map(np.array, zip(*dict(coins).items(), strict=True)))
    kept = np.ones(chain.states, dtype=bool)
    for stage, marks in order.reversals(tidy).items():
        kept[order.states_of(stage)] = ~marks
    return _with_coins_at(tidy, tidy.action, kept)


def retreated(chain: Chain, order: Order, policy: Policy, near: Array, distance: int) -> Policy:
    """The monotone policy with those of its thresholds that are `near` moved by this many states, to stop less.

    More data never hurts, so the later looks can make up for whatever it leaves undecided.
    """
    borders = np.r_[False, policy.action[1:] != policy.action[:-1]] & _widened(near, 1)
    marks = _widened(borders, distance) & _widened(np.r_[borders[1:], False], distance)
    action = np.where(marks & chain.allowed[-1], chain.decisions, policy.action).astype(np.int8)
    actions, changed = np.arange(chain.decisions + 1)[:, None], np.flatnonzero(action != policy.action)
    for stage in np.unique(chain.stage_of(changed)).tolist():
        here = order.states_of(stage)
        costs = (actions != action[here]) * np.where(actions == chain.decisions, _STOP_COST, MOST_COST)
        thresholds = order.nearest(stage, np.where(chain.allowed[:, here], costs, BARRED), action[here])
        action[here] = order.actions[order.sheet_of(stage).ranks(thresholds)]
    return _with_coins_at(policy, action, ~near & (action == policy.action))


def around(chain: Chain, order: Order, policy: Policy, widths: dict[int, int], pinned: Array) -> Array:
    """The chain's mask, in which this monotone policy's thresholds move by at most `widths` at these stages."""
    allowed = chain.allowed.copy()
    for stage, width in widths.items():
        here = order.states_of(stage)
        ranks = order.confined(stage, order.thresholds_of(stage, policy), width, pinned[here])
        narrow = allowed[:, here] & (
            order.allowing(*ranks, len(allowed)) | (_chances_at(policy, here, len(allowed)) > 0)
        )
        allowed[:, here] = np.where(narrow.any(axis=0), narrow, allowed[:, here])
    return allowed


def differing(policy: Policy, tidy: Policy, reach: int) -> Array:
    """Marks the states at which `tidy` has given up an action of the policy, and those within `reach` of them."""
    marks = policy.action != tidy.action
    kept = dict(zip(tidy.mixed.tolist(), tidy.chances > 0, strict=True))
    for state, chances in zip(policy.mixed.tolist(), policy.chances, strict=True):
        marks[state] = state not in kept or chances[~kept[state]].any()
    return _widened(marks, reach)


def last_stops(policy: Policy, decisions: int) -> Array:
    """Marks the states that stop beside one that continues."""
    return (policy.action < decisions) & _widened(policy.action == decisions, 1)


def _widened(marks: Array, reach: int) -> Array:
    return np.convolve(marks, np.ones(2 * reach + 1, dtype=bool))[reach : reach + len(marks)]


def _filled(chain: Chain, action: Array, states: Array, losses: Array, room: Array, m: int) -> list[tuple[int, Array]]:
    """In place: these states accept m, from the first on, until one limit's losses fill its room. Returns the coin."""
    left = room[:, None] - (np.cumsum(losses, axis=1) - losses)
    share = np.clip(np.minimum(left + _WHOLE * room[:, None], losses) / np.maximum(losses, 1e-300), 0, 1)
    share = np.minimum.accumulate(np.where(losses > 0, share, 1).min(axis=0, initial=1))
    must_stop = np.logical_or.accumulate(~chain.allowed[-1, states[::-1]])[::-1] & (action[states] == m)
    share = np.where(must_stop, 1.0, share * np.logical_and.accumulate(chain.allowed[m, states]))
    action[states] = np.where(share > 0.5, m, chain.decisions)
    pure, split = np.eye(chain.decisions + 1), np.flatnonzero((share > _WHOLE) & (share < 1 - _WHOLE))
    return [(int(states[s]), share[s] * pure[m] + (1 - share[s]) * pure[-1]) for s in split.tolist()]


def _chances_at(policy: Policy, states: slice, actions: int) -> Array:
    """Actions × states."""
    chances = (np.arange(actions)[:, None] == policy.action[states]).astype(float)
    own = (policy.mixed >= states.start) & (policy.mixed < states.stop)
    chances[:, policy.mixed[own] - states.start] = policy.chances[own].T
    return chances


def _with_coins_at(policy: Policy, action: Array, kept: Array) -> Policy:
    return Policy(action, policy.mixed[kept[policy.mixed]], policy.chances[kept[policy.mixed]])


def whole_costs(regret: Array, weights: Array) -> Array:
    allowed = np.isfinite(regret)
    return np.where(allowed, np.minimum(np.where(allowed, regret, 0) * weights, 1) * MOST_COST, BARRED).astype(np.int64)
