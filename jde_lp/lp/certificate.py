"""Checking an answer against the whole LP, whatever status the solver gave it.

One induction at the answer's coefficients bounds every rule's E[τ] from below. Following the policy in its duals shows
that the limits hold, and at what E[τ].
"""

from dataclasses import dataclass

import numpy as np

from jde_lp.lp.budget import Budget
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import Evaluation, evaluate, induct, propagate
from jde_lp.lp.program import Answer, LinearProgram
from jde_lp.support.arrays import Array

TOLERANCE = 1e-6  # relative, on the gap and on each limit


@dataclass(frozen=True)
class Solution:
    coefficients: Array
    policy: Policy
    outcome: Evaluation
    lower_bound: float
    excess: float  # the largest share by which a limit is exceeded

    @property
    def gap(self) -> float:
        return relative_gap(self.outcome.objective, self.lower_bound)

    @property
    def fault(self) -> float:
        return max(abs(self.gap), self.excess)

    def describe(self) -> str:
        return f"gap {self.gap:.2g}, limits exceeded by {max(self.excess, 0):.2g}"


def relative_gap(upper: float, lower: float) -> float:
    return (upper - lower) / max(upper, 0.01)


def assess(chain: Chain, budget: Budget, coefficients: Array, policy: Policy) -> Solution:
    """The policy's performance beside the coefficients' bound."""
    values = induct(chain, coefficients)
    best, root_value = values.greedy(), float(values.value[0])
    del values  # several arrays over all states
    # Where the test never gets, the duals say nothing; real data may get there all the same.
    faint = propagate(chain, policy.continuing(chain.decisions)) < 1e-12 * budget.least_error
    kept = ~faint[policy.mixed]
    policy = Policy(np.where(faint, best.action, policy.action), policy.mixed[kept], policy.chances[kept])
    outcome = evaluate(chain, policy)
    lower_bound = root_value - budget.spent(budget.prices(coefficients))
    if -TOLERANCE <= relative_gap(outcome.objective, lower_bound) < 0:  # rounding; any smaller number is a bound too
        lower_bound = outcome.objective
    return Solution(coefficients, policy, outcome, lower_bound, budget.excess(outcome.losses))


def read_coefficients(program: LinearProgram, budget: Budget, primal: Array) -> Array:
    return budget.coefficients(np.maximum(primal[: budget.size], 0) * program.unit * budget.allowance)


def read_policy(program: LinearProgram, answer: Answer, elsewhere: Policy) -> Policy:
    weights = np.zeros((len(program.states), program.decisions + 1))
    weights[program.row_column, program.row_action] = answer.dual[: len(program.row_column)]
    return elsewhere.with_weights(program.states, weights)
