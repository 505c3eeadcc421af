"""Designing a test that survives a wrong baseline, and what is done where its horizon is too short for that."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from jde_lp.designing.feasibility.limits_met import infeasibility, is_feasible, least_fixed_size, shortfall
from jde_lp.designing.figures.performance import listed_limit
from jde_lp.designing.figures.survey import Peak
from jde_lp.designing.record import Record
from jde_lp.designing.solving.monotonicity import NoMonotoneRuleError
from jde_lp.designing.solving.refinement import Refined, refine, refine_coarsely
from jde_lp.designing.warnings import about_the_model
from jde_lp.errors import InfeasibleError, InputError, SolverError
from jde_lp.grid.discretise import WEIGHT_ELSEWHERE
from jde_lp.model.limits import requirements_of, safeguard_limits
from jde_lp.model.objective import Objective
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, safeguards_of, varied, with_horizon
from jde_lp.model.safeguards import Safeguards, Thresholds
from jde_lp.running.rule import Rule
from jde_lp.support.progress import Tracker

Refine = Callable[[Problem], Refined]
Solve = Callable[[Problem, Refine], Record]

# Thresholds without coins need up to 3 % more pairs than the best test of fixed size. Advice leaves room for that.
_ADVISED_MARGIN, _ADVISED_GROWTH = 0.06, 1.015
_LESS_POWER = (
    "The horizon leaves so little room that the test has less power at other baselines than it should. "
    "A longer horizon would mend that."
)


def safeguarded(problem: Problem, solve: Solve, meshes: Refine, tracker: Tracker) -> Record:
    """`solve` designs by one LP, on the meshes that it is given."""
    if (safeguards := safeguards_of(problem)) is None:
        return solve(problem, meshes)
    by = _by_thresholds if safeguards.needs_thresholds else partial(_by_lp, meshes=meshes)
    try:
        return by(problem, safeguards, solve, tracker)
    except InfeasibleError as error:
        advice = error
    if advice.horizon and not safeguards.needs_thresholds and needs_thresholds(with_horizon(problem, advice.horizon)):
        advice = infeasibility(safeguards.hardest(), tracker, room=_ADVISED_MARGIN)
    if shortfall(problem, tracker) is not None:
        raise advice
    try:
        record = solve(safeguards.dropped(), meshes)
    except NoMonotoneRuleError:
        if problem.monotone:
            raise
        record = solve(varied(safeguards.dropped(), monotone=False), meshes)
    return replace(record, warnings=[_unguarded(problem, advice.horizon), *record.warnings])


def needs_thresholds(problem: Problem) -> bool:
    return bool((safeguards := safeguards_of(problem)) and safeguards.needs_thresholds)


def with_an_lp(problem: Problem) -> Problem:
    """For a warm start, which must not fail for want of one. The thresholds of a large trial take no start."""
    safeguards = safeguards_of(problem)
    return safeguards.dropped() if safeguards and safeguards.needs_thresholds else problem


def require_one_lp(problem: Problem) -> None:
    if needs_thresholds(problem):
        raise InputError(
            "This trial is too large for one LP over all baselines, so its rule is made of calibrated thresholds and "
            "has no such LP. Set baseline_is_certain = true for the LP at the model's own baselines."
        )


def _by_lp(problem: Problem, safeguards: Safeguards, solve: Solve, tracker: Tracker, meshes: Refine) -> Record:
    try:
        return solve(problem, meshes)
    except (InfeasibleError, SolverError):
        tracker.tick("Asking for less power at other baselines")  # raises if time has run out
        looser = safeguards.loosened()
        if looser is None or not (looser_guards := safeguards_of(looser)) or not is_feasible(problem, tracker):
            raise
        record = _by_lp(looser, looser_guards, solve, tracker, meshes)
        return replace(record, warnings=list(dict.fromkeys([_LESS_POWER, *record.warnings])))


def with_own_bound(record: Record) -> Record:
    """The LP's bound counts a little of the samples at other baselines, and at most the horizon's worth."""
    if not safeguard_limits(record.problem):
        return record
    bound = record.lower_bound - WEIGHT_ELSEWHERE * float(record.problem.looks[-1])
    return replace(record, lower_bound=min(max(bound, 0.0), record.expected_samples))


def _by_thresholds(problem: Problem, safeguards: Safeguards, solve: Solve, tracker: Tracker) -> Record:
    hardest = safeguards.hardest()
    if not is_feasible(hardest, tracker):
        raise infeasibility(hardest, tracker, room=_ADVISED_MARGIN)
    found = _thresholds(safeguards, solve, tracker, None)
    if found.growth > 1:
        error = infeasibility(hardest, tracker, room=_ADVISED_MARGIN)
        longer = math.ceil(problem.looks[-1] * found.growth * _ADVISED_GROWTH / problem.batch) * problem.batch
        error.horizon = max(error.horizon or 0, longer)
        raise error
    return _record(problem, safeguards, found, tracker)


def after_the_past(problem: Problem, past: Rule, solve: Solve, tracker: Tracker) -> Record:
    """`past` is the rule of the looks that are taken. If need be, power gives way."""
    safeguards = safeguards_of(problem)
    assert safeguards
    return _record(problem, safeguards, _thresholds(safeguards, solve, tracker, past), tracker)


def _thresholds(safeguards: Safeguards, solve: Solve, tracker: Tracker, past: Rule | None) -> Thresholds:
    def design(prototype: Problem) -> Record:
        return solve(prototype, partial(refine, start=None, tracker=tracker))

    return safeguards.thresholds(design, partial(least_fixed_size, tracker=tracker), past, tracker)


def _record(problem: Problem, safeguards: Safeguards, found: Thresholds, tracker: Tracker) -> Record:
    """The prices, and the way in which the LP was solved, are the prototype's."""
    prototype: Record = found.prototype
    prices = {limit["name"]: limit["price"] for limit in prototype.limits}
    errors = np.array(found.errors, dtype=float).T
    samples, longest = found.objective
    return replace(
        prototype,
        problem=problem,
        expected_samples=samples,
        objective_theta=longest,
        expected_samples_by_hypothesis=np.asarray(problem.looks) @ found.run_length,
        lower_bound=min(_lower_bound(safeguards, longest, tracker), samples),
        error=errors[0],
        worst_error=np.where(np.isnan(errors[1]), np.nan, errors[0]),
        worst_theta=errors[1],
        limits=[
            listed_limit(problem, r, Peak(*found.worst[r.name]), 0.0) | {"price": prices[r.name]}
            for r in requirements_of(problem)
        ],
        multipliers=[],
        grid_points=list(found.rule.regions[-1].choice.shape),
        grid_error=found.error,
        warnings=about_the_model(problem) + found.notes,
        rule=found.rule,
        run_length=found.run_length,
    )


def _lower_bound(safeguards: Safeguards, longest: float | None, tracker: Tracker) -> float:
    """No test does better than one that is told the baseline. The greatest E[τ] is at least that at any one θ."""
    bound = 0.0
    for weight, told in safeguards.told_the_baseline():
        easier = told if longest is None else varied(told, objective=Objective([longest]))
        try:
            bound += weight * refine_coarsely(easier, None, tracker).priced.search.lower
        except (InfeasibleError, SolverError, InputError):  # on the edge of its limits, or of memory
            bound += weight * told.min_samples
    return float(bound)


def _unguarded(problem: Problem, horizon: int | None) -> str:
    remedy = f"A horizon of {horizon} would do" if horizon else "No longer horizon was found that would do"
    return (
        f"Within {problem.looks[-1]} observations no rule was found that keeps the limit of "
        f"{problem.names[null_of(problem)]!r} at every baseline. This one takes the model's baseline as certain, and "
        f"may err far more often at any other. {remedy}."
    )
