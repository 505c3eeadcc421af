"""The files to download, and the command and the Python that make them again."""

import shutil
from functools import partial
from pathlib import Path

from htmltools import Tag, TagChild, TagList
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.form.draft import Draft
from jde_lp.web.tab import Tab
from jde_lp.web.work import jobs
from jde_lp.web.work.task import PageTask

_MODEL, _DESIGN = "model.toml", "design.npz"
SHEET = "rule.html"
_FILES = {
    SHEET: "The rule alone, as a sheet to print and follow.",
    "report.html": "One page with the tables, the plots and a check by simulation.",
    "protocol.md": "The rule in words and a row for each look, to paste into a protocol.",
    "protocol.csv": "The same table, for a spreadsheet.",
    _DESIGN: "The rule itself. Keep it for a real test: this page and the command open it.",
    _MODEL: "The model file.",
    "model.mps": "The linear program, for any other solver.",
}
_WRITTEN = [name for name in _FILES if name not in (_MODEL, _DESIGN)]


def layout() -> TagList:
    files = [tags.li(widgets.button(name, "download", name), tags.span(meaning)) for name, meaning in _FILES.items()]
    link = tags.li(
        widgets.copy_button("Copy the link"),
        tags.span("It holds the model and the pins, and opens wherever jde-lp serve runs."),
    )
    return TagList(
        tags.section(
            tags.h2("Download"),
            tags.ul(files, link, class_="downloads"),
            [widgets.activity(_task_of(name)) for name in _WRITTEN],
            ui.output_ui("writing_notice"),
        ),
        ui.output_ui("scripts"),
    )


def connect(tab: Tab) -> None:
    writing = {name: _writer(tab, name) for name in _WRITTEN}  # one each, so that no download ends another
    refusal = reactive.value("", name="refusal")

    @tab.on("download")
    async def _prepare(name: str, _: str) -> None:
        request, design_file = tab.request(), tab.design.fresh("file")
        path = tab.folder.new_path(Path(name).suffix if name in _FILES else "")
        refusal.set("")
        if name == _MODEL and request:
            path.write_text(request.text, encoding="utf-8", errors="replace")
            await tab.download(path, name)
        elif not (request and design_file):
            refusal.set("There is no design yet.")
        elif name == _DESIGN:  # a copy, since the next edit removes the design's own file
            await tab.download(shutil.copyfile(request.stored.path if request.stored else design_file, path), name)
        elif name in writing:
            copy = shutil.copyfile(tab.followed() or design_file, tab.folder.new_path(".npz"))
            writing[name].start(partial(jobs.write, copy, name, path))

    @reactive.effect
    @reactive.event(lambda: tab.design.fresh("file"), ignore_none=False)
    def _forget_refusals() -> None:
        refusal.set("")
        for task in writing.values():
            task.failure.set(None)

    @render.ui
    def writing_notice() -> TagChild:
        failures = {name: failure.message for name, task in writing.items() if (failure := task.failure())}
        notices = [widgets.notice("error", f"{name} was not written.", text) for name, text in failures.items()]
        return [*notices, widgets.notice("error", "Not written.", refusal()) if refusal() else None]

    @render.ui
    def scripts() -> TagChild:
        if (draft := tab.draft()) is None:
            return None
        has_sheet = bool((rule := tab.design.fresh("rule")) and rule.has_sheet)
        return [
            _script(
                "On the command line",
                "command",
                f"Beside {_DESIGN if draft.stored else _MODEL}:",
                _command(draft, has_sheet),
            ),
            _script("In Python", "python", "", _python(draft)),
        ]


def _task_of(name: str) -> str:
    return f"writing_{name.replace('.', '_')}"


def _writer(tab: Tab, name: str) -> PageTask:
    task = tab.task(_task_of(name))
    widgets.connect_activity(tab, _task_of(name), task)

    @reactive.effect
    async def _deliver() -> None:
        if file := task.fresh("written"):
            await tab.download(*file)

    return task


def _command(draft: Draft, has_sheet: bool) -> str:
    design = f"jde-lp design {_MODEL} -o {_DESIGN}{' --deterministic' * draft.deterministic}"
    uses = [f"jde-lp rule {_DESIGN} -o {SHEET}"] * has_sheet
    uses += [f"jde-lp protocol {_DESIGN} -o protocol.md", f"jde-lp report {_DESIGN} -o report.html"]
    export = [f"jde-lp export {_MODEL} -o model.mps"] * ((draft.reading.values.get("treatments") or 1) == 1)
    return "\n".join(uses if draft.stored else [design, *uses, *export])


def _python(draft: Draft) -> str:
    if draft.stored:
        making = [f'design = jde_lp.load_design("{_DESIGN}")']
    else:
        option = ", deterministic=True" * draft.deterministic
        making = [
            f'problem = jde_lp.load_problem("{_MODEL}")',
            f"design = jde_lp.design(problem{option})",
            f'design.save("{_DESIGN}")',
        ]
    return "\n".join(
        [
            "import jde_lp",
            "",
            *making,
            "print(design.expected_samples, design.fixed_samples)",
            "print(design.rule_table())",
        ]
    )


def _script(heading: str, name: str, hint: str, code: str) -> Tag:
    return tags.section(tags.h2(heading), tags.p(hint, class_="hint"), widgets.code_block(name, code))
