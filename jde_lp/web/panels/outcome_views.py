"""What a test says of the data."""

from collections.abc import Sequence
from typing import Any

from htmltools import TagChild
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.form.questions import Question
from jde_lp.web.monitoring.store import Step
from jde_lp.web.work.run_jobs import RunResult
from jde_lp.web.work.worker import Picture

_MOST_GROUPS = 500  # rows that a page shows with ease


def outcomes_view(outcomes: list[RunResult], question: Question, is_tried: bool) -> TagChild:
    """`is_tried` says that they come from the data in hand, and not from the kept test."""
    first, shown = outcomes[0], outcomes[:_MOST_GROUPS]
    notes = [widgets.notice("note", "Note:", note) for note in first.fields["notes"]]
    if first.group is None:
        return [
            tags.h2("Result"),
            tags.p(_read(first), id="read-back"),
            _cards(first, question),
            [widgets.notice("warning", "Warning.", warning) for warning in first.fields["warnings"]],
            notes,
            _looks(first, question) if is_tried else None,
        ]
    header = ["Test", "Decision", "Used", "Estimate", "Interval", "p-value", "Read as"]
    rows = [
        [str(one.group), one.action, _used(one), *one.estimate[:2], _number(one.fields["p_value"], 3), _read(one)]
        for one in shown
    ]
    warnings = [
        widgets.notice("warning", f"Warning for {one.group}.", text) for one in shown for text in one.fields["warnings"]
    ]
    rest = f"The command below lists all {len(outcomes):,} tests." if len(outcomes) > len(shown) else None
    return [tags.h2("Results"), widgets.table(header, rows, "The result of each test"), rest, warnings, notes]


def standing_view(outcomes: list[RunResult], question: Question) -> TagChild:
    """The looks so far and the next."""
    if outcomes[0].group is not None:
        stopped = sum(outcome.fields["stopped"] for outcome in outcomes)
        return tags.p(f"{stopped:,} of {len(outcomes):,} tests have stopped.", id="standing")
    fields, later = outcomes[0].fields, _next(outcomes[0], question)
    used = f"{_used(outcomes[0])} {_unit(fields, question)}"
    text = f"It has stopped, after {used}." if fields["stopped"] else f"It has used {used}. {later}."
    return [tags.p(text, id="standing"), _looks(outcomes[0], question)]


def steps_view(steps: Sequence[Step]) -> TagChild:
    rows = [[step.name, step.time, step.read] for step in steps]
    return widgets.table(["Data taken", "When", "Read as"], rows, "The data that it has taken").add_class("steps")


def paths_view(pictures: dict[str | None, Picture]) -> TagChild:
    label = "The path of the data among the boundaries"
    return [
        tags.figure(
            None if group is None else tags.figcaption(group), widgets.scrolling(widgets.image(picture, label), label)
        )
        for group, picture in pictures.items()
    ]


def summary_view(outcomes: list[RunResult]) -> TagChild:
    """The command's own words for a single test, but for the read-back and the warnings, which stand above."""
    group, fields, summary, *_ = outcomes[0]
    lines = [line for line in summary[1:] if not any(warning in line for warning in fields["warnings"])]
    return tags.pre("\n".join(lines), class_="summary") if group is None else None


def _cards(outcome: RunResult, question: Question) -> TagChild:
    fields, (estimate, interval, kind) = outcome.fields, outcome.estimate
    looks = f"{_unit(fields, question)}, in {fields['look']} look{'s' * (fields['look'] != 1)}"
    standing = f"stop now, for {fields['decision']}" if fields["stopped"] else _next(outcome, question)
    cards = [
        widgets.card("Decision", outcome.action, standing, "decision"),
        widgets.card("Used", _used(outcome), looks, "used"),
        widgets.card("Estimate", estimate, f"{kind} interval {interval}" if interval else "so far", "estimate"),
    ]
    if fields["p_value"] is not None:
        p_value = _number(fields["p_value"], 3)
        cards.append(widgets.card("p-value", p_value, "valid under this stopping rule", "p-value"))
    if outcome.overrun:
        estimate, interval, p = outcome.overrun
        note = f"confidence interval {interval}, p-value {_number(p, 3)}"
        cards.append(widgets.card("With the data after the stop", estimate, note, "overrun"))
    return tags.dl(cards, class_="figures")


def _looks(outcome: RunResult, question: Question) -> TagChild:
    looks, fields = outcome.looks, outcome.fields
    if not looks:
        return None
    scale, edges = ("z", "z_boundaries") if "z" in looks[-1] else ("statistic", "boundaries")
    rows = [
        [
            str(look["look"]),
            _size(look["samples"], outcome),
            _numbers(look.get("counted_z", look[scale])),
            _numbers(sorted(look[edges])),
            f"{look['decision']}, overruled"
            if look["overruled"]
            else outcome.action
            if look["decision"]
            else "Continue",
        ]
        for look in looks
    ]
    unit = _unit(fields, question).capitalize()
    header = ["Look", unit, "z" if scale == "z" else "Statistic", "Boundaries", "Outcome"]
    return widgets.table(header, rows, "The looks so far").add_class("looks")


def _read(outcome: RunResult) -> str:
    return outcome.fields["read"]["text"]


def _next(outcome: RunResult, question: Question) -> str:
    return f"The next look is at {_size(outcome.fields['next_look'] or 0, outcome)} {_unit(outcome.fields, question)}"


def _unit(fields: dict[str, Any], question: Question) -> str:
    return question.samples if fields["exposure"] is None else question.exposure


def _used(outcome: RunResult) -> str:
    return _size(outcome.fields["samples"], outcome)


def _size(samples: int, outcome: RunResult) -> str:
    return f"{samples * outcome.step:,.10g}"


def _numbers(values: Any) -> str:
    return ", ".join(map(_number, values if isinstance(values, list) else [values])) or "–"


def _number(value: float | None, digits: int = 4) -> str:
    return "–" if value is None else f"{value:.{digits}g}".replace("-", "−", value < 0)
