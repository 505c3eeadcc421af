"""Running tasks on any `concurrent.futures` executor."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from typing import Any

from jde_lp.errors import InputError, SolverError
from jde_lp.support.messages import option

_IN_FLIGHT = 256  # bounds the memory, whatever the number of tasks
_CONNECT_SECONDS = 5  # Dask's own 30 make a mistyped address look like a hang


def in_order(executor: Executor | None, function: Callable[..., Any], tasks: Iterable[tuple]) -> Iterator[Any]:
    """Each task's result, in the tasks' order. Without an executor, threads on this machine's cores do the work."""
    pending: deque[Future] = deque()
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(min(os.cpu_count() or 1, 4)))
        stack.enter_context(_watching(pending))
        for task in tasks:
            pending.append(pool.submit(function, *task))
            if len(pending) >= _IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def as_finished(executor: Executor, function: Callable[..., Any], tasks: Iterable[tuple]) -> Iterator[Any]:
    """Each task's result as soon as it is there. A failure is raised after all the results that have arrived."""
    pending: set[Future] = set()
    with _watching(pending):
        try:
            for task in tasks:
                pending.add(executor.submit(function, *task))
            for future in as_completed(pending):
                pending.remove(future)
                yield future.result()
        except Exception:
            for future in pending:
                if future.done() and not future.cancelled() and future.exception() is None:
                    yield future.result()
            raise


@contextmanager
def _watching(pending: Iterable[Future]) -> Iterator[None]:
    """Report the loss of the executor as a SolverError. After any other end, cancel what is still pending."""
    lost = False
    try:
        yield
    except Exception as error:
        lost = _is_executor_failure(error)
        if not lost:
            raise
        reason = " ".join(str(error).split())[:300].rstrip(".") or "its tasks were cancelled"
        raise SolverError(
            f"The scheduler or its workers were lost ({reason}). Check the cluster or executor, and run this again. "
            "A sweep with an output file or a checkpoint resumes from its finished points.",
            code="no_scheduler",
            field="scheduler",
        ) from error
    finally:
        if not lost:  # each cancellation would wait for a scheduler that is gone
            for future in pending:
                future.cancel()


def _is_executor_failure(error: Exception) -> bool:
    """As opposed to an error in the task. Dask's own exceptions share no base class."""
    from_dask = type(error).__module__.partition(".")[0] == "distributed"
    return from_dask or isinstance(error, CancelledError | BrokenExecutor | ConnectionError)


@contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """An executor on the Dask scheduler at this address, or None without one."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        text = f"{option('scheduler')} needs Dask: pip install 'dask[distributed]' (the extra 'dask')."
        raise InputError(text, code="not_installed", field="scheduler") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Check the address.",
            code="no_scheduler",
            field="scheduler",
        ) from None
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # it logs a lost scheduler with tracebacks, and we report that ourselves
    try:
        with client:
            yield client.get_executor(pure=False)
    finally:
        logger.setLevel(level)
