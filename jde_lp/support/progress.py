"""Progress reports and the time limit, passed down to every long loop."""

import logging
import math
import time
from collections.abc import Callable

from jde_lp.errors import SolverError
from jde_lp.support.messages import Message, option

Progress = Callable[[str], None]

TAKES_LONG = "takes_long"  # the code of the one report that should stay in sight
_LONG_SECONDS = 60


class Tracker:
    def __init__(self, progress: Progress | None = None, time_limit: float | None = None) -> None:
        self._progress = progress
        self._limit = math.inf if time_limit is None else time_limit
        self._started = time.monotonic()
        self._has_warned = False
        self.repairs_left: int | None = None  # of the LP that is being solved, if one is

    @property
    def remaining(self) -> float:
        return self._limit - (time.monotonic() - self._started)

    def tick(self, message: str) -> None:
        if self.remaining <= 0:
            raise self.timed_out()
        if self._progress:
            self._progress(message)

    def foresee(self, seconds: float, remedy: str, field: str) -> None:
        """Say once that long work lies ahead. Where nobody follows the progress, it goes to the log."""
        if seconds > _LONG_SECONDS and not self._has_warned:
            self._has_warned, minutes = True, math.ceil(float(f"{seconds / 60:.1g}"))
            text = f"This may take {'a minute or more' if minutes < 2 else f'some {minutes} minutes'}. {remedy}."
            (self._progress or logging.getLogger("jde_lp").warning)(Message(text, TAKES_LONG, field, seconds=seconds))

    def timed_out(self) -> SolverError:
        return SolverError(
            f"The time limit of {self._limit:g} s ran out before a design was certified. "
            f"Raise {option('time_limit')}, or use {option('method', 'lp')} or a coarser grid.",
            code="out_of_time",
            field="time_limit",
        )
