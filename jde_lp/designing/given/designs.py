"""The design of a model with `[rule]`, beside the optimum for the same limits; also off its plan."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jde_lp.designing.designs import designed
from jde_lp.designing.feasibility.horizon import sized
from jde_lp.designing.feasibility.limits_met import shortfall
from jde_lp.designing.figures.gauges import gauge_of, whole_mesh
from jde_lp.designing.finish import recorded
from jde_lp.designing.found import Certificate, Found
from jde_lp.designing.given.boundaries import Boundaries
from jde_lp.designing.given.coefficients import by_coefficients
from jde_lp.designing.given.one_side import with_other_side
from jde_lp.designing.record import Record, is_kept
from jde_lp.designing.replanning.schedule import checked_change, rescheduled
from jde_lp.designing.rules.joining import joined
from jde_lp.designing.solving.refinement import refine
from jde_lp.designing.solving.route import Route
from jde_lp.errors import InfeasibleError, InputError, SolverError
from jde_lp.lp.search import UnboundedError
from jde_lp.model.given_rule import GivenRule
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.limits import requirements_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, varied
from jde_lp.running.rule import Rule
from jde_lp.support.messages import Message
from jde_lp.support.progress import Tracker

_AS_PLANNED = Message(
    "The rule reads z, with the data's own standard error. So it stops at the given estimates only if that is as "
    'planned. Give the boundaries with scale = "z" to be sure of them.',
    "estimate_as_planned",
    "scale",
)
_SKEWED = Message(
    "With these arms z is skewed. The errors allow for that, and so differ from a normal table's. A run compares the "
    "counted z with the protocol's, which is the given boundary only at the planned skewness.",
    "skewed_z",
    "scale",
)
_FAR_Z, _SHOWN = np.array([-4.0, 4.0]), 5e-4


def given_design(problem: Problem, route: Route, tracker: Tracker) -> Record:
    """Without a horizon it gets that of the optimum, so that the two have the same looks."""
    plain, given = sized(varied(problem), tracker), problem.rule
    problem = varied(plain, rule=given)
    if not given.sides:
        found = by_coefficients(plain, given, tracker)
    elif given.is_whole:
        found = _measured(plain, Boundaries(problem).rule())
    else:
        boundaries = Boundaries(problem)
        try:
            found = with_other_side(plain, boundaries.rule(), _free(boundaries, given), 0, route, tracker)
        except UnboundedError:
            raise _no_other_side(_recorded(_measured(plain, boundaries.rule()), problem)) from None
    return _beside_the_optimum(_recorded(found, problem), route, tracker)


def moved(record: Record, looks: Any, done: Any, route: Route, tracker: Tracker) -> Record:
    """At other looks. Each keeps its z boundaries; a side that was optimised is again, if the limits allow."""
    looks, done = checked_change(record, looks, done)
    given, before = record.problem.rule, record.problem.looks[1:].tolist()
    history: Any = {"done": done, "planned": record.planned or record.problem}
    if looks == before:
        return replace(record, **history)
    if given.scale != "z" or len(looks) > len(before):
        why = f"has boundaries for {len(before)} looks, and none for a further one"
        raise InputError(
            f"This given rule {why if given.scale == 'z' else 'holds only at its planned looks, as it is not in z'}. "
            f"Keep to the looks at {', '.join(map(str, before[:12]))}{', …' * (len(before) > 12)}.",
            code="off_plan",
            field="looks",
        )
    # Where there are fewer looks, the next has passed those after it, and the last is still the last.
    head = min(done + 1, len(looks) - 1)
    given = replace(given, **{key: own[:head] + own[head - len(looks) :] for key, own in given.sides.items()})
    plain = rescheduled(record, looks, done)
    boundaries = Boundaries(problem := varied(plain, rule=given))
    rule, found = joined(record.rule, boundaries.rule(), done + 1), None
    if not given.is_whole:
        with suppress(SolverError, InputError):
            found = with_other_side(plain, rule, _free(boundaries, given), done, route, tracker)
    result = replace(_recorded(found or _measured(plain, rule), problem), **history)
    return result if done else _beside_the_optimum(result, route, tracker)


def _free(boundaries: Boundaries, given: GivenRule) -> int:
    return boundaries.decisions["lower" if given.upper else "upper"]


def _measured(problem: Problem, rule: Rule) -> Found:
    mesh = whole_mesh(problem)
    proof = Certificate(method="given", grid_points=mesh.points, grid_error=0.0 if mesh.exact else None)
    return Found(problem, rule, gauge_of(problem, rule, mesh), proof)


def _recorded(found: Found, problem: Problem) -> Record:
    record, analysis = recorded(found), analysis_of(problem)
    broken = [
        Message(
            f"This rule breaks {r.stated()}, with {limit['value']:.{4 if limit['use'] > 1.001 else 8}g}.",
            "limit_broken",
            "rule",
            limit=r.name,
            value=limit["value"],
        )
        for r, limit in zip(requirements_of(problem), record.limits, strict=True)
        if not is_kept(record, limit)
    ]
    notes = [_AS_PLANNED] * bool(problem.rule.scale == "estimate" and analysis and analysis.plan)
    if problem.rule.scale == "z" and analysis:
        notes += [_SKEWED] * bool(abs(analysis.counted_z_of(problem.looks[1], 0, _FAR_Z) - _FAR_Z).max() > _SHOWN)
    if broken and problem.rule.scale == "z" and (null := null_of(problem)) and not problem.hypotheses[null].null:
        text = f"z counts away from {problem.names[null]!r}, taken as the null. If that is wrong, set null = true."
        notes.append(Message(text, "null_unclear", "null", taken=problem.names[null], other=problem.names[0]))
    return replace(record, problem=problem, warnings=[*broken, *notes, *record.warnings])


def _beside_the_optimum(record: Record, route: Route, tracker: Tracker) -> Record:
    plain, best = varied(record.problem), None
    tracker.tick("Designing the optimum for the same limits")
    try:
        with suppress(InfeasibleError):
            if shortfall(plain, tracker) is None:
                best = designed(plain, route, tracker, partial(refine, start=None, tracker=tracker))
    except (SolverError, InputError) as error:
        tracker.tick("No optimum was found")  # raises if time has run out
        note = Message(f"The optimum for the same limits was not found: {error}", "no_optimum", "rule")
        return replace(record, warnings=[*record.warnings, note])
    bound = best.lower_bound if best and record.method == "given" else record.lower_bound
    return replace(record, lower_bound=bound, further=record.further | {"optimum": best and best.objective_value})


def _no_other_side(patient: Record) -> InfeasibleError:
    """`patient` makes no early stop but the given ones."""
    (side,) = patient.problem.rule.sides
    limits = zip(requirements_of(patient.problem), patient.limits, strict=True)
    broken = {r: limit for r, limit in limits if not is_kept(patient, limit)}
    figures = ", and ".join(f"{r.stated()} becomes {limit['value']:.4g}" for r, limit in broken.items())
    return InfeasibleError(
        f"Beside the given {side} boundary, no stops on the other side meet the limits. "
        f"{f'Without any early stop there, {figures}. ' * bool(broken)}"
        "Take more samples, loosen the limits, or give both lists to see the figures of a whole rule.",
        conflict=[(limit["hypothesis"], limit["limit"]) for limit in broken.values()],
        factor=max(limit["use"] for limit in patient.limits),
        horizon=None,
        max_horizon=patient.problem.horizon,
    )
