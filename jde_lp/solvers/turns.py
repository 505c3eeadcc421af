"""One solve at a time, since Pyomo changes the output, the logging and the garbage collector of the whole process."""

import gc
import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from jde_lp.support.threads import lock_that_forks_wait_for, on_fork

# Held while Pyomo has the standard streams in its pipes. A child would lose its output there, and by keeping the
# pipes open it would make the parent wait. No callback of the user runs meanwhile, so the fork's wait has an end.
REDIRECTING = lock_that_forks_wait_for()

_lock = threading.RLock()  # a progress callback may solve too
_turns: list[ExitStack] = []  # each undoes what its turn changed


@contextmanager
def solver_s_turn() -> Iterator[None]:
    with _lock, ExitStack() as changes:
        _turns.append(changes)
        changes.callback(_turns.pop)
        logger = logging.getLogger("pyomo")
        changes.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)  # it logs to standard output what we report ourselves
        if gc.isenabled():  # it would walk millions of fresh expressions again and again
            changes.callback(gc.enable)
            gc.disable()
        yield


def _end_the_parent_s_turn() -> None:
    """The thread that has the turn is not copied into a child process."""
    global _lock
    _lock = threading.RLock()
    for changes in _turns[::-1]:
        changes.close()


on_fork(after_in_child=_end_the_parent_s_turn)
