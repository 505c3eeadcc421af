"""Pinned designs side by side, and what small changes are worth."""

from functools import partial

from htmltools import TagChild, TagList
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.form.draft import Draft
from jde_lp.web.form.variations import variations
from jde_lp.web.panels.comparison_views import Result, side_by_side, worth_table
from jde_lp.web.tab import MOST_PINS, Tab, request_of
from jde_lp.web.work import jobs
from jde_lp.web.work.jobs import Compared, DesignRequest
from jde_lp.web.work.task import PageTask
from jde_lp.web.work.worker import Picture


def layout() -> TagList:
    return TagList(
        tags.section(tags.h2("Side by side"), ui.output_ui("pinned"), widgets.activity("pins")),
        tags.section(tags.h2("What a change is worth"), ui.output_ui("worth"), widgets.activity("worth")),
    )


def connect(tab: Tab) -> None:
    _connect_pins(tab)
    _connect_changes(tab)


def _connect_pins(tab: Tab) -> None:
    designing = tab.task("pins")
    known: dict[DesignRequest, Result] = {}
    widgets.connect_activity(tab, "pins", designing)
    tab.on("use_pin")(lambda index, _: tab.open(tab.pins()[int(index)]))
    tab.on("unpin")(lambda index, _: tab.pins.set([pin for k, pin in enumerate(tab.pins()) if k != int(index)]))

    def current() -> Compared | None:
        figures, plot = tab.design.fresh("figures"), tab.design.fresh("regions")
        return Compared(figures, plot if isinstance(plot, Picture) else None) if figures else None

    @tab.on("pin")
    def _pin_current(*_: str) -> None:
        if (draft := tab.draft()) and tab.request():
            if (result := current()) and result.plot:
                known[request_of(draft)] = result
            _pin(tab, draft)
            ui.update_navset("view", "compare")

    @reactive.effect
    @reactive.event(tab.pins)
    def _design_pins() -> None:
        known.update(designing.fresh("results") or {})
        if missing := [request for request in map(request_of, tab.pins()) if request not in known]:
            designing.start(partial(jobs.compare, missing, True))

    @render.ui
    def pinned() -> TagChild:
        if not tab.pins():
            return tags.p("Pin a design, change the form, and see both here.", class_="hint")
        found, draft = known | (designing.fresh("results") or {}), tab.draft()
        unpinned = (draft, current()) if draft and not _is_pinned(tab, draft) and current() else None
        return [
            side_by_side([(pin, found.get(request_of(pin))) for pin in tab.pins()], unpinned),
            _unfinished(designing),
        ]


def _connect_changes(tab: Tab) -> None:
    designing = tab.task("worth")
    started: list[tuple[str, Draft]] = []
    widgets.connect_activity(tab, "worth", designing)
    tab.on("use_change")(lambda index, _: tab.edit(changes()[int(index)][1]))
    tab.on("pin_change")(lambda index, _: _pin(tab, changes()[int(index)][1]))

    @reactive.calc
    def changes() -> list[tuple[str, Draft]]:
        """None are made unless someone looks, since each is a design of its own."""
        if tab.session.input["view"]() != "compare":
            return []
        draft, figures = tab.draft(), tab.design.fresh("figures")
        return variations(draft, figures.most) if draft and figures else []

    @reactive.effect(priority=-1)  # after a changed draft has outdated the figures
    def _design_changes() -> None:
        if not changes() and designing.is_running():
            designing.cancel()
            started.clear()
        elif changes() and changes() != started:
            started[:] = changes()
            designing.start(partial(jobs.compare, [request_of(draft) for _, draft in started], False))

    @render.ui
    def worth() -> TagChild:
        draft, figures, found = tab.draft(), tab.design.fresh("figures"), designing.fresh("results") or {}
        if not (draft and figures):
            return tags.p("This needs a design.", class_="hint")
        rows = [(title, other, found.get(request_of(other))) for title, other in changes()]
        return [worth_table(draft, figures, rows), _unfinished(designing)]


def _is_pinned(tab: Tab, draft: Draft) -> bool:
    return request_of(draft) in map(request_of, tab.pins())


def _pin(tab: Tab, draft: Draft) -> None:
    if _is_pinned(tab, draft):
        return
    if len(pins := [*tab.pins(), draft]) > MOST_PINS:
        ui.notification_show(f"At most {MOST_PINS} designs can be pinned. Unpin one first.", type="warning")
    else:
        tab.pins.set(pins)


def _unfinished(task: PageTask) -> TagChild:
    failure = task.failure()
    return widgets.notice("error", "Not finished.", failure.message) if failure else None
