"""The design on the user's data, look after look."""

import shlex
from functools import partial
from typing import Any

from htmltools import TagChild, TagList
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.files import Upload
from jde_lp.web.form.entries import BadEntry
from jde_lp.web.panels import reading
from jde_lp.web.panels.outcome_views import outcomes_view, paths_view, summary_view
from jde_lp.web.tab import Tab
from jde_lp.web.work import jobs

_SAVED_TEST = "test.json"


def layout() -> TagList:
    results = [ui.output_ui(name) for name in ("outcomes", "paths", "next_steps")]
    return TagList(
        tags.section(tags.h2("Your data"), ui.output_ui("resumed"), reading.layout()),
        tags.section(widgets.activity("running"), results),
    )


def connect(tab: Tab) -> None:
    source, running = reading.DataInput(tab), tab.task("running")
    resume: reactive.Value[Upload | None] = reactive.value(None)
    hindrance, command = reactive.value(""), reactive.value("")
    widgets.connect_activity(tab, "running", running)
    tab.on_upload("test", tab.limits.stored_bytes, resume.set)
    tab.on("start_over")(lambda *_: resume.set(None))

    @tab.on("keep_look")
    async def _keep_look(*_: str) -> None:
        if saved := running.fresh("saved"):
            resume.set(Upload(saved, "the looks kept so far"))
            await source.clear()

    @tab.on("save_test")
    async def _save_test(*_: str) -> None:
        if saved := running.fresh("saved"):
            await tab.download(saved, _SAVED_TEST)

    @reactive.effect
    def _run() -> None:
        design_file, data = tab.design.fresh("file"), source.data()
        try:
            options = source.options()
        except BadEntry as error:
            hindrance.set(str(error))
            running.outdate(forget=True)
            return
        hindrance.set("")
        if design_file and data and options is not None:
            command.set(_command(data, options, resumes=resume() is not None))
            options = {"seed": 0} | options  # as on the command line
            running.start(partial(jobs.run, design_file, data, options, resume(), tab.folder.new_path(".json")))
        else:
            running.outdate(forget=data is None or tab.design.part("file").value is None)

    @render.ui
    def resumed() -> TagChild:
        if (saved := resume()) is None:
            return None
        again = widgets.button("Start over", "start_over", kind="outline-primary btn-sm")
        return widgets.notice(
            "note", f"Going on from {saved.name}.", "Give the rows that have come since, or all rows so far.", again
        )

    @render.ui
    def outcomes() -> TagChild:
        (found, is_stale), draft = running.part("outcomes"), tab.draft()
        if failure := running.failure():
            return widgets.notice("error", "The test cannot run.", failure.message)
        if hindrance():
            return widgets.notice("note", "Not run yet.", hindrance())
        return widgets.dimmed_if(is_stale, outcomes_view(found, draft.question)) if found and draft else None

    @render.ui
    def paths() -> TagChild:
        pictures, is_stale = running.part("paths")
        return widgets.dimmed_if(is_stale, paths_view(pictures)) if pictures and not running.failure() else None

    @render.ui
    def next_steps() -> TagChild:
        if not running.fresh("saved"):
            return None
        is_open = not all(outcome.fields["stopped"] for outcome in running.fresh("outcomes"))
        keep = widgets.button("Keep this and add later rows", "keep_look") if is_open else None
        return [
            summary_view(running.fresh("outcomes")),
            tags.div(keep, widgets.button(f"Save as {_SAVED_TEST}", "save_test"), class_="toolbar start"),
            tags.p("The same on the command line:", class_="hint"),
            widgets.code_block("run-command", command()),
        ]


def _command(data: Upload, options: dict[str, Any], resumes: bool) -> str:
    words = ["jde-lp", "run", "design.npz", data.name]
    for name, value in options.items():
        flag = "--new-rows" if (name, value) == ("cumulative", False) else f"--{name.replace('_', '-')}"
        for one in value if isinstance(value, list) else [value]:
            words += [flag] if isinstance(one, bool) else [flag, str(one)]
    return shlex.join([*words, *["--resume", _SAVED_TEST] * resumes, "--save", _SAVED_TEST])
