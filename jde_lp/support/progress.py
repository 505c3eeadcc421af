"""Progress reports and the time limit, passed down to every long loop."""

import math
import time
from collections.abc import Callable

from jde_lp.errors import SolverError
from jde_lp.support.messages import option

Progress = Callable[[str], None]


class Tracker:
    def __init__(self, progress: Progress | None = None, time_limit: float | None = None) -> None:
        self._progress = progress
        self._limit = math.inf if time_limit is None else time_limit
        self._started = time.monotonic()
        self.repairs_left: int | None = None  # of the LP that is being solved, if one is

    @property
    def remaining(self) -> float:
        return self._limit - (time.monotonic() - self._started)

    def tick(self, message: str) -> None:
        if self.remaining <= 0:
            raise self.timed_out()
        if self._progress:
            self._progress(message)

    def timed_out(self) -> SolverError:
        return SolverError(
            f"The time limit of {self._limit:g} s ran out before a design was certified. "
            f"Raise {option('time_limit')}, or use {option('method', 'lp')} or a coarser grid.",
            code="out_of_time",
            field="time_limit",
        )
