"""Designing a test that survives a wrong baseline, and what is done where its horizon is too short for that."""

from dataclasses import replace

from jde_lp.designing.calibrated import ADVISED_MARGIN, Refine, Solve, calibrated
from jde_lp.designing.feasibility.limits_met import infeasibility, is_feasible, shortfall
from jde_lp.designing.found import Found
from jde_lp.designing.solving.monotonicity import NoMonotoneRuleError
from jde_lp.errors import InfeasibleError, InputError, SolverError
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, safeguards_of, varied
from jde_lp.model.rescaling import with_horizon
from jde_lp.model.safeguards import Safeguards
from jde_lp.support.messages import Message
from jde_lp.support.progress import Tracker

_LESS_POWER = Message(
    "The horizon leaves so little room that the test has less power at other baselines than it should. "
    "A longer horizon would mend that.",
    "little_room",
    "horizon",
)


def safeguarded(problem: Problem, solve: Solve, meshes: Refine, tracker: Tracker) -> Found:
    """`solve` designs by one LP, on the meshes that it is given."""
    if (safeguards := safeguards_of(problem)) is None:
        return solve(problem, meshes)
    try:
        if safeguards.needs_thresholds:
            return calibrated(problem, solve, tracker)
        return _by_lp(problem, safeguards, solve, tracker, meshes)
    except InfeasibleError as error:
        advice = error
    if advice.horizon and not safeguards.needs_thresholds and needs_thresholds(with_horizon(problem, advice.horizon)):
        advice = infeasibility(safeguards.hardest(), tracker, room=ADVISED_MARGIN)
    if shortfall(problem, tracker) is not None:
        raise advice
    try:
        found = solve(safeguards.dropped(), meshes)
    except NoMonotoneRuleError:
        if problem.monotone:
            raise
        found = solve(varied(safeguards.dropped(), monotone=False), meshes)
    return replace(found, notes=[_unguarded(problem, advice.horizon), *found.notes])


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
            "has no such LP. Set baseline_is_certain = true for the LP at the model's own baselines.",
            code="no_lp",
            field="baseline_is_certain",
        )


def _by_lp(problem: Problem, safeguards: Safeguards, solve: Solve, tracker: Tracker, meshes: Refine) -> Found:
    try:
        return solve(problem, meshes)
    except (InfeasibleError, SolverError):
        tracker.tick("Asking for less power at other baselines")  # raises if time has run out
        looser = safeguards.loosened()
        if looser is None or not (looser_guards := safeguards_of(looser)) or not is_feasible(problem, tracker):
            raise
        found = _by_lp(looser, looser_guards, solve, tracker, meshes)
        return replace(found, notes=list(dict.fromkeys([_LESS_POWER, *found.notes])))


def _unguarded(problem: Problem, horizon: int | None) -> str:
    remedy = f"A horizon of {horizon} would do" if horizon else "No longer horizon was found that would do"
    text = (
        f"Within {problem.looks[-1]} observations no rule was found that keeps the limit of "
        f"{problem.names[null_of(problem)]!r} at every baseline. This one takes the model's baseline as certain, and "
        f"may err far more often at any other. {remedy}."
    )
    return Message(text, "baseline_taken_as_certain", "horizon", horizon=horizon)
