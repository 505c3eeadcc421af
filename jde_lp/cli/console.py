"""What surrounds every command: progress, one clean result on standard output, and errors as messages."""

import contextlib
import json
import sys
import time
from collections.abc import Iterator
from typing import Any

import typer

from jde_lp.cli.interrupts import INTERRUPTED, MESSAGE, prompt_interrupts
from jde_lp.cli.streams import copy_of
from jde_lp.errors import InfeasibleError, JdeLpError, SolverError
from jde_lp.support.messages import as_flag, code_of, spoken
from jde_lp.support.progress import TAKES_LONG
from jde_lp.support.wording import printable

_QUIET_SECONDS = 10  # between progress lines when standard error is a log


class _LogPace:
    """When a log deserves a line of progress.

    The clock starts with the first report, and until the first line it leaves out the longest pause between two.
    So neither a slow start nor a library that loads or compiles on the way makes short work look long.
    """

    def __init__(self) -> None:
        self._last_report: float | None = None
        self._silent = self._longest_pause = 0.0
        self._printed = False

    def is_due(self) -> bool:
        now = time.monotonic()
        pause = 0.0 if self._last_report is None else now - self._last_report
        self._last_report, self._silent = now, self._silent + pause
        self._longest_pause = 0.0 if self._printed else max(self._longest_pause, pause)
        if self._silent - self._longest_pause <= _QUIET_SECONDS:
            return False
        self._silent, self._printed = 0.0, True
        return True


class Console:
    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        self._status: Any = None
        self._pace = _LogPace()

    def progress(self, message: str) -> None:
        if code_of(message) == TAKES_LONG:
            self.note(f"Note: {message}")
        elif sys.stderr.isatty():
            from rich.console import Console as Terminal
            from rich.text import Text

            if self._status is None:
                # Its own copy of the terminal, since Pyomo captures descriptor 2 while a solver runs.
                self._status = Terminal(file=copy_of(sys.stderr)).status("")
                self._status.start()
            self._status.update(Text(message))
        elif self._pace.is_due():
            print(message, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._status is not None:
            self._status.stop()
            self._status = None

    def say(self, *lines: str) -> None:
        """For people; left out with --json."""
        self.clear()
        if not self.as_json:
            print("\n".join(map(printable, lines)), flush=True)

    def note(self, text: str) -> None:
        self.clear()
        print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)

    def result(self, entries: dict[str, Any], *lines: str) -> None:
        if self.as_json:
            self.clear()
            print(json.dumps(entries, allow_nan=False), flush=True)
        else:
            self.say(*lines)


@contextlib.contextmanager
def command(as_json: bool = False) -> Iterator[Console]:
    console = Console(as_json)
    try:
        with prompt_interrupts(), spoken(as_flag):
            yield console
    except (JdeLpError, MemoryError) as error:
        failure = (
            error
            if isinstance(error, JdeLpError)
            else SolverError("Out of memory. Lower horizon or the grid.", code="out_of_memory")
        )
        console.note(f"Error: {failure}")
        if as_json:
            console.result(_described(failure))
        raise typer.Exit(failure.exit_code) from None
    except KeyboardInterrupt:
        console.note(MESSAGE)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        console.clear()


def _described(error: JdeLpError) -> dict[str, Any]:
    if not isinstance(error, InfeasibleError):
        return {"status": "error", "message": str(error), "code": error.code, "field": error.field}
    conflict = [{"hypothesis": name, "limit": key} for name, key in error.conflict]
    advice = {"conflict": conflict, "factor": error.factor, "horizon": error.horizon, "max_horizon": error.max_horizon}
    return {"status": "infeasible", "message": str(error), "code": error.code, "field": error.field} | advice
