"""A policy without coin flips that still meets every limit.

The dual of the reduced LP, with one action forced at each open state, is a small mixed-integer program. Its answer
is the best among changes at the states nearest to a tie, not provably the best of all.
"""

import numpy as np
from scipy import optimize, sparse

from jde_lp.errors import SolverError
from jde_lp.lp.budget import Budget
from jde_lp.lp.builder import reduced_program
from jde_lp.lp.certificate import Solution, assess
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import hesitant_visits, induct, propagate
from jde_lp.lp.search import Search, UnboundedError
from jde_lp.methods.reduced import nearest_ties
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_ROUNDING = 1e-9  # a limit that a pure policy meets exactly must not be lost to rounding
_NODE_LIMIT = 300


def without_coins(chain: Chain, budget: Budget, optimum: Solution, tracker: Tracker) -> Solution:
    def feasible(policy: Policy | None) -> Solution | None:
        found = None if policy is None else assess(chain, budget, optimum.coefficients, policy)
        return found if found and found.excess <= _ROUNDING else None

    rounded = feasible(optimum.policy.pure())
    if rounded and rounded.gap <= 1e-6:
        return rounded
    candidates = [rounded]
    coefficients, policy = optimum.coefficients, optimum.policy
    for count, margin in ((30, 0.0), (80, 0.0), (80, 0.03), (80, 0.1), (80, 0.3)):
        tracker.tick(f"Choosing pure actions at {count} states")
        if margin:  # start again from a policy that has room to spare
            try:
                search = Search(chain, budget.tightened(margin), coefficients, 0.2, tracker)
                search.converge(1e-5)
            except UnboundedError:
                break
            coefficients, policy = search.coefficients, search.mixture().policy
        values = induct(chain, coefficients)
        ties = nearest_ties(values, hesitant_visits(chain, values), 1e-3 * budget.least_error, count)
        candidates.append(feasible(_best_pure(chain, budget, np.unique(np.r_[0, ties, policy.mixed[:count]]), policy)))
        found = [candidate for candidate in candidates if candidate]
        if found and (count > 30 or min(candidate.gap for candidate in found) < 2e-3):
            return min(found, key=lambda candidate: candidate.outcome.samples)
    raise SolverError(
        "No rule without coin flips was found that meets every limit. "
        "Loosen the limits, raise the horizon, or leave out --deterministic."
    )


def _best_pure(chain: Chain, budget: Budget, states: Array, policy: Policy) -> Policy | None:
    program = reduced_program(chain, budget, 1 / budget.allowance, states, policy.pure())
    rows, spare = len(program.row_column), int(program.has_weights)  # the dual of the weights' row is the objective
    # Variables: each row's probability, as a share of the most that its state can get, then whether it is chosen.
    may_continue = policy.action == chain.decisions
    may_continue[states] = np.isfinite(chain.steps[states])
    most = np.maximum(propagate(chain, may_continue.astype(float))[states], 1e-12)
    flows = sparse.diags_array(np.r_[np.ones(budget.size), 1 / most]) @ program.matrix.T
    scale = np.r_[most[program.row_column], np.ones(spare)]
    flows = flows @ sparse.diags_array(scale)
    target = program.objective + np.r_[3e-6 * ~budget.is_weight, np.zeros(len(states))]  # beyond HiGHS's tolerance
    one_each = sparse.csr_array((np.ones(rows), (program.row_column, np.arange(rows))))
    only_if_chosen = [sparse.eye_array(rows, rows + spare), -sparse.eye_array(rows)]
    result = optimize.milp(
        np.r_[program.upper * scale, np.zeros(rows)],
        integrality=np.repeat([0, 1], [rows + spare, rows]),
        bounds=optimize.Bounds(0, np.repeat([1 + 1e-9, np.inf, 1], [rows, spare, rows])),
        constraints=optimize.LinearConstraint(
            sparse.block_array([[flows, None], [None, one_each], only_if_chosen]),
            np.r_[target, np.ones(len(states)), np.full(rows, -np.inf)],
            np.r_[np.full(budget.size, np.inf), target[budget.size :], np.ones(len(states)), np.zeros(rows)],
        ),
        options={"node_limit": _NODE_LIMIT, "mip_rel_gap": 1e-4},
    )
    if result.x is None:
        return None
    chosen = result.x[-rows:] > 0.5
    action = policy.action.copy()
    action[states[program.row_column[chosen]]] = program.row_action[chosen]
    return Policy(action)
