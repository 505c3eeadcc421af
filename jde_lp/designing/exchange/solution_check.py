"""Checking another solver's answer to an exported LP, and making a design of it.

Gurobi's .sol has no duals and some solvers print six digits, so only the primal values are used. The rule is found
here. The answer's coefficients must prove it optimal, and by complementary slackness its ρ must be that rule's cost
wherever the rule goes. Elsewhere an optimal ρ may be any lower number.
"""

from dataclasses import dataclass, replace

import numpy as np

from jde_lp.designing.exchange.exporting import Form, Optimum, design_behind, optimum_of
from jde_lp.designing.solving.bounds import Bound
from jde_lp.designing.solving.pipeline import Solved
from jde_lp.designing.solving.pricing import searching
from jde_lp.errors import InputError, SolverError
from jde_lp.grid.discretise import discretise
from jde_lp.grid.sizing import fits_exact_lattice
from jde_lp.lp.certificate import TOLERANCE, assess, relative_gap
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import induct
from jde_lp.lp.program import column_name
from jde_lp.model.problem import Problem, objective_of
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option
from jde_lp.support.progress import Tracker

_AGREEMENT = 1e-4  # of ρ and the objective: six printed digits, solvers' tolerances and pruning stay within this
_OVERSHOOT = 1e-3  # of ρ where the rule does not go, and solvers are less careful
# A file leaves out small transitions, so its LP may never reach a state that the rule visits this seldom.
_UNSEEN, _UNSEEN_IF_PRUNED = 1e-8, 1e-4
_QUOTED = 4  # coefficients in a message

EDITS_BELONG_IN_THE_PROBLEM = "Limits belong in the problem, not in edits of its LP: see solvers.md."


@dataclass(frozen=True)
class FileAnswer:
    """Attributes:
    coefficients: by column name, and `rho` by (n, node). CBC leaves out zeros.
    is_scaled: the columns have the units of a scaled reduced LP.
    rounding: the relative error of the printed numbers.
    optimum: as the file states it, if it does, without its sign.
    """

    source: str
    form: Form
    is_scaled: bool
    coefficients: dict[str, float]
    rho: dict[tuple[int, int], float]
    rounding: float = 0.0
    optimum: float | None = None


class _RejectedError(SolverError):
    def __init__(self, answer: FileAnswer, reason: str, **values: float | None) -> None:
        super().__init__(
            f"The certificate rejected {answer.source}: {reason}. Solve the unedited LP to optimality, from an export "
            f"of this installation. {EDITS_BELONG_IN_THE_PROBLEM}",
            code="solution_rejected",
            field="solution",
            **values,
        )


def accepted(problem: Problem, answer: FileAnswer | Array, tracker: Tracker) -> Solved:
    if not isinstance(answer, FileAnswer):
        return _accepted_vector(problem, answer, tracker)
    # The unscaled reduced files of map version 1 count their nodes on the whole lattice.
    whole = answer.form is not Form.REDUCED or (not answer.is_scaled and fits_exact_lattice(problem))
    design = design_behind(problem, tracker, whole=whole)
    return _checked(problem, answer, design, optimum_of(problem, design.refined.priced, answer.form, tracker), tracker)


def _accepted_vector(problem: Problem, vector: Array, tracker: Tracker) -> Solved:
    """Its length tells its form, except that the whole and the pruned LP may have the same columns."""
    lengths, rejections = {}, []
    for whole, forms in ((False, [Form.REDUCED]), (True, [Form.WHOLE, Form.PRUNED])):
        design = design_behind(problem, tracker, whole=whole)
        for form in forms:
            solved = optimum_of(problem, design.refined.priced, form, tracker)
            chain, names = solved.grid.chain, [column_name(label) for label in solved.grid.budget.labels]
            states = np.arange(chain.states) if whole else solved.opened
            lengths[form] = len(names) + len(states) + 1  # the marker comes last
            if lengths[form] == len(vector):
                stage, values = chain.stage_of(states), vector.tolist()
                nodes = zip(chain.counts[stage].tolist(), (states - chain.offsets[stage]).tolist(), strict=True)
                rho = dict(zip(nodes, values[len(names) :], strict=False))
                answer = FileAnswer("the vector", form, not whole, dict(zip(names, values, strict=False)), rho)
                try:
                    return _checked(problem, answer, design, solved, tracker)
                except _RejectedError as error:
                    rejections.append(error)
    if rejections:
        raise rejections[0]
    raise InputError(
        f"The solution has {len(vector):,} entries, but this problem's LP has these columns: "
        f"{', '.join(f'{form} {length:,}' for form, length in lengths.items())}. Give one for each of the `columns` "
        f"of lp_arrays. {EDITS_BELONG_IN_THE_PROBLEM}",
        code="solution_of_another_model",
        field="solution",
    )


