"""A worker process. It does one job at a time, and sends each part of the result as soon as it has it."""

import gc
import multiprocessing
import os
import signal
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from jde_lp import InfeasibleError, JdeLpError

PROGRESS, FAILURE, DONE = "progress", "failure", "done"
STOP = None  # sent to a worker instead of a job

Progress = Callable[[str], None]
Parts = Iterator[tuple[str, Any]]


class Picture(NamedTuple):
    """`narrow` is the same for a phone."""

    source: str
    width: int
    height: int
    narrow: Any = None


class Failure(NamedTuple):
    """`horizon` is the least one that would meet infeasible limits."""

    message: str
    is_bad_input: bool = False
    horizon: int | None = None
    code: str | None = None
    field: str | None = None
    values: Mapping[str, Any] = {}

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if isinstance(error, InfeasibleError):
            values = {"conflict": error.conflict, "max_horizon": error.max_horizon}
            return cls(str(error), False, error.horizon, error.code, error.field, error.values | values)
        if isinstance(error, JdeLpError):
            return cls(str(error), isinstance(error, ValueError), None, error.code, error.field, error.values)
        if isinstance(error, MemoryError):
            return cls("Out of memory. Lower the greatest sample size, or take fewer looks.")
        traceback.print_exception(error)
        return cls(f"jde-lp failed with {type(error).__name__}. The terminal that serves this page has the details.")


class _Stopped(BaseException):
    """Not an Exception, so that nothing on the way takes it for a failure."""


def work(connection: Connection, scratch: str, warm_up: Callable[[], None]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends its workers
    threading.Thread(target=_end_with_server, daemon=True).start()
    tempfile.tempdir = scratch  # the server removes it, also if this process is ended midway
    warm_up()
    gc.freeze()  # spares each later collection a walk over every object of SciPy and Pyomo

    def send(name: str, value: Any) -> None:
        if connection.poll():
            raise _Stopped
        connection.send((name, value))

    while True:
        connection.send((DONE, None))
        while (job := connection.recv()) is STOP:
            pass
        try:
            for name, value in job(lambda message: send(PROGRESS, message)):
                send(name, value)
        except _Stopped:
            pass
        except Exception as error:
            connection.send((FAILURE, Failure.of(error)))


def _end_with_server() -> None:
    if server := multiprocessing.parent_process():
        server.join()
        os._exit(0)
