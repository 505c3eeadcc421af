"""What the user has asked for, and the link that holds it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from urllib.parse import parse_qs, quote, urlencode

import tomlkit

from jde_lp.web.files import Upload
from jde_lp.web.form import tables
from jde_lp.web.form.entries import BadEntry
from jde_lp.web.form.fields import Field
from jde_lp.web.form.questions import QUESTIONS, Question, question_for
from jde_lp.web.form.tables import MISFIT, Tables


@dataclass(frozen=True)
class Draft:
    """`stored` is a saved design of this model, whose rule is used in place of a new one."""

    question_name: str
    text: str
    deterministic: bool = False
    stored: Upload | None = None

    @classmethod
    def of(cls, text: str, asked: Question | None = None, deterministic: bool = False) -> "Draft":
        return cls(question_for(tables.read(text), asked).name, text, deterministic)

    @property
    def question(self) -> Question:
        return QUESTIONS[self.question_name]

    @cached_property
    def model(self) -> Tables:
        return tables.read(self.text)

    @cached_property
    def fields(self) -> dict[str, Field]:
        return self.question.fields(self.model)

    @cached_property
    def entries(self) -> dict[str, str | None]:
        return {name: field.text_in(self.model) for name, field in self.fields.items()}

    @property
    def settings(self) -> dict[str, str]:
        """As the form shows them, by label."""
        texts = {name: "see the model file" if text is None else text for name, text in self.entries.items()}
        return {field.label: field.choices.get(texts[name], texts[name]) for name, field in self.fields.items()}

    def changed(self, change: Callable[[Tables], None]) -> "Draft":
        document = tomlkit.parse(self.text)
        change(document)
        if "power" in self.fields:  # the form takes the first hypothesis for the null, even if α exceeds 1 − power
            tables.put(tables.get(document, "hypothesis", 0), "null", True)
        return replace(self, text=tomlkit.dumps(document), stored=None)

    def with_entry(self, name: str, typed: str) -> "Draft":
        field = self.fields[name]
        value = field.value_of(typed)
        try:
            return self.changed(lambda model: field.write(model, value))
        except MISFIT:
            raise BadEntry("This does not fit the model file. Change it there.") from None


def link_of(draft: Draft | None, pins: list[Draft], test: str = "") -> str:
    """The part of an address after #, which a browser sends to no server."""
    entries = []
    if draft:
        entries = [("question", draft.question_name), ("model", draft.text)]
        entries += [("deterministic", "1")] * draft.deterministic + [("saved", "1")] * bool(draft.stored)
    entries += [("test", test)] * bool(test)
    return urlencode(entries + [("pin", link_of(pin, [])) for pin in pins], quote_via=quote, errors="replace")


def draft_in(link: str) -> Draft | None:
    """A link with only a question opens that question's own model."""
    entries = {key: values[0] for key, values in parse_qs(link, keep_blank_values=True).items()}
    asked = QUESTIONS.get(entries.get("question", ""))
    if "model" in entries:
        return Draft.of(entries["model"], asked, "deterministic" in entries)
    return Draft(asked.name, asked.model, asked.deterministic) if asked else None


def pins_in(link: str) -> list[Draft]:
    return [draft for pin in parse_qs(link).get("pin", []) if (draft := draft_in(pin))]


def token_in(link: str) -> str:
    return parse_qs(link).get("test", [""])[0]


def is_of_saved_design(link: str) -> bool:
    entries = parse_qs(link)
    return "saved" in entries or any("saved" in parse_qs(pin) for pin in entries.get("pin", []))
