"""Each browser tab's private folder, with the ways in and out. Every path in it is named here, never by the browser.

Shiny's own file input is not used: it has no limit on size, and the browser can set the path that it reports.
"""

import secrets
import shutil
from collections.abc import Awaitable, Callable
from itertools import count
from pathlib import Path
from typing import NamedTuple

from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route

_LONGEST_NAME = 120  # of an upload, as it is shown


class Upload(NamedTuple):
    """`name` is the user's name for the file, and is only ever shown."""

    path: Path
    name: str


class Folder:
    """`tests` is the lasting folder of all running tests, whereas this one ends with its tab."""

    def __init__(self, root: Path, tests: Path) -> None:
        self.token, self.tests = secrets.token_hex(16), tests
        self._path, self._numbers = root / self.token, count()
        self._path.mkdir()
        self._receivers: dict[str, tuple[int, Callable[[Upload], Awaitable[None]]]] = {}
        self._offers: dict[str, Path] = {}

    def new_path(self, suffix: str = "") -> Path:
        return self._path / f"{next(self._numbers)}{suffix}"

    def accept(self, slot: str, most_bytes: int, receiver: Callable[[Upload], Awaitable[None]]) -> None:
        self._receivers[slot] = most_bytes, receiver

    def offer(self, path: Path, name: str) -> str:
        """The address from which the browser can download this file under that name."""
        self._offers[name] = path
        return f"files/{self.token}/{name}"

    def remove(self) -> None:
        shutil.rmtree(self._path, ignore_errors=True)

    async def answer(self, request: Request, name: str) -> Response | None:
        if request.method == "POST":
            return await self._receive(request, name) if name in self._receivers else None
        if name not in self._offers or not self._offers[name].exists():
            return None
        return FileResponse(self._offers[name], filename=name, headers={"Cache-Control": "no-store"})

    async def _receive(self, request: Request, slot: str) -> Response:
        (most_bytes, receiver), path = self._receivers[slot], self.new_path()
        too_large = PlainTextResponse(f"The file is larger than the limit of {most_bytes / 1e6:,g} MB.", 413)
        if int(request.headers.get("content-length", 0)) > most_bytes:
            return too_large
        try:
            with path.open("wb") as file:
                async for chunk in request.stream():  # an upload in chunks need not keep to a stated length
                    if file.tell() + len(chunk) > most_bytes:
                        path.unlink()
                        return too_large
                    file.write(chunk)
        except (ClientDisconnect, OSError):
            path.unlink(missing_ok=True)
            return PlainTextResponse("The file could not be stored. Is the disk full?", 507)
        await receiver(Upload(path, request.query_params.get("name", "")[:_LONGEST_NAME] or slot))
        return Response(status_code=204)


class Folders:
    def __init__(self, root: Path, tests: Path) -> None:
        self._root, self._tests = root, tests
        self._open: dict[str, Folder] = {}
        self.route = Route("/files/{token}/{name}", self._answer, methods=["GET", "POST"])

    def open(self) -> Folder:
        folder = Folder(self._root, self._tests)
        self._open[folder.token] = folder
        return folder

    def close(self, folder: Folder) -> None:
        self._open.pop(folder.token).remove()

    async def _answer(self, request: Request) -> Response:
        folder = self._open.get(request.path_params["token"])
        response = folder and await folder.answer(request, request.path_params["name"])
        return response or PlainTextResponse("There is no such file. Reload the page.", 404)
