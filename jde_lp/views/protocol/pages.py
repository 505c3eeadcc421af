"""A protocol as people read it: text, Markdown or HTML. CSV has the table alone, unrounded."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from jde_lp.support.wording import figure
from jde_lp.views import plain_text
from jde_lp.views.costs import whole_arms
from jde_lp.views.csv_text import as_csv
from jde_lp.views.phrases import is_standardised
from jde_lp.views.protocol.boundaries import Boundary
from jde_lp.views.protocol.looks import Protocol
from jde_lp.views.protocol.statement import notes, statement
from jde_lp.views.rule import pages as rule_pages
from jde_lp.views.rule.table import PAGE_ROWS, rule_table
from jde_lp.views.sheets import Sheet
from jde_lp.views.templating import rendered
from jde_lp.views.timing import date_of
from jde_lp.views.units import theta_of, unit_of

_MOST_ROWS = 60  # a printed page
_WIDEST = 120  # characters: a page in small type
_NOTHING = figure(None)

Columns = list[tuple[str, list[str]]]


def as_text(plan: Protocol) -> str:
    sheets, remarks = _sheets(plan, _WIDEST)
    blocks = [
        plain_text.paragraph(" ".join(statement(plan))),
        rule_pages.as_lines(rule_table(plan.design, PAGE_ROWS)),
        *(plain_text.table(*sheet) for sheet in sheets),
        plain_text.paragraph(" ".join(remarks)),
    ]
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def as_markdown(plan: Protocol) -> str:
    (sheet,), remarks = _sheets(plan, np.inf)
    blocks = [
        plain_text.markdown(" ".join(statement(plan))),
        rule_pages.as_markdown(rule_table(plan.design, PAGE_ROWS)).rstrip(),
        plain_text.markdown_table(sheet.header, sheet.rows),
        plain_text.markdown(" ".join(remarks)),
    ]
    return "\n\n".join(blocks) + "\n"


def as_html(plan: Protocol, with_rule: bool = True) -> str:
    """A part of a page, without styles."""
    (sheets, remarks), rule = _sheets(plan, _WIDEST), with_rule and rule_table(plan.design, PAGE_ROWS)
    return rendered("protocol.html", statement=statement(plan), rule=rule, tables=sheets, notes=remarks)


FORMATS: dict[str, Callable[[Protocol], str]] = {
    ".txt": as_text,
    ".md": as_markdown,
    ".html": as_html,
    ".csv": lambda plan: as_csv(plan.table()),
}


def _sheets(plan: Protocol, width: float) -> tuple[list[Sheet], list[str]]:
    """The table in as many parts as this width in characters needs, and the notes on it."""
    shown = plan.looks[np.unique(np.linspace(0, len(plan.looks) - 1, _MOST_ROWS).round().astype(int))]
    frame, unit = plan.table(shown), unit_of(plan.problem)
    remarks = notes(plan)
    if len(shown) < len(plan.looks):
        remarks.insert(0, f"These are {len(shown)} of the {len(plan.looks):,} looks; as CSV the protocol has them all.")
    keys = [("look", _cells(frame, "look", str)), (unit.heading, _cells(frame, "n", unit.text))]
    sizes = [("share", _cells(frame, "share", "{:.3f}".format))]
    if "n[control]" in frame:
        arms = zip(("control", "treatment"), whole_arms(plan.problem, frame["n"].to_numpy()), strict=True)
        sizes += [(arm, [*map(str, own)]) for arm, own in arms]
    if timeline := plan.problem.timeline:
        sizes += [
            (timeline.unit, _cells(frame, "time", figure)),
            ("enrolled", _cells(frame, "enrolled", "{:.1f}".format)),
        ]
        sizes += [("date", _cells(frame, "time", lambda time: date_of(plan.problem, time) or _NOTHING))]
    sizes += [("control's count", _cells(frame, "count[control]", str))]
    chances = [
        (f"{kind}: {name}", _cells(frame, f"{kind}[{name}]", _chance))
        for kind in ("error", "stop")
        for name in plan.problem.names
    ]
    groups = [_boundary_columns(plan, frame, boundary) for boundary in plan.boundaries]
    parts: list[Columns] = []
    for group in [sizes, *groups, chances]:
        group = [(title, cells) for title, cells in group if set(cells) != {_NOTHING}]
        if not parts or _width(parts[-1] + group) > width:
            parts.append(list(keys))
        parts[-1] += group
    return [Sheet([title for title, _ in part], _rows(part), 0) for part in parts], remarks


def _boundary_columns(plan: Protocol, frame: pd.DataFrame, boundary: Boundary) -> Columns:
    """What the table of the rule does not have of it. The first column says which boundary it is."""
    problem, theta = plan.problem, theta_of(plan.problem)
    scores = ["counted_z"] * plan.is_skewed if is_standardised(problem) else ["z"]
    forms: dict[str, Callable[[Any], str]] = dict.fromkeys(scores, "{:z.3f}".format)
    forms["p"] = "{:.3g}".format
    if not (is_standardised(problem) or plan.reads_estimate):
        forms = {"estimate": theta.text} | forms
    (key, first), *others = ((key, _cells(frame, f"{key}[{boundary.name}]", form)) for key, form in forms.items())
    places = [own.place for own in plan.boundaries if own.hypothesis == boundary.hypothesis]
    action = problem.hypotheses[boundary.hypothesis].actions[-1 if boundary.place > places[0] else 0]
    end = (" from" if boundary.side > 0 else " to") * (places.count(boundary.place) > 1)
    return [(f"{action}{end}: {key.replace('_', ' ')}", first), *others]


def _cells(frame: pd.DataFrame, column: str, shown: Callable[[Any], str]) -> list[str]:
    values = frame[column].tolist() if column in frame else [None] * len(frame)
    return [_NOTHING if pd.isna(value) else shown(value) for value in values]


def _chance(value: float) -> str:
    """Too small to matter, a law's figure is mostly its own error."""
    return figure(round(value, 10), 3)


def _rows(columns: Columns) -> list[list[str]]:
    return [list(row) for row in zip(*(cells for _, cells in columns), strict=True)]


def _width(columns: Columns) -> int:
    return sum(max(map(len, [title, *cells])) + 2 for title, cells in columns) - 2
