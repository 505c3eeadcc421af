"""A policy without coin flips that still meets every limit.

The dual of the reduced LP, with one action forced at each open state, is a small mixed-integer program. For a monotone
rule the open states lie around the thresholds and must keep their order, so it searches over thresholds. Its answer is
the best among changes at the states nearest to a tie, not provably the best of all.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from jde_lp.errors import SolverError
from jde_lp.lp.budget import Budget
from jde_lp.lp.builder import reduced_program
from jde_lp.lp.certificate import TOLERANCE, Solution
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import evaluate, hesitant_visits, induct, propagate
from jde_lp.lp.search import Search, UnboundedError
from jde_lp.methods.diffusion import diffused
from jde_lp.methods.monotone import straightened
from jde_lp.methods.ordering import Order
from jde_lp.methods.reduced import nearest_ties
from jde_lp.support.arrays import Array
from jde_lp.support.messages import option
from jde_lp.support.progress import Tracker

_ROUNDING = 1e-9  # a limit that a pure policy meets exactly must not be lost to rounding
_SOLVER_MARGIN = 3e-6  # of a limit: beyond HiGHS's tolerance
_NODE_LIMIT = 300  # mostly a few seconds
_ATTEMPTS = ((30, 0.0), (80, 0.0), (80, 0.01), (80, 0.03), (80, 0.1), (80, 0.3))  # open states, and room to spare
_GOOD_GAP = 2e-3  # so near the randomised optimum, more open states could gain nothing that shows
_MANY_COINS = _ATTEMPTS[-1][0]  # no more are ever opened
_REACH = 3  # states on either side of a threshold


class NoPureRuleError(SolverError):
    def __init__(self) -> None:
        super().__init__(
            "No rule without coin flips was found that meets every limit. "
            f"Loosen the limits, raise the horizon, or leave out {option('deterministic', True)}.",
            code="needs_coins",
            field="deterministic",
        )


class Shape(NamedTuple):
    """What a rule must keep: an order, and the same action at each state as at its image."""

    order: Order | None
    images: Array | None


class _Choices(NamedTuple):
    """What may be chosen: at the open state number `state`, this `action`. `rows` · chosen ≤ 0 keeps them in order."""

    state: Array
    action: Array
    rows: Any


def without_coins(
    chain: Chain, budget: Budget, optimum: Solution, shape: Shape, for_power: Array | None, tracker: Tracker
) -> Solution:
    """`for_power` marks the prices whose limits are to be used least, once E[τ] can fall no further."""

    def feasible(policy: Policy | None) -> Iterator[Solution]:
        if policy and budget.excess((outcome := evaluate(chain, policy)).losses) <= _ROUNDING:
            yield Solution(optimum.coefficients, policy, outcome, optimum.lower_bound, budget.excess(outcome.losses))

    def best_of(found: list[Solution]) -> Solution:
        return min(found, key=lambda solution: solution.outcome.objective)

    coefficients, policy, found = optimum.coefficients, optimum.policy, list[Solution]()
    for count, margin in _ATTEMPTS:
        if margin:  # start again from a policy that has room to spare
            try:
                search = Search(chain, budget.tightened(margin), coefficients, 0.2, tracker)
                search.converge(1e-5)
            except UnboundedError:
                break
            coefficients, policy = search.coefficients, search.mixture().policy
        found += feasible(base := _rounded(chain, budget, shape, coefficients, policy))
        if not (found and best_of(found).gap <= TOLERANCE):
            tracker.tick(f"Choosing pure actions at {count} states")
            states = _open_states(chain, budget, shape, coefficients, base, policy.mixed, count)
            found += feasible(_best_pure(chain, budget, shape, states, base, tracker))
        if found and (count > _ATTEMPTS[0][0] or best_of(found).gap < _GOOD_GAP):
            break
    if not found:
        raise NoPureRuleError
    best = best_of(found)
    if for_power is not None:
        states = _open_states(chain, budget, shape, coefficients, best.policy, optimum.policy.mixed, _ATTEMPTS[0][0])
        for other in feasible(_best_pure(chain, budget, shape, states, best.policy, tracker, for_power)):
            gains = budget.usage(best.outcome.losses - other.outcome.losses) @ for_power > 0
            best = other if gains and other.outcome.objective <= best.outcome.objective * (1 + _ROUNDING) else best
    return best


def _rounded(chain: Chain, budget: Budget, shape: Shape, coefficients: Array, policy: Policy) -> Policy:
    order, images = shape
    pure = diffused(chain, budget, policy) if len(policy.mixed) > _MANY_COINS else policy.pure()
    pure = pure if images is None else Policy(pure.action[np.minimum(images, np.arange(chain.states))])
    if order and (reversals := order.reversals(pure)):
        return straightened(chain, budget, order, coefficients, pure, reversals).pure()
    return pure


def _open_states(
    chain: Chain, budget: Budget, shape: Shape, coefficients: Array, base: Policy, mixed: Array, count: int
) -> Array:
    values = induct(chain, coefficients)
    visits = hesitant_visits(chain, values) + propagate(chain, base.continuing(chain.decisions))
    if shape.order:
        begins = np.r_[True, base.action[1:] != base.action[:-1], True]
        begins[chain.offsets] = True
        visits *= np.convolve(begins, np.ones(2 * _REACH, dtype=bool))[_REACH : _REACH + chain.states]
    heaviest = mixed[np.argsort(-visits[mixed], kind="stable")[:count]]
    states = np.unique(np.r_[0, nearest_ties(values, visits, 1e-3 * budget.least_error, count), heaviest])
    return states if shape.images is None else np.union1d(states, shape.images[states])


def _free_choices(chain: Chain, states: Array) -> _Choices:
    state, action = np.nonzero(chain.allowed[:, states].T)
    return _Choices(state, action, sparse.csr_array((0, len(state))))


def _ordered_choices(chain: Chain, order: Order, states: Array, base: Policy) -> _Choices:
    """One choice for each rank that the closed states leave to an open one."""
    stages, pairs, options = chain.stage_of(states), [], list[tuple[int, int, int]]()
    for stage in np.unique(stages).tolist():
        own, here = np.flatnonzero(stages == stage), order.states_of(stage)
        if not order.is_free[stage]:
            options += [(i, a, 0) for i in own.tolist() for a in np.flatnonzero(chain.allowed[:, states[i]]).tolist()]
            continue
        local, pinned = states[own] - here.start, np.ones(here.stop - here.start, dtype=bool)
        pinned[local] = False
        least, most = order.confined(stage, order.thresholds_of(stage, base), 2 * _REACH, pinned)
        for i, low, high in zip(own.tolist(), least[local].tolist(), most[local].tolist(), strict=True):
            ranks = [rank for rank in range(low, high + 1) if chain.allowed[order.actions[rank], states[i]]]
            options += [(i, int(order.actions[rank]), rank) for rank in ranks]
        pairs += own[order.sheet_of(stage).pairs_in_order(local)].tolist()
    state, action, rank = np.array(options).T
    rows = [
        ((state == below).astype(float) - (state == above)) * (rank >= level)
        for below, above in pairs
        for level in np.unique(rank[state == below]).tolist()
    ]
    return _Choices(state, action, sparse.csr_array(np.reshape(rows, (-1, len(state)))))


def _best_pure(
    chain: Chain,
    budget: Budget,
    shape: Shape,
    states: Array,
    base: Policy,
    tracker: Tracker,
    for_power: Array | None = None,
) -> Policy | None:
    """With `for_power`, the least use of those limits at no more samples than `base` takes."""
    choices = _ordered_choices(chain, shape.order, states, base) if shape.order else _free_choices(chain, states)
    if shape.images is not None:  # a choice is made only if the same action is chosen at the image
        own, alike = states[choices.state], choices.action[:, None] == choices.action
        mirrored = np.eye(len(own)) - (alike & (shape.images[own][:, None] == own))
        choices = choices._replace(rows=sparse.vstack([choices.rows, sparse.csr_array(mirrored)]))
    program = reduced_program(chain, budget, 1 / budget.allowance, states, base)
    rows, spare = len(program.row_column), int(program.has_weights)  # the dual of the weights' row is the objective
    # Variables: each row's probability, as a share of the most that its state can get, then each choice.
    may_continue = base.action == chain.decisions
    may_continue[states] = chain.allowed[-1, states]
    most = np.maximum(propagate(chain, may_continue.astype(float))[states], 1e-12)
    flows = sparse.diags_array(np.r_[np.ones(budget.size), 1 / most]) @ program.matrix.T
    scale = np.r_[most[program.row_column], np.ones(spare)]
    flows = flows @ sparse.diags_array(scale)
    target = program.objective + np.r_[_SOLVER_MARGIN * ~budget.is_weight, np.zeros(len(states))]
    count, samples = len(choices.state), program.upper * scale
    one_each = sparse.csr_array((np.ones(count), (choices.state, np.arange(count))), shape=(len(states), count))
    opens = (program.row_column[:, None] == choices.state) & (program.row_action[:, None] == choices.action)
    most_samples, costs = np.inf, samples
    if for_power is not None:
        most_samples, costs = evaluate(chain, base).objective * (1 + 1e-7), -(for_power @ flows.tocsr()[: budget.size])
    blocks = [
        ([flows, None], target, np.r_[np.full(budget.size, np.inf), target[budget.size :]]),
        ([None, one_each], np.ones(len(states)), np.ones(len(states))),
        ([sparse.eye_array(rows, rows + spare), -sparse.csr_array(opens, dtype=float)], np.full(rows, -np.inf), 0),
        ([None, choices.rows], np.full(choices.rows.shape[0], -np.inf), 0),
        ([sparse.csr_array(samples[None]), None], np.full(1, -np.inf), most_samples),
    ]
    found = _least_in_whole_numbers(
        np.r_[costs, np.zeros(count)],
        np.repeat([1 + 1e-9, np.inf, 1], [rows, spare, count]),
        count,
        sparse.block_array([block for block, _, _ in blocks], format="csr"),
        np.concatenate([low for _, low, _ in blocks]),
        np.concatenate([np.broadcast_to(high, len(low)) for _, low, high in blocks]),
        tracker,
    )
    if found is None:
        return None
    chosen, action = found[-count:] > 0.5, base.action.copy()
    action[states[choices.state[chosen]]] = choices.action[chosen]
    return Policy(action)


def _least_in_whole_numbers(
    costs: Array, most: Array, whole: int, matrix: Any, low: Array, high: Array, tracker: Tracker
) -> Array | None:
    """Over 0 ≤ x ≤ most, of which the last few are whole. SciPy's own copy of HiGHS would print while it searches."""
    highs, columns = highspy.Highs(), np.arange(len(costs), dtype=np.int32)
    highs.silent()
    highs.setOptionValue("mip_max_nodes", _NODE_LIMIT)
    highs.setOptionValue("time_limit", max(tracker.remaining, 0.0))
    highs.addVars(len(costs), np.zeros(len(costs)), most)
    highs.changeColsCost(len(costs), columns, costs)
    highs.changeColsIntegrality(whole, columns[-whole:], np.ones(whole, dtype=np.uint8))
    highs.addRows(len(low), low, high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:  # its best so far would depend on the clock
        raise tracker.timed_out()
    solution = highs.getSolution()
    return np.array(solution.col_value) if solution.value_valid else None
