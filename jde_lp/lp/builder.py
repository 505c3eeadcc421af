"""Building eq. (LP) on a set of open states.

At every other state a given policy says which inequality is tight, or which mix of them. That makes its ρ an
affine function of the coefficients and the open ρ, so it is substituted out. With every state open, this is the
whole LP.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from jde_lp.lp.budget import Budget
from jde_lp.lp.chain import Chain, Policy, loss_pattern
from jde_lp.lp.program import LinearProgram
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import require_memory

# HiGHS drops entries this small, and other solvers have called a wrong answer optimal because of them.
SMALLEST_ENTRY = 1.001e-9


def readable_units(budget: Budget) -> Array:
    """1 for limits of ordinary size, so that columns are λ and μ themselves; otherwise a power of ten."""
    ordinary = (budget.allowance >= 1e-3) & (budget.allowance <= 100)
    return np.where(ordinary, 1.0, 10.0 ** np.round(-np.log10(budget.allowance)))


def whole_program(chain: Chain, budget: Budget, unit: Array, bytes_per_entry: float) -> LinearProgram:
    """`bytes_per_entry` is what the caller will need for each non-zero."""
    entries = chain.nonzeros + chain.states * chain.hypotheses * (chain.hypotheses + 8)
    require_memory(entries * bytes_per_entry, "The whole LP", "Use the reduced LP, or lower the grid's points")
    blocks = []
    for kernel, following in zip(chain.kernels, chain.stages[1:], strict=True):
        kept = _cleaned(kernel.copy())
        data = kept.data / np.repeat(kept.sum(axis=1), np.diff(kept.indptr))  # rows must still sum to 1
        shape = (kept.shape[0], budget.size + chain.states)
        blocks.append(sparse.csr_array((data, kept.indices + (budget.size + following.start), kept.indptr), shape))
    costs = np.repeat(chain.step_costs, np.diff(chain.offsets)[:-1])
    return _assemble(chain, budget, unit, np.arange(chain.states), sparse.vstack(blocks, format="csr"), costs)


def reduced_program(chain: Chain, budget: Budget, unit: Array, states: Array, policy: Policy) -> LinearProgram:
    """`states` are sorted and begin with the root; `policy` fixes the action at all others."""
    size, last = budget.size, len(chain.stages) - 1
    per_action, chances = _loss_maps(chain, budget, unit), policy.all_chances(chain.hypotheses)
    first_open = np.searchsorted(states, chain.offsets)
    continuation = np.zeros((first_open[last], 1 + size + len(states)))
    # Columns of `affine`: the constant, the coefficients, then the open ρ from the latest state to the earliest.
    affine = np.empty((0, 0))
    for stage in range(last, -1, -1):
        here = chain.stages[stage]
        opened = np.arange(first_open[stage], first_open[stage + 1])
        local = states[opened] - here.start
        current = np.zeros((here.stop - here.start, 1 + size + len(states) - first_open[stage]))
        if stage < last:
            ahead = chain.kernels[stage] @ affine
            ahead[:, 0] += chain.step_costs[stage]
            current[:, : ahead.shape[1]] = ahead * chances[here, -1:]
            continuation[opened, : ahead.shape[1]] = ahead[local]
        for m, loss_map in enumerate(per_action):
            current[:, 1 : 1 + size] += (chain.features[:, here] * chances[here, m]).T @ loss_map
        current[local] = 0
        current[local, size + len(states) - opened] = 1
        affine = current
    terms = np.c_[continuation[:, 1 : 1 + size], continuation[:, :size:-1]]
    return _assemble(chain, budget, unit, states, sparse.csr_array(terms), continuation[:, 0])


def pruned(program: LinearProgram, budget: Budget, coefficients: Array, value: Array) -> LinearProgram:
    """For solvers whose options we do not set: without the small entries that mislead their scaling.

    Each such entry's contribution at the optimum moves to the right-hand side, so the optimum changes only to second
    order.
    """
    optimum = np.r_[coefficients[program.coefficient] / program.unit, value[program.states]]
    stakes = np.r_[-program.objective[: budget.size], np.full(len(program.states), budget.least_error)]
    small = np.abs(program.matrix.data) < np.minimum(1e-3 * stakes, 1e-5)[program.matrix.indices]
    matrix = program.matrix.copy()
    matrix.data[small] = 0
    upper = program.upper + (matrix @ optimum - program.matrix @ optimum)
    matrix.eliminate_zeros()
    return replace(program, matrix=matrix, upper=upper)


def _loss_maps(chain: Chain, budget: Budget, unit: Array) -> Array:
    """For each decision, the matrix that turns a state's features into its entries in the coefficients' columns."""
    return loss_pattern(chain.hypotheses)[:, :, None] * (budget.members * unit)


def _assemble(chain: Chain, budget: Budget, unit: Array, states: Array, ahead: Any, costs: Array) -> LinearProgram:
    """`ahead` and `costs` give the cost of continuing from the open states before the horizon."""
    hypotheses, columns = chain.hypotheses, budget.size + len(states)
    stage = chain.stage_of(states)
    stoppable = np.flatnonzero(chain.can_stop[stage])
    losses = np.einsum("fs,mfj->smj", chain.features[:, states[stoppable]], _loss_maps(chain, budget, unit))
    stop = sparse.csr_array(losses.reshape(-1, budget.size))
    stop.resize(stop.shape[0], columns)
    row_column = np.r_[np.repeat(stoppable, hypotheses), np.arange(len(costs))]
    rows = len(row_column)
    own = sparse.csr_array((np.ones(rows), budget.size + row_column, np.arange(rows + 1)), shape=(rows, columns))
    objective = np.r_[-budget.allowance * unit, 1.0, np.zeros(len(states) - 1)]
    return LinearProgram(
        matrix=_cleaned(own - sparse.vstack([stop, ahead], format="csr")),
        upper=np.r_[np.zeros(stop.shape[0]), costs],
        objective=objective,
        hypotheses=hypotheses,
        coefficient=budget.leaders,
        unit=unit,
        states=states,
        count=chain.counts[stage],
        node=states - chain.offsets[stage],
        row_column=row_column,
        row_action=np.r_[np.tile(np.arange(hypotheses), len(stoppable)), np.full(len(costs), hypotheses)],
    )


def _cleaned(matrix: Any) -> Any:
    matrix.data[np.abs(matrix.data) < SMALLEST_ENTRY] = 0
    matrix.eliminate_zeros()
    return matrix
