"""What a timeline adds: the subjects who are enrolled by the stop, and the time that has passed."""

from dataclasses import dataclass, replace
from typing import Any, Self

from jde_lp.errors import InputError
from jde_lp.model.losses.base import Loss, Speech, Stops
from jde_lp.model.timeline import plural_unit
from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class Timed(Loss):
    course: Any

    charges_waiting, is_length = True, True

    @classmethod
    def stated(cls, wish: Any, problem: Any) -> Self:
        if problem.timeline is None:
            raise InputError(f'of = "{cls.of}" needs a [timeline].', code="missing", field="timeline")
        return cls((1.0,) * len(problem.hypotheses), problem.course)

    @property
    def reads_theta(self) -> bool:
        return self.course.reads_theta

    def ending_at(self, n: int) -> Self:
        return replace(self, course=replace(self.course, horizon=n))

    def in_words(self, names: list[str]) -> str:
        return f"E[{self.of}]"


class Enrolled(Timed):
    of = "enrolled"

    def by_state(self, stops: Stops) -> Array:
        return self.course.enrolled(stops.n, stops.theta)

    def in_prose(self, speech: Speech) -> str:
        return "the average number enrolled"


class Duration(Timed):
    of = "duration"

    def by_state(self, stops: Stops) -> Array:
        return self.course.time(stops.n, stops.theta)

    def in_prose(self, speech: Speech) -> str:
        return f"the average duration in {plural_unit(self.course.timeline)}"


def timed_losses(problem: Any) -> dict[str, Loss]:
    """By the keys of their means in a design and in a simulation. There are none without a timeline."""
    return {f"expected_{kind.of}": kind.stated(None, problem) for kind in (Duration, Enrolled) if problem.timeline}
