"""Small pieces of HTML. Text that goes into a tag is escaped by it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from htmltools import Tag, TagChild
from shiny import render, ui
from shiny.ui import tags

from jde_lp.web.form.questions import OWN, Question
from jde_lp.web.tab import Tab
from jde_lp.web.work.jobs import KeyFigures
from jde_lp.web.work.task import PageTask
from jde_lp.web.work.worker import Failure, Picture

HEADLINES = {"expected": "Expected size", "most": "At most", "fixed": "A fixed test needs", "saving": "Saving"}
_SIZE_DIGITS = 4  # significant ones: the grid's error shows in the next


def sends(event: str, name: str = "") -> dict[str, Any]:
    """Attributes with which a control reports to `Tab.on`. Shiny's own inputs would echo what the server sets."""
    return {
        "id": f"{event}-{name}" if name else event,
        "data-send": event,
        "name": name,
        "data-shiny-no-bind-input": "",
    }


def uploads(slot: str) -> dict[str, Any]:
    """Attributes with which a control sends its content to `Tab.on_upload`."""
    return {"data-upload": slot, "data-shiny-no-bind-input": ""}


def button(label: TagChild, event: str, name: str = "", kind: str = "outline-primary", **attributes: Any) -> Tag:
    return tags.button(sends(event, name) | attributes, label, type="button", class_=f"btn btn-{kind}")


def file_button(label: str, slot: str, accept: str | None = None) -> Tag:
    control = tags.input(
        uploads(slot),
        id=f"upload-{slot}",
        type="file",
        accept=accept,
        class_="visually-hidden",
    )
    return tags.span(
        control, tags.label(label, class_="btn btn-outline-primary", **{"for": f"upload-{slot}"}), class_="file-button"
    )


def upload_fault(slot: str) -> Tag:
    return tags.p(id=f"upload-{slot}-fault", class_="fault", role="alert")


def text_box(attributes: Mapping[str, Any], placeholder: str = "") -> Tag:
    return tags.input(dict(attributes), type="text", placeholder=placeholder, class_="form-control", autocomplete="off")


def select(attributes: Mapping[str, Any], choices: Mapping[str, str], chosen: str | None = None) -> Tag:
    options = [tags.option(label, value=value, selected=value == chosen) for value, label in choices.items()]
    return tags.select(dict(attributes), options, class_="form-select", autocomplete="off")


def labelled(label: str, control: Tag, hint: str = "", *, is_wide: bool = False) -> Tag:
    own = str(control.attrs["id"])
    control.attrs["aria-describedby"] = f"{own}-fault {own}-said {own}-hint"
    return tags.div(
        tags.label(label, {"for": own}),
        control,
        tags.p(id=f"{own}-fault", class_="fault", role="alert"),
        tags.p(id=f"{own}-said", class_="said"),
        tags.p(hint, id=f"{own}-hint", class_="hint"),
        class_="field wide" if is_wide else "field",
    )


def checkbox(label: str, attributes: Mapping[str, Any]) -> Tag:
    return tags.label(
        tags.input(dict(attributes), type="checkbox", class_="form-check-input", autocomplete="off"),
        label,
        class_="check",
    )


def notice(kind: str, heading: str, text: str, *controls: Tag) -> Tag:
    """`kind` is "error", "warning" or "note". The heading says it too, since colour alone does not."""
    return tags.div(
        tags.strong(heading),
        " ",
        tags.span(text),
        *controls,
        class_=f"notice {kind}",
        role="alert" if kind == "error" else None,
    )


def card(label: str, value: str, note: str, name: str) -> Tag:
    return tags.div(
        tags.dt(label), tags.dd(value, id=name, class_="value"), tags.dd(note, class_="hint"), class_="figure"
    )


def table(header: Sequence[TagChild], rows: Iterable[Sequence[TagChild]], label: str) -> Tag:
    head = tags.thead(tags.tr([tags.th(cell, scope="col") for cell in header]))
    body = tags.tbody([tags.tr(tags.th(row[0], scope="row"), [tags.td(cell) for cell in row[1:]]) for row in rows])
    return scrolling(tags.table(head, body), label)


