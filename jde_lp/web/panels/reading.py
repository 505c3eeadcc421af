"""The user's data, and how it is to be read."""

import json
from functools import partial
from pathlib import Path

from htmltools import Tag, TagChild, TagList
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.files import Upload
from jde_lp.web.form import entries
from jde_lp.web.form.entries import BadEntry
from jde_lp.web.form.shapes import FURTHER_SHAPES
from jde_lp.web.monitoring.doubts import doubt_of
from jde_lp.web.monitoring.options import MENUS, NAMES, SWITCHES, TYPED, keywords_of
from jde_lp.web.panels.columns import NONE, ColumnChoice
from jde_lp.web.tab import Tab
from jde_lp.web.work import run_jobs
from jde_lp.web.work.run_jobs import Taking
from jde_lp.web.work.worker import Failure

_CHOICE = "choose."  # before the name of a column's control, among the entries


def layout() -> TagList:
    def menu(name: str, hint: str = "") -> Tag:
        label, choices = MENUS[name]
        control = widgets.select(widgets.sends("option", name), {value: text for value, (text, _) in choices.items()})
        return widgets.labelled(label, control, hint, is_wide=True)

    paste = tags.textarea(widgets.uploads("data"), id="pasted", rows=5, spellcheck="false", class_="form-control code")
    kinds = tags.span("CSV, text, xlsx or JSON Lines. It stays on this computer.", class_="hint")
    source = tags.div(
        widgets.labelled("Paste rows, in their order of arrival", paste),
        tags.div(widgets.file_button("or choose a file", "data"), kinds, class_="toolbar start"),
        widgets.upload_fault("data"),
    )
    timing = menu("timing", "A look off plan is replanned. Outcomes must not set its time.")
    typed = [
        widgets.labelled(label, widgets.text_box(widgets.sends("option", name), empty))
        for name, (label, _, empty) in TYPED.items()
    ]
    return TagList(
        tags.div(source, tags.div(ui.output_ui("preview"), widgets.activity("reading")), class_="columns"),
        tags.div(ui.output_ui("columns"), timing, class_="fields roomy"),
        tags.details(
            tags.summary("More options"),
            tags.div(typed, class_="fields roomy"),
            tags.div(menu("so_far"), menu("time_unit"), class_="fields roomy"),
            [widgets.checkbox(label, widgets.sends("option", name)) for name, label in SWITCHES.items()],
        ),
    )


def failure_view(heading: str, failure: Failure, is_answered: bool = False) -> Tag:
    """A question with its answers, if it is one."""
    if (doubt := doubt_of(failure.code, failure.values, is_answered)) is None:
        return widgets.notice("error", heading, failure.message)
    answers = [
        widgets.button(text, "answer", str(place), "outline-primary btn-sm", value=json.dumps(settings))
        for place, (text, settings) in enumerate(doubt.answers.items())
    ]
    return widgets.notice("warning", doubt.question, failure.message, tags.div(answers, class_="answers"))


