"""Where the lines of a sheet are all alike, as when the control's rate is certain and its count says nothing.

Whole rows of states then tie, and a solver deals the actions out among them in any order. Only each action's share of a
row matters, so they can be sorted, which makes the policy monotone at no cost.
"""

import numpy as np

from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import propagate
from jde_lp.methods.ordering import Order
from jde_lp.support.arrays import Array

_SHARE = 1e-9  # of a row; less is rounding


def sorted_across_lines(chain: Chain, order: Order, policy: Policy, visits: Array) -> Policy:
    """With each action's share of each position as before, and the higher ranks on the lines with more evidence."""
    density, before = chain.features.sum(axis=0), policy
    masses, moved = before.all_chances(chain.decisions) * (visits * density)[:, None], visits
    for stage in np.flatnonzero(order.is_free).tolist():
        here, sheet = order.states_of(stage), order.sheet_of(stage)
        positions = sheet.gathered(sheet.positions)
        shares = np.transpose([np.bincount(positions, column) for column in masses[here].T])
        is_seen = (totals := shares.sum(axis=1)) > 0
        shares = np.where(shares > _SHARE * totals[:, None], shares, 0) / np.where(is_seen, totals, 1)[:, None]
        weights, split = shares[positions], np.flatnonzero(np.count_nonzero(shares, axis=1) > 1)
        ranks = sheet.ranks(order.thresholds_of(stage, before)) if len(split) else positions
        for position in split.tolist():
            row = sheet.states[(sheet.positions == position) & (sheet.states >= 0)]
            near = ranks[row].mean() + np.clip(order.likeliest(stage)[row].mean() - ranks[row].mean(), -0.1, 0.1)
            weights[row] = _dealt(order, shares[position], (moved[here] * density[here])[row], near)
        policy = policy.with_weights(np.arange(here.start, here.stop), weights * chain.allowed[:, here].T)
        if len(split):  # the later looks are now reached on other lines
            moved = propagate(chain, policy.continuing(chain.decisions))
    return policy


def _dealt(order: Order, shares: Array, masses: Array, near: float) -> Array:
    """States × actions, for a row whose evidence falls. An action with several ranks has the one that is `near`."""
    ranks = [
        min(np.flatnonzero(order.actions == action), key=lambda r: abs(r - near)) for action in np.flatnonzero(shares)
    ]
    actions = order.actions[sorted(ranks, reverse=True)]
    ends = np.cumsum(shares[actions])[:-1] * masses.sum()
    reached = np.clip((ends[:, None] - (np.cumsum(masses) - masses)) / np.maximum(masses, 1e-300), 0, 1)
    weights = np.zeros((len(masses), len(shares)))
    weights[:, actions] = np.diff(reached, axis=0, prepend=0, append=1).T
    return weights
