"""The problem that a change of schedule poses."""

import numbers
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.designing.rules.joining import chances_of
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, spending_limits, varied
from jde_lp.model.rescaling import with_early_looks
from jde_lp.model.spending import spent_by_look
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_HORIZON

_LAW_ERROR = 1e-5  # relative, between two computations of the same error


def checked_change(record: Record, looks: Any, done: Any) -> tuple[list[int], int]:
    """The new schedule, and the number of its looks that are past."""
    if isinstance(looks, numbers.Number):  # in a model that is a number of looks, and here it would be one look's size
        raise InputError(f"looks must be a list of sample counts, not {looks!r}.", code="not_a_list", field="looks")
    looks = [checks.whole(n, "Each of looks", 1, MAX_HORIZON) for n in checks.sequence(looks, "looks")]
    done, own = checks.whole(done, "done", 0), record.problem.looks[1:].tolist()
    for before, after in pairwise(looks):
        if after <= before:
            raise InputError(f"looks must rise, but {after} follows {before}.", code="not_rising", field="looks")
    if done >= len(own):
        raise InputError(
            f"done is {done}, but this design ends at look {len(own)}. Nothing is left to replan by then.",
            code="no_look_left",
            field="done",
        )
    if done < record.done:
        raise InputError(
            f"done is {done}, but this design was replanned with done = {record.done}, and a look that was taken "
            "cannot be undone. To try another schedule, replan the design that this one came from.",
            code="look_is_done",
            field="done",
        )
    for look, (new, old) in enumerate(zip(looks[:done], own, strict=False), start=1):
        if new != old:
            raise InputError(
                f"Look {look} is done, and this design has it at {old}, not at {new}. List the whole schedule, with "
                f"the looks that are done unchanged. If look {look} is yet to come, set done = {look - 1}.",
                code="look_is_done",
                field="looks",
            )
    if done >= len(looks):
        raise InputError(
            f"looks must list a look after the {done} that are done, since the test has not ended.",
            code="no_look_left",
            field="looks",
        )
    if done and looks != own:
        _require_past_can_be_kept(record)
    return looks, done


def _require_past_can_be_kept(record: Record) -> None:
    dynamics = dynamics_of(record.problem)
    if len(dynamics.labels) > 1 and dynamics.support.is_continuous(record.problem.horizon):
        raise InputError(
            "Looks that are done cannot be kept for a continuous statistic with two axes: its grid is too coarse to "
            "vouch for the null's limit along a given boundary. Only done = 0 is possible.",
            code="needs_one_axis",
            field="done",
        )
    if chances_of(record.rule)[record.rule.regions[0].choice, -1].min() < 1:
        raise InputError(
            "This design may decide without any data, so it cannot be replanned. Set min_samples = 1.",
            code="decides_without_data",
            field="min_samples",
        )


def rescheduled(record: Record, looks: list[int], done: int) -> Problem:
    """With the limits as the user stated them."""
    planned = record.planned or record.problem
    hypotheses = [
        replace(h, max_spent=h.max_spent and _spending(record, m, np.array(looks), done))
        for m, h in enumerate(record.problem.hypotheses)
    ]
    schedule = {"looks": looks, "horizon": looks[-1], "batch": 1, "inflation": None}
    return varied(
        record.problem,
        hypotheses=with_early_looks(hypotheses, len(looks)),
        min_samples=min(planned.min_samples, looks[-1]),
        **schedule,
    )


def _spending(record: Record, m: int, looks: Array, done: int) -> Any:
    """The looks that are done keep their limits. No change of the horizon makes the others spend sooner."""
    planned = record.planned or record.problem
    wish, whole = planned.hypotheses[m].max_spent, planned.hypotheses[m].max_error or 1.0
    by_plan = spending_limits(planned, m)
    if isinstance(wish, str):
        limits = spent_by_look(wish, whole, np.r_[looks[:-1], max(looks[-1], planned.looks[-1])])
    elif len(looks) == len(by_plan):
        limits = by_plan
    else:
        limits = np.r_[np.interp(looks[:-1], planned.looks, np.r_[0, by_plan]), by_plan[-1]]
    limits = np.maximum.accumulate(np.r_[spending_limits(record.problem, m)[:done], limits[done:]])
    is_named = isinstance(wish, str) and np.array_equal(limits, spent_by_look(wish, whole, looks))
    return wish if is_named else tuple(limits.tolist())


def without_past_limits(problem: Problem, done: int, spent: float | None) -> Problem:
    """The past cannot be mended, so no limit may ask for that. `spent` is the null's real error by then, if known."""
    hypotheses = []
    for m, hypothesis in enumerate(problem.hypotheses):
        least = spent * (1 + _LAW_ERROR) if spent and m == null_of(problem) else 0.0
        changes: dict[str, Any] = {"max_error": hypothesis.max_error and max(hypothesis.max_error, least)}
        if hypothesis.max_spent:
            limits = spending_limits(problem, m)
            changes["max_spent"] = tuple(np.maximum(limits, max(limits[done], least)).tolist())
        hypotheses.append(replace(hypothesis, **changes))
    return varied(problem, hypotheses=hypotheses)
