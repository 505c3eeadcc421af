"""The ways in: a question, a link or a file."""

from dataclasses import replace
from functools import partial
from itertools import groupby

from htmltools import Tag, TagChild, TagList
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.form.draft import Draft, draft_in, is_of_saved_design, link_of, pins_in, token_in
from jde_lp.web.form.questions import QUESTIONS, Question
from jde_lp.web.tab import MOST_PINS, Tab
from jde_lp.web.work import jobs


def header_layout() -> TagList:
    brand = tags.a(tags.img(src="static/icon.svg", alt=""), "jde-lp", href="#", class_="brand")
    actions = tags.nav(
        tags.a("New question", href="#", class_="btn btn-outline-primary", id="new-question"),
        widgets.file_button("Open a design or model", "design", ".npz,.toml"),
    )
    notices = tags.div(
        widgets.upload_fault("design"), widgets.activity("opening"), ui.output_ui("opening_notice"), id="notices"
    )
    return TagList(tags.header(brand, tags.span("Optimal sequential tests", class_="tagline"), actions), notices)


def layout() -> Tag:
    def card(question: Question) -> Tag:
        return tags.a(tags.strong(question.title), tags.span(question.summary), href=f"#question={question.name}")

    return tags.div(
        tags.h1("What do you want to find out?"),
        tags.p(
            "A sequential test looks at the data as it comes, and stops once the answer is clear. "
            "State the error rates that you can accept, and get the test that needs the fewest samples on average.",
            class_="lead",
        ),
        tags.div(id="kept-tests"),
        [
            tags.section(tags.h2(topic), tags.div([card(question) for question in questions], class_="questions"))
            for topic, questions in groupby(QUESTIONS.values(), key=lambda question: question.topic)
        ],
        id="start",
        hidden=True,
    )


def connect(tab: Tab) -> None:
    opening = tab.task("opening")
    has_link, rule_is_new = reactive.value(False, name="has_link"), reactive.value(False, name="rule_is_new")
    widgets.connect_activity(tab, "opening", opening)
    tab.on_upload(
        "design",
        tab.limits.stored_bytes,
        lambda upload: opening.start(partial(jobs.open_file, upload, tab.limits.model_bytes)),
    )

    @tab.on("link")
    def _follow(_: str, link: str) -> None:
        opening.outdate()
        tab.design.outdate(forget=True)
        tab.test.set(token_in(link))
        tab.open(draft_in(link))
        known = [replace(pin, stored=None) for pin in tab.pins()]
        tab.pins.set([*tab.pins(), *(pin for pin in dict.fromkeys(pins_in(link)) if pin not in known)][:MOST_PINS])
        rule_is_new.set(is_of_saved_design(link) and not tab.test())
        has_link.set(True)

    @reactive.effect
    def _open() -> None:
        if opened := opening.fresh("opened"):
            text, stored = opened
            tab.design.outdate(forget=True)
            tab.open(replace(Draft.of(text), stored=stored))
            rule_is_new.set(False)

    @reactive.effect
    @reactive.event(tab.draft)
    def _forget_refusal() -> None:
        opening.failure.set(None)

    @reactive.effect
    async def _keep_address() -> None:
        if has_link():
            draft = tab.draft()
            title = draft.question.title if draft else None
            message = {
                "link": link_of(draft, tab.pins(), tab.test()),
                "title": title,
                "files": f"files/{tab.folder.token}",
            }
            await tab.session.send_custom_message("address", dict(message))

    @tab.session.output(suspend_when_hidden=False)
    @render.ui
    def opening_notice() -> TagChild:
        if failure := opening.failure():
            return widgets.notice("error", "That file is no design or model, so nothing has changed.", failure.message)
        if rule_is_new():
            advice = (
                "An address holds the model of a saved design, and not its rule. Open the file again to use that rule."
            )
            return widgets.notice("warning", "Designed anew.", advice)
        return None
