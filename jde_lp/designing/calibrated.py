"""The method "calibration", for a trial that is too large for one LP over all baselines.

Thresholds from optimal tests of one normal mean are moved until exact calculation finds every limit kept. So the rule
solves no LP of its own, and has no prices. Its lower bound is that of a test which is told the baseline.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from jde_lp.designing.feasibility.limits_met import infeasibility, is_feasible, least_fixed_size
from jde_lp.designing.found import Certificate, Found
from jde_lp.designing.solving.refinement import Refined, refine, refine_coarsely
from jde_lp.errors import InfeasibleError, InputError, SolverError
from jde_lp.model.problem import Problem, objective_of, safeguards_of, varied
from jde_lp.model.safeguards import Safeguards
from jde_lp.running.rule import Rule
from jde_lp.support.progress import Tracker
from jde_lp.support.second_core import helped_at_once

Refine = Callable[[Problem], Refined]
Solve = Callable[[Problem, Refine], Found]

CALIBRATION = "calibration"
# Thresholds without coins need up to 3 % more pairs than the best test of fixed size. Advice leaves room for that.
ADVISED_MARGIN, _ADVISED_GROWTH = 0.06, 1.015


def calibrated(problem: Problem, solve: Solve, tracker: Tracker, past: Rule | None = None) -> Found:
    """`solve` designs a prototype. `past` is the rule of the looks that are taken; if need be, power then gives way."""
    safeguards = safeguards_of(problem)
    assert safeguards
    _require_plain(problem)
    if not (past or is_feasible(safeguards.hardest(), tracker)):
        raise infeasibility(safeguards.hardest(), tracker, room=ADVISED_MARGIN)

    def prototype(own: Problem) -> Rule:
        return solve(own, partial(refine, start=None, tracker=tracker)).rule

    found = safeguards.thresholds(prototype, partial(least_fixed_size, tracker=tracker), past, tracker)
    if found.growth > 1 and not past:
        error = infeasibility(safeguards.hardest(), tracker, room=ADVISED_MARGIN)
        longer = math.ceil(problem.looks[-1] * found.growth * _ADVISED_GROWTH / problem.batch) * problem.batch
        error.horizon = max(error.horizon or 0, longer)
        raise error
    (reached,) = found.gauge.peaks([objective_of(problem)])
    bound = _lower_bound(safeguards, reached.theta, tracker)
    certificate = Certificate(
        method=CALIBRATION,
        lower_bound=bound if bound <= reached.value else 0.0,  # its grid is coarse, or power has given way
        grid_points=list(found.rule.regions[-1].choice.shape),
        grid_error=found.error,
    )
    return Found(problem, found.rule, found.gauge, certificate, found.notes)


def _require_plain(problem: Problem) -> None:
    loss = objective_of(problem).loss
    if problem.limits or loss.weighs_decisions or any(h.least_limit == 1 for h in problem.hypotheses):
        raise InputError(
            "This trial is too large for one LP over all baselines, and the calibrated thresholds that stand in for it "
            "keep only the hypotheses' own limits. For others, set baseline_is_certain = true, or use the family "
            "large-sample.",
            code="no_lp",
            field="baseline_is_certain",
        )


def _lower_bound(safeguards: Safeguards, longest: float | None, tracker: Tracker) -> float:
    """No test does better than one that is told the baseline. The greatest figure is at least that at any one θ."""

    def part(weight: float, told: Problem) -> float:
        easier = told if longest is None else varied(told, objective=replace(told.objective, at=[longest]))
        with suppress(InfeasibleError, SolverError, InputError):  # on the edge of its limits, or of memory
            grid, search = refine_coarsely(easier, None, tracker).priced
            ties = grid.adjustments.tie_weight * grid.chain.scale * grid.chain.breaks_ties
            return float(weight * (search.lower - ties))
        return 0.0

    return sum(helped_at_once(part, safeguards.told_the_baseline()))
