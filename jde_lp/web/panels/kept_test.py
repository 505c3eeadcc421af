"""The running test of a tab: the data that it has taken, and the ways to undo, leave or load one."""

import contextlib
import filecmp
from collections.abc import AsyncIterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from htmltools import TagChild, TagList
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.files import Upload
from jde_lp.web.form.draft import draft_in, link_of
from jde_lp.web.form.entries import BadEntry
from jde_lp.web.monitoring.options import keywords_of
from jde_lp.web.monitoring.store import ChangedElsewhereError, KeptTest, Step
from jde_lp.web.panels import outcome_views
from jde_lp.web.panels.reading import DataInput
from jde_lp.web.tab import Tab
from jde_lp.web.work import run_jobs


def layout() -> TagList:
    return TagList(ui.output_ui("test_notice"), ui.output_ui("kept_test"), widgets.activity("loading"))


class RunningTest:
    """Attributes:
    standing: the work that shows where the kept test stands.
    design_file: the test's own design, or before there is a test the form's. None while the form states another.
    """

    def __init__(self, tab: Tab) -> None:
        self.kept: reactive.Value[KeptTest | None] = reactive.value(None, name="kept")
        self.standing, self._loading = tab.task("standing"), tab.task("loading")
        self._tab, self._trouble = tab, reactive.value("", name="trouble")
        self.design_file: reactive.Value[Path | None] = reactive.value(None, name="design_file")
        self.source = DataInput(tab, self.design_file)
        self._connect_events()
        self._connect_views()

    def shown_with(self) -> dict[str, Any]:
        """The keywords with which the kept test is shown and reported."""
        kept = self.kept()
        options = {name: value for name, value in kept.steps[-1].options.items() if name == "by"} if kept else {}
        with contextlib.suppress(BadEntry):
            options |= keywords_of({name: self.source.texts[name]() for name in ("confidence", "overrun")})
        return options

    async def keep(self, step: Step, saved: Path, *, anew: bool = False) -> None:
        draft, design = self._tab.draft(), self.design_file()
        if draft and design:
            kept, design = None if anew else self.kept(), draft.stored.path if draft.stored else design
            async with self._guarded():
                kept = kept or KeptTest.begun(self._tab.folder.tests, link_of(replace(draft, stored=None), []), design)
                await self._show(kept.with_step(step, saved))

    def _connect_events(self) -> None:
        tab, loaded = self._tab, reactive.value("", name="loaded")

        @tab.on("link")
        async def _follow(*_: str) -> None:
            """A new question starts clean."""
            self.kept.set(None)
            self._trouble.set("")
            await self.source.restart({})

        @reactive.effect(priority=1)
        async def _find() -> None:
            token, kept = tab.test(), self.kept()
            if not token or (kept and kept.token == token):
                return
            with reactive.isolate():
                if (kept := KeptTest.found(tab.folder.tests, token)) is None or not kept.steps:
                    self._trouble.set("This computer does not keep the test of this address. It may have been deleted.")
                    return await self._show(None)
                await self._show(kept)
                if tab.draft() is None or self._is_of_the_form():
                    self._open_design()
                ui.update_navset("view", "run")

        @reactive.effect(priority=1)
        def _choose_design() -> None:
            if (kept := self.kept()) is None:
                self.design_file.set(tab.design.fresh("file"))
            else:
                self.design_file.set(kept.design if self._is_of_the_form() else None)

        @reactive.effect
        def _stand() -> None:
            if kept := self.kept():
                saved, followed = Upload(kept.saved, "The running test"), tab.folder.new_path(".npz")
                self.standing.start(partial(run_jobs.show, kept.design, saved, self.shown_with(), followed))
            else:
                self.standing.outdate(forget=True)

        def load(upload: Upload) -> None:
            design = self.design_file()
            self._trouble.set("" if design else "A saved test needs its design. Open that first.")
            if design:
                loaded.set(upload.name)
                self._loading.start(partial(run_jobs.show, design, upload, {}, tab.folder.new_path(".npz")))

        @reactive.effect
        async def _keep_loaded() -> None:
            if saved := self._loading.fresh("saved"):
                with reactive.isolate():
                    self._loading.outdate(forget=True)
                    await self.keep(Step(loaded(), "A saved test.", {}, {}), saved, anew=True)

        @tab.on("test")
        async def _act(action: str, _: str) -> None:
            if (kept := self.kept()) is None:
                return
            async with self._guarded():
                if action == "return":
                    self._open_design()
                elif action == "undo":
                    await self._show(kept.without_last_step(), gone=kept)
                elif action == "delete":
                    kept.delete()
                    await self._show(None, gone=kept)
                else:
                    await self._show(None)

        tab.on_upload("test", tab.limits.stored_bytes, load)
        widgets.connect_activity(tab, "loading", self._loading)

    def _connect_views(self) -> None:
        @render.ui
        def test_notice() -> TagChild:
            if failure := self._loading.failure():
                return widgets.notice("error", "The saved test cannot be opened.", failure.message)
            if self._trouble():
                return widgets.notice("error", "Nothing was changed.", self._trouble())
            if self.kept() is None or self._is_of_the_form():
                return None
            actions = [_button("Return to its design", "return"), _button("Start a test with this design", "leave")]
            text = "The form now states another design than the one that the running test began with."
            return widgets.notice("warning", "A test keeps its design.", text, tags.div(actions, class_="answers"))

        @render.ui
        def kept_test() -> TagChild:
            if (kept := self.kept()) is None or (draft := draft_in(kept.link)) is None:
                return None
            outcomes, is_stale = self.standing.part("outcomes")
            failure = None if outcomes and not is_stale else self.standing.failure()
            actions = [
                _button(f"Undo {kept.steps[-1].name}", "undo") if kept.can_undo else None,
                _button("Start another test", "leave"),
                _button("Delete this test", "delete", data_confirm="Delete this test and its data for good?"),
            ]
            return tags.section(
                tags.h2("The running test"),
                failure and widgets.notice("error", "It cannot be opened.", failure.message),
                outcomes and widgets.dimmed_if(is_stale, outcome_views.standing_view(outcomes, draft.question)),
                outcome_views.steps_view(kept.steps),
                tags.div(actions, class_="toolbar start"),
            )

    def _is_of_the_form(self) -> bool:
        draft, kept = self._tab.draft(), self.kept()
        if not (draft and kept and (own := draft_in(kept.link))) or draft.text != own.text:
            return False
        return draft.stored is None or _is_same(draft.stored.path, kept.design)

    def _open_design(self) -> None:
        if (kept := self.kept()) and (draft := draft_in(kept.link)):
            self._tab.open(replace(draft, stored=Upload(kept.design, "The running test’s design")))

    async def _show(self, kept: KeptTest | None, gone: KeptTest | None = None) -> None:
        """The browser lists its tests, so that others on this computer see none of them."""
        tab, draft = self._tab, self._tab.draft()
        self.kept.set(kept)
        tab.test.set(kept.token if kept else "")
        await self.source.restart(kept.steps[-1].entries if kept else {})
        if kept and (own := draft_in(kept.link)):
            last = kept.steps[-1]
            entry = {"token": kept.token, "title": own.question.title, "detail": f"{last.name}, {last.time}"}
            await tab.session.send_custom_message("kept-test", dict(entry))
        elif gone:
            await tab.session.send_custom_message("kept-test", {"token": gone.token})
            if draft and draft.stored and draft.stored.path == gone.design:
                tab.open(replace(draft, stored=None))

    @contextlib.asynccontextmanager
    async def _guarded(self) -> AsyncIterator[None]:
        self._trouble.set("")
        try:
            yield
        except ChangedElsewhereError:
            self._trouble.set("Another tab has changed this test. Here it is as it stands now: give your data again.")
            await self._show(KeptTest.found(self._tab.folder.tests, self._tab.test()))
        except OSError as error:
            self._trouble.set(f"The test cannot be kept in {self._tab.folder.tests}: {error.strerror}.")


def _button(label: str, action: str, **attributes: Any) -> TagChild:
    return widgets.button(label, "test", action, "outline-primary btn-sm", **attributes)


def _is_same(first: Path, second: Path) -> bool:
    return first == second or (first.exists() and second.exists() and filecmp.cmp(first, second, shallow=False))
