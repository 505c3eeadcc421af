"""Deciding very many coins, so that their effects on each figure nearly cancel.

Where many policies tie, the optimum may stop with a small chance at each of thousands of states. The likeliest action
at each would never stop. So each coin in turn makes up for what those before it have changed, as in error diffusion.
"""

import numpy as np

from jde_lp.lp.budget import Budget
from jde_lp.lp.chain import Chain, Policy
from jde_lp.support.arrays import Array, log_sum_exp

_SHARPNESS = 1000.0  # of the smooth maximum of all figures: one that is 0.1 % lower counts e times less


def diffused(chain: Chain, budget: Budget, policy: Policy) -> Policy:
    chances = policy.all_chances(chain.decisions)
    figures, coins = _effects(chain, budget, chances)
    is_objective = np.r_[True, budget.is_weight]
    weights = _SHARPNESS / np.where(is_objective, figures[is_objective].max() + 1e-300, 1.0)
    action, visits = policy.action.copy(), np.ones(1)
    for stage, (here, (places, effects)) in enumerate(zip(chain.stages, coins, strict=True)):
        for coin in np.argsort(-visits[places], kind="stable").tolist():  # lighter ones make up for heavier ones
            state, outcomes = here.start + places[coin], figures + visits[places[coin]] * effects[coin]
            action[state] = np.where(chances[state] > 0, log_sum_exp((outcomes * weights).T), np.inf).argmin()
            figures = outcomes[action[state]]
        if here.stop < chain.states:
            visits = chain.transitions.kernels[stage].apply_transposed(visits * (action[here] == chain.decisions))
    return Policy(action)


def _effects(chain: Chain, budget: Budget, chances: Array) -> tuple[Array, list[tuple[Array, Array]]]:
    """The policy's figures: a single objective, then each price's usage.

    And each stage's coins: their places, and what each action adds to the figures per visit (coins × actions × those).
    """
    to_figures = np.c_[budget.fixed, budget.members / budget.allowance]
    ahead, coins = np.empty(0), list[tuple[Array, Array]]()
    for stage, here in reversed(list(enumerate(chain.stages))):
        states = np.arange(here.start, here.stop)
        by_action = np.zeros((len(states), chain.decisions + 1, len(to_figures)))
        by_action[:, :-1, : chain.limits] = chain.features[:, here].T[:, None] * chain.loss
        by_action[:, :-1, chain.limits :] = 0.0 if chain.stakes is None else chain.stakes[:, :, here].T
        by_action[:, -1, chain.limits :] = (chain.efforts_at(states) * chain.steps[here]).T
        if here.stop < chain.states:
            by_action[:, -1] += chain.transitions.kernels[stage].apply(ahead)
        ahead = np.einsum("sa,sat->st", chances[here], by_action)
        places = np.flatnonzero(chances[here].max(axis=1) < 1)
        coins.insert(0, (places, (by_action[places] - ahead[places, None]) @ to_figures))
    return ahead[0] @ to_figures, coins
