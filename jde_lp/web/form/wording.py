"""The library's errors and warnings in the form's terms. They go by code and field, never by their text."""

from collections.abc import Mapping
from typing import Any

from jde_lp.support.messages import Message
from jde_lp.web.form.draft import Draft
from jde_lp.web.form.schedule import Schedule

COINS_LABEL = "No coin flips in the rule"
TOO_SHORT = ("baseline_taken_as_certain", "little_room")  # the warnings that a longer test mends

_WARNINGS = {
    "baseline_taken_as_certain": "This is too few to keep α at every rate of the control. The rule takes “Control’s "
    "rate” as certain, and may err far more often at any other.",
    "not_normal": "At the look after {samples:,} there are too few subjects or events to trust the normal "
    "approximation, so the error rates may be off. Under “Looks”, start later.",
    "power_as_error": "An error rate above 50 %, or a power below it, lets the test be wrong more often than right.",
    "little_room": "The test is so short that it has less power at other rates of the control than it should.",
}

_SET_BY = {"batch": "looks", "Each of looks": "looks"}  # what has no field of its own
_BY_CODE = {
    "out_of_range": "It is out of range.",
    "missing": "The fields beside it need this one too.",
    "too_small": "It must be at least {least:,}.",
    "too_large": "It must be at most {most:,.0f}.",
    "too_few_subjects": "So few cannot give the events. That takes {least:,}, and well more to end soon.",
    "too_many_looks": "That makes too many looks for this test. Take fewer, such as 20.",
}


def voice(name: str, value: Any) -> str:
    """How the library names an option of a design on the page."""
    return f"“{COINS_LABEL}”" if name == "deterministic" else name if value is None else f"{name} = {value!r}"


def warnings_of(warnings: list[str]) -> list[str]:
    return [
        _WARNINGS[warning.code].format_map(warning.values)
        if isinstance(warning, Message) and warning.code in _WARNINGS
        else warning
        for warning in warnings
    ]


def size_field(draft: Draft) -> str:
    """The one that sets the test's length."""
    values = draft.reading.values
    return "horizon" if values.get("horizon") else "looks" if Schedule(values.get("looks")).sizes else "inflation"


def limits_in_words(draft: Draft, limits: list[tuple[str | None, str]]) -> str:
    """Each is a hypothesis's name and a key. Empty unless the form has them all."""
    labels = {field.path: field.label for field in draft.fields.values()}
    places = {table.get("name"): m for m, table in enumerate(draft.model.get("hypothesis", []))}
    found = [labels.get(("hypothesis", places.get(name, -1), key)) for name, key in limits]
    return " and ".join(f"“{label}”" for label in found) * all(found)


def blamed(draft: Draft, code: str | None, key: str | None, values: Mapping[str, Any]) -> tuple[str, str] | None:
    """The name of the field at fault and what to say beside it, if the error lies in the form."""
    if not draft.typed or code not in _BY_CODE:
        return None
    key = "looks" if code == "too_many_looks" else _SET_BY.get(key or "", key)
    place = values.get("hypothesis")
    for field in draft.fields.values():
        if field.path[-1:] == (key,) and (place is None or place in field.path):
            return field.name, _BY_CODE[code].format_map(values)
    return None
