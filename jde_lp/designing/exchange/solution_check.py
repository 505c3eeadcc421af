"""Checking another solver's answer to an exported LP, and making a design of it.

Gurobi's .sol has no duals and some solvers print six digits, so only the primal values are used. The rule is found
here. The answer's coefficients must prove it optimal, and by complementary slackness its ρ must be that rule's cost
wherever the rule goes. Elsewhere an optimal ρ may be any lower number.
"""

from dataclasses import dataclass, replace

import numpy as np

from jde_lp.designing.exchange.exporting import Form, Optimum, solve_for
from jde_lp.designing.solving.bounds import Bound
from jde_lp.designing.solving.pipeline import Solved
from jde_lp.designing.solving.pricing import searching
from jde_lp.errors import SolverError
from jde_lp.grid.discretise import discretise
from jde_lp.grid.sizing import fits_exact_lattice
from jde_lp.lp.certificate import TOLERANCE, assess, relative_gap
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import induct
from jde_lp.lp.program import column_name
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_AGREEMENT = 1e-4  # of ρ and the objective: six printed digits, solvers' tolerances and pruning stay within this
_OVERSHOOT = 1e-3  # of ρ where the rule does not go, and solvers are less careful
# A file leaves out small transitions, so its LP may never reach a state that the rule visits this seldom.
_UNSEEN, _UNSEEN_IF_PRUNED = 1e-8, 1e-4


@dataclass(frozen=True)
class FileAnswer:
    """Attributes:
    coefficients: by column name, and `rho` by (n, node). CBC leaves out zeros.
    is_scaled: the columns have the units of a scaled reduced LP.
    rounding: the relative error of the printed numbers.
    """

    source: str
    form: Form
    is_scaled: bool
    coefficients: dict[str, float]
    rho: dict[tuple[int, int], float]
    rounding: float


class _RejectedError(SolverError):
    def __init__(self, answer: FileAnswer, reason: str) -> None:
        super().__init__(
            f"The certificate rejected {answer.source}: {reason}. Solve the unedited LP to optimality, with the "
            "options in solvers.md, and export and design with the same installation."
        )


def accepted(problem: Problem, answer: FileAnswer, tracker: Tracker) -> Solved:
    # The unscaled reduced files of map version 1 count their nodes on the whole lattice.
    whole = answer.form is not Form.REDUCED or (not answer.is_scaled and fits_exact_lattice(problem))
    solved = solve_for(problem, answer.form, tracker, whole=whole)
    tracker.tick(f"Checking {answer.source}")
    grid, optimum = solved.grid, solved.optimum
    columns = _coefficient_columns(answer, solved)
    coefficients = grid.budget.coefficients(columns * solved.units(answer.is_scaled) * grid.budget.allowance)
    states, rho = _rho_columns(answer, solved)
    costs = _costs_of(grid.chain, optimum.policy, coefficients)
    spent, samples = grid.budget.spent(grid.budget.prices(coefficients)), optimum.outcome.objective
    claimed = answer.rho.get((0, 0), 0.0) - spent
    proof = assess(grid.chain, grid.budget, coefficients, optimum.policy)
    rounding = answer.rounding * (samples + 2 * spent) / max(samples, 0.01)
    mismatch = abs(relative_gap(samples, claimed))
    # A degenerate reduced LP has optimal coefficients that the whole LP does not share.
    is_optimal = proof.fault <= TOLERANCE + rounding or (
        answer.form is Form.REDUCED
        and mismatch <= TOLERANCE + rounding
        and _is_feasible(answer, solved, columns, costs)
    )
    if not is_optimal or mismatch > _AGREEMENT + rounding:
        figures = f"it claims E[τ] = {claimed:.9g} and its coefficients prove {proof.lower_bound:.9g}"
        raise _RejectedError(answer, f"{figures}, but the optimum is {samples:.9g}")
    checked = _check_rho(answer, solved, states, rho, costs[states], mismatch)
    agrees = f"its ρ agrees with the rule at the {checked:,} of its states that the rule visits"
    if proof.fault <= TOLERANCE:
        taken = f"The coefficients were taken from {answer.source} and prove the lower bound; {agrees}."
        return _with_coefficients(
            problem, solved, coefficients, f"{taken} The rule and its figures were computed here.", tracker
        )
    cause = "have too few digits" if proof.fault <= TOLERANCE + rounding else "suit the reduced LP only"
    note = (
        f"{answer.source} is optimal, and {agrees}. Its coefficients {cause}, so nothing was taken from it: "
        "the lower bound, the rule and its figures were computed here."
    )
    return replace(solved.design, notes=[note])


def _coefficient_columns(answer: FileAnswer, solved: Optimum) -> Array:
    budget = solved.grid.budget
    names = [column_name(label) for label in budget.labels]
    if unknown := [name for name, value in answer.coefficients.items() if value and name not in names]:
        raise _RejectedError(answer, f"this model's LP has no column {unknown[0]}")
    columns = np.array([answer.coefficients.get(name, 0.0) for name in names])
    prices = columns * solved.units(answer.is_scaled) * budget.allowance
    if prices.min() < -_AGREEMENT * max(solved.optimum.outcome.objective, 1):
        raise _RejectedError(answer, f"{names[prices.argmin()]} is negative")
    if columns[budget.is_weight].sum() > 1 + _AGREEMENT:
        raise _RejectedError(answer, "its weights add up to more than 1")
    return np.maximum(columns, 0)


