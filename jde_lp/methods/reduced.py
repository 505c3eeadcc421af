"""The default method: solve eq. (LP) on the few states that the search leaves open, and certify the answer."""

from dataclasses import replace

import numpy as np

from jde_lp.errors import SolverError
from jde_lp.lp.budget import Budget
from jde_lp.lp.builder import reach_of, reduced_program
from jde_lp.lp.certificate import TOLERANCE, Solution, assess, read_coefficients, read_policy, relative_gap
from jde_lp.lp.chain import Chain
from jde_lp.lp.induction import Values, evaluate, induct
from jde_lp.lp.program import Answer, Basis, LinearProgram
from jde_lp.lp.search import Search
from jde_lp.solvers import Solver, UnboundedAnswerError
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

FINAL_GAP = 3e-7  # of the search; the reduced LP closes the rest

_AIM = 1e-8  # further rounds are cheap, so they go on below the certificate's tolerance
_NONSENSE = 1e-3  # an answer this far from its own duals must not be rescued by the search
_ROUNDS, _PURE_ROUNDS = 8, 3  # two or three do, but for degenerate LPs
_NOTHING = 1e-6  # of E[τ]
_FAINT_CHANCE = 1e-7  # a solver's rounding, which no user could flip
_NEVER = 1e-9  # of the least error limit, in visits
_HOPELESS = 8  # times the room: with so many disputed states, no pure choice at the closed ones will do
_ROUNDING = 1e-8  # of the limits: the search meets them exactly, and a solver must still find room
_LARGE_CHAIN = 2e6  # non-zeros; beyond this a round costs as much as the search, so the first must do
_FEW_PRICES = 12  # more open more states, so that a smaller chain counts as large
_FIRST_ROWS = 1200  # leaves room to grow within Gurobi's free licence of 2000 rows


def nearest_ties(values: Values, visits: Array, least_visits: float, count: int) -> Array:
    """The visited states at which the second-best action is closest to the best."""
    states = np.flatnonzero(visits > least_visits)
    best, second = np.full((2, len(states)), np.inf)
    for cost in (row.take(states) for row in (*values.stop_cost, values.continue_cost)):
        np.minimum(second, np.maximum(best, cost), out=second)
        np.minimum(best, cost, out=best)
    margin = second - best
    near = (
        np.flatnonzero(margin <= np.partition(margin, count)[count]) if count < len(states) else np.arange(len(states))
    )
    order = near[np.argsort(margin[near], kind="stable")[:count]]
    return states[order[np.isfinite(margin[order])]]


def _most(states: Array, weights: Array, count: int) -> Array:
    return states[np.argsort(-weights, kind="stable")[:count]]


