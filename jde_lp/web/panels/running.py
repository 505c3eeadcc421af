"""The design on the user's data, look after look."""

import shlex
from functools import partial

from htmltools import TagChild, TagList
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.support.messages import as_flag
from jde_lp.web import widgets
from jde_lp.web.form.entries import BadEntry
from jde_lp.web.monitoring.options import SWITCHES
from jde_lp.web.monitoring.store import Step
from jde_lp.web.panels import kept_test, outcome_views, reading
from jde_lp.web.tab import Tab
from jde_lp.web.work import run_jobs
from jde_lp.web.work.run_jobs import Taking
from jde_lp.web.work.task import PageTask

_SAVED_TEST, _REPORT = "test.json", "committee.html"


def layout() -> TagList:
    results = [ui.output_ui(name) for name in ("outcomes", "next_steps", "paths", "run_details")]
    resume = [widgets.file_button("Go on from a saved test", "test", ".json"), widgets.upload_fault("test")]
    return TagList(
        kept_test.layout(),
        tags.section(tags.div(tags.h2("Your data"), tags.div(resume), class_="heading"), reading.layout()),
        tags.section(widgets.activity("running"), results, widgets.activity("reporting")),
    )


def connect(tab: Tab) -> None:
    test, running, reporting = kept_test.RunningTest(tab), tab.task("running"), tab.task("reporting")
    source, hindrance = test.source, reactive.value("", name="hindrance")
    taken: reactive.Value[Taking | None] = reactive.value(None, name="taken")
    widgets.connect_activity(tab, "running", running)
    widgets.connect_activity(tab, "reporting", reporting)

    def in_view() -> PageTask:
        """The data in hand, tried on the kept test; or without any, that test."""
        return running if source.data() or test.design_file() is None else test.standing

    @reactive.effect
    def _run() -> None:
        design_file, kept = test.design_file(), test.kept()
        try:
            taken.set(taking := source.taking())
        except BadEntry as error:
            hindrance.set(str(error))
            running.outdate(forget=True)
            return
        hindrance.set("")
        if design_file and taking:
            resume = kept.saved if kept else None
            running.start(partial(run_jobs.take, design_file, taking, resume, tab.folder.new_path(".json")))
        else:
            running.outdate(forget=True)

    @reactive.effect
    def _follow_looks() -> None:
        task = in_view() if in_view().fresh("saved") else test.standing
        tab.followed.set(task.fresh("followed") if test.design_file() else None)

    @tab.on("keep_look")
    async def _keep(*_: str) -> None:
        if (saved := running.fresh("saved")) and (taking := taken()):
            read = " ".join(dict.fromkeys(outcome.fields["read"]["text"] for outcome in running.fresh("outcomes")[:3]))
            await test.keep(Step(taking.data.name, read, taking.options, source.entries()), saved)

    @tab.on("save_test")
    async def _save_test(*_: str) -> None:
        if saved := in_view().fresh("saved"):
            await tab.download(saved, _SAVED_TEST)

    @tab.on("committee")
    def _report(*_: str) -> None:
        if (saved := in_view().fresh("saved")) and (design_file := test.design_file()):
            reporting.start(
                partial(run_jobs.report, design_file, saved, test.shown_with(), tab.folder.new_path(".html"))
            )

    @reactive.effect
    async def _send_report() -> None:
        if written := reporting.fresh("written"):
            await tab.download(written, _REPORT)

    @render.ui
    def outcomes() -> TagChild:
        (found, is_stale), draft = in_view().part("outcomes"), tab.draft()
        if (failure := running.failure()) and not running.fresh("outcomes"):
            return reading.failure_view("The test cannot run.", failure, bool(source.texts["so_far"]()))
        if hindrance():
            return widgets.notice("note", "Not run yet.", hindrance())
        if not (found and draft):
            return None
        return widgets.dimmed_if(is_stale, outcome_views.outcomes_view(found, draft.question, in_view() is running))

    @render.ui
    def next_steps() -> TagChild:
        if not in_view().fresh("saved"):
            return None
        fields = [outcome.fields for outcome in in_view().fresh("outcomes")]
        keep = "Keep this" if all(one["stopped"] for one in fields) else "Keep this and add later rows"
        has_overrun = any(one["stopped"] and one["ignored_rows"] for one in fields) and not source.texts["overrun"]()
        buttons = [
            widgets.button(keep, "keep_look", kind="primary") if in_view() is running else None,
            widgets.button(f"Save as {_SAVED_TEST}", "save_test"),
            widgets.button("Report for a committee", "committee"),
            widgets.button(SWITCHES["overrun"], "answer", "overrun", value='{"overrun": "on"}')
            if has_overrun
            else None,
        ]
        failure = reporting.failure()
        return [
            tags.div(buttons, class_="toolbar start"),
            tags.p("Not kept yet: another file would take its place.", class_="hint") if buttons[0] else None,
            failure and widgets.notice("error", "The report cannot be written.", failure.message),
        ]

    @render.ui
    def paths() -> TagChild:
        pictures, is_stale = in_view().part("paths")
        if (failure := running.failure()) and running.fresh("outcomes"):
            return tags.p(f"The path cannot be drawn. {failure.message}", class_="hint")
        is_shown = pictures and not running.failure() and not hindrance()
        return widgets.dimmed_if(is_stale, outcome_views.paths_view(pictures)) if is_shown else None

    @render.ui
    def run_details() -> TagChild:
        if not in_view().fresh("saved"):
            return None
        command = _command(taken() if in_view() is running else None, resumes=test.kept() is not None)
        return [
            outcome_views.summary_view(in_view().fresh("outcomes")),
            tags.p("The same on the command line:", class_="hint"),
            widgets.code_block("run-command", command),
        ]


def _command(taking: Taking | None, resumes: bool) -> str:
    words = ["jde-lp run design.npz"]
    if taking:
        words.append(shlex.quote(taking.data.name))
        for name, value in taking.options.items():
            for one in value if isinstance(value, list) else [value]:
                words += [as_flag(name, one)] if isinstance(one, bool) else [as_flag(name, None), shlex.quote(str(one))]
    return " ".join([*words, *[f"--resume {_SAVED_TEST}"] * resumes, *[f"--save {_SAVED_TEST}"] * bool(taking)])
