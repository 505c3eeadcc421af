"""The builder of the paper's eq. (LP), in the symbols of `jde_lp.lp.chain`:

    maximise    ρ_0 − Σ_j z_j · allowance_j          over z ≥ 0 and free ρ
    subject to  ρ_k(state) ≤ D_m(state)              one `stop` row per state and allowed decision
                ρ_k(state) ≤ d(state)                one `cont` row per state before the horizon

With several objectives their weights w ≥ 0 are columns too, and one more row says Σ w ≤ 1. The dual of a state's row
is the probability of visiting that state and taking that action.

The reduced LP keeps a set of open states. At every other state a given policy says which inequality is tight, or which
mix of them. That makes its ρ an affine function of the coefficients and the open ρ, so it is substituted out.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from jde_lp.lp.budget import Budget
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.program import LinearProgram
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import require_memory

# HiGHS drops entries this small, and other solvers have called a wrong answer optimal because of them.
SMALLEST_ENTRY = 1.001e-9
_LEAST_REACH = 1e-2  # of the least error: the scale of states that a policy hardly visits


def readable_units(budget: Budget) -> Array:
    """1 for limits of ordinary size, so that columns are λ and μ themselves; otherwise a power of ten."""
    return np.where((budget.allowance >= 1e-3) & (budget.allowance <= 100), 1.0, price_units(budget))


def price_units(budget: Budget) -> Array:
    """The powers of ten that make each limit's column about its price."""
    return np.where(budget.is_weight, 1.0, 10.0 ** np.round(-np.log10(budget.allowance)))


def reach_of(budget: Budget, visits: Array) -> Array:
    """The scale of open states with these visits."""
    return np.clip(visits, _LEAST_REACH * budget.least_error, 1)


