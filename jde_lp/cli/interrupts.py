"""Ending promptly on Ctrl-C, also while a solver's own code runs and Python cannot raise KeyboardInterrupt."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Iterator

from jde_lp.support.safe_writing import discard_unfinished

INTERRUPTED = 130  # the shell's code for Ctrl-C
MESSAGE = "Interrupted. Earlier output files are untouched; run the command again to finish."
_GRACE_SECONDS = 1.5  # for a solver to notice, before the process ends without it


@contextlib.contextmanager
def prompt_interrupts() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    finished, terminal = threading.Event(), os.dup(2)
    listener, wakeup = socket.socketpair()
    wakeup.setblocking(False)

    def wait_for_signal() -> None:
        with listener:
            while received := listener.recv(1):
                if received[0] == signal.SIGINT and not finished.wait(_GRACE_SECONDS):
                    discard_unfinished()
                    show_cursor = b"\x1b[?25h\n" if os.isatty(terminal) else b""
                    os.write(terminal, show_cursor + MESSAGE.encode() + b"\n")
                    os._exit(INTERRUPTED)
        os.close(terminal)

    before = signal.set_wakeup_fd(wakeup.fileno())
    threading.Thread(target=wait_for_signal, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        signal.set_wakeup_fd(before)
        wakeup.close()
