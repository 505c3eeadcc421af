"""Choosing among rules that are all optimal."""

import math
from dataclasses import replace

import numpy as np

from jde_lp.designing.solving.conclusion import holds_everywhere
from jde_lp.designing.solving.pricing import FINAL_EXCESS, Priced, repriced, surveyed
from jde_lp.grid.discretise import Discretisation
from jde_lp.lp.certificate import Solution
from jde_lp.lp.induction import outcome_of
from jde_lp.methods.decisions import with_least_errors
from jde_lp.methods.spare_data import has_spare_data, with_most_power
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_PRICINGS, _EXACT_PRICINGS = 30, 8  # after the latter, a margin covers the θ between those that are priced


def seeks_power(problem: Problem) -> bool:
    """Whether it is a test in the classical sense: a null whose limit may be used in full, and an effect."""
    return len(problem.hypotheses) == 2 and all(h.region and not h.max_mse for h in problem.hypotheses)


def whole_errors(problem: Problem, grid: Discretisation) -> tuple[Array, Array]:
    """Marks on the limits that bound the null's error at all looks together, and on those that bound the effect's."""
    requirements = [limit.requirement for limit in grid.terms.limits]
    is_null, is_whole = np.array([(r.hypothesis == null_of(problem), math.isinf(r.until)) for r in requirements]).T
    return is_whole & is_null, is_whole & ~is_null


def data_is_spare(problem: Problem, grid: Discretisation, solution: Solution) -> bool:
    return seeks_power(problem) and has_spare_data(grid.budget, solution, whole_errors(problem, grid)[0])


def with_ties_broken(problem: Problem, priced: Priced, solution: Solution, tracker: Tracker) -> tuple[Priced, Solution]:
    """With the most power where data is spare, and otherwise without the errors that gain nothing."""
    grid = priced.grid
    if data_is_spare(problem, grid, solution):
        return _most_powerful(problem, priced, solution, tracker)
    is_error = np.array([not limit.requirement.is_mse for limit in grid.terms.limits])
    better = with_least_errors(grid.chain, grid.budget, solution, is_error)
    return priced, better if better is solution or holds_everywhere(problem, grid, better) else solution


def _most_powerful(problem: Problem, first: Priced, optimum: Solution, tracker: Tracker) -> tuple[Priced, Solution]:
    priced, solution, margin = first, optimum, 0.0
    for attempt in range(_PRICINGS):
        grid = priced.grid
        budget, marks = grid.budget.tightened(margin), whole_errors(problem, grid)
        if (better := with_most_power(grid.chain, budget, solution, null_of(problem), *marks)) is None:
            break
        finding = surveyed(problem, grid, better.policy, better.outcome.visits, FINAL_EXCESS)
        if finding.excess <= FINAL_EXCESS:
            return priced, replace(better, excess=grid.budget.excess(better.outcome.losses))
        margin += 1.5 * finding.excess * (attempt >= _EXACT_PRICINGS)
        priced = repriced(problem, priced, finding.terms, tracker)
        solution = carried(solution, grid, priced.grid)
    return first, optimum


def carried(solution: Solution, earlier: Discretisation, grid: Discretisation) -> Solution:
    """The same policy and coefficients, among further terms."""
    outcome = outcome_of(grid.chain, solution.policy, solution.outcome.visits)
    coefficients = grid.terms.carried(solution.coefficients, earlier.terms)
    return Solution(coefficients, solution.policy, outcome, solution.lower_bound, grid.budget.excess(outcome.losses))