def whole_program(chain: Chain, budget: Budget, unit: Array, bytes_per_entry: float) -> LinearProgram:
    """`bytes_per_entry` is what the caller will need for each non-zero."""
    entries = chain.transitions.nonzeros + chain.states * chain.decisions * (chain.limits // 2 + 8)
    require_memory(entries * bytes_per_entry, "The whole LP", "Use the reduced LP, or lower the grid's points")
    blocks = []
    for kernel, following in zip(chain.transitions.kernels, chain.stages[1:], strict=True):
        kept = _cleaned(kernel.matrix())
        data = kept.data / np.repeat(kept.sum(axis=1), np.diff(kept.indptr))  # rows must still sum to 1
        shape = (kept.shape[0], budget.size + chain.states)
        blocks.append(sparse.csr_array((data, kept.indices + (budget.size + following.start), kept.indptr), shape))
    going = np.flatnonzero(chain.allowed[-1])
    ahead = sparse.vstack(blocks, format="csr")
    costs = _step_terms(chain, budget, unit, going)
    ahead = ahead if len(going) == ahead.shape[0] else ahead[going]
    if budget.is_weight.any():
        ahead = ahead + _widened(costs[:, 1:], ahead.shape[1])
    program = _assemble(chain, budget, unit, np.arange(chain.states), ahead, costs[:, 0])
    _cleaned(program.matrix)
    return program


def reduced_program(
    chain: Chain, budget: Budget, unit: Array, states: Array, policy: Policy, reach: Array | None = None
) -> LinearProgram:
    """`states` are sorted and begin with the root; `policy` fixes the action at all others.

    With `reach`, about how likely each open state is, its ρ and its rows are scaled by that. Solvers drop entries below
    10⁻⁹, and an unscaled one of that size can lead to a state that holds thousands of times a limit.
    """
    going = states[chain.allowed[-1, states]]
    substitute = _substituted_forwards if chain.transitions.compiled else _substituted_backwards
    terms = substitute(chain, _own_terms(chain, budget, unit, policy), states, going, policy)
    terms[:, : 1 + budget.size] += _step_terms(chain, budget, unit, going)
    program = _assemble(chain, budget, unit, states, sparse.csr_array(terms[:, 1:]), terms[:, 0])
    if reach is not None:
        rows = np.r_[reach[program.row_column], np.ones(int(program.has_weights))]
        matrix = sparse.diags_array(rows) @ program.matrix @ sparse.diags_array(np.r_[np.ones(budget.size), 1 / reach])
        program = replace(program, matrix=matrix.tocsr(), upper=program.upper * rows)
    _cleaned(program.matrix)
    return program


def _step_terms(chain: Chain, budget: Budget, unit: Array, states: Array) -> Array:
    """The cost of one step from these states: a constant, then a factor on each coefficient's column."""
    return (chain.efforts_at(states) * chain.steps[states]).T @ _objective_map(chain, budget, unit)


def _stake_terms(chain: Chain, budget: Budget, unit: Array, decision: Any, states: Array) -> Array:
    """Likewise, what the objective counts of this decision at these states."""
    assert chain.stakes is not None
    return chain.stakes[:, decision, states].T @ _objective_map(chain, budget, unit)


def _objective_map(chain: Chain, budget: Budget, unit: Array) -> Array:
    return np.c_[budget.fixed, budget.members * unit][chain.limits :]


def _loss_maps(chain: Chain, budget: Budget, unit: Array) -> Array:
    """For each decision, the matrix that turns a state's features into its entries in the coefficients' columns."""
    return chain.loss[:, :, None] * (budget.members * unit)[: chain.limits]


def _own_terms(chain: Chain, budget: Budget, unit: Array, policy: Policy) -> Array:
    """What the policy pays at each state itself, in the columns of `_step_terms`."""
    terms = np.zeros((chain.states, 1 + budget.size))
    for action, loss_map in enumerate([*_loss_maps(chain, budget, unit), None]):
        chance = (policy.action == action).astype(float)
        chance[policy.mixed] = policy.chances[:, action] if len(policy.mixed) else 0
        states = np.flatnonzero(chance)
        if loss_map is None:
            terms[states] += chance[states, None] * _step_terms(chain, budget, unit, states)
        else:
            terms[states, 1:] += (chain.features.take(states, axis=1) * chance[states]).T @ loss_map
            if chain.stakes is not None:
                terms[states] += chance[states, None] * _stake_terms(chain, budget, unit, action, states)
    return terms


def _substituted_backwards(chain: Chain, own: Array, states: Array, going: Array, policy: Policy) -> Array:
    """P·ρ at each of the open states in `going`: the columns of `own`, then a factor on each open ρ."""
    size, going_on = own.shape[1], policy.continuing(chain.decisions)
    first_open = np.searchsorted(states, chain.offsets).tolist()
    terms = np.zeros((len(states), size + len(states)))
    # The open ρ run from the latest state to the earliest here, so that each stage only appends columns.
    affine = np.empty((0, 0))
    for stage, here in reversed(list(enumerate(chain.stages))):
        opened = slice(first_open[stage], first_open[stage + 1])
        current = np.zeros((here.stop - here.start, size + len(states) - opened.start))
        current[:, :size] = own[here]
        ahead = chain.transitions.kernels[stage].apply(affine) if affine.size else np.zeros((len(current), 0))
        current[:, : ahead.shape[1]] += ahead * going_on[here, None]
        if opened.start < opened.stop:
            local = states[opened] - here.start
            terms[opened, : ahead.shape[1]] = ahead[local]
            current[local] = 0
            current[local, size + len(states) - 1 - np.arange(opened.start, opened.stop)] = 1
        affine = current
    return np.c_[terms[:, :size], terms[:, : size - 1 : -1]][np.isin(states, going)]


def _substituted_forwards(chain: Chain, own: Array, states: Array, going: Array, policy: Policy) -> Array:
    """The same, by following the policy from each open state until it stops or meets another."""
    going_on, terms = policy.continuing(chain.decisions), []
    going_on[states] = own[states] = 0
    at_once = max(own.shape[1] // 4, 1)  # walks that share a pass over `own`, and take a quarter of its memory
    for start in range(0, len(going), at_once):
        sources = going[start : start + at_once].tolist()
        walks = np.zeros((len(sources), chain.states))
        for state, visits in zip(sources, walks, strict=True):
            visits[state] = going_on[state] = 1
            chain.transitions.push(visits, going_on)
            visits[state] = going_on[state] = 0
        terms.append(np.c_[walks[:, sources[0] :] @ own[sources[0] :], walks[:, states]])
    return np.vstack(terms)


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


def _assemble(chain: Chain, budget: Budget, unit: Array, states: Array, ahead: Any, costs: Array) -> LinearProgram:
    """`ahead` and `costs` give the cost of continuing from those open states that can."""
    columns, allowed, stage = budget.size + len(states), chain.allowed[:, states].T, chain.stage_of(states)
    stoppable, decision = np.nonzero(allowed[:, :-1])
    losses = np.einsum("fs,mfj->smj", chain.features[:, states], _loss_maps(chain, budget, unit), optimize=True)
    row_column = np.r_[stoppable, np.flatnonzero(allowed[:, -1])]
    rows = len(row_column)
    own = sparse.csr_array((np.ones(rows), budget.size + row_column, np.arange(rows + 1)), shape=(rows, columns))
    losses, upper = losses[stoppable, decision], np.r_[np.zeros(len(stoppable)), costs]
    if chain.stakes is not None:
        staked = _stake_terms(chain, budget, unit, decision, states[stoppable])
        losses, upper = losses + staked[:, 1:], np.r_[staked[:, 0], costs]
    matrix = own - sparse.vstack([_widened(losses, columns), ahead], format="csr")
    if budget.is_weight.any():
        scale = unit[budget.is_weight].max()
        matrix = sparse.vstack([matrix, _widened((unit * budget.is_weight)[None] / scale, columns)], format="csr")
        upper = np.r_[upper, 1 / scale]
    return LinearProgram(
        matrix=matrix,
        upper=upper,
        objective=np.r_[np.where(budget.is_weight, 0, -budget.allowance * unit), 1.0, np.zeros(len(states) - 1)],
        decisions=chain.decisions,
        labels=budget.labels,
        coefficient=budget.leaders,
        unit=unit,
        states=states,
        count=chain.counts[stage],
        node=states - chain.offsets[stage],
        row_column=row_column,
        row_action=np.r_[decision, np.full(len(costs), chain.decisions)],
    )


def _widened(entries: Array, columns: int) -> Any:
    matrix = sparse.csr_array(entries)
    matrix.resize(len(entries), columns)
    return matrix


def _cleaned(matrix: Any) -> Any:
    matrix.data[np.abs(matrix.data) < SMALLEST_ENTRY] = 0
    matrix.eliminate_zeros()
    return matrix