def _checked(problem: Problem, answer: FileAnswer, design: Solved, solved: Optimum, tracker: Tracker) -> Solved:
    tracker.tick(f"Checking {answer.source}")
    grid, optimum = solved.grid, solved.optimum
    columns = _coefficient_columns(answer, solved)
    coefficients = grid.budget.coefficients(columns * solved.units(answer.is_scaled) * grid.budget.allowance)
    states, rho = _rho_columns(answer, solved)
    costs = _costs_of(grid.chain, optimum.policy, coefficients)
    spent, least = grid.budget.spent(grid.budget.prices(coefficients)), optimum.outcome.objective
    claimed = answer.rho.get((0, 0), 0.0) - spent
    proof = assess(grid.chain, grid.budget, coefficients, optimum.policy)
    rounding = answer.rounding * (least + 2 * spent) / max(least, 0.01)
    mismatch = abs(relative_gap(least, claimed))
    # A degenerate reduced LP has optimal coefficients that the whole LP does not share.
    is_optimal = proof.fault <= TOLERANCE + rounding or (
        answer.form is Form.REDUCED
        and mismatch <= TOLERANCE + rounding
        and _is_feasible(answer, solved, columns, costs)
    )
    if not is_optimal or mismatch > _AGREEMENT + rounding:
        raise _not_optimal(problem, answer, proof.lower_bound, least)
    checked = _check_rho(answer, solved, states, rho, costs[states], mismatch)
    agrees = f"its ρ agrees with the rule at the {checked:,} of its states that the rule visits"
    edited = []
    if answer.optimum is not None and abs(relative_gap(least, answer.optimum)) > _AGREEMENT + rounding:
        text = (
            f"{answer.source} states the optimum {answer.optimum:.7g}, not {least:.7g}, so its LP seems to be edited. "
            f"This design has the model's own limits. {EDITS_BELONG_IN_THE_PROBLEM}"
        )
        edited.append(Message(text, "solution_of_an_edited_lp", "solution", stated=answer.optimum, optimum=least))
    if proof.fault <= TOLERANCE:
        taken = f"The coefficients were taken from {answer.source} and prove the lower bound; {agrees}."
        note = Message(f"{taken} The rule and its figures were computed here.", "solution_taken", "solution")
        return replace(_with_coefficients(problem, design, solved, coefficients, tracker), notes=[*edited, note])
    cause = "have too few digits" if proof.fault <= TOLERANCE + rounding else "suit the reduced LP only"
    text = (
        f"Nothing was taken from {answer.source}. It is optimal, and {agrees}, but its coefficients {cause}: "
        "the lower bound, the rule and its figures were computed here."
    )
    return replace(design, notes=[*edited, Message(text, "solution_not_taken", "solution")])


def _not_optimal(problem: Problem, answer: FileAnswer, proved: float, least: float) -> SolverError:
    """What the answer itself says comes first, and apart from what follows from it here."""
    priced = [f"{name} = {value:.7g}" for name, value in answer.coefficients.items() if value]
    quoted = [] if answer.optimum is None else [f"the optimum {answer.optimum:.7g}"]
    quoted += [*priced[:_QUOTED], *["…"] * (len(priced) > _QUOTED)]
    root = answer.rho.get((0, 0))
    quoted.append("no rho_0_0" if root is None else f"rho_0_0 = {root:.7g}")
    reason = (
        f"it has {', '.join(quoted)}. With this model's limits the least "
        f"{objective_of(problem).loss.in_words(problem.names)} is {least:.7g}, and its coefficients prove {proved:.7g}"
    )
    if not answer.rho:
        reason += f". Coefficients alone, as lambda and mu in a JSON file, can serve as {option('start')}"
    return _RejectedError(answer, reason, stated=answer.optimum, proved=proved, optimum=least)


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
    prices[~chain.allowed] = np.inf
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
    least = max(outcome.objective, solved.grid.budget.grain)
    size = np.abs(costs) + least
    # A slack lowers the objective by as much times the visits, so a rare state's may be large in a good answer.
    wrong = visits * (np.abs(rho - costs) - _AGREEMENT * size) > (TOLERANCE + mismatch) * least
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


def _with_coefficients(
    problem: Problem, design: Solved, solved: Optimum, coefficients: Array, tracker: Tracker
) -> Solved:
    """The design's rule, on its own terms and those further ones to which the file gives a price."""
    wide, priced, used = solved.grid.terms, design.refined.priced, (coefficients > 0).tolist()
    if priced.grid.chain.breaks_ties:
        proof = assess(solved.grid.chain, solved.grid.budget, coefficients, solved.optimum.policy)
        proved = Bound(proof.lower_bound, priced.grid.terms.carried(coefficients, wide))
        return replace(design, bound=design.bound if solved.grid.mesh.barred is not None else proved)
    own = priced.grid.terms
    terms = own.extended(
        [limit for limit, is_used in zip(wide.limits, used, strict=False) if is_used],
        [blend for blend, is_used in zip(wide.objectives, used[len(wide.limits) :], strict=True) if is_used],
    )
    if terms != priced.grid.terms:
        priced = searching(priced, discretise(problem, priced.grid.mesh, terms, solved.grid), tracker)
    solution = assess(priced.grid.chain, priced.grid.budget, terms.carried(coefficients, wide), design.solution.policy)
    bound = design.bound and design.bound._replace(coefficients=terms.carried(design.bound.coefficients, own))
    return replace(design, refined=replace(design.refined, priced=priced), solution=solution, bound=bound)
