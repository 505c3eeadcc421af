"""A boundary for efficacy that flips no coin, under non-binding futility on a lattice.

It starts with no rejection where a coin fell, and moves thresholds by one state. The effects of such moves nearly add
up, so all their combinations are ranked at once, and the best few are checked.
"""

from dataclasses import replace

import numpy as np

from jde_lp.designing.futility.efficacy import NonBindingChain
from jde_lp.lp.budget import Budget
from jde_lp.lp.chain import Policy
from jde_lp.lp.induction import induct, propagate
from jde_lp.methods.deterministic import NoPureRuleError
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_MOVES = 14  # those nearest to a tie; their combinations take a few milliseconds
_CHECKED = 6  # the sums of effects seldom misrank more
_ROUNDS = 8  # each moves a threshold by one state at most
_ROUNDING = 1e-9  # a limit that a pure policy meets exactly must not be lost to rounding


def pure_efficacy(
    both: NonBindingChain, budget: Budget, coefficients: Array, mixed: Policy, tracker: Tracker
) -> Policy:
    """From an unheeding policy with coins to one without."""
    chain, action = both.chain, mixed.action.copy()
    action[mixed.mixed] = np.where(mixed.mixed < chain.offsets[-2], chain.decisions, both.null)
    regret, best = np.abs(both.response(coefficients)[0].regret), _figures(both, budget, coefficients, action)
    for _ in range(_ROUNDS):
        tracker.tick("Choosing a boundary for efficacy without coins")
        states, actions = _moves(both, action, regret)
        combinations = (np.arange(2 ** len(states))[:, None] >> np.arange(len(states)) & 1).astype(bool)
        combinations = combinations[~(combinations[:, 1:] & combinations[:, :-1] & (np.diff(states) <= 1)).any(axis=1)]

        def moved(chosen: Array) -> tuple[Array, Array]:
            changed = action.copy()  # noqa: B023
            changed[states[chosen]] = actions[chosen]  # noqa: B023
            return changed, _figures(both, budget, coefficients, changed)

        effects = np.reshape([moved(one)[1] - best for one in np.eye(len(states), dtype=bool)], (-1, len(best)))
        trials = [(action, best), *map(moved, combinations[_ranked(best + combinations @ effects)[:_CHECKED]])]
        if (winner := int(_ranked(np.array([figures for _, figures in trials]))[0])) == 0:
            break
        action, best = trials[winner]
    if best[1:].max() > _ROUNDING:
        raise NoPureRuleError
    return Policy(action)


def _moves(both: NonBindingChain, action: Array, regret: Array) -> tuple[Array, Array]:
    """States beside a threshold, in rising order, and the action from across it."""
    chain = both.unheeding_chain
    above = np.setdiff1d(np.flatnonzero(np.diff(action)) + 1, chain.offsets)
    states, actions = np.r_[above - 1, above], np.r_[action[above], action[above - 1]]
    visits = propagate(chain, Policy(action).continuing(chain.decisions))
    usable = np.flatnonzero(chain.allowed[actions, states] & (visits[states] > 0))
    chosen = usable[np.argsort(regret[states[usable]])[:_MOVES]]
    chosen = chosen[np.argsort(states[chosen])]
    return states[chosen], actions[chosen]


def _figures(both: NonBindingChain, budget: Budget, coefficients: Array, action: Array) -> Array:
    """The cost with the best stops for futility, and then by what share each limit is exceeded with none."""
    chain, actions = both.chain, np.arange(both.chain.decisions + 1)[:, None]
    is_free = np.isin(actions, [both.null, chain.decisions])
    allowed = chain.allowed & np.where(is_free[action, 0], is_free, actions == action)
    others = coefficients.copy()
    others[np.flatnonzero(both.is_firm)] = 0
    patient = Policy(np.where(chain.allowed[action, np.arange(chain.states)], action, both.null))
    excess = budget.slope(both.outcome(patient).losses)[~budget.is_weight]
    return np.r_[induct(replace(chain, allowed=allowed), others).value[0], excess]


def _ranked(figures: Array) -> Array:
    """Those that meet the limits first, by their cost."""
    return np.lexsort((figures[:, 0], np.maximum(figures[:, 1:].max(axis=1), _ROUNDING)))
