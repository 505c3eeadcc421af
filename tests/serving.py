"""Starting `jde-lp serve` and a browser, for the tests and the benchmark of the page."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from typing import NamedTuple
from urllib.parse import quote

# Without these, Chromium calls its maker's servers.
OFFLINE = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Server(NamedTuple):
    address: str
    process: subprocess.Popen

    def link(self, model_text):
        return f"{self.address}#model={quote(model_text)}"


@contextlib.contextmanager
def serving(command=(sys.executable, "-m", "jde_lp"), errors=None, tests=None, cwd=None, **environment):
    """Running tests are kept in `tests`, or else only for as long as this server."""
    options = {"stdout": subprocess.PIPE, "stderr": errors, "env": os.environ | environment, "encoding": "utf-8"}
    with (
        tempfile.TemporaryDirectory() as passing,
        subprocess.Popen(
            [*command, "serve", "--port", "0", "--no-browser", "--folder", tests or passing], cwd=cwd, **options
        ) as process,
    ):
        try:
            yield Server(re.search(r"http://\S+", process.stdout.readline())[0], process)
        finally:
            process.send_signal(signal.SIGINT)


def chromium_path():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=["--disable-gpu", *OFFLINE])
        with contextlib.closing(browser):
            yield browser


def heedless_job(progress):
    """Like a solver that does not return. It is here because a worker must be able to import it."""
    yield "pid", os.getpid()
    threading.Event().wait()