def _rho_columns(answer: FileAnswer, solved: Optimum) -> tuple[Array, Array]:
    """The states of the file's LP, and ρ at each."""
    chain = solved.grid.chain
    ranges = dict(zip(chain.counts.tolist(), chain.stages, strict=True))
    rho, listed = np.zeros(chain.states), np.zeros(chain.states, dtype=bool)
    for (n, node), value in answer.rho.items():
        if n not in ranges or (state := ranges[n].start + node) >= ranges[n].stop:
            raise _RejectedError(answer, f"this model's LP has no column rho_{n}_{node}")
        rho[state], listed[state] = value, True
    if answer.is_scaled:
        rho[solved.opened] /= solved.reach
        listed[solved.opened] = True
    states = np.flatnonzero(listed | (answer.form is not Form.REDUCED))
    return states, rho[states]


def _costs_of(chain: Chain, policy: Policy, coefficients: Array) -> Array:
    """What the policy pays from each state on."""
    chances = policy.all_chances(chain.decisions).T
    prices = np.r_[induct(chain, coefficients).stop_cost, chain.step_costs(coefficients)[None]]
    costs = (chances * np.where(chances > 0, prices, 0)).sum(axis=0)
    for stage, kernel in reversed(list(enumerate(chain.transitions.kernels))):
        here, following = chain.stages[stage : stage + 2]
        costs[here] += chances[-1, here] * kernel.apply(costs[following, None])[:, 0]
    return costs


def _is_feasible(answer: FileAnswer, solved: Optimum, columns: Array, costs: Array) -> bool:
    """Whether no other action at an open state is cheaper than the policy's, at the file's coefficients."""
    program = solved.reduced_program(scaled=True)
    primal = np.r_[columns * solved.units(answer.is_scaled) / program.unit, costs[solved.opened] * solved.reach]
    room = TOLERANCE * max(costs[0], 1) + 2 * answer.rounding * (abs(program.matrix) @ np.abs(primal))
    return bool((program.matrix @ primal - program.upper <= room).all())


def _check_rho(answer: FileAnswer, solved: Optimum, states: Array, rho: Array, costs: Array, mismatch: float) -> int:
    """Returns how many of the states the policy visits."""
    chain, outcome = solved.grid.chain, solved.optimum.outcome
    is_pruned = answer.form is not Form.WHOLE and not answer.is_scaled
    visits = np.maximum(outcome.visits[states] - (_UNSEEN_IF_PRUNED if is_pruned else _UNSEEN), 0)
    samples = max(outcome.objective, 1)
    size = np.abs(costs) + samples
    # A slack lowers the objective by as much times the visits, so a rare state's may be large in a good answer.
    wrong = visits * (np.abs(rho - costs) - _AGREEMENT * size) > (TOLERANCE + mismatch) * samples
    if answer.form is not Form.REDUCED:
        wrong |= rho - costs > _OVERSHOOT * size
    if wrong.any():
        place = int(np.argmax(wrong * np.abs(rho - costs)))
        stage = int(chain.stage_of(states[place]))
        name = f"rho_{chain.counts[stage]}_{states[place] - chain.offsets[stage]}"
        raise _RejectedError(
            answer, f"{name} gives ρ = {rho[place]:.7g}, but at its own coefficients the rule costs {costs[place]:.7g}"
        )
    return int(np.count_nonzero(visits))


def _with_coefficients(problem: Problem, solved: Optimum, coefficients: Array, note: str, tracker: Tracker) -> Solved:
    """The design's rule, on its own terms and those further ones to which the file gives a price."""
    design, wide = solved.design, solved.grid.terms
    priced, used = design.refined.priced, (coefficients > 0).tolist()
    if priced.grid.chain.stakes is not None:
        proof = assess(solved.grid.chain, solved.grid.budget, coefficients, solved.optimum.policy)
        proved = Bound(proof.lower_bound, priced.grid.terms.carried(coefficients, wide))
        return replace(design, bound=design.bound if solved.grid.mesh.barred is not None else proved, notes=[note])
    own = priced.grid.terms
    terms = own.extended(
        [limit for limit, is_used in zip(wide.limits, used, strict=False) if is_used],
        [blend for blend, is_used in zip(wide.objectives, used[len(wide.limits) :], strict=True) if is_used],
    )
    if terms != priced.grid.terms:
        priced = searching(priced, discretise(problem, priced.grid.mesh, terms, solved.grid), tracker)
    solution = assess(priced.grid.chain, priced.grid.budget, terms.carried(coefficients, wide), design.solution.policy)
    bound = design.bound and design.bound._replace(coefficients=terms.carried(design.bound.coefficients, own))
    return replace(design, refined=replace(design.refined, priced=priced), solution=solution, bound=bound, notes=[note])
