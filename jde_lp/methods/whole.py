"""Handing the whole LP to a solver, and the optimal basis that makes this quick."""

from dataclasses import replace

import numpy as np

from jde_lp.lp.budget import Budget
from jde_lp.lp.builder import reduced_program, whole_program
from jde_lp.lp.certificate import TOLERANCE, Solution, assess, read_coefficients, read_policy, relative_gap
from jde_lp.lp.chain import Chain
from jde_lp.lp.induction import evaluate, induct
from jde_lp.lp.program import Basis, LinearProgram
from jde_lp.methods.reduced import in_grains, rejection
from jde_lp.solvers import Solver, UnboundedAnswerError
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

PYOMO_BYTES_PER_ENTRY = 300  # measured, with the solver's own copy


def optimal_basis(chain: Chain, budget: Budget, program: LinearProgram, solution: Solution, opened: Array) -> Basis:
    """The policy's own row is tight at every state, and one more row for each positive coefficient.

    Those are the rows of the randomised states. Where there are too few, ties among the open states fill in.
    """
    policy = solution.policy
    reduced = reduced_program(chain, budget, 1 / budget.allowance, opened, policy.pure())
    positive = budget.prices(solution.coefficients) > 1e-12 * budget.grain
    matrix = reduced.matrix.toarray()[:, np.r_[positive, np.ones(len(opened), dtype=bool)]]
    matrix, on_weights = np.split(matrix, [len(reduced.row_column)])  # the row on the weights is always tight
    row_state = opened[reduced.row_column]
    own = policy.action[row_state] == reduced.row_action
    own_rows = matrix[own][np.argsort(reduced.row_column[own])]
    size = int(positive.sum())
    # What each row says about the coefficients once the policy's rows have eliminated ρ.
    normals = matrix[:, :size] - matrix[:, size:] @ np.linalg.solve(own_rows[:, size:], own_rows[:, :size])
    slack = induct(chain, solution.coefficients).regret(opened)[reduced.row_column, reduced.row_action]
    for state, chances in zip(policy.mixed, policy.chances, strict=True):
        slack[(row_state == state) & (chances[reduced.row_action] > 0)] = -1
    extra: list[int] = []
    for row in np.flatnonzero(~own)[np.argsort(slack[~own], kind="stable")]:
        taken = np.r_[on_weights[:, :size], normals[[*extra, row]]]
        if len(taken) <= size and np.linalg.matrix_rank(taken, tol=1e-9) == len(taken):
            extra.append(row)

    actions = chain.decisions + 1
    states = program.states[program.row_column]
    tight = policy.action[states] == program.row_action
    tight |= np.isin(states * actions + program.row_action, row_state[extra] * actions + reduced.row_action[extra])
    tight = np.r_[tight, np.ones(len(on_weights), dtype=bool)]
    by_need = np.flatnonzero(positive)[np.argsort(~budget.is_weight[positive], kind="stable")]
    positive[by_need[len(extra) + len(on_weights) :]] = False
    return Basis(np.r_[positive, np.ones(len(program.states), dtype=bool)], tight)


def solve_whole(
    chain: Chain,
    budget: Budget,
    solver: Solver,
    warm: tuple[Solution, Array] | None,
    regularisation: float,
    tracker: Tracker,
) -> Solution:
    """`warm` is the reduced LP's solution and open states. Regularisation adds ε · (mean of ρ) to the objective."""
    tracker.tick("Building the whole LP")
    program = whole_program(chain, budget, 1 / budget.allowance, PYOMO_BYTES_PER_ENTRY)
    entering = np.full(chain.states, regularisation / chain.states)
    entering[0] += 1
    program = replace(program, objective=np.r_[program.objective[: budget.size], entering])
    try:
        answer = in_grains(
            solver, program, budget, tracker, optimal_basis(chain, budget, program, *warm) if warm else None
        )
    except UnboundedAnswerError:
        advice = "; lower the regularisation" if regularisation else ""
        raise rejection(solver, f"it found the LP unbounded{advice}") from None
    coefficients = read_coefficients(program, budget, answer.primal)
    values = induct(chain, coefficients)
    policy = read_policy(program, answer, values.greedy())
    solution = assess(chain, budget, coefficients, policy)
    # The regularised LP has its own optimum: that of a test which may also start from any other state.
    bound = entering @ values.value - budget.spent(budget.prices(coefficients))
    gap = relative_gap(evaluate(chain, policy, entering).objective, bound)
    if max(abs(gap), solution.excess) > TOLERANCE:
        raise rejection(solver, solution.describe())
    return solution
