"""Serving the page on loopback."""

import contextlib
import logging
import os
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import AsyncIterator, Callable
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Mount

from jde_lp import InputError
from jde_lp.web.files import Folders
from jde_lp.web.guard import guarded
from jde_lp.web.limits import Limits
from jde_lp.web.page import shiny_app
from jde_lp.web.work.pool import Pool

_LOOPBACK = "127.0.0.1"
_CLOSING_SECONDS = 2  # for open connections, after Ctrl-C


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(
            f"Cannot listen on port {port}: {cause}. Choose another with --port.", code="cannot_listen", field="port"
        ) from None


def serve_until_interrupted(
    listener: socket.socket, open_browser: bool, limits: Limits, tests: Path, say: Callable[[str], None]
) -> None:
    address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"

    @contextlib.asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        pool.warm_up()
        say(f"The page is at {address}  Press Ctrl-C to end it.")
        if open_browser:  # a browser in the terminal would not return
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        yield

    # asyncio warns of each message for a tab that has just been closed.
    logging.getLogger("asyncio").addFilter(lambda record: record.msg != "socket.send() raised exception.")
    # These too must remove the uploads. uvicorn ends in good order on SIGTERM, and then raises it again.
    handlers = {"SIGTERM": signal.default_int_handler, "SIGHUP": lambda *_: signal.raise_signal(signal.SIGTERM)}
    for name, handler in handlers.items():
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, handler)
    with (
        listener,
        tempfile.TemporaryDirectory(prefix="jde-lp-", ignore_cleanup_errors=True) as root,
        contextlib.closing(Pool(limits, root)) as pool,
        contextlib.suppress(KeyboardInterrupt),
    ):
        folders = Folders(Path(root), tests)
        shinys_uploads = Mount("/session", PlainTextResponse("Not found.", 404))
        routes = [folders.route, shinys_uploads, Mount("/", shiny_app(pool, folders, limits))]
        app = guarded(Starlette(routes=routes, lifespan=lifespan))
        config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=_CLOSING_SECONDS)
        uvicorn.Server(config).run([listener])
