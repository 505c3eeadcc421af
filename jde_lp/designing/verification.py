"""Checking a rule's errors by its law on the continuous model, and refining further if the grid misjudged them.

Where errors are pushed to their limit along a stretch of θ, they are made on purpose, in a few cells far from the
hypotheses. So are those of a cheap limit, at late looks. Two levels of a grid can then agree by chance, so that
refinement ends too soon.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from jde_lp.designing.policy_to_rule import final_rule
from jde_lp.designing.pricing import Priced
from jde_lp.designing.refinement import Overuse, Refined
from jde_lp.errors import SolverError
from jde_lp.grid.discretise import Discretisation, allowances
from jde_lp.lp.certificate import Solution
from jde_lp.lp.induction import stopping
from jde_lp.model.limits import Limit
from jde_lp.model.problem import Problem, covered_range
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.law import StoppedLaw
from jde_lp.support.progress import Tracker

_MOST_OVERUSE = 0.009  # 1 % is promised, and the law is good to a tenth of that
_FURTHER_LEVELS = 2  # each takes about four times as long as the one before
_NEAR_BOUND = 0.9  # a limit that the chain uses less of is not checked
_STEEP = 2.0  # between the likelihood ratios on either side of a cell
_BETWEEN = 60  # values of θ, evenly between those that are priced
_PRIOR_SCORES = np.linspace(-5, 5, 101)

Conclude = Callable[[Priced], tuple[Priced, Solution]]


def verified(
    problem: Problem, refined: Refined, conclude: Conclude, tracker: Tracker, slack: float = 0.0
) -> tuple[Refined, Solution]:
    """The first level whose real errors are within 1 % and `slack` of their limits, or else the best."""

    def checked(level: Refined) -> tuple[Refined, Solution]:
        priced, found = conclude(level.priced)
        return replace(level, priced=priced, overuse=_overuse(problem, priced.grid, found, slack, tracker)), found

    best = checked(refined)
    with suppress(SolverError):  # a design with a warning is worth more than none
        for _ in range(_FURTHER_LEVELS):
            if best[0].overuse is None or (level := next(refined.finer, None)) is None:
                break
            best = min(best, checked(level), key=lambda pair: pair[0].overuse.share if pair[0].overuse else 0.0)
    return best


def _overuse(problem: Problem, grid: Discretisation, found: Solution, slack: float, tracker: Tracker) -> Overuse | None:
    mesh = grid.mesh
    if mesh.exact or len(mesh.dynamics.labels) > 1:
        return None
    if not (any(covered_range(problem, h) for h in problem.hypotheses) or _errs_in_a_wide_cell(grid, found)):
        return None
    tracker.tick("Checking the errors on the continuous model")
    if (law := law_of(problem, final_rule(problem, grid, found))) is None:
        return None
    overuses = [Overuse(limit, _real_error(problem, law, limit)) for limit in _at_risk(grid, found)]
    worst = max(overuses, key=lambda overuse: overuse.share, default=None)
    return worst if worst and worst.share > _MOST_OVERUSE + slack else None


def _errs_in_a_wide_cell(grid: Discretisation, found: Solution) -> bool:
    """Whether one cell holds a part of a limit that would show, and its likelihood ratio changes much across it."""
    states, decided = stopping(grid.chain, found.policy, found.outcome.visits)
    rows = zip(grid.terms.limits, grid.chain.features, allowances(grid.terms), strict=True)
    for (requirement, measure), ratio, allowance in rows:
        if measure.theta is not None and not requirement.is_mse:
            used = ratio[states] * (requirement.loss @ decided) / allowance
            sides = ratio.take(states[used > _MOST_OVERUSE] + np.array([[-1], [1]]), mode="clip")
            if (sides.max(axis=0) > _STEEP * sides.min(axis=0)).any():
                return True
    return False


def _at_risk(grid: Discretisation, found: Solution) -> list[Limit]:
    """The error limits that the chain nearly uses up, and over a region a ladder of them."""
    is_near = found.outcome.losses[: grid.chain.limits] > _NEAR_BOUND * allowances(grid.terms)
    tight = [limit for limit in compress(grid.terms.limits, is_near) if not limit.requirement.is_mse]
    limits = [limit for limit in tight if limit.measure.theta is None]
    for requirement in dict.fromkeys(limit.requirement for limit in tight if limit.measure.theta is not None):
        # The real peak may lie beyond the chain's, so the span of all the terms is searched too.
        spans = [[at.theta for own, at in group if own == requirement] for group in (tight, grid.terms.limits)]
        ladders = [np.linspace(span.min(), span.max(), _BETWEEN) for span in map(np.array, spans)]
        limits += [requirement.at(theta, None) for theta in np.unique(np.concatenate([spans[0], *ladders])).tolist()]
    return limits


def _real_error(problem: Problem, law: StoppedLaw, limit: Limit) -> float:
    requirement, measure = limit
    prior = problem.hypotheses[requirement.hypothesis].prior
    thetas = np.array([measure.theta]) if measure.theta is not None else prior.at_score(_PRIOR_SCORES)
    weights = np.exp(-(_PRIOR_SCORES**2) / 2) if len(thetas) > 1 else np.ones(1)
    errors = [law.characteristics(t).accept @ requirement.loss if law.reaches(t) else 0.0 for t in thetas.tolist()]
    return float(weights @ np.array(errors) / weights.sum())
