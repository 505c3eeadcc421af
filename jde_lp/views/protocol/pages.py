"""A protocol as people read it: text, Markdown or HTML. CSV has the table alone, unrounded."""

import math
import re
from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from jde_lp.running.inference.edges import edges_of
from jde_lp.support.wording import figure, printable
from jde_lp.views import plain_text
from jde_lp.views.csv_text import as_csv
from jde_lp.views.phrases import is_standardised
from jde_lp.views.protocol.boundaries import Boundary
from jde_lp.views.protocol.looks import Protocol
from jde_lp.views.protocol.statement import notes, statement
from jde_lp.views.sheets import Sheet
from jde_lp.views.templating import rendered
from jde_lp.views.units import unit_of

_MOST_ROWS = 60  # a printed page
_WIDEST = 120  # characters: the two boundaries of a verdict fit side by side
_NOTHING = figure(None)

Columns = list[tuple[str, list[str]]]


def as_text(plan: Protocol) -> str:
    sheets, remarks = _sheets(plan, _WIDEST)
    blocks = [
        plain_text.paragraph(" ".join(statement(plan))),
        *(plain_text.table(*sheet) for sheet in sheets),
        plain_text.paragraph(" ".join(remarks)),
    ]
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def as_markdown(plan: Protocol) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`|*_\[\]<>&$~]", r"\\\g<0>", printable(text))

    (sheet,), remarks = _sheets(plan, np.inf)
    rows = [map(escaped, sheet.header), ["--:"] * len(sheet.header), *(map(escaped, row) for row in sheet.rows)]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([escaped(" ".join(statement(plan))), table, escaped(" ".join(remarks))]) + "\n"


def as_html(plan: Protocol) -> str:
    """A part of a page, without styles."""
    sheets, remarks = _sheets(plan, _WIDEST)
    return rendered("protocol.html", statement=statement(plan), tables=sheets, notes=remarks)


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
    remarks = notes(plan, has_coins=any(column.startswith("coin[") for column in frame))
    if len(shown) < len(plan.looks):
        remarks.insert(0, f"These are {len(shown)} of the {len(plan.looks):,} looks; as CSV the protocol has them all.")
    keys = [("look", _cells(frame, "look", str)), (unit.heading, _cells(frame, "n", unit.text))]
    sizes = [("share", _cells(frame, "share", "{:.3f}".format))]
    sizes += [(arm, _cells(frame, f"n[{arm}]", "{:.0f}".format)) for arm in ("control", "treatment")]
    sizes += [("control's count", _cells(frame, "count[control]", str))]
    chances = [
        (f"{kind}: {name}", _cells(frame, f"{kind}[{name}]", _chance))
        for kind in ("error", "stop")
        for name in plan.problem.names
    ]
    efficacy_first = sorted(plan.boundaries, key=lambda boundary: boundary.name.endswith("futility"))
    groups = [
        [column for boundary in own for column in _boundary_columns(plan, frame, boundary)]
        for _, own in groupby(efficacy_first, lambda boundary: boundary.hypothesis)
    ]
    parts: list[Columns] = []
    for group in [sizes, *groups, chances]:
        group = [(title, cells) for title, cells in group if set(cells) != {_NOTHING}]
        if not parts or _width(parts[-1] + group) > width:
            parts.append(list(keys))
        parts[-1] += group
    return [Sheet([title for title, _ in part], _rows(part), 0) for part in parts], remarks


def _boundary_columns(plan: Protocol, frame: pd.DataFrame, boundary: Boundary) -> Columns:
    """What the rule reads comes first, with the side of it on which the test stops."""

    def cells(key: str, form: str) -> list[str]:
        return _cells(frame, f"{key}[{boundary.name}]", lambda value: f"{value:{form}}".replace("inf", "∞"))

    columns = {"estimate": cells("estimate", f"z.{_decimals(plan)}f"), "z": cells("z", "z.3f"), "p": cells("p", ".3g")}
    reads, direction = "estimate", 1
    if is_standardised(plan.problem):
        edges = edges_of(plan.problem, plan.null)
        is_upper = plan.boundaries.index(boundary) >= len(plan.boundaries) / 2
        reads, direction = "z", 1 if plan.is_two_sided else edges[-1 if is_upper else 0].direction
    elif not plan.reads_estimate:
        reads, direction = "count" if plan.counts else plan.law.dynamics.labels[-1], plan.law.direction
        coins = zip(cells("coin", ".4g"), cells("coin_from", ".12g"), strict=True)
        own = {"coin": [chance if chance == _NOTHING else f"{chance} from {start}" for chance, start in coins]}
        columns = own | columns | {reads: cells("count", "d") if plan.counts else cells("statistic", ".5g")}
    relation = "≥" if boundary.side * direction > 0 else "≤" if plan.counts else "<"
    return [(f"{boundary.name}: {reads} {relation}", columns.pop(reads)), *columns.items()]


def _decimals(plan: Protocol) -> int:
    """Of estimates: enough for three digits of a standard error at the horizon."""
    scale, error = plan.law.scale, plan.problem.looks[-1] ** -0.5
    places = scale.place(edges_of(plan.problem, plan.null)[0].median) + np.array([-error, error]) / 2
    return max(2 - math.floor(math.log10(np.ptp(scale.theta(places)))), 0)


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
