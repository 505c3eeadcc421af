"""What the user has asked for, and the link that holds it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from urllib.parse import parse_qs, quote, urlencode

import tomlkit

from jde_lp.web.files import Upload
from jde_lp.web.form import tables
from jde_lp.web.form.entries import BadEntry
from jde_lp.web.form.fields import Field, Values
from jde_lp.web.form.questions import QUESTIONS, Question, question_for
from jde_lp.web.form.tables import MISFIT, Tables

COINS = "deterministic"  # the box of every form. Its entry is "on" or empty.
NO_COINS = "# No coin flips: design this with --deterministic.\n"  # no key says so, and yet it must go with the file
_TYPED = "set."  # before a field's name in a link


class Reading(NamedTuple):
    """The model's text, and by field its value, what that means, and why it cannot be used."""

    text: str
    values: Values
    said: dict[str, str]
    faults: dict[str, str]


@dataclass(frozen=True)
class Draft:
    """A model file, and what has been typed over it. All else follows from those two, so no order of typing matters.

    Attributes:
        source: the question's own model, or the one that was opened or written.
        typed: each field that no longer shows the source, with its text as it was typed.
        stored: a saved design of this model, whose rule is used in place of a new one.
    """

    question_name: str
    source: str
    typed: tuple[tuple[str, str], ...] = ()
    stored: Upload | None = None

    @classmethod
    def of(cls, text: str, asked: Question | None = None) -> "Draft":
        return cls(question_for(tables.read(text), asked).name, text)

    @property
    def question(self) -> Question:
        return QUESTIONS[self.question_name]

    @cached_property
    def fields(self) -> dict[str, Field]:
        return self.question.fields(self._source_model)

    @cached_property
    def entries(self) -> dict[str, str | None]:
        """What each field holds. None is for one that cannot say what the source says."""
        return self._source_entries | dict(self.typed)

    @property
    def deterministic(self) -> bool:
        return bool(self.entries[COINS])

    @property
    def text(self) -> str:
        return self.reading.text

    @cached_property
    def model(self) -> Tables:
        return tables.read(self.text)

    @cached_property
    def reading(self) -> Reading:
        typed, values, said, faults = dict(self.typed), {}, {}, {}
        for name, field in self.fields.items():
            try:
                if self.entries[name] is not None:
                    values[name] = field.value_of(typed[name]) if name in typed else field.read(self._source_model)
            except BadEntry as error:
                faults[name] = str(error)
        for name in values:
            try:
                said[name] = self.fields[name].said_back(values)
            except BadEntry as error:
                faults[name] = str(error)
        changed = [name for name in values if name in typed and self._differs(name, values[name])]
        text = self.source
        if changed and not faults:
            try:
                text = self._written(changed, values)
            except MISFIT:
                faults = dict.fromkeys(changed, "This does not fit the model file. Change it there.")
        if COINS in typed:
            text = NO_COINS + text if self.deterministic else text.replace(NO_COINS, "")
        return Reading(text, values, said, faults if typed else {})  # a file is for the library to judge

    def with_entries(self, **texts: str) -> "Draft":
        first = self._source_entries
        typed = {name: text for name, text in (dict(self.typed) | texts).items() if first.get(name) not in (None, text)}
        return replace(self, typed=tuple(sorted(typed.items())), stored=None)

    @cached_property
    def _source_model(self) -> Tables:
        return tables.read(self.source)

    @cached_property
    def _source_entries(self) -> dict[str, str | None]:
        shown = {name: field.text_in(self._source_model) for name, field in self.fields.items()}
        return shown | {COINS: "on" * (NO_COINS in self.source)}

    def _differs(self, name: str, value: object) -> bool:
        return self.fields[name].kind.show(value) != self._source_entries[name]

    def _written(self, changed: list[str], values: Values) -> str:
        document = tomlkit.parse(self.source)
        for write in dict.fromkeys(self.fields[name].write for name in changed):
            write(document, values)
        return tomlkit.dumps(document)


def link_of(draft: Draft | None, pins: list[Draft], test: str = "") -> str:
    """The part of an address after #, which a browser sends to no server."""
    entries = []
    if draft:
        entries = [("question", draft.question_name), ("model", draft.source)]
        entries += [(_TYPED + name, text) for name, text in draft.typed] + [("saved", "1")] * bool(draft.stored)
    entries += [("test", test)] * bool(test)
    return urlencode(entries + [("pin", link_of(pin, [])) for pin in pins], quote_via=quote, errors="replace")


def draft_in(link: str) -> Draft | None:
    """A link with only a question opens that question's own model."""
    entries = {key: values[0] for key, values in parse_qs(link, keep_blank_values=True).items()}
    asked = QUESTIONS.get(entries.get("question", ""))
    if "model" not in entries and not asked:
        return None
    draft = Draft.of(entries["model"] if "model" in entries or not asked else asked.model, asked)
    typed = {COINS: "on"} if COINS in entries else {}  # as earlier releases wrote it
    typed |= {name: entries[_TYPED + name] for name in draft.entries if _TYPED + name in entries}
    return draft.with_entries(**typed)


def pins_in(link: str) -> list[Draft]:
    return [draft for pin in parse_qs(link).get("pin", []) if (draft := draft_in(pin))]


def token_in(link: str) -> str:
    return parse_qs(link).get("test", [""])[0]


def is_of_saved_design(link: str) -> bool:
    entries = parse_qs(link)
    return "saved" in entries or any("saved" in parse_qs(pin) for pin in entries.get("pin", []))
