"""The page's controls for the options of `Design.run`: their labels, what they mean, and how messages name them."""

from collections.abc import Mapping
from typing import Any

from jde_lp.support.messages import Voice, is_placeholder
from jde_lp.web.form import entries
from jde_lp.web.form.entries import BadEntry
from jde_lp.web.form.shapes import EVERY_SHAPE, FOR_ANY_SHAPE, RowShape

_TIME_UNITS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years")
# By keyword: the label, how it is read, and what leaving it empty means.
TYPED: dict[str, tuple[str, entries.Parse, str]] = {
    "success": ("Words that count as 1", entries.words, "yes, TRUE"),
    "failure": ("Words that count as 0", entries.words, "no, FALSE"),
    "skip": ("Words whose rows to skip", entries.words, "none"),
    "control": ("Control’s label", str.strip, "as chosen above"),
    "confidence": ("Confidence level", entries.probability, "0.95"),
    "seed": ("Seed of any coin flips", entries.number, "0"),
    "decimal": ("Decimal mark", str.strip, "automatic"),
    "sheet": ("Sheet of a workbook", str.strip, "automatic"),
    "encoding": ("Encoding", str.strip, "automatic"),
}
SWITCHES = {
    "skip_missing": "Skip rows with a missing value",
    "ignore_futility": "Go on past a non-binding stop for futility",
    "overrun": "Count data after the stop in the estimate",
}
# By control: the label, and for each choice its text and its keywords.
MENUS: dict[str, tuple[str, dict[str, tuple[str, dict[str, Any]]]]] = {
    "timing": (
        "When to look",
        {
            "": ("As planned", {}),
            "look": ("Also look now, at the end of this data", {"extra_look": True}),
            "instead": ("Look only now, in place of the planned look", {"look": True}),
            "final": ("Also look now, for the last time", {"extra_look": True, "final": True}),
            "final instead": ("Look only now, for the last time", {"final": True}),
        },
    ),
    "so_far": (
        "Rows that the test has already",
        {
            "": ("Ask", {}),
            "all": ("Count them once", {"cumulative": True}),
            "new": ("There are none: add all rows", {"cumulative": False}),
        },
    ),
    "time_unit": (
        "Unit of the times, beside dates",
        {"": ("Ask", {})} | {unit: (unit.title(), {"time_unit": unit}) for unit in _TIME_UNITS},
    ),
}
NAMES = (*TYPED, *SWITCHES, *MENUS)
_OTHERS = {"resume": "Go on from a saved test", "save": "Keep this and add later rows", "state": "Keep this"}


def keywords_of(texts: Mapping[str, str]) -> dict[str, Any]:
    """From what the controls hold."""
    given: dict[str, Any] = {name: True for name in SWITCHES if texts.get(name)}
    for name, (_, choices) in MENUS.items():
        given |= choices.get(texts.get(name, ""), choices[""])[1]
    for name, (label, parse, _) in TYPED.items():
        try:
            given |= {name: parse(text)} if (text := texts.get(name, "").strip()) else {}
        except BadEntry as error:
            raise BadEntry(f"{label}: {error}") from None
    return given


def voice_of(shape: RowShape | None = None) -> Voice:
    """
    >>> voice_of()("decimal", ","), voice_of()("cumulative", True), voice_of()("arm", "COLUMN")
    ("“Decimal mark” as ','", '“Count them once”', '“Group”')
    """
    roles = [*(role for each in (*EVERY_SHAPE[::-1], *filter(None, [shape])) for role in each.roles), *FOR_ANY_SHAPE]
    labels = _OTHERS | SWITCHES | {name: entry[0] for name, entry in (TYPED | MENUS).items()}
    labels |= {role.option: role.label for role in roles} | {"cumulative": labels["so_far"]}
    choices = [choice for _, menu in (MENUS["timing"], MENUS["so_far"]) for choice in menu.values()]

    def voice(name: str, value: Any) -> str:
        said = {name: True if value is None and name != "cumulative" else value}
        if text := next((text for text, keywords in choices if keywords == said), None):
            return f"“{text}”"
        label = f"“{labels.get(name, name.replace('_', ' '))}”"
        return label if value is None or isinstance(value, bool) or is_placeholder(value) else f"{label} as {value!r}"

    return voice
