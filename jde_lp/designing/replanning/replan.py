"""Replanning: the looks that are done keep their rule, and the rest is solved again."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jde_lp.designing.designs import continued_by_thresholds, recorded
from jde_lp.designing.figures.performance import listed_limit
from jde_lp.designing.figures.survey import Peak
from jde_lp.designing.futility.non_binding import with_futility
from jde_lp.designing.record import Record
from jde_lp.designing.replanning.power import given_way, least_factor, restated
from jde_lp.designing.replanning.schedule import checked_change, rescheduled, without_past_limits
from jde_lp.designing.replanning.starts import AsPlanned, WithoutSafeguards
from jde_lp.designing.rules.frozen import Frozen, guards_null
from jde_lp.designing.safeguards import needs_thresholds, safeguarded
from jde_lp.designing.solving.refinement import Refined, refine_on
from jde_lp.designing.solving.route import Route
from jde_lp.designing.start import Start
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import SolverError
from jde_lp.grid.choice import ladder_of
from jde_lp.grid.discretise import discretise
from jde_lp.grid.frozen import FrozenLadder
from jde_lp.grid.ladder import Ladder
from jde_lp.model.limits import (
    facing_terms,
    requirements_of,
    safeguard_limits,
    stated,
)
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.choice import law_of
from jde_lp.running.rule import Regions, Rule
from jde_lp.running.rule.overruling import ignoring_futility
from jde_lp.support.progress import Tracker

# Shares by which the limits give way beyond the least. The first covers a grid's error, and nearly always does. A rule
# that must be monotone, or flip no coins, can need more.
_ROOMS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0)
_CLOSE = 1.02  # between a factor that failed and one that did not: finer steps are not worth another design
_SHOWN = 5e-4  # of a limit: a smaller excess is within the error of the figures
_GRID_ERROR = 0.01  # of a limit: what a design may exceed it by over a prior, and its replan then inherits
_NO_SAFEGUARDS = "After the looks that are done, the power at other baselines can be lower than it should."


def replan(record: Record, looks: Any, done: Any, route: Route, tracker: Tracker) -> Record:
    looks, done = checked_change(record, looks, done)
    history: Any = {"done": done, "planned": record.planned or record.problem}
    if looks == record.problem.looks[1:].tolist():
        return replace(record, **history)
    problem = rescheduled(record, looks, done)
    if needs_thresholds(problem):
        past = Rule(record.rule.regions[: done + 1], record.rule.chances)
        found = continued_by_thresholds(problem, past, route, tracker)
    else:
        found = _continued(record, problem, done, route, tracker)
    return replace(_as_stated(problem, found, record, done), **history)


def _continued(record: Record, problem: Problem, done: int, route: Route, tracker: Tracker) -> Record:
    """By the LP on frozen meshes, with limits that give way as far as they must."""
    short = rescheduled(record, [*problem.looks[1 : done + 1].tolist(), problem.horizon], done)
    known = Start.of_multipliers(record.multipliers).known
    start, plain_start = AsPlanned(known, planned=record.planned or record.problem), WithoutSafeguards(known)
    spent = _spent(short, record.rule, done)
    problem, short = (without_past_limits(own, done, spent) for own in (problem, short))

    def ladder_for(own: Problem) -> Ladder:
        ladder = ladder_of(own, tracker, has_start=True, use_mirror=True, whole=False)
        ladder.require_room()
        return FrozenLadder(ladder, Frozen(own, start.terms(own), record.rule, done, spent).mesh_on) if done else ladder

    def solve(own: Problem, refine: Callable[[Problem], Refined]) -> Record:
        return with_futility(own, refine(own), route, tracker, recorded, done)

    def refined(first: Start, own: Problem) -> Refined:
        return refine_on(own, ladder_for(own), first, tracker)

    def solved(factor: float) -> Record:
        own = given_way(problem, factor)
        try:
            return safeguarded(own, solve, partial(refined, start), tracker)
        except SolverError:
            if not safeguard_limits(own):
                raise
        found = solve(own, partial(refined, plain_start))
        return replace(found, warnings=[_NO_SAFEGUARDS, *found.warnings])

    ladder = ladder_for(short)
    if (mesh := ladder.mesh(ladder.first_final, tracker)) is None:
        raise SolverError("The looks that are done reach more states than fit in memory.")
    least = least_factor(short, discretise(short, mesh, plain_start.terms(short)), 1 / (1 + _ROOMS[0]))
    return _giving_least_way(solved, least)


def _spent(short: Problem, rule: Rule, done: int) -> float | None:
    """The error of a null with a region, in all but the last look of this problem. None if a lattice has it exactly."""
    null = null_of(short)
    if not (done and short.hypotheses[null].region and dynamics_of(short).support.is_continuous(short.horizon)):
        return None
    past = Rule([*rule.regions[: done + 1], Regions((np.empty(0),), np.array([null]))], rule.chances)
    if (law := law_of(short, past if short.binding else ignoring_futility(short, past))) is None:
        return None
    limits = [limit for limit in facing_terms(short).limits if guards_null(short, limit.requirement)]
    ends = [(at.theta, requirement) for requirement, at in limits if at.theta is not None]
    accepted = {theta: law.accept(theta) for theta in dict(ends)}
    return max(float(accepted[theta] @ requirement.loss) for theta, requirement in ends)


def _giving_least_way(solved: Callable[[float], Record], least: float) -> Record:
    """`solved` at about the smallest factor, from 1 on, at which it succeeds. It cannot below `least`."""
    failed = max(least, 1.0)
    factors = [1.0] * (least <= 1) + [1 + _SHOWN] * (least <= 1 + _SHOWN) + [failed * (1 + room) for room in _ROOMS]
    for factor in factors:
        try:
            record = solved(factor)
            break
        except SolverError:
            if factor == factors[-1]:
                raise
            failed = factor
    while factor > _CLOSE * failed:
        middle = (factor * failed) ** 0.5
        try:
            record, factor = solved(middle), middle
        except SolverError:
            failed = middle
    return record


def _as_stated(problem: Problem, record: Record, earlier: Record, done: int) -> Record:
    """With the limits that the user set in place of those that it was solved for, and a warning if one is missed."""
    before = {limit["name"]: limit for limit in earlier.limits}
    known = {limit["name"]: limit for limit in record.limits}
    known |= {name: limit | {"price": 0.0} for name, limit in before.items() if limit.get("look", done + 1) <= done}
    limits, missed = [], dict[bool, list[str]]()
    for requirement in requirements_of(problem):
        limit = known.get(requirement.name) or listed_limit(problem, requirement, Peak(0.0, None, None), 0.0)
        limits.append(limit | {"bound": requirement.bound, "use": limit["value"] / requirement.bound})
        inherited = before.get(requirement.name, {"use": 1.0})["use"]
        is_far = limit["value"] > requirement.bound * (1 + _GRID_ERROR)
        tolerated = (max(inherited, 1) if inherited < 1 + _GRID_ERROR else 1) + _SHOWN
        if limit["value"] > requirement.bound * tolerated and (limit["bound"] > requirement.bound or is_far):
            change = f"{stated(requirement.name, requirement.bound)} becomes {limit['value']:.4g}"
            missed.setdefault(guards_null(problem, requirement), []).append(change)
    sentences = {
        True: "The looks that are done have used more than the null's limit, and the later ones add nothing: {}.",
        False: "With these looks the limits do not all fit. The null's limit holds, and power gives way: {}.",
    }
    warnings = [sentences[of_null].format(", and ".join(changes)) for of_null, changes in missed.items()]
    return restated(record, problem, limits=limits, warnings=warnings + record.warnings)
