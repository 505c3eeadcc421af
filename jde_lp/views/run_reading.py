"""What a run has read, as the sentence with which it begins."""

from typing import Any

from jde_lp.model.problem import Problem
from jde_lp.observations.records import VALUE_OPTIONS

_NOUNS = {
    "analyses": ("analysis", "analyses"),
    "lifetimes": ("subject", "subjects"),
    "event": ("lifetime", "lifetimes"),
}
_NOT_SAID = (*VALUE_OPTIONS, "arm", "by")  # the labels show them


def reading_of(read: dict[str, Any], problem: Problem) -> str:
    if read["source"] is None:
        names = [file["name"] for file in read["files"]]
        latest = f" It has taken {counted(len(names), ('file', 'files'))}, the last being {names[-1]}." if names else ""
        return f"Read the saved test, and no new data.{latest}"
    arms, shape, columns = read["arms"], read["shape"], read["columns"]
    has_arms = len(arms) == 2
    noun = problem.words.sample if shape in ("outcomes", "numbers", "signals", "trials") else None
    noun = noun or _NOUNS.get(shape) or (("subject", "subjects") if has_arms else ("observation", "observations"))
    size = read["rows"] if shape in ("exposure", "event") else sum(arm["size"] for arm in arms)
    noun = ("row", "rows") if shape == "exposure" else noun
    value = next((f"{_column(columns[name])} in " for name in VALUE_OPTIONS if name in columns), "")
    others = [
        f"{name.replace('_', ' ')} {_column(heading)}" for name, heading in columns.items() if name not in _NOT_SAID
    ]
    text = (
        f"Read {counted(size, noun)} from {value}{'the start of ' * (not read['complete'])}{read['source']}"
        + f" ({', '.join(others)})" * bool(others)
    )
    labels = [f"{arm['label'] or name} " for arm, name in zip(arms, ("control", "treatment"), strict=False)]
    parts = [label * has_arms + _amounts(arm, shape) for label, arm in zip(labels, arms, strict=True)]
    return f"{text}." if arms[0]["total"] is None else f"{text}: {', '.join(parts)}."


def _column(heading: str) -> str:
    return f"column {heading}" if heading.isdecimal() else f"`{heading}`"


def _amounts(arm: dict[str, Any], shape: str) -> str:
    size, total, mean = arm["size"], arm["total"], arm["mean"]
    if mean is None:
        return "none"
    if shape in ("outcomes", "trials"):
        return f"{total:,} of {size:,} ({100 * mean:.3g} %)"
    if shape == "numbers":
        return f"{size:,} with a mean of {mean:.6g}"
    events = counted(total, ("event", "events"))
    if shape == "lifetimes":
        return f"{size:,} with {events}"
    return f"{events} in {'a time' if shape == 'event' else 'an exposure'} of {size:,.10g}"


def counted(number: float, noun: tuple[str, str]) -> str:
    return f"{number:,.12g} {noun[number != 1]}"
