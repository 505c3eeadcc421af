"""The command that serves the page."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option

from jde_lp.cli.console import command
from jde_lp.errors import InputError

_WEB_EXTRA = ("shiny", "tomlkit", "psutil", "platformdirs")
_MOST_SECONDS = 600  # longer work belongs on the command line, where closing a tab does not end it
_LIBRARY_BYTES = 1e9  # what a process holds beside the arrays that the memory limit counts


def serve(
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="On this computer; 0 takes a free one.")] = 8765,
    browser: Annotated[bool, Option(help="Open the page in the browser.")] = True,
    folder: Annotated[
        Path | None, Option(metavar="DIR", help="Where running tests are kept; by default in your data folder.")
    ] = None,
) -> None:
    """Design, compare and run tests on a page in the browser."""
    with command() as console:
        if missing := [name for name in _WEB_EXTRA if find_spec(name) is None]:
            raise InputError(
                f"The page needs the extra web ({', '.join(missing)}). In jde-lp's folder, run: pip install '.[web]'",
                code="not_installed",
            )
        from platformdirs import user_data_path

        from jde_lp.observations import MAX_DATA_BYTES
        from jde_lp.support.capacity import MAX_MODEL_BYTES, MAX_STORED_BYTES, memory_limit
        from jde_lp.web.limits import Limits
        from jde_lp.web.server import listen, serve_until_interrupted

        sizes = MAX_MODEL_BYTES, MAX_DATA_BYTES, MAX_STORED_BYTES
        limits = Limits(*sizes, memory_bytes=memory_limit() + _LIBRARY_BYTES, seconds=_MOST_SECONDS)
        tests = (folder or user_data_path("jde-lp", appauthor=False) / "tests").absolute()
        listener = listen(port)
    serve_until_interrupted(listener, browser, limits, tests, console.say)  # here Ctrl-C is the ordinary end
