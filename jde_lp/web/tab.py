"""What the panels of one browser tab share."""

import contextlib
import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from shiny import Session, reactive

from jde_lp.web.files import Folder, Upload
from jde_lp.web.form.draft import Draft
from jde_lp.web.limits import Limits
from jde_lp.web.work.jobs import DesignRequest
from jde_lp.web.work.pool import Pool
from jde_lp.web.work.task import PageTask, changing_reactive_values

Handler = Callable[[str, str], object]
MOST_PINS = 6  # more do not fit side by side


def request_of(draft: Draft) -> DesignRequest:
    return DesignRequest(draft.text, draft.deterministic, draft.stored)


class Tab:
    """Attributes:
    draft: None while the user chooses a question.
    request: what the draft asks for, or None while a field is at fault. Retyping a value does not change it.
    design: the work on the draft.
    test: the token of the running test, which the address holds.
    followed: the design file as that test has replanned it.
    """

    def __init__(self, session: Session, pool: Pool, folder: Folder, limits: Limits) -> None:
        self.session, self.folder, self.limits = session, folder, limits
        self._pool = pool
        self.draft: reactive.Value[Draft | None] = reactive.value(None, name="draft")
        self.request: reactive.Value[DesignRequest | None] = reactive.value(None, name="request")
        self._saved: Draft | None = None
        self.pins: reactive.Value[list[Draft]] = reactive.value([], name="pins")
        self.test = reactive.value("", name="test")
        self.followed: reactive.Value[Path | None] = reactive.value(None, name="followed")
        self.design = self.task("design")

    def task(self, name: str) -> PageTask:
        """One that ends with this tab, and obeys the buttons of `widgets.activity(name)`."""
        task = PageTask(self._pool)
        self.session.on_ended(task.cancel)
        self.on(f"cancel_{name}")(lambda *_: task.interrupt())
        self.on(f"again_{name}")(lambda *_: task.start_again())
        return task

    def open(self, draft: Draft | None) -> None:
        """In place of whatever the form holds."""
        self._saved = draft if draft and draft.stored else None
        self.request.set(None)  # so that the same model is designed again
        self.edit(draft)

    def edit(self, draft: Draft | None) -> None:
        """A saved design that is changed back is the saved one again."""
        if draft and self._saved and draft.text == self._saved.text:
            draft = replace(draft, stored=self._saved.stored)
        self.draft.set(draft)
        request = request_of(draft) if draft and not draft.reading.faults else None
        with reactive.isolate():
            if request != self.request():
                self.request.set(request)

    def on(self, event: str) -> Callable[[Handler], Handler]:
        """Handles the name and the value of a control that has `data-send=event`; see page.js."""

        def register(handler: Handler) -> Handler:
            @reactive.effect(priority=1)  # before whatever shows its result
            @reactive.event(self.session.input[event])
            async def _handle() -> None:
                message = self.session.input[event]()
                with contextlib.suppress(IndexError):  # a second click on a row that the first has removed
                    if inspect.isawaitable(result := handler(str(message["name"]), str(message["value"]))):
                        await result

            return handler

        return register

    def on_upload(self, slot: str, most_bytes: int, handler: Callable[[Upload], object]) -> None:
        async def receive(upload: Upload) -> None:
            async with changing_reactive_values():
                if inspect.isawaitable(result := handler(upload)):
                    await result

        self.folder.accept(slot, most_bytes, receive)

    async def download(self, path: Path, name: str) -> None:
        await self.session.send_custom_message("download", {"address": self.folder.offer(path, name)})
