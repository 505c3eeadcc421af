"""Among the optimal policies, one that errs least.

An error limit without a price leaves the LP indifferent to some decisions, so its vertex may use that limit up for
nothing, or flip coins at hundreds of states. The times of stopping stay as they are here, and with them E[τ]. The
decisions are chosen again by a small LP, which minimises the sum of the shares of the error limits that are used.
"""

import numpy as np
import scipy
from scipy import sparse

from jde_lp.lp.budget import Budget
from jde_lp.lp.certificate import TOLERANCE, Solution, assess
from jde_lp.lp.chain import Chain
from jde_lp.lp.induction import induct, stopping
from jde_lp.support.arrays import Array

NO_PRICE = 1e-5  # of E[τ]; a smaller price is what the search has left of 0
_TIE = 1e-5  # of E[τ], in a decision's regret
_NEGLIGIBLE = 1e-10  # of a limit; a state with less at stake simply takes the decision that errs least
_UNIT = 1e5  # lifts that far above the tolerances of the solver
_ROUNDING = 2e-8  # of a limit
_WORTH = 1e-3  # of a limit: a smaller gain is not sought
_FAR_WORSE = 1e3  # times the errors of the best decision; such a one is not taken up
_MOST_ENTRIES = 2e6  # a larger LP would take longer than the design


def with_least_errors(chain: Chain, budget: Budget, solution: Solution, is_error: Array) -> Solution:
    """`is_error` marks the chain's limits that are probabilities. If nothing is gained, the solution itself."""
    is_limit, scale = ~budget.is_weight, solution.outcome.objective
    counted, usage = is_error[budget.leaders[is_limit]], budget.usage(solution.outcome.losses)[is_limit]
    if not (counted & (budget.prices(solution.coefficients)[is_limit] < NO_PRICE * scale) & (usage > _WORTH)).any():
        return solution
    states, decided = stopping(chain, solution.policy, solution.outcome.visits)
    mass, features = decided.sum(axis=0), chain.features.take(states, axis=1)
    shares = chain.loss[:, :, None] * (budget.members / budget.allowance)[: chain.limits, is_limit]
    errors, costs = (shares @ counted) @ features, induct(chain, solution.coefficients).stop_cost[:, states]
    tied_errors = np.where(costs - costs.min(axis=0) <= _TIE * scale, errors, np.inf)
    best, least = tied_errors.argmin(axis=0), tied_errors.min(axis=0)
    options = (decided > 0) | (tied_errors <= _FAR_WORSE * least)
    has_choice = options.sum(axis=0) > 1
    options &= has_choice & (mass * (errors * options).max(axis=0) > _NEGLIGIBLE)
    if (decided * errors).sum() - mass @ least < _WORTH or options.sum() * budget.size > _MOST_ENTRIES:
        return solution
    decision, place = np.nonzero(options)
    uses = np.concatenate([features[:, place[decision == m]].T @ shares[m] for m in range(chain.decisions)]).T
    room = uses @ decided[decision, place] + np.maximum(1 - usage, 0) + _ROUNDING
    if (picked := _cheapest(mass[place] * (counted @ uses), mass[place] * uses, room, place)) is None:
        return solution
    chances = np.eye(chain.decisions)[best] * ~options.any(axis=0)[:, None]
    chances[place, decision] = picked
    going_on = solution.policy.continuing(chain.decisions)[states, None]
    weights = np.c_[chances * (1 - going_on), going_on][has_choice]
    better = assess(chain, budget, solution.coefficients, solution.policy.with_weights(states[has_choice], weights))
    return better if better.fault <= max(solution.fault, TOLERANCE) else solution


def _cheapest(costs: Array, uses: Array, room: Array, state: Array) -> Array | None:
    """The chance of each option. Those of one `state` sum to 1."""
    one_each = sparse.csr_array(
        (np.ones(len(state)), (np.unique(state, return_inverse=True)[1], np.arange(len(state))))
    )
    ones = np.ones(one_each.shape[0])
    found = scipy.optimize.linprog(_UNIT * costs, _UNIT * uses, _UNIT * room, one_each, ones, method="highs-ds")
    return np.maximum(found.x, 0) if found.success else None
