"""When the n-th outcome is expected, and how many subjects are enrolled by then."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.likelihood import analysis_of, data_of, treatments_of
from jde_lp.model.measures import marks_of
from jde_lp.model.order import null_of
from jde_lp.model.timeline import Timeline, rates_of
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

_OF_LIFETIMES = {"subjects": "all who will be enrolled", "median": "the control's median lifetime"}
_LAST_EVENT = 0.5  # with fewer still to come, follow-up is over
_RATIOS = 1e-6, 1e6  # of hazards; beyond, the times no longer change
_PRECISION, _POINTS_AT_ONCE = 1e-11, 500


@dataclass(frozen=True)
class Course:
    """Outcomes follow enrolment after a fixed delay. `theta` is a number, or one for each n.

    Attributes:
        size: the subjects of one observation, and `horizon` the observations after which no one is enrolled.
    """

    timeline: Timeline
    horizon: float
    size: int = 1

    reads_theta: ClassVar[bool] = False

    @property
    def subjects(self) -> float:
        return self.horizon * self._per_outcome

    def time(self, n: Any, theta: Any) -> Array:
        return self._time_to_enrol(np.multiply(n, self._per_outcome)) + self.timeline.delay

    def enrolled(self, n: Any, theta: Any) -> Array:
        return self.enrolled_by(self.time(n, theta))

    def enrolled_by(self, time: Any) -> Array:
        starts, rates, before = self._steps
        step = np.maximum(np.searchsorted(starts, time, side="right") - 1, 0)
        return np.clip(before[step] + rates[step] * (time - starts[step]), 0, self.subjects)

    def outcomes_by(self, time: Array, theta: Any) -> Array:
        """In subjects."""
        return self.enrolled_by(time - self.timeline.delay) * (1 - self.timeline.dropout)

    @property
    def _per_outcome(self) -> float:
        return self.size / (1 - self.timeline.dropout)

    @cached_property
    def _steps(self) -> tuple[Array, Array, Array]:
        """When each rate begins, the rates, and how many came before."""
        starts, rates = np.transpose(rates_of(self.timeline))
        return starts, rates, np.r_[0, np.cumsum(np.diff(starts) * rates[:-1])]

    def _time_to_enrol(self, subjects: Any) -> Array:
        starts, rates, before = self._steps
        step = np.maximum(np.searchsorted(before * (1 + 1e-12), subjects) - 1, 0)  # rounding must not cross a pause
        return starts[step] + (subjects - before[step]) / np.where(rates, rates, 1)[step]


@dataclass(frozen=True)
class Lifetimes(Course):
    """Observations are events. Lifetimes and the times to dropout are exponential, and θ is the ratio of hazards.

    Attributes:
        treated: the treatment's share of the subjects.
    """

    treated: float = 0.5

    reads_theta = True

    @property
    def subjects(self) -> float:
        return self.timeline.subjects or 0

    def time(self, n: Any, theta: Any) -> Array:
        """At a θ that cannot give n events, the look comes when follow-up is over."""
        pairs, back = np.unique(n + 1j * np.asarray(theta), return_inverse=True)
        events, theta = np.minimum(pairs.real, self.most_events(pairs.imag)), pairs.imag
        slowest = np.min([leaving for _, leaving in self._arms(theta)], axis=0)
        low, step = np.zeros(len(pairs)), self._time_to_enrol(self.subjects) + np.log(4 * self.subjects) / slowest
        parts = max(_POINTS_AT_ONCE // len(pairs), 2)  # of each bracket; few looks can afford many, and so few rounds
        while (step > _PRECISION * (low + self._time_to_enrol(1))).any():
            step = step / parts
            tried = low + step * np.arange(1, parts)[:, None]
            low += step * (self.outcomes_by(tried, theta) < events).sum(axis=0)
        return low[back].reshape(np.shape(n))

    def outcomes_by(self, time: Array, theta: Any) -> Array:
        starts, rates, _ = self._steps
        end, events = self._time_to_enrol(self.subjects), np.zeros(1)
        since = np.maximum(time[..., None] - np.minimum(np.r_[starts, end], end), 0)
        for share, leaving in self._arms(theta):
            at_risk = np.diff(np.expm1(-leaving[..., None] * since)) @ rates / leaving
            events = events + share * (self.enrolled_by(time) - at_risk)
        return events

    def most_events(self, theta: Any) -> Array:
        return self.subjects * np.sum([share for share, _ in self._arms(theta)], axis=0) - _LAST_EVENT

    def _arms(self, theta: Any) -> list[tuple[Any, Any]]:
        """For each, the share of all subjects who have an event in it, and the hazard of event or dropout."""
        timeline, ratio = self.timeline, np.clip(theta, *_RATIOS)
        control = np.full(np.shape(ratio), math.log(2) / (timeline.median or 1))
        lost = -math.log1p(-timeline.dropout) / (timeline.dropout_time or 1)
        arms = (1 - self.treated, control), (self.treated, control * ratio)
        return [(share * hazard / (hazard + lost), hazard + lost) for share, hazard in arms]


def course_of(problem: Any) -> Course:
    if problem.course is None:
        raise InputError("This needs a [timeline], with how fast subjects come.", code="no_timeline", field="timeline")
    return problem.course


def planned_course(problem: Any) -> Course:
    """It checks that the timeline fits the family."""
    timeline, data = problem.timeline, data_of(problem.likelihood)
    if treatments_of(problem) > 1:
        raise _misfit("treatments", "does not go with [timeline]: each arm that stops speeds up the others")
    if data.exposure:
        raise _misfit("exposure", "is time on test already, and [timeline] counts subjects. Leave out one of them")
    horizon, plan = problem.looks[-1] if problem.horizon else math.inf, getattr(analysis_of(problem), "plan", None)
    if not (plan and plan.rows == "lifetimes"):
        for key in (*_OF_LIFETIMES, "dropout_time"):
            if getattr(timeline, key) is not None:
                raise _misfit(key, "in [timeline] is for a hazard ratio only. Leave it out")
        return Course(timeline, float(horizon), data.arms * data.trials)
    if timeline.delay:
        raise _misfit("delay", "in [timeline] is not for a hazard ratio, whose events come as median says")
    needed = _OF_LIFETIMES | ({"dropout_time": "the time by which dropout is lost"} if timeline.dropout else {})
    for key, meaning in needed.items():
        if getattr(timeline, key) is None:
            raise InputError(f"[timeline] of a hazard ratio needs {key!r}: {meaning}.", code="missing", field=key)
    return Lifetimes(timeline, float(horizon), treated=float(plan.shares[1]))


def check_course(problem: Any, horizon: int | None) -> None:
    """That its timeline, if any, can give this many outcomes under each hypothesis."""
    if problem.timeline and isinstance(course := problem.course, Lifetimes) and horizon:
        theta = min(mark for m in range(len(problem.names)) for mark in marks_of(problem.hypotheses, m))
        if horizon > (most := float(course.most_events(theta))):
            least = math.ceil(course.subjects * (horizon + _LAST_EVENT) / (most + _LAST_EVENT))
            raise InputError(
                f"subjects = {course.subjects:,} in [timeline] give at most {max(math.floor(most), 0):,} events at a "
                f"hazard ratio of {theta:g}, and the last look needs {horizon:,}. That takes {least:,} subjects or "
                "more, and well more if the trial is to end soon.",
                code="too_few_subjects",
                field="subjects",
                least=least,
            )


def planning_theta(problem: Any) -> float:
    """At which a protocol gives the times of events: the effect's facing end, or of several the lowest and slowest."""
    effects = [m for m in range(len(problem.names)) if m != null_of(problem)]
    return min(theta for m in effects for theta in marks_of(problem.hypotheses, m))


def _misfit(key: str, text: str) -> InputError:
    return InputError(f"{key} {text}.", code="keys_do_not_fit", field=key)
