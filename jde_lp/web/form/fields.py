"""A field, and the fields that set one key of the model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from jde_lp.web.form import entries
from jde_lp.web.form.entries import BadEntry, Kind
from jde_lp.web.form.tables import MISFIT, Tables, get, put

Values = Mapping[str, Any]  # of the whole form, by the fields' names

_MOST_HYPOTHESES = 32  # the library refuses more, and a link must not make a form of thousands


@dataclass(frozen=True)
class Field:
    """Attributes:
    read: its value in a model's tables.
    write: puts it there. Fields that bear on each other share one, which sees them all.
    path: the key of the model file that it stands for. An error in that key belongs beside this field.
    meaning: what its value means beside the others, or BadEntry if they contradict it.
    choices: for a list to choose from, the label of each value.
    empty: what it means to leave the field empty.
    """

    name: str
    label: str
    read: Callable[[Tables], Any]
    write: Callable[[Tables, Values], None]
    path: tuple[str | int, ...]
    kind: Kind = entries.NUMBER
    hint: str = ""
    empty: str = ""
    meaning: Callable[[Values], str] | None = None
    choices: Mapping[str, str] = field(default_factory=dict)
    is_wide: bool = False

    def text_in(self, model: Tables) -> str | None:
        """None if the model says something that this field cannot."""
        try:
            text = self.kind.show(self.read(model))
        except MISFIT:
            return None
        return text if not self.choices or text in self.choices else None

    def value_of(self, typed: str) -> Any:
        if self.choices and typed not in self.choices:
            raise BadEntry("Choose one from the list.")
        return typed if self.choices else None if self.empty and not typed.strip() else self.kind.parse(typed)

    def said_back(self, values: Values) -> str:
        try:
            if self.meaning:
                return self.meaning(values)
            return "" if self.choices or values[self.name] is None else self.kind.say(values[self.name])
        except MISFIT:  # it rests on a field that has no value
            return ""


def key_field(name: str, label: str, path: tuple[str | int, ...], kind: Kind, hint: str = "", empty: str = "") -> Field:
    """A table of the model that is not there comes with its first key, and goes with its last."""
    *way, key = path

    def read(model: Tables) -> Any:
        return None if empty and get(model, path[0]) is None else get(model, *path)

    def write(model: Tables, values: Values) -> None:
        if get(model, path[0]) is None:
            put(model, str(path[0]), {})
        put(get(model, *way), str(key), values[name])
        if not get(model, path[0]):
            put(model, str(path[0]), None)

    return Field(name, label, read, write, path, kind, hint, empty)


def likelihood_field(key: str, label: str, kind: Kind, hint: str = "", empty: str = "") -> Field:
    return key_field(key, label, ("likelihood", key), kind, hint, empty)


def error_field(name: str, label: str, hypothesis: int, hint: str = "", empty: str = "") -> Field:
    return key_field(name, label, ("hypothesis", hypothesis, "max_error"), entries.PROBABILITY, hint, empty)


def alpha_and_power() -> list[Field]:
    plain = [error_field("alpha", "Significance level α", 0), error_field("power", "Power", 1)]

    def write(model: Tables, values: Values) -> None:
        for one in plain:
            if one.name in values:
                one.write(model, values)
        keep_the_null(model)

    def power(values: Values) -> str:
        if 1 - values["power"] <= values["alpha"]:
            raise BadEntry(f"{entries.POWER.say(values['power'])} is no more than α. Usual are 80% and 90%.")
        return entries.POWER.say(values["power"])

    return [replace(plain[0], write=write), replace(plain[1], write=write, kind=entries.POWER, meaning=power)]


def keep_the_null(model: Tables) -> None:
    """The form takes the first hypothesis for the null, and the library by default the one with the lesser limit."""
    first, second = (get(model, "hypothesis", m, "max_error") or 0 for m in (0, 1))
    if first > second:
        put(get(model, "hypothesis", 0), "null", True)


def limit_fields(model: Tables) -> list[Field]:
    """For any model: each hypothesis's limit on its error, and on its MSE if it has a prior."""
    fields = []
    try:
        for m, hypothesis in enumerate(model["hypothesis"][:_MOST_HYPOTHESES]):
            name, path = hypothesis["name"], ("hypothesis", m, "max_mse")
            if hypothesis.keys() & {"region", "prior"}:  # else it is only a decision
                fields.append(error_field(f"error{m}", f"Error rate if {name}", m, empty="no limit"))
            if "prior" in hypothesis:
                fields.append(key_field(f"mse{m}", f"MSE if {name}", path, entries.POSITIVE, empty="no limit"))
    except MISFIT:
        return []
    return fields
