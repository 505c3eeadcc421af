"""What a test says of the data."""

from typing import Any

from htmltools import TagChild
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.form.questions import Question
from jde_lp.web.work.jobs import RunResult
from jde_lp.web.work.worker import Picture

_MOST_GROUPS = 500  # rows that a page shows with ease


def outcomes_view(outcomes: list[RunResult], question: Question) -> TagChild:
    if outcomes[0].group is None:
        return _one_test(outcomes[0], question)
    header = ["Test", "Decision", "Used", "Estimate", "Interval", "p-value"]
    shown = outcomes[:_MOST_GROUPS]
    rows = [[str(group), _decision(f), _used(f), *_estimate(f)[:2], _number(f["p_value"], 3)] for group, f, _ in shown]
    warnings = [
        widgets.notice("warning", f"Warning for {group}.", text) for group, f, _ in shown for text in f["warnings"]
    ]
    rest = f"The command below lists all {len(outcomes):,} tests." if len(outcomes) > len(shown) else None
    return [tags.h2("Results"), widgets.table(header, rows, "The result of each test"), rest, warnings]


def paths_view(pictures: dict[str | None, Picture]) -> TagChild:
    label = "The path of the data among the boundaries"
    return [
        tags.figure(
            None if group is None else tags.figcaption(group), widgets.scrolling(widgets.image(picture, label), label)
        )
        for group, picture in pictures.items()
    ]


def summary_view(outcomes: list[RunResult]) -> TagChild:
    """The command's own words for a single test, but for the warnings, which stand above."""
    group, fields, summary = outcomes[0]
    lines = [line for line in summary if not any(warning in line for warning in fields["warnings"])]
    return tags.pre("\n".join(lines), class_="summary") if group is None else None


def _one_test(outcome: RunResult, question: Question) -> TagChild:
    fields = outcome.fields
    estimate, interval, kind = _estimate(fields)
    unit = question.samples if fields["exposure"] is None else question.exposure
    cards = [
        widgets.card("Decision", _decision(fields), "stop now" if fields["stopped"] else "no decision yet", "decision"),
        widgets.card("Used", _used(fields), f"{unit}, in {fields['look']} look{'s' * (fields['look'] != 1)}", "used"),
        widgets.card("Estimate", estimate, f"{kind} interval {interval}" if interval else "so far", "estimate"),
    ]
    if fields["p_value"] is not None:
        cards.append(
            widgets.card("p-value", _number(fields["p_value"], 3), "valid under this stopping rule", "p-value")
        )
    return [
        tags.h2("Result"),
        tags.dl(cards, class_="figures"),
        [widgets.notice("warning", "Warning.", warning) for warning in fields["warnings"]],
        [widgets.notice("note", "Note:", note) for note in fields["notes"]],
    ]


def _decision(fields: dict[str, Any]) -> str:
    return fields["decision"] if fields["stopped"] else "Continue"


def _used(fields: dict[str, Any]) -> str:
    return f"{fields['samples'] if fields['exposure'] is None else fields['exposure']:,.10g}"


def _estimate(fields: dict[str, Any]) -> tuple[str, str, str]:
    """The estimate, its interval and the kind of that: the posterior's where a prior has a spread."""
    credible = fields["interval"]
    if credible and credible[0] < credible[1]:
        value, ends, kind = fields["estimate"], credible, "credible"
    else:
        value, ends, kind = fields["plain_estimate"], fields["confidence_interval"], "confidence"
    return _number(value), f"{_number(ends[0], none='−∞')} to {_number(ends[1], none='∞')}" if ends else "", kind


def _number(value: float | None, digits: int = 4, none: str = "–") -> str:
    return none if value is None else f"{value:.{digits}g}".replace("-", "−", value < 0)
