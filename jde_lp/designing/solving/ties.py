"""Choosing among rules that are all optimal."""

from dataclasses import replace
from itertools import count

import numpy as np

from jde_lp.designing.solving.conclusion import holds_everywhere
from jde_lp.designing.solving.loop import Repair, repaired
from jde_lp.designing.solving.pricing import FINAL_EXCESS, Priced, repriced, surveyed
from jde_lp.grid.discretise import Discretisation
from jde_lp.lp.certificate import Solution
from jde_lp.lp.induction import outcome_of
from jde_lp.lp.search import UnboundedError
from jde_lp.methods.decisions import with_least_errors
from jde_lp.methods.spare_data import has_spare_data, with_most_power
from jde_lp.model.hypothesis import limits_estimate
from jde_lp.model.limits import widened_margin
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, objective_of
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_EXACT_PRICINGS = 8  # after these, a margin covers the θ between those that are priced


def seeks_power(problem: Problem) -> bool:
    """Whether it is a test in the classical sense: a null whose limit may be used in full, and an effect."""
    are_plain = all(h.region and h.least_limit < 1 and not limits_estimate(h) for h in problem.hypotheses)
    return len(problem.hypotheses) == 2 and are_plain and not objective_of(problem).loss.weighs_decisions


def whole_errors(problem: Problem, grid: Discretisation) -> tuple[Array, Array]:
    """Marks on the limits that bound the null's error at all looks together, and on those that bound the effect's."""
    owners = np.array([-1 if r.is_own or not r.loss.is_timeless else r.hypothesis for r in grid.terms.requirements])
    return owners == null_of(problem), owners == 1 - null_of(problem)


def data_is_spare(problem: Problem, grid: Discretisation, solution: Solution) -> bool:
    return seeks_power(problem) and has_spare_data(grid.budget, solution, whole_errors(problem, grid)[0])


def with_ties_broken(problem: Problem, priced: Priced, solution: Solution, tracker: Tracker) -> tuple[Priced, Solution]:
    """With the most power where data is spare, and otherwise without the errors that gain nothing."""
    grid = priced.grid
    if data_is_spare(problem, grid, solution):
        return _most_powerful(problem, priced, solution, tracker)
    is_error = np.array([r.loss.is_probability and not r.loss.charges_waiting for r in grid.terms.requirements])
    better = with_least_errors(grid.chain, grid.budget, solution, is_error)
    return priced, better if better is solution or holds_everywhere(problem, grid, better) else solution


def _most_powerful(problem: Problem, first: Priced, optimum: Solution, tracker: Tracker) -> tuple[Priced, Solution]:
    attempts = count()

    def solve(posed: tuple[Priced, float]) -> tuple[Priced, float, Solution]:
        grid, margin = posed[0].grid, posed[1]
        start, marks = carried(optimum, first.grid, grid), whole_errors(problem, grid)
        better = with_most_power(grid.chain, grid.budget.tightened(margin), start, null_of(problem), *marks)
        if better is None:
            raise UnboundedError
        return *posed, replace(better, excess=grid.budget.excess(better.outcome.losses))

    def thetas(answer: tuple[Priced, float, Solution]) -> Repair[tuple[Priced, float]] | None:
        priced, margin, better = answer
        finding = surveyed(problem, priced.grid, better.policy, better.outcome.visits, FINAL_EXCESS)
        if finding.excess <= FINAL_EXCESS:
            return None
        if (attempt := next(attempts) + 1 - _EXACT_PRICINGS) > 0:
            margin = widened_margin(margin, 1 + finding.excess, attempt)
        return Repair((repriced(problem, priced, finding.terms, tracker), margin), UnboundedError())

    try:
        priced, _, better = repaired((first, 0.0), solve, [thetas], tracker)
    except UnboundedError:
        return first, optimum
    return priced, better


def carried(solution: Solution, earlier: Discretisation, grid: Discretisation) -> Solution:
    """The same policy and coefficients, among further terms."""
    outcome = outcome_of(grid.chain, solution.policy, solution.outcome.visits)
    coefficients = grid.terms.carried(solution.coefficients, earlier.terms)
    return Solution(coefficients, solution.policy, outcome, solution.lower_bound, grid.budget.excess(outcome.losses))
