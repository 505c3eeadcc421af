"""Where more data is taken than the limits need: the null's limit used in full, for the most power.

The LP is then indifferent to the decisions. The times of stopping stay as they are here, and with them E[τ], and the
decisions are chosen again as Neyman and Pearson would.
"""

import numpy as np
import scipy
from scipy import sparse

from jde_lp.lp.budget import Budget
from jde_lp.lp.certificate import Solution
from jde_lp.lp.chain import Chain
from jde_lp.lp.induction import evaluate, stopping
from jde_lp.methods.decisions import NO_PRICE
from jde_lp.support.arrays import Array

_MOST_DISTANCE = 3.0  # in standard errors; a farther effect's power is so near 1 that no solver could raise it
_SURE = 1e4  # odds beyond which a state's decision is not in question
_NEGLIGIBLE = 1e-12  # of a limit
_UNIT = 1e4  # lifts small shares above the tolerances of the solver


def has_spare_data(budget: Budget, solution: Solution, of_null: Array) -> bool:
    """`of_null` marks the chain's limits that belong to the null."""
    is_null = np.r_[of_null, np.zeros(len(budget.fixed) - len(of_null), dtype=bool)][budget.leaders]
    return bool(
        budget.prices(solution.coefficients)[is_null].sum() < NO_PRICE * max(solution.outcome.objective, budget.grain)
    )


def with_most_power(
    chain: Chain, budget: Budget, solution: Solution, null: int, of_null: Array, of_effect: Array
) -> Solution | None:
    """For two hypotheses. None if the limits cannot be kept at these times of stopping."""
    states, decided = stopping(chain, solution.policy, solution.outcome.visits)
    mass, features, effect = decided.sum(axis=0), chain.features.take(states, axis=1), 1 - null
    odds, under_null = _tempered_odds(mass, features[of_null].sum(axis=0), features[of_effect].sum(axis=0))
    has_choice = chain.allowed[:2, states].all(axis=0)
    rejects = np.where(has_choice, odds > 1, decided[effect] > 0).astype(float)
    is_open = has_choice & (odds > 1 / _SURE) & ((odds < _SURE) | (mass * under_null > _NEGLIGIBLE))
    rejects[is_open] = 0
    is_limit = ~budget.is_weight
    to_shares = (budget.members / budget.allowance)[: chain.limits, is_limit].T
    losses = (chain.loss[null] * (features @ (mass * (1 - rejects)))) + chain.loss[effect] * (
        features @ (mass * rejects)
    )
    uses = (to_shares * (chain.loss[effect] - chain.loss[null])) @ (features[:, is_open] * mass[is_open])
    uses[np.abs(uses) < _NEGLIGIBLE] = 0
    room, gains = 1 - to_shares @ losses, (mass * under_null * odds)[is_open]
    if not is_open.any():
        return None
    rows = sparse.csr_array(_UNIT * uses)
    found = scipy.optimize.linprog(-_UNIT * gains, rows, _UNIT * room, bounds=(0, 1), method="highs-ds")
    if not found.success:
        return None
    rejects[is_open] = np.clip(found.x, 0, 1)
    weights = np.zeros((len(states), 3))
    weights[:, 2] = solution.policy.continuing(2)[states]
    weights[:, effect], weights[:, null] = (1 - weights[:, 2]) * rejects, (1 - weights[:, 2]) * (1 - rejects)
    policy = solution.policy.with_weights(states, weights)
    outcome = evaluate(chain, policy)
    return Solution(solution.coefficients, policy, outcome, solution.lower_bound, budget.excess(outcome.losses))


def _tempered_odds(mass: Array, under_null: Array, under_effect: Array) -> tuple[Array, Array]:
    """The likelihood ratio of an effect that is near enough to be missed, and that of the null to the reference.

    It orders the states as the effect's own ratio does.
    """
    under_null, under_effect = (np.maximum(part / (mass @ part), 1e-300) for part in (under_null, under_effect))
    overlap = float(mass @ (np.sqrt(under_null) * np.sqrt(under_effect)))  # exp(−distance² / 8) for normal data
    share = min(_MOST_DISTANCE / np.sqrt(max(-8 * np.log(overlap), 1e-12)), 1.0)
    log_odds = share * (np.log(under_effect) - np.log(under_null))
    odds = np.exp(np.minimum(log_odds, 300))
    return odds / (mass @ (under_null * odds)), under_null