def scrolling(content: TagChild, label: str) -> Tag:
    """For what may be wider than a phone. It takes the focus, so that keys scroll it."""
    return tags.div(content, {"aria-label": label}, class_="scrolling", tabindex="0", role="region")


def image(picture: Picture, label: str) -> Tag:
    plain = tags.img(src=picture.source, alt=label, width=picture.width, height=picture.height, decoding="sync")
    if not (narrow := picture.narrow):
        return plain
    source = tags.source(media="(max-width: 36rem)", srcset=narrow.source, width=narrow.width, height=narrow.height)
    return tags.picture(source, plain)


def copy_button(label: str, source: str = "") -> Tag:
    """It copies the text of the element `source`, or else the page's address."""
    return tags.button(label, {"data-copy": source}, type="button", class_="btn btn-outline-primary")


def code_block(name: str, code: str) -> Tag:
    return tags.div(tags.pre(code, id=name), copy_button("Copy", name).add_class("btn-sm"), class_="code-block")


def dimmed_if(is_stale: bool, *content: TagChild) -> Tag:
    return tags.div(*content, class_="stale" if is_stale else "fresh")


def view(task: PageTask, name: str, label: str) -> TagChild:
    """A part that is a picture, the library's own HTML, or the reason why there is neither."""
    value, is_stale = task.part(name)
    if value is None:
        return tags.div(class_="waiting") if task.is_running() else tags.p("This needs a design.", class_="hint")
    if isinstance(value, Failure):
        return dimmed_if(is_stale, tags.p(value.message, class_="hint"))
    return dimmed_if(is_stale, scrolling(image(value, label) if isinstance(value, Picture) else ui.HTML(value), label))


def activity(name: str) -> Tag:
    return tags.div(ui.output_ui(f"{name}_activity"), class_="activity")


def connect_activity(tab: Tab, name: str, task: PageTask) -> None:
    """Progress has an output of its own, so that the button stays put under the pointer."""

    @tab.session.output(id=f"{name}_activity", suspend_when_hidden=False)
    @render.ui
    def _activity() -> TagChild:
        if task.is_interrupted():
            return tags.div(
                button("Start again", f"again_{name}", kind="primary btn-sm"), tags.span("Cancelled."), class_="working"
            )
        if not task.is_running():
            return None
        progress = ui.output_text(f"{name}_progress", inline=True)
        progress.attrs["aria-live"] = "off"  # it changes too often to be read aloud
        spinner = tags.span({"aria-hidden": "true"}, class_="spinner-border spinner-border-sm")
        cancel = button("Cancel", f"cancel_{name}", kind="outline-secondary btn-sm")
        return tags.div(cancel, spinner, progress, class_="working")

    @tab.session.output(id=f"{name}_progress", suspend_when_hidden=False)
    @render.text
    def _progress() -> str:
        return task.progress()


def unit_of(figures: KeyFigures, question: Question) -> str:
    return (question is OWN and figures.unit) or (question.exposure if figures.exposure else question.samples)


def size(figures: KeyFigures, samples: float) -> str:
    """In the design's unit.

    >>> plain = KeyFigures._make(None for _ in KeyFigures._fields)
    >>> size(plain, 62.2411), size(plain, 110), size(plain, 31234.5)
    ('62.24', '110', '31,234')
    """
    value = samples * (figures.exposure or 1)
    if math.isnan(value):
        return "–"
    digits = max(_SIZE_DIGITS - 1 - math.floor(math.log10(abs(value) or 1)), 0)
    return f"{value:,.{0 if isinstance(value, int) else digits}f}"


def headlines(figures: KeyFigures) -> list[str]:
    """In the order of HEADLINES."""
    saving = "–" if figures.saving is None else f"{figures.saving:.0%}".replace("-", "−")
    return [
        *(size(figures, samples) for samples in (figures.expected, figures.most, figures.fixed or math.nan)),
        saving,
    ]
