"""Running tasks on any `concurrent.futures` executor."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from jde_lp.errors import InputError, SolverError

_IN_FLIGHT = 256  # bounds the memory, whatever the number of tasks


def in_order(executor: Executor | None, function: Callable[..., Any], tasks: Iterable[tuple]) -> Iterator[Any]:
    """Each task's result, in the tasks' order. Without an executor, threads on this machine's cores do the work."""
    pending: deque[Future] = deque()
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(min(os.cpu_count() or 1, 4)))
        stack.callback(lambda: [future.cancel() for future in pending])
        for task in tasks:
            pending.append(pool.submit(function, *task))
            if len(pending) >= _IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """An executor on the Dask scheduler at this address, or None without one."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]' (the extra 'dask').") from None
    try:
        client = distributed.Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}. Check the address.") from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError) as error:
            raise SolverError(f"The Dask cluster failed: {error}. Run the command again.") from error
