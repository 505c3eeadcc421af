"""The design of the draft: its figures above every view, and its boundaries, protocol and characteristics."""

from functools import partial

from htmltools import Tag, TagChild, TagList
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.form.questions import Question
from jde_lp.web.panels import verdict
from jde_lp.web.panels.taking_away import SHEET
from jde_lp.web.tab import Tab
from jde_lp.web.work import jobs
from jde_lp.web.work.jobs import KeyFigures

_ROWS_IN_SIGHT = 35  # a longer rule scrolls in a box
_REPLANNED = "This is the rule for the looks that your data has taken. The figures and plots are those of the plan."
_VIEWS = {
    "regions": ("Boundaries", "Where the test stops, and what it then decides"),
    "characteristics": ("Operating characteristics", "Decisions and expected sample size against the true value"),
    "run-length": ("When it stops", "The distribution of the sample size"),
    "timeline": ("Against time", "Enrolment and outcomes against time"),
    "details": ("Limits and certificate", "Each limit with its use and price"),
    "protocol": ("Protocol", "The guarantees, and the errors at each look"),
}


def headline_layout() -> TagList:
    pin = widgets.button("Pin to compare", "pin", kind="outline-primary btn-sm")
    return TagList(
        tags.div(ui.output_ui("headline"), {"aria-live": "polite"}),
        tags.div(ui.output_text("by_hypothesis"), widgets.activity("design"), pin, class_="toolbar"),
        verdict.layout(),
    )


def layout() -> TagList:
    return TagList(
        tags.section(tags.h2("The rule"), ui.output_ui("rule")),
        [tags.section(tags.h2(heading), ui.output_ui(_output(name))) for name, (heading, _) in _VIEWS.items()],
    )


def connect(tab: Tab) -> None:
    design, followed = tab.design, tab.task("followed")
    widgets.connect_activity(tab, "design", design)

    @reactive.effect
    @reactive.event(tab.request, ignore_none=False)
    def _design() -> None:
        if earlier := design.fresh("file"):
            earlier.unlink(missing_ok=True)
        if (request := tab.request()) is None:
            design.outdate()
        else:
            design.start(partial(jobs.design, request, tab.folder.new_path(".npz")))

    @tab.session.output(suspend_when_hidden=False)
    @render.ui
    def headline() -> TagChild:
        figures, is_stale = design.part("figures")
        draft = tab.draft()
        return widgets.dimmed_if(is_stale or not figures, _cards(figures, draft.question)) if draft else None

    @tab.session.output(suspend_when_hidden=False)
    @render.text
    def by_hypothesis() -> str:
        figures = design.fresh("figures")
        sizes = [f"{widgets.size(figures, n)} if {name}" for name, _, n in figures.hypotheses] if figures else []
        return f"Expected: {', '.join(sizes)}" if sizes else ""

    @reactive.effect
    def _follow_test() -> None:
        followed.outdate(forget=True)
        if file := tab.followed():
            followed.start(partial(jobs.rule_in, file))

    @render.ui
    def rule() -> TagChild:
        found, is_stale = design.part("rule")
        taken = followed.fresh("rule")
        is_replanned = bool(found and taken and taken.html != found.html)
        found = taken if is_replanned else found
        if found is None:
            return widgets.view(design, "rule", "")
        sheet = widgets.button("Download a sheet to print", "download", SHEET, id="print") if found.has_sheet else None
        is_long = found.rows > _ROWS_IN_SIGHT
        return widgets.dimmed_if(
            is_stale,
            widgets.notice("note", "Replanned.", _REPLANNED) if is_replanned else None,
            tags.p(f"Scroll the table: it has {found.rows} rows.", class_="caption") if is_long else None,
            widgets.scrolling(ui.HTML(found.html), "The rule").add_class("long" if is_long else "short"),
            tags.p(" ".join(found.remarks), class_="hint"),
            tags.div(sheet, class_="toolbar"),
        )

    for name, (_, label) in _VIEWS.items():
        _connect_view(tab, name, label)


def _connect_view(tab: Tab, name: str, label: str) -> None:
    @tab.session.output(id=_output(name))
    @render.ui
    def _view() -> TagChild:
        return widgets.view(tab.design, name, label)


def _output(name: str) -> str:
    return name.replace("-", "_")


def _cards(figures: KeyFigures | None, question: Question) -> Tag:
    labels = widgets.HEADLINES
    values, notes = ["–"] * len(labels), ["\N{NO-BREAK SPACE}"] * len(labels)
    if figures:
        unit = widgets.unit_of(figures, question)
        values = widgets.headlines(figures)
        looks = f"{figures.looks:,} look{'s' * (figures.looks != 1)}"
        notes = [
            f"{unit} {figures.averaged}",
            f"{unit} in {looks}{', both groups together' * question.counts_both_groups}",
            f"{unit}, for the same limits",
            f"expected{' enrolled' * figures.has_delay}, against the fixed test",
        ]
        for k, total in enumerate(figures.totals or ()):
            notes[k] = f"{unit} in one comparison; {widgets.size(figures, total)} in all arms"
    return tags.dl(list(map(widgets.card, labels.values(), values, notes, labels)), class_="figures")
