"""Using what the whole process shares, beside the user's threads and forks."""

import os
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any


class _PatternOfOneThread(threading.local):
    """Stands for the pattern in a filter of warnings. In other threads it matches nothing."""

    match: Callable[[str], Any] = re.compile("(?!)").match


@contextmanager
def ignoring_warnings(message: str = "") -> Iterator[None]:
    """Those of this thread that start with this pattern.

    `warnings.catch_warnings` would silence every thread, and where two blocks overlap, it does so for good.
    """
    pattern = _PatternOfOneThread()
    pattern.match = re.compile(message).match
    filters: Any = warnings.filters
    entry = ("ignore", pattern, Warning, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        del pattern.match  # another thread may have copied the filters meanwhile
        with suppress(ValueError):
            filters.remove(entry)


def on_fork(**hooks: Callable[[], Any]) -> None:
    if hasattr(os, "register_at_fork"):  # Windows has no fork
        os.register_at_fork(**hooks)


def lock_that_forks_wait_for() -> AbstractContextManager[Any]:
    """For work that a child process must not inherit half done, since the thread that would finish it is not copied."""
    lock = threading.RLock()
    on_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return lock