class DataInput:
    """The data in hand, which no test has kept yet."""

    def __init__(self, tab: Tab, design_file: reactive.Value[Path | None]) -> None:
        self.data: reactive.Value[Upload | None] = reactive.value(None, name="data")
        self.texts = {name: reactive.value("", name=name) for name in NAMES}
        self._tab, self._task = tab, tab.task("reading")
        self._chosen: reactive.Value[dict[str, str]] = reactive.value({}, name="chosen")
        self._kept_unit = ""
        widgets.connect_activity(tab, "reading", self._task)
        tab.on_upload("data", tab.limits.data_bytes, self._take)
        tab.on("choose")(self._choose)
        tab.on("option")(lambda name, value: name in self.texts and self.texts[name].set(value))
        tab.on("answer")(lambda _, settings: self.set(json.loads(settings)))

        @reactive.effect
        def _read() -> None:
            options = {name: self.texts[name]().strip() or None for name in ("sheet", "encoding", "decimal")}
            words = {name: entries.words(self.texts[name]()) or None for name in ("success", "failure")}
            upload, design = self.data(), design_file()
            with reactive.isolate():
                draft = tab.draft()
            if upload and design and draft:
                shapes = (*draft.question.shapes, *FURTHER_SHAPES)
                self._task.start(partial(run_jobs.preview, design, upload, shapes, options | words))
            else:
                self._task.outdate(forget=upload is None)

        @reactive.effect
        async def _show_example() -> None:
            if draft := tab.draft():
                await tab.session.send_custom_message("example", {"rows": draft.question.shapes[0].example})

        @render.ui
        def preview() -> TagChild:
            (table, is_stale), upload = self._task.part("preview"), self.data()
            if failure := self._task.failure():
                return failure_view("The data cannot be read.", failure)
            if not (table and upload):
                return None
            caption = f"The first rows of {upload.name}"
            rows = widgets.table(table.columns, table.rows, caption)
            return widgets.dimmed_if(is_stale, tags.p(caption, class_="caption"), rows)

        @tab.session.output(suspend_when_hidden=False)  # it has no box of its own, which Shiny takes for hidden
        @render.ui
        def columns() -> TagChild:
            found = self._columns()
            return found.controls() if found else None

    def taking(self) -> Taking | None:
        """None without data that can be read. BadEntry says what the user must still do."""
        data, columns = self.data(), self._columns()
        if not (data and columns and self._task.fresh("preview")):
            return None
        if columns.questions or columns.shape is None:
            raise BadEntry(f"Choose above: {'; '.join(columns.questions.values())}.")
        given = keywords_of({name: text() for name, text in self.texts.items()})
        if "entry" not in columns.options:
            given.pop("time_unit", None)
        return Taking(data, columns.shape, {"seed": 0} | columns.options | given)  # the seed is the command's

    def entries(self) -> dict[str, str]:
        """What should hold for the next file too, unless that has other columns."""
        texts = {name: text() for name, text in self.texts.items()} | {"so_far": ""}
        return texts | {_CHOICE + name: value for name, value in self._chosen().items()}

    async def set(self, texts: dict[str, str]) -> None:
        known = {name: texts[name] for name in NAMES if name in texts}
        for name, text in known.items():
            self.texts[name].set(text)
        await self._tab.session.send_custom_message("reading-options", dict(known))

    async def restart(self, entries: dict[str, str]) -> None:
        """Without data, and with every control as in these entries or else empty."""
        self._drop_data()
        self._kept_unit = entries.get("time_unit", "")
        self._chosen.set({name.removeprefix(_CHOICE): text for name, text in entries.items() if _CHOICE in name})
        await self.set(dict.fromkeys(NAMES, "") | entries)
        await self._tab.session.send_custom_message("clear-data", {})

    def _choose(self, name: str, value: str) -> None:
        """A column has one role, so it leaves any other."""
        table = self._task.part("preview").value
        others = {
            key: text
            for key, text in self._standing_choices().items()
            if text != value or text == NONE or "control" in (key, name)
        }
        self._chosen.set(others | {name: value, "headings": json.dumps(table and table.columns)})

    def _standing_choices(self) -> dict[str, str]:
        """The shape, and that a role is empty, were said of certain headings."""
        chosen, table = self._chosen(), self._task.part("preview").value
        if table is None or chosen.get("headings") == json.dumps(table.columns):
            return chosen
        return {name: text for name, text in chosen.items() if name != "shape" and text != NONE}

    def _columns(self) -> ColumnChoice | None:
        table = self._task.part("preview").value
        if table is None or self._task.failure():
            return None
        return ColumnChoice(table, self._standing_choices(), self.texts["control"]().strip())

    async def _take(self, upload: Upload) -> None:
        if self.data():  # these were said of other rows
            await self.set({"so_far": "", "time_unit": self._kept_unit})
        self._drop_data()
        self.data.set(upload if upload.path.stat().st_size else None)

    def _drop_data(self) -> None:
        if earlier := self.data():
            earlier.path.unlink(missing_ok=True)
        self.data.set(None)
