"""How far the other limits must give way to the null's, once the first looks are past.

More data never hurts, so the least errors are those of a test that stops no more before its last look.
"""

from dataclasses import replace

import numpy as np

from jde_lp.grid.discretise import Discretisation, allowances
from jde_lp.lp.chain import losses_of
from jde_lp.lp.fixed_size import best_answer
from jde_lp.lp.game import least_growth
from jde_lp.lp.induction import propagate
from jde_lp.model.order import null_of
from jde_lp.model.own_limit import loosened_limit
from jde_lp.model.problem import Problem, varied
from jde_lp.model.rescaling import loosened
from jde_lp.support.arrays import Array


def least_factor(problem: Problem, grid: Discretisation, enough: float) -> float:
    """On all limits but those on the null's errors; or any factor below `enough` that can be met.

    The chain must leave a choice only at its last look. Limits that charge for waiting are not counted.
    """
    chain, last = grid.chain, grid.chain.stages[-1]
    is_firm, hurries = np.array([(r.guards_null, r.loss.charges_waiting) for r in grid.terms.requirements]).T
    if is_firm.all():
        return 0.0
    going_on = chain.allowed[-1]
    unheeded = going_on | (chain.allowed[null_of(problem)] & (not problem.binding))
    visits = np.array([propagate(chain, going.astype(float)) for going in (going_on, unheeded)])
    shares = chain.features * visits[is_firm.astype(int)] * (~hurries / allowances(grid.terms))[:, None]
    stopped = (chain.allowed[:-1] & ~going_on)[:, : last.start]
    spent = losses_of(stopped / np.maximum(stopped.sum(axis=0), 1), shares[:, : last.start], chain.loss)
    shares = np.ascontiguousarray(shares[:, last])

    def usage(prices: Array) -> Array:
        return spent + losses_of(best_answer(shares, chain.loss, prices), shares, chain.loss)

    return least_growth(usage, is_firm, (enough, np.inf)).most


def given_way(problem: Problem, factor: float) -> Problem:
    """With all limits but those on the null's errors multiplied by `factor`."""
    hypotheses, null = [loosened(hypothesis, factor) for hypothesis in problem.hypotheses], null_of(problem)
    firm = {key: getattr(problem.hypotheses[null], key) for key in ("max_error", "max_error_to", "max_spent")}
    hypotheses[null] = replace(hypotheses[null], **firm)
    return varied(problem, hypotheses=hypotheses, limits=[loosened_limit(limit, factor) for limit in problem.limits])
