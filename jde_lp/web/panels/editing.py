"""The form and the model file beside it, each kept in step with the other."""

from htmltools import Tag, TagChild
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.form.draft import COINS, Draft
from jde_lp.web.form.fields import Field
from jde_lp.web.form.wording import COINS_LABEL, blamed, size_field
from jde_lp.web.tab import Tab

_TEXT = "text"  # the control of the model file
_KEYS = {
    "region = [0.3, inf]": "The hypothesis’s error limit holds at every θ in it.",
    'prior = { dist = "beta", a = 2, b = 38 }': "Any of scipy.stats. Limits hold on average over it.",
    "max_error = 0.05": "The greatest chance of accepting another hypothesis.",
    "max_mse = 0.01": "The greatest mean squared error of the final estimate. It needs a prior.",
    "probability = 0.8": "The hypothesis’s weight in the expected sample size.",
    "min_samples = 20": "At the top of the file: never stop earlier.",
    "[objective] at = [0, 0.3]": 'The θ at which the test should be short, or "worst".',
}


def layout() -> Tag:
    coins = widgets.checkbox(COINS_LABEL, widgets.sends("edit", COINS))
    jump = tags.button("Go to the design", {"data-jump": "outcome"}, type="button", class_="btn btn-primary jump")
    return tags.section({"aria-label": "The question"}, ui.output_ui("form"), coins, jump, id="question")


def file_layout() -> Tag:
    text = tags.textarea(widgets.sends("edit", _TEXT), rows=24, spellcheck="false", class_="form-control code")
    keys = tags.dl([(tags.dt(tags.code(key)), tags.dd(meaning)) for key, meaning in _KEYS.items()], class_="keys")
    return tags.div(
        widgets.labelled("Model file, in TOML", text, "The form writes here, and follows what you write."),
        tags.div(tags.h2("Priors and regions"), ui.output_ui("priors"), tags.h2("Beyond the form"), keys),
        class_="columns",
    )


def connect(tab: Tab) -> None:
    outline: reactive.Value[object] = reactive.value(None, name="outline")

    @tab.on("edit")
    def _edit(name: str, typed: str) -> None:
        if (draft := tab.draft()) is None:
            return
        if name == _TEXT:  # text from a web page has no-break spaces, which TOML refuses
            tab.edit(Draft.of(typed.replace("\N{NO-BREAK SPACE}", " "), draft.question))
        else:
            tab.edit(draft.with_entries(**{name: typed}))

    @reactive.effect
    def _follow_outline() -> None:
        """The form is drawn again only if it gets other fields, since that takes the focus away."""
        draft = tab.draft()
        labels = draft and (draft.question_name, [field.label for field in draft.fields.values()])
        with reactive.isolate():
            if labels != outline():
                outline.set(labels)

    @tab.session.output(suspend_when_hidden=False)
    @render.ui
    @reactive.event(outline)
    def form() -> TagChild:
        if (draft := tab.draft()) is None:
            return None
        sections = {heading: fields for heading, fields in draft.question.sections(draft.model).items() if fields}
        return [
            tags.h1(draft.question.title),
            [
                tags.fieldset(tags.legend(heading), tags.div(list(map(_control, fields)), class_="fields"))
                for heading, fields in sections.items()
            ],
        ]

    @reactive.effect
    async def _fill() -> None:
        if (draft := tab.draft()) is None:
            return
        faults, failure = dict(draft.reading.faults), tab.design.failure()
        if failure and failure.is_bad_input:
            beside = blamed(draft, failure.code, failure.field, failure.values)
            faults.update([beside or (_TEXT, failure.message)])
        elif failure and failure.horizon:
            faults[size_field(draft)] = "Too few for these limits."
        message = {
            "values": draft.entries | {_TEXT: draft.text},
            "said": {name: text for name, text in draft.reading.said.items() if text != draft.entries[name]},
            "faults": faults,
            "edit": _edit_number(tab),
            "longest": tab.limits.model_bytes,
        }
        await tab.session.send_custom_message("form", dict(message))

    @render.ui
    def priors() -> TagChild:
        return widgets.view(tab.design, "priors", "The prior or the region of each hypothesis")


def _edit_number(tab: Tab) -> int:
    """Tells the browser which of its edits the form has seen."""
    edit = tab.session.input["edit"]
    return edit()["number"] if edit.is_set() else 0


def _control(field: Field) -> Tag:
    attributes = widgets.sends("edit", field.name) | {"data-empty": field.empty}
    control = widgets.select(attributes, field.choices) if field.choices else widgets.text_box(attributes)
    return widgets.labelled(field.label, control, field.hint, is_wide=field.is_wide)
