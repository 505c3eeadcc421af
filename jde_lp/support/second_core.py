"""A fork that helps with a list of tasks, where threads would mostly wait for the interpreter."""

import mmap
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import starmap, takewhile
from typing import IO, Any, NoReturn, TypeVar

from jde_lp.support.threads import ignoring_warnings

Result = TypeVar("Result")

_LEAST_SECONDS = 0.06  # of the work that is left; less would not repay a fork
_POLL_SECONDS = 1e-3
_BEGUN = -1  # in place of a result's size
_owner: int | None = None


def own_the_process() -> None:
    """For a command. A library must not fork its user's program, and only Linux forks safely beside other libraries."""
    global _owner
    _owner = os.getpid() if sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1 else None


def may_fork() -> bool:
    return _owner == os.getpid() and threading.current_thread() is threading.main_thread()


def helped(function: Callable[..., Result], tasks: Sequence[tuple]) -> Generator[Result, None, None]:
    """Each task's result, in order. Whatever else a task changes may be lost."""
    seconds = 0.0
    for done, task in enumerate(tasks, start=1):
        started, result = time.perf_counter(), function(*task)
        before, seconds = seconds, time.perf_counter() - started
        yield result
        # One slow task may only have loaded some code.
        if min(before, seconds) * (len(tasks) - done - 1) > _LEAST_SECONDS and may_fork():
            yield from _from_both_ends(function, tasks[done:])
            return


def helped_at_once(function: Callable[..., Result], tasks: Sequence[tuple]) -> Iterator[Result]:
    """The same for tasks that are known to be long."""
    return _from_both_ends(function, tasks) if len(tasks) > 1 and may_fork() else starmap(function, tasks)


def _from_both_ends(function: Callable[..., Result], tasks: Sequence[tuple]) -> Generator[Result, None, None]:
    """The fork works backwards until it is met. It is awaited no longer than a task takes, so it may hang or fail."""
    starts, sizes = (memoryview(mmap.mmap(-1, 8 * len(tasks))).cast("q") for _ in range(2))
    with ExitStack() as files, ExitStack() as helper:
        with suppress(OSError), ignoring_warnings(".*fork"):
            results = files.enter_context(tempfile.TemporaryFile())
            if not (child := os.fork()):
                _work_backwards(function, tasks, results, starts, sizes)
            helper.callback(_end, child)
        seconds = 0.0
        for k, task in enumerate(tasks):
            deadline = time.perf_counter() + seconds
            while sizes[k] == _BEGUN and time.perf_counter() < deadline:
                time.sleep(_POLL_SECONDS)
            if sizes[k] > 0:
                helper.close()
                yield pickle.loads(os.pread(results.fileno(), sizes[k], starts[k]))
            else:
                sizes[k] = _BEGUN
                started, result = time.perf_counter(), function(*task)
                seconds = time.perf_counter() - started
                yield result


def _work_backwards(
    function: Callable[..., Any], tasks: Sequence[tuple], results: IO[bytes], starts: memoryview, sizes: memoryview
) -> NoReturn:
    try:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # only the parent reports progress
        for k in takewhile(lambda k: not sizes[k], reversed(range(1, len(tasks)))):
            starts[k], sizes[k] = results.tell(), _BEGUN
            pickle.dump(function(*tasks[k]), results, pickle.HIGHEST_PROTOCOL)
            results.flush()
            sizes[k] = results.tell() - starts[k]
    finally:
        os._exit(0)


def _end(child: int) -> None:
    with suppress(OSError):  # where SIGCHLD is ignored, it may be gone
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
