"""The user's data, and how it is to be read."""

from functools import partial
from typing import Any

from htmltools import TagChild, TagList
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.files import Upload
from jde_lp.web.form import entries
from jde_lp.web.form.entries import BadEntry
from jde_lp.web.panels.columns import ColumnChoice
from jde_lp.web.tab import Tab
from jde_lp.web.work import jobs

# By keyword of `Design.run`: the label, how it is read, and what leaving it empty means.
_TYPED: dict[str, tuple[str, entries.Parse, str]] = {
    "success": ("Words that count as 1", entries.words, "yes, TRUE"),
    "failure": ("Words that count as 0", entries.words, "no, FALSE"),
    "skip": ("Words whose rows to skip", entries.words, "none"),
    "control": ("Control’s label", str.strip, "as chosen above"),
    "confidence": ("Confidence level", entries.probability, "0.95"),
    "seed": ("Seed of any coin flips", entries.number, "0"),
    "decimal": ("Decimal mark", str.strip, "automatic"),
    "sheet": ("Sheet of a workbook", str.strip, "automatic"),
    "encoding": ("Encoding", str.strip, "automatic"),
}
_SWITCHES = {
    "skip_missing": "Skip rows with a missing value",
    "ignore_futility": "Go on past a non-binding stop for futility",
}
_SO_FAR = {"": "Tell from the rows", "new": "Only the new rows", "all": "All rows so far"}
_TIMINGS = {
    "": "As planned",
    "look": "Also look now, at the end of this data",
    "final": "The last look is now, at the end of this data",
}
_OF_THE_FILE = ("sheet", "encoding")


def layout() -> TagList:
    paste = tags.textarea(widgets.uploads("data"), id="pasted", rows=5, spellcheck="false", class_="form-control code")
    kinds = tags.span("CSV, text, xlsx or JSON Lines. It stays on this computer.", class_="hint")
    source = tags.div(
        widgets.labelled("Paste rows, in their order of arrival", paste),
        tags.div(widgets.file_button("or choose a file", "data"), kinds, class_="toolbar start"),
        widgets.upload_fault("data"),
    )
    timing = widgets.labelled(
        "When to look",
        widgets.select(widgets.sends("option", "timing"), _TIMINGS),
        "A look off plan is replanned. Outcomes must not set its time.",
        is_wide=True,
    )
    so_far = widgets.labelled(
        "After a saved test, the data has", widgets.select(widgets.sends("option", "so_far"), _SO_FAR), is_wide=True
    )
    typed = [
        widgets.labelled(label, widgets.text_box(widgets.sends("option", name), empty))
        for name, (label, _, empty) in _TYPED.items()
    ]
    return TagList(
        tags.div(source, tags.div(ui.output_ui("preview"), widgets.activity("reading")), class_="columns"),
        tags.div(ui.output_ui("columns"), timing, class_="fields roomy"),
        tags.details(
            tags.summary("More options"),
            tags.div(typed, class_="fields roomy"),
            [widgets.checkbox(label, widgets.sends("option", name)) for name, label in _SWITCHES.items()],
            widgets.file_button("Go on from a saved test", "test", ".json"),
            tags.div(so_far, class_="fields roomy"),
            widgets.upload_fault("test"),
        ),
    )


class DataInput:
    def __init__(self, tab: Tab) -> None:
        self.data: reactive.Value[Upload | None] = reactive.value(None)
        self._tab, self._task = tab, tab.task("reading")
        self._chosen: reactive.Value[dict[str, str]] = reactive.value({})
        self._typed = {name: reactive.value("", name=name) for name in (*_TYPED, *_SWITCHES, "timing", "so_far")}
        widgets.connect_activity(tab, "reading", self._task)
        tab.on_upload("data", tab.limits.data_bytes, self._take)
        tab.on("choose")(lambda name, value: self._chosen.set(self._chosen() | {name: value}))
        tab.on("option")(lambda name, value: name in self._typed and self._typed[name].set(value))

        @reactive.effect
        def _read() -> None:
            options = {name: self._typed[name]().strip() or None for name in _OF_THE_FILE}
            if upload := self.data():
                self._task.start(partial(jobs.preview, upload, options))
            else:
                self._task.outdate(forget=True)

        @reactive.effect
        async def _show_example() -> None:
            if draft := tab.draft():
                await tab.session.send_custom_message("example", {"rows": draft.question.shapes[0].example})

        @render.ui
        def preview() -> TagChild:
            (table, is_stale), upload = self._task.part("preview"), self.data()
            if failure := self._task.failure():
                return widgets.notice("error", "The data cannot be read.", failure.message)
            if not (table and upload):
                return None
            caption = f"The first rows of {upload.name}"
            return widgets.dimmed_if(
                is_stale, tags.p(caption, class_="caption"), widgets.table(table.columns, table.rows, caption)
            )

        @tab.session.output(suspend_when_hidden=False)  # it has no box of its own, which Shiny takes for hidden
        @render.ui
        def columns() -> TagChild:
            found = self._columns()
            return found.controls() if found else None

    def options(self) -> dict[str, Any] | None:
        """Those of `Design.run`, or None without data. BadEntry says what the user must still do."""
        if not self._task.fresh("preview") or (columns := self._columns()) is None:
            return None
        if columns.missing:
            raise BadEntry(f"Choose above: {'; '.join(columns.missing)}.")
        given: dict[str, Any] = {name: True for name in _SWITCHES if self._typed[name]()}
        given |= {timing: True for timing in _TIMINGS if timing and timing == self._typed["timing"]()}
        if so_far := self._typed["so_far"]():
            given["cumulative"] = so_far == "all"
        for name, (label, parse, _) in _TYPED.items():
            try:
                given |= {name: parse(text)} if (text := self._typed[name]().strip()) else {}
            except BadEntry as error:
                raise BadEntry(f"{label}: {error}") from None
        return columns.options | given

    async def clear(self) -> None:
        self.data.set(None)
        await self._tab.session.send_custom_message("clear-data", {})

    def _columns(self) -> ColumnChoice | None:
        draft, table = self._tab.draft(), self._task.part("preview").value
        return (
            ColumnChoice(draft.question.shapes, table, self._chosen(), self._typed["control"]().strip())
            if draft and table and not self._task.failure()
            else None
        )

    def _take(self, upload: Upload) -> None:
        if earlier := self.data():
            earlier.path.unlink(missing_ok=True)
        self.data.set(upload if upload.path.stat().st_size else None)