def solve_reduced(search: Search, solver: Solver, tracker: Tracker) -> tuple[Solution, Array]:
    """The certified solution, and the open states."""
    chain, budget = search.chain, search.budget
    search.converge(FINAL_GAP)
    mixture = search.mixture()
    policy, values = mixture.policy, search.values()
    # Where next to nothing is at stake, a solver would take any action. The search has taken the sensible one.
    at_stake = values.value > _NOTHING * max(search.lower, 0)
    visits = mixture.visits * at_stake
    least_visits = 1e-6 * budget.least_error
    is_large = max(chain.transitions.nonzeros * max(budget.size / _FEW_PRICES, 1), 10 * chain.states) > _LARGE_CHAIN
    room = min((4 if is_large else 12) * budget.size, _FIRST_ROWS // (chain.decisions + 1))
    disputed = policy.mixed[visits[policy.mixed] > 1e-3 * least_visits]
    pure_rounds = 0 if is_large or len(disputed) > _HOPELESS * room else _PURE_ROUNDS
    most_states = int(min((solver.most_rows - 1) / (chain.decisions + 1), chain.states))
    ties = nearest_ties(values, visits, least_visits, room // 3)
    states = np.unique(np.r_[0, ties, _most(disputed, visits[disputed], max(room - len(ties), budget.size))])
    del values  # several arrays over all states
    best: tuple[Solution, Array] | None = None
    for attempt in range(_ROUNDS):
        tracker.tick(f"Reduced LP on {len(states)} states")
        # Thousands of states can be near a tie. The search's own mix at the closed ones is then good enough.
        closed = policy.pure() if attempt < pure_rounds else policy
        reach = np.r_[1, reach_of(budget, visits[states[1:]])]
        eased = budget if attempt <= pure_rounds else budget.tightened(-_ROUNDING * (attempt - pure_rounds))
        program = reduced_program(chain, eased, 1 / budget.allowance, states, closed, reach)
        try:
            answer = in_grains(solver, program, budget, tracker)
        except UnboundedAnswerError:  # these states alone cannot meet the limits
            more = room + (attempt + 1) * room // 4
            ties = nearest_ties(search.values(), visits, least_visits, more)
            fresh = np.setdiff1d(np.r_[ties, _most(disputed, visits[disputed], more)], states)
        else:
            coefficients = read_coefficients(program, budget, answer.primal)
            solution = assess(chain, budget, coefficients, read_policy(program, answer, closed))
            claimed = float(program.objective @ answer.primal)
            if abs(relative_gap(reached := _weighted_objective(chain, solution), claimed)) > _NONSENSE:
                raise rejection(solver, f"it claims {claimed:.7g}, its duals {reached:.7g}")
            # If the LP is degenerate, the solver's vertex may suit the open states only; the search's suits all.
            spare = assess(chain, budget, search.coefficients, solution.policy) if solution.fault > _AIM else solution
            for candidate in (solution, spare):
                if best is None or candidate.fault < best[0].fault:
                    best = candidate, states
            if best and best[0].fault <= (_AIM if attempt < pure_rounds - 1 else TOLERANCE):
                break
            fresh = _changed(chain, solution, states, (room // 2) << min(attempt // 2, 4))
        if not len(fresh) and attempt > pure_rounds:
            break
        fresh = fresh[at_stake[fresh]]
        states = np.union1d(states, fresh[: max(most_states - len(states), 0)])
    if best and best[0].fault > TOLERANCE and _confirms_the_optimum(chain, best[0]):
        # A limit, or the worst E[τ], at a remote θ can need smaller duals than the solver resolves.
        best = min(best, (assess(chain, budget, best[0].coefficients, policy), states), key=lambda pair: pair[0].fault)
    if best is None or best[0].fault > TOLERANCE:
        raise rejection(solver, best[0].describe() if best else "it found no optimum")
    return without_faint_coins(search, best[0]), best[1]


def _weighted_objective(chain: Chain, solution: Solution) -> float:
    """Unlike the greatest of the objective's figures, this is blind to rounding at a remote θ that has no weight."""
    return float(solution.coefficients[chain.limits :] @ solution.outcome.losses[chain.limits :])


def _confirms_the_optimum(chain: Chain, solution: Solution) -> bool:
    return abs(relative_gap(_weighted_objective(chain, solution), solution.lower_bound)) <= TOLERANCE


def in_grains(
    solver: Solver, program: LinearProgram, budget: Budget, tracker: Tracker, basis: Basis | None = None
) -> Answer:
    """A solver's tolerances are absolute, and would be too coarse for a small probability as the objective."""
    answer = solver.solve(replace(program, upper=program.upper / budget.grain), tracker, basis)
    return answer._replace(primal=answer.primal * budget.grain)


def without_faint_coins(search: Search, solution: Solution) -> Solution:
    """Rounding leaves chances of 10⁻⁹, and chances of going on where the objective hardly ever gets.

    Both would clutter the rule, and go unless a tiny limit needs them.
    """
    chain, policy = search.chain, solution.policy
    faint = (policy.chances > 0) & (policy.chances < _FAINT_CHANCE)
    idle = faint.copy()
    reached = solution.outcome.visits[policy.mixed] * chain.efforts_at(policy.mixed).max(axis=0)
    idle[:, -1] |= (policy.chances[:, -1] > 0) & (reached < _NEVER * search.budget.least_error)
    for dropped in (idle, faint) if (idle != faint).any() else (faint,):
        if dropped.any():
            tidy = policy.with_weights(policy.mixed, policy.chances * ~dropped)
            plain = assess(chain, search.budget, solution.coefficients, tidy)
            if plain.fault <= min(solution.fault + _AIM, TOLERANCE):
                return plain
    return solution


def rejection(solver: Solver, reason: str) -> SolverError:
    rejected = f"The certificate rejected the answer of {solver.name} ({reason})"
    return SolverError(f"{rejected}. {solver.alternative}, or other options.", code="answer_rejected", field="solver")


def _changed(chain: Chain, solution: Solution, opened: Array, count: int) -> Array:
    """The closed states at which the policy loses most, at the solution's own coefficients."""
    values = induct(chain, solution.coefficients)
    greedy = values.greedy()
    visits = solution.outcome.visits + evaluate(chain, greedy).visits
    states = np.setdiff1d(np.flatnonzero((greedy.action != solution.policy.action) & (visits > 0)), opened)
    loss = visits[states] * values.regret(states)[np.arange(len(states)), solution.policy.action[states]]
    return _most(states[loss > 1e-13], loss[loss > 1e-13], count)
