"""A fork that helps with a list of short tasks, where threads would mostly wait for the interpreter."""

import mmap
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, suppress
from typing import IO, Any, NoReturn, TypeVar

from jde_lp.support.threads import ignoring_warnings

Result = TypeVar("Result")

_LEAST_SECONDS = 0.06  # of the work that is left; less would not repay a fork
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


def _from_both_ends(function: Callable[..., Result], tasks: Sequence[tuple]) -> Generator[Result, None, None]:
    """The fork works backwards until it is met. Nothing waits for it, so it may be slow, fail or be killed."""
    starts, sizes = (memoryview(mmap.mmap(-1, 8 * len(tasks))).cast("q") for _ in range(2))
    with ExitStack() as files, ExitStack() as helper:
        with suppress(OSError), ignoring_warnings(".*fork"):
            results = files.enter_context(tempfile.TemporaryFile())
            if not (child := os.fork()):
                _work_backwards(function, tasks, results, starts, sizes)
            helper.callback(_end, child)
        for k, task in enumerate(tasks):
            if sizes[k]:
                helper.close()
                yield pickle.loads(os.pread(results.fileno(), sizes[k], starts[k]))
            else:
                yield function(*task)


def _work_backwards(
    function: Callable[..., Any], tasks: Sequence[tuple], results: IO[bytes], starts: memoryview, sizes: memoryview
) -> NoReturn:
    try:
        for k in reversed(range(len(tasks))):
            starts[k] = results.tell()
            pickle.dump(function(*tasks[k]), results, pickle.HIGHEST_PROTOCOL)
            results.flush()
            sizes[k] = results.tell() - starts[k]
    finally:
        os._exit(0)


def _end(child: int) -> None:
    with suppress(OSError):  # where SIGCHLD is ignored, it may be gone
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
