"""Long pieces of work on this machine's cores, in forks that start from all that the first result has loaded."""

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from itertools import chain
from multiprocessing.connection import Connection, wait
from typing import Any

from jde_lp.errors import SolverError
from jde_lp.support.capacity import MEMORY_VARIABLE, memory_limit
from jde_lp.support.threads import ignoring_warnings

_MOST_FORKS = 8
_ROOM = 2.0  # times the memory of the first result, for each fork
_LEAST_SECONDS = 0.05  # of the first result; quicker work would not repay a fork


class Forks(Executor):
    """For a program that owns its process, as a command does. Only Linux forks safely beside system libraries."""

    def merged(self, streams: Sequence[Iterator[Any]]) -> Iterator[Any]:
        """The items of all streams, none of which is empty, each as soon as it is there."""
        started, first = time.monotonic(), next(streams[0])
        count = min(len(streams), _affordable()) if time.monotonic() - started > _LEAST_SECONDS else 1
        if count < 2:
            yield from chain([first], *streams)
            return
        with ExitStack() as stack:
            pipes: list[Any] = []
            for place in range(count):
                reader, writer = multiprocessing.Pipe(duplex=False)
                pipes.append(stack.enter_context(reader))
                work = chain(*streams[place::count]), writer, pipes
                child = multiprocessing.get_context("fork").Process(target=_send_all, args=work, daemon=True)
                with writer, ignoring_warnings(".*fork"):  # the other thread only waits for Ctrl-C
                    child.start()
                stack.callback(child.join)
                stack.callback(child.kill)
            yield first
            yield from _received(pipes)


def _affordable() -> int:
    if sys.platform != "linux" or (cores := len(os.sched_getaffinity(0))) == 1:
        return 1
    import resource

    used = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    free = min(memory_limit(), os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2)
    return min(cores + 1, _MOST_FORKS, int(free / (_ROOM * used)))  # one more, so that no core waits for the last


def _send_all(items: Iterator[Any], writer: Connection, readers: list[Connection]) -> None:
    """Ends with None or an error. Ctrl-C is left to the parent, and without the parent the pipe breaks."""
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for reader in readers:
        reader.close()
    with suppress(BrokenPipeError):
        try:
            for item in items:
                writer.send([item])
        except Exception as error:
            writer.send(error)
        else:
            writer.send(None)


def _received(pipes: list[Any]) -> Iterator[Any]:
    while pipes:
        pipe: Any = wait(pipes)[0]
        try:
            message = pipe.recv()
        except (EOFError, OSError):
            raise SolverError(
                f"A process of this command was killed, perhaps for want of memory. With a lower {MEMORY_VARIABLE}, "
                "fewer run at once. A sweep with an output file resumes from its finished points.",
                code="process_lost",
            ) from None
        if isinstance(message, Exception):
            raise message
        if message is None:
            pipes.remove(pipe)
        yield from message or ()
