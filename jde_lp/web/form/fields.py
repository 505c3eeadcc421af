"""A field, and the fields that set one key of the model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from jde_lp.web.form import entries
from jde_lp.web.form.entries import BadEntry, Parse
from jde_lp.web.form.tables import MISFIT, Tables, get, put

_MOST_HYPOTHESES = 32  # the library refuses more, and a link must not make a form of thousands


@dataclass(frozen=True)
class Field:
    """Attributes:
    read, write: its value in a model's tables.
    keys: those of the model file that it sets. An error that names one belongs beside this field.
    choices: for a list to choose from, the label of each value.
    empty: what it means to leave the field empty.
    """

    name: str
    label: str
    read: Callable[[Tables], Any]
    write: Callable[[Tables, Any], None]
    keys: tuple[str, ...]
    parse: Parse = entries.number
    hint: str = ""
    empty: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    is_wide: bool = False

    def text_in(self, model: Tables) -> str | None:
        """None if the model says something that this field cannot."""
        try:
            text = entries.shown(self.read(model))
        except MISFIT:
            return None
        return text if not self.choices or text in self.choices else None

    def value_of(self, typed: str) -> Any:
        if self.choices and typed not in self.choices:
            raise BadEntry("Choose one from the list.")
        return typed if self.choices else None if self.empty and not typed.strip() else self.parse(typed)


def key_field(
    name: str, label: str, path: tuple[str | int, ...], parse: Parse, hint: str = "", empty: str = ""
) -> Field:
    *way, key = path

    def write(model: Tables, value: Any) -> None:
        put(get(model, *way) if way else model, str(key), value)

    return Field(name, label, lambda model: get(model, *path), write, (str(key),), parse, hint, empty)


def likelihood_field(key: str, label: str, parse: Parse, hint: str = "", empty: str = "") -> Field:
    return key_field(key, label, ("likelihood", key), parse, hint, empty)


def error_field(name: str, label: str, hypothesis: int, hint: str = "") -> Field:
    return key_field(name, label, ("hypothesis", hypothesis, "max_error"), entries.probability, hint)


def converted(plain: Field, to_field: Callable[[Any], Any], to_model: Callable[[Any], Any]) -> Field:
    """The same key in another unit."""
    return replace(
        plain,
        read=lambda model: to_field(plain.read(model)),
        write=lambda model, value: plain.write(model, to_model(value)),
    )


def power_field() -> Field:
    return converted(error_field("power", "Power", 1), lambda beta: 1 - beta, lambda power: 1 - power)


def limit_fields(model: Tables) -> list[Field]:
    """For any model: each hypothesis's limit on its error, and on its MSE if it has a prior."""
    fields = []
    try:
        for m, hypothesis in enumerate(model["hypothesis"][:_MOST_HYPOTHESES]):
            name, path = hypothesis["name"], ("hypothesis", m)
            label = f"Error rate if {name}"
            fields.append(key_field(f"error{m}", label, (*path, "max_error"), entries.probability, empty="no limit"))
            if "prior" in hypothesis:
                label = f"MSE if {name}"
                fields.append(key_field(f"mse{m}", label, (*path, "max_mse"), entries.positive, empty="no limit"))
    except MISFIT:
        return []
    return fields
