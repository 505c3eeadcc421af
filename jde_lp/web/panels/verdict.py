"""What stands above every view: why there is no design, what to know about this one, and the mend."""

from dataclasses import replace
from functools import partial

from htmltools import Tag, TagChild
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.form.draft import Draft
from jde_lp.web.form.entries import said
from jde_lp.web.form.schedule import step_of
from jde_lp.web.form.wording import blamed, limits_in_words, warnings_of
from jde_lp.web.tab import Tab
from jde_lp.web.work import mending
from jde_lp.web.work.worker import Failure


def layout() -> Tag:
    return tags.div(ui.output_ui("verdict"), ui.output_ui("mend"))


def connect(tab: Tab) -> None:
    design, mender = tab.design, tab.task("mend")

    @reactive.effect
    def _seek_mend() -> None:
        failure, figures = design.failure(), design.fresh("figures")
        least = failure.horizon if failure else figures and mending.size_wanted(figures)
        mender.outdate(forget=True)
        with reactive.isolate():
            if least and (draft := tab.draft()):
                mender.start(partial(mending.mend, replace(draft), least))  # a copy, without the fields' functions

    @tab.on("use_mend")
    def _mend(*_: str) -> None:
        if (draft := tab.draft()) and (found := mender.fresh("mend")):
            tab.edit(draft.with_entries(**found.entries))

    @tab.session.output(suspend_when_hidden=False)
    @render.ui
    def verdict() -> TagChild:
        if (draft := tab.draft()) is None:
            return None
        if draft.reading.faults:
            return [_fault_notice(draft, *fault) for fault in draft.reading.faults.items()]
        notices = [_failure_notice(draft, failure)] if (failure := design.failure()) else []
        if figures := design.fresh("figures"):
            if draft.stored:
                kept = f"{draft.stored.name} keeps its saved rule."
                notices.append(widgets.notice("note", kept, "Any change here designs a new one."))
            if figures.beside_optimum:
                notices.append(widgets.notice("note", "Your own rule.", figures.beside_optimum))
            notices += [widgets.notice("warning", "Warning.", text) for text in warnings_of(figures.warnings)]
        return notices

    @tab.session.output(suspend_when_hidden=False)
    @render.ui
    def mend() -> TagChild:
        if not ((draft := tab.draft()) and (found := mender.fresh("mend"))):
            return tags.p("Looking for a size that will do …", class_="hint") if mender.is_running() else None
        figures, unit = found.figures, widgets.unit_of(found.figures, draft.question)
        label = f"Allow up to {widgets.size(figures, figures.most)} {unit}"
        worth = f"That leaves room to stop early, after {widgets.size(figures, figures.expected)} on average."
        return tags.div(
            widgets.button(label, "use_mend", kind="primary"), tags.span(worth, class_="hint"), class_="toolbar start"
        )


def _fault_notice(draft: Draft, name: str, text: str) -> Tag:
    return widgets.notice("error", f"{draft.fields[name].label}:", text)


def _failure_notice(draft: Draft, failure: Failure) -> Tag:
    if beside := blamed(draft, failure.code, failure.field, failure.values):
        return _fault_notice(draft, *beside)
    if "rule" in draft.model or not (limits := limits_in_words(draft, failure.values.get("conflict", []))):
        return widgets.notice("error", "No design.", failure.message)
    size = said((failure.horizon or failure.values["max_horizon"]) * step_of(draft.reading.values))
    size += f" {draft.question.samples}"
    if failure.horizon:
        return widgets.notice("error", "Too few samples.", f"It takes {size} or more to keep {limits}.")
    coins = " without coin flips" * draft.deterministic
    return widgets.notice("error", "No design.", f"No test{coins} of up to {size} keeps {limits}. Loosen them.")
