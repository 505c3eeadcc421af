"""Replanning: the looks that are done keep their rule, and the rest is solved again."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jde_lp.designing.calibrated import calibrated
from jde_lp.designing.designs import by_one_lp
from jde_lp.designing.finish import recorded
from jde_lp.designing.found import Found
from jde_lp.designing.record import Record
from jde_lp.designing.replanning.power import given_way, least_factor
from jde_lp.designing.replanning.schedule import checked_change, rescheduled, without_past_limits
from jde_lp.designing.replanning.starts import AsPlanned, WithoutSafeguards
from jde_lp.designing.rules.frozen import Frozen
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
from jde_lp.model.limits import requirements_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.model.terms import facing_terms, safeguard_limits
from jde_lp.running.inference.choice import law_of
from jde_lp.running.rule import Regions, Rule
from jde_lp.running.rule.overruling import ignoring_futility
from jde_lp.support.messages import Message
from jde_lp.support.progress import Tracker

# Shares by which the limits give way beyond the least. The first covers a grid's error, and nearly always does. A rule
# that must be monotone, or flip no coins, can need more.
_ROOMS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0)
_CLOSE = 1.02  # between a factor that failed and one that did not: finer steps are not worth another design
_SHOWN = 5e-4  # of a limit: a smaller excess is within the error of the figures
_GRID_ERROR = 0.01  # of a limit: what a design may exceed it by over a prior, and its replan then inherits
_NO_SAFEGUARDS = Message(
    "After the looks that are done, the power at other baselines can be lower than it should.", "no_safeguards", "looks"
)


def replan(record: Record, looks: Any, done: Any, route: Route, tracker: Tracker) -> Record:
    looks, done = checked_change(record, looks, done)
    history: Any = {"done": done, "planned": record.planned or record.problem}
    if looks == record.problem.looks[1:].tolist():
        return replace(record, **history)
    problem = rescheduled(record, looks, done)
    if needs_thresholds(problem):
        past = Rule(record.rule.regions[: done + 1], record.rule.chances)
        found = calibrated(problem, partial(by_one_lp, route, tracker), tracker, past)
    else:
        found = _continued(record, problem, done, route, tracker)
    prices = found.certificate.prices  # a limit that the past has settled has none
    prices = prices and {requirement.identity: 0.0 for requirement in requirements_of(problem)} | prices
    result = recorded(replace(found, problem=problem, certificate=replace(found.certificate, prices=prices)))
    return replace(result, warnings=_missed_limits(result, found.problem, record, done) + result.warnings, **history)


def _continued(record: Record, problem: Problem, done: int, route: Route, tracker: Tracker) -> Found:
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

    solve = partial(by_one_lp, route, tracker, done=done)

    def refined(first: Start, own: Problem) -> Refined:
        return refine_on(own, ladder_for(own), first, tracker)

    def solved(factor: float) -> Found:
        own = given_way(problem, factor)
        try:
            return safeguarded(own, solve, partial(refined, start), tracker)
        except SolverError:
            if not safeguard_limits(own):
                raise
        found = solve(own, partial(refined, plain_start))
        return replace(found, notes=[_NO_SAFEGUARDS, *found.notes])

    ladder = ladder_for(short)
    if (mesh := ladder.mesh(ladder.first_final, tracker)) is None:
        raise SolverError(
            "The looks that are done reach more states than fit in memory.", code="out_of_memory", field="done"
        )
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
    limits = [limit for limit in facing_terms(short).limits if limit.requirement.guards_null]
    ends = [(at.theta, requirement) for requirement, at in limits if at.theta is not None]
    accepted = {theta: law.accept(theta) for theta in dict(ends)}
    return max(float(accepted[theta] @ requirement.loss.by_decision) for theta, requirement in ends)


def _giving_least_way(solved: Callable[[float], Found], least: float) -> Found:
    """`solved` at about the smallest factor, from 1 on, at which it succeeds. It cannot below `least`."""
    failed = max(least, 1.0)
    factors = [1.0] * (least <= 1) + [1 + _SHOWN] * (least <= 1 + _SHOWN) + [failed * (1 + room) for room in _ROOMS]
    for factor in factors:
        try:
            found = solved(factor)
            break
        except SolverError:
            if factor == factors[-1]:
                raise
            failed = factor
    while factor > _CLOSE * failed:
        middle = (factor * failed) ** 0.5
        try:
            found, factor = solved(middle), middle
        except SolverError:
            failed = middle
    return found


def _missed_limits(record: Record, solved_for: Problem, earlier: Record, done: int) -> list[str]:
    """Warnings where a limit that the user set has given way."""
    before = {
        r.identity: limit["use"] for r, limit in zip(requirements_of(earlier.problem), earlier.limits, strict=True)
    }
    loosened = {requirement.identity: requirement.bound for requirement in requirements_of(solved_for)}
    missed = dict[bool, list[str]]()
    for r, limit in zip(requirements_of(record.problem), record.limits, strict=True):
        inherited = before.get(r.identity, 1.0)
        tolerated = (max(inherited, 1) if inherited < 1 + _GRID_ERROR else 1) + _SHOWN
        has_given_way = loosened.get(r.identity, 0) > r.bound and (r.look or math.inf) > done
        if limit["use"] > tolerated and (has_given_way or limit["use"] > 1 + _GRID_ERROR):
            missed.setdefault(r.guards_null, []).append(f"{r.stated()} becomes {limit['value']:.4g}")
    sentences = {
        True: "The looks that are done have used more than the null's limit, and the later ones add nothing: {}.",
        False: "With these looks the limits do not all fit. The null's limit holds, and power gives way: {}.",
    }
    codes = {True: "null_limit_used_up", False: "power_gives_way"}
    return [Message(sentences[firm].format(", and ".join(own)), codes[firm], "looks") for firm, own in missed.items()]
