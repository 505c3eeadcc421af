"""How far the other limits must give way to the null's, once the first looks are past.

More data never hurts, so the least errors are those of a test that stops no more before its last look. As in
`jde_lp.lp.fixed_size`, the least factor is the value of a game. Here only the other limits' prices sum to 1.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.designing.rules.frozen import guards_null
from jde_lp.designing.warnings import about_the_model
from jde_lp.grid.discretise import Discretisation, allowances
from jde_lp.lp.chain import losses_of
from jde_lp.lp.cuts import CutModel
from jde_lp.lp.fixed_size import best_answer
from jde_lp.lp.induction import propagate
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, varied, with_scaled_limits

_PRECISION = 2e-4  # relative; well within the room that is then added
_MOST_PRICE = 1e6  # of a limit of the null, in units of the others': a smaller excess than its inverse does not show
_STEPS, _STEPS_PER_PRICE = 100, 30  # where they run out, the factor is still one that can be met
_LEVEL = 0.5  # each step aims this far from the lower bound to the upper
_ALMOST_SURE = 0.999999  # the loosest limit on a probability


def least_factor(problem: Problem, grid: Discretisation, enough: float) -> float:
    """On all limits but those on the null's errors; or any factor below `enough` that can be met.

    The chain must leave a choice only at its last look.
    """
    chain, last = grid.chain, grid.chain.stages[-1]
    is_firm = np.array([guards_null(problem, limit.requirement) for limit in grid.terms.limits])
    going_on = chain.allowed[-1]
    unheeded = going_on | (chain.allowed[null_of(problem)] & (not problem.binding))
    visits = np.array([propagate(chain, going.astype(float)) for going in (going_on, unheeded)])
    shares = chain.features * visits[is_firm.astype(int)] / allowances(grid.terms)[:, None]
    stopped = (chain.allowed[:-1] & ~going_on)[:, : last.start]
    spent = losses_of(stopped / np.maximum(stopped.sum(axis=0), 1), shares[:, : last.start], chain.loss) - is_firm
    shares = np.ascontiguousarray(shares[:, last])

    model, low, high = CutModel(chain.limits, ~is_firm), np.zeros(chain.limits), np.where(is_firm, _MOST_PRICE, 1.0)
    best = prices = 1 / np.where(is_firm, is_firm.sum(), (~is_firm).sum())
    least = -np.inf
    for _ in range(_STEPS + _STEPS_PER_PRICE * chain.limits):
        use = spent + losses_of(best_answer(shares, chain.loss, prices), shares, chain.loss)
        if use @ prices > least:
            least, best = float(use @ prices), prices
        model.add(0.0, use)
        peak = model.peak(low, high)
        if peak.height < enough or peak.height - least <= _PRECISION * peak.height:
            break
        level = least + min(_LEVEL * (peak.height - least), abs(least) + 1)
        point = model.project(best, level, np.sqrt(best + best.mean()), low, high)
        prices = peak.point if point is None else point
        prices = np.where(is_firm, prices, prices / prices[~is_firm].sum())
    return peak.height


def given_way(problem: Problem, factor: float) -> Problem:
    """With all limits but those on the null's errors multiplied by `factor`."""
    null = null_of(problem)
    hypotheses = [
        replace(h, max_mse=h.max_mse and h.max_mse * factor) if m == null else loosened(h, factor)
        for m, h in enumerate(problem.hypotheses)
    ]
    return varied(problem, hypotheses=hypotheses)


def loosened(hypothesis: Hypothesis, factor: float) -> Hypothesis:
    """With its limits multiplied by `factor`, as far as they stay probabilities."""
    greatest = max([hypothesis.max_error or 0.0, *(hypothesis.max_error_to or {}).values()])
    return with_scaled_limits(hypothesis, min(factor, _ALMOST_SURE / greatest))


def restated(record: Record, problem: Problem, **figures: Any) -> Record:
    """A record that was solved for loosened limits, as one of the problem that the user stated."""
    foreign = set(about_the_model(record.problem)) - set(about_the_model(problem))
    warnings = [warning for warning in figures.pop("warnings", record.warnings) if warning not in foreign]
    return replace(record, problem=problem, warnings=warnings, **figures)
