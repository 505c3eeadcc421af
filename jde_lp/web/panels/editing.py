"""The form and the model file beside it, each kept in step with the other."""

import re
from dataclasses import replace

from htmltools import Tag, TagChild
from shiny import reactive, render, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.form.draft import Draft
from jde_lp.web.form.entries import BadEntry
from jde_lp.web.form.fields import Field
from jde_lp.web.tab import Tab

_TEXT, _COINS = "text", "deterministic"  # the controls that are in every form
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
    coins = widgets.checkbox("No coin flips in the rule", widgets.sends("edit", _COINS))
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
    outline: reactive.Value[object] = reactive.value(None)
    last_edit: reactive.Value[tuple[str, Draft | None]] = reactive.value(("", None))
    suspects: list[str] = []  # what was edited since the last design, the latest first
    latest: dict[str, str] = {}  # what was typed into each control

    @tab.on("edit")
    def _edit(name: str, typed: str) -> None:
        if (draft := tab.draft()) is None:
            return
        suspects[:] = [name, *(other for other in suspects if other != name)]
        latest[name], bad = typed, {}
        # An entry that was refused may fit now, as an effect of 0 does once the null has moved.
        for edited in dict.fromkeys([name, *(() if name == _TEXT else tab.bad_entries())]):
            try:
                draft = _edited(draft, edited, latest[edited], tab.limits.model_bytes)
            except BadEntry as error:
                bad[edited] = str(error)
        tab.draft.set(draft)
        tab.bad_entries.set(bad)
        last_edit.set((name, draft))

    @reactive.effect
    def _clear_suspects() -> None:
        if tab.design.fresh("figures"):
            suspects.clear()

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
        faults, failure, (edited, result) = tab.bad_entries(), tab.design.failure(), last_edit()
        kept = {*faults, edited if result is draft else None}  # what the user typed stays as it was typed
        values = draft.entries | {_TEXT: draft.text, _COINS: draft.deterministic}
        if failure and failure.is_bad_input:
            faults = faults | {_blamed(failure.message, draft, suspects): failure.message}
        elif failure and failure.horizon:
            faults = faults | {"inflation" if draft.entries["inflation"] else "horizon": "Too few for these limits."}
        message = {
            "values": values,
            "kept": [name for name in kept if name],
            "faults": faults,
            "edit": _edit_number(tab),
        }
        await tab.session.send_custom_message("form", dict(message))

    @render.ui
    def priors() -> TagChild:
        return widgets.view(tab.design, "priors", "The prior or the region of each hypothesis")


def _edit_number(tab: Tab) -> int:
    """Tells the browser which of its edits the form has seen."""
    edit = tab.session.input["edit"]
    return edit()["number"] if edit.is_set() else 0


def _edited(draft: Draft, name: str, typed: str, most_bytes: int) -> Draft:
    if name == _COINS:
        return replace(draft, deterministic=bool(typed), stored=None)
    if name == _TEXT:
        if len(typed) > most_bytes:
            raise BadEntry(f"The model file is larger than the limit of {most_bytes / 1e6:g} MB.")
        return Draft.of(typed, draft.question, draft.deterministic)
    return draft.with_entry(name, typed) if name in draft.fields and typed != draft.entries[name] else draft


def _blamed(message: str, draft: Draft, suspects: list[str]) -> str:
    """An edited field whose key the message names, or else whatever was edited last."""
    if suspects[:1] == [_TEXT]:
        return _TEXT
    words, fields = set(re.findall(r"\w+", message)), [name for name in suspects if name in draft.fields]
    return next(iter([name for name in fields if words.intersection(draft.fields[name].keys)] + fields), _TEXT)


def _control(field: Field) -> Tag:
    attributes = widgets.sends("edit", field.name) | {"data-empty": field.empty}
    control = widgets.select(attributes, field.choices) if field.choices else widgets.text_box(attributes)
    return widgets.labelled(field.label, control, field.hint, is_wide=field.is_wide)
