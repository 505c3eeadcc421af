"""The table's text, and the notes without which it cannot be followed."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.model.likelihood import analysis_of, data_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.choice import law_of
from jde_lp.running.rule import Rule
from jde_lp.support.wording import figure
from jde_lp.views.phrases import is_standardised, listed
from jde_lp.views.rule.conditions import SURE, Condition, Reader, Row
from jde_lp.views.rule.gauges import Gauge, difference_gauge, gauge_of, z_gauge
from jde_lp.views.units import theta_of, unit_of

SUMMARY_ROWS, PAGE_ROWS = 16, 300  # shown in a summary, and in a protocol or a report
_NOTHING = figure(None)
_MOST_CONTROL_COUNTS = 5000  # over all looks; a table for more would be a book
_MANY_LOOKS = 2000  # beyond this, a shortened table spreads its rows over the test
_LAST_ROWS = 2  # of a shortened table
_TURNED = {"<": "≥", "≥": "<"}


class RuleTable(NamedTuple):
    """Attributes:
    header: two lines for each column: the action, and the condition that its cells complete.
    keys: how many columns say where a row applies.
    omissions: what the table lacks of the rule.
    """

    header: list[tuple[str, str]]
    rows: list[list[str]]
    keys: int
    notes: list[str]
    omissions: list[str]

    @property
    def titles(self) -> list[str]:
        return [" ".join(filter(None, lines)) for lines in self.header]

    @property
    def has_draws(self) -> bool:
        return any(" if " in cell for row in self.rows for cell in row[self.keys :])

    @property
    def remarks(self) -> list[str]:
        return self.notes + self.omissions


class _Line(NamedTuple):
    """A look's row, where a second key has the value `given`. A cell's parts are (relation, the rest)."""

    n: int
    given: Any
    cells: list[list[tuple[str, str]]]


def rule_table(design: Record, most: int | None = None) -> RuleTable:
    """With at most this many rows, if that is given."""
    if most and (looks := len(design.problem.looks) - 1) > max(most, _MANY_LOOKS) and _is_continuous(design.problem):
        table = _whole_table(design, False, np.linspace(0, looks, most + 1)[1:].round().astype(int).tolist())
        omission = f"Only {most:,} of the {looks:,} looks are shown here; the rule's sheet has all."
        return table._replace(omissions=[*table.omissions, omission])
    table = _whole_table(design, np.sum(design.problem.looks) <= _MOST_CONTROL_COUNTS)
    if most and len(table.rows) > most and _has_two_counts(design.problem):
        table = _whole_table(design, False)
    if most is None or len(table.rows) <= most:
        return table
    rows = [*table.rows[: most - _LAST_ROWS - 1], ["⋮"] * len(table.header), *table.rows[-_LAST_ROWS:]]
    omission = (
        f"{len(table.rows) - most + 1:,} of the {len(table.rows):,} rows are left out here; the rule's sheet has all."
    )
    return table._replace(rows=rows, omissions=[*table.omissions, omission])


def _is_continuous(problem: Problem) -> bool:
    return len(dynamics_of(problem).labels) == 1 and not dynamics_of(problem).support.unit


def _has_two_counts(problem: Problem) -> bool:
    return data_of(problem.likelihood).arms == len(dynamics_of(problem).labels) == 2


def _whole_table(design: Record, every_control: bool, only: list[int] | None = None) -> RuleTable:
    """Of `only` these looks, if they are given."""
    problem, labels = design.problem, dynamics_of(design.problem).labels
    if not isinstance(design.rule, Rule) or not (len(labels) == 1 or _has_two_counts(problem)):
        why = f"The rule reads the {listed(labels)} together" if len(labels) > 1 else "The rule is a formula"
        return RuleTable([], [], 0, [], [f"{why}, so no table holds it: run the design on the data."])
    reader, omissions = Reader(problem, design.rule), []
    given: str | None = None
    if _has_two_counts(problem):
        given, gauge = f"Control's {(problem.words.success or ['successes'])[-1]}", difference_gauge(problem, 0)
        lines = list(_by_control(design, reader, every_control))
        if not every_control:
            omissions.append("The boundaries move with the control's count, and only its planned one is shown here.")
    elif is_standardised(problem) and len(analysis_of(problem).ends) > 1:
        given, gauge, lines = "Nearer margin", z_gauge(problem, 0), list(_by_margin(problem, reader, only))
    else:
        gauge = z_gauge(problem, 0) if is_standardised(problem) else gauge_of(problem)
        rows = ((look, reader.row(look)) for look in only) if only else enumerate(reader.rows())
        lines = [_line(problem, gauge, look, None, row) for look, row in rows if look or any(row)]
    return _table(problem, reader, gauge, given, lines, not only)._replace(omissions=omissions)


def _by_control(design: Record, reader: Reader, every_control: bool) -> Iterator[_Line]:
    problem = design.problem
    law: Any = None if every_control else law_of(problem, design.rule)
    for look, n in enumerate(problem.looks.tolist()):
        for control in range(n + 1) if every_control else [int(law.section(n)[0])]:
            if any(row := reader.row(look, (control,))) or n:
                yield _line(problem, difference_gauge(problem, control), look, control, row)


def _by_margin(problem: Problem, reader: Reader, only: list[int] | None) -> Iterator[_Line]:
    analysis, theta = analysis_of(problem), theta_of(problem)
    middle = float(analysis.space.unlink(analysis.places.mean()))
    gauges, halves = [z_gauge(problem, end) for end in (0, 1)], [(-math.inf, middle), (middle, math.inf)]
    for look in only or range(len(problem.looks)):
        for end, gauge, half in zip(analysis.ends.tolist(), gauges, halves, strict=True):
            if any(row := reader.row(look, within=half)) or look:
                yield _line(problem, gauge, look, theta.stated(end), row)


def _line(problem: Problem, gauge: Gauge, look: int, given: Any, row: Row) -> _Line:
    n, step = int(problem.looks[look]), dynamics_of(problem).support.unit

    def part(own: Condition) -> tuple[str, str]:
        if math.isinf(own.low) and math.isinf(own.high):
            relation, text = "", "any"
        elif math.isinf(own.low):
            relation, text = "≤" if step else "<", gauge.text(n, [own.high - step])
        elif math.isinf(own.high):
            relation, text = "≥", gauge.text(n, [own.low])
        else:
            relation, text = "=", gauge.text(n, [own.low, own.high - step][:: -1 if gauge.falls else 1])
        return _TURNED.get(relation, relation) if gauge.falls else relation, text + _draw(*own.draw)

    return _Line(
        n,
        given,
        [[part(own) for own in sorted(_nested(conditions), key=lambda own: own.draw != SURE)] for conditions in row],
    )


def _nested(conditions: list[Condition]) -> list[Condition]:
    """A draw beside a sure stop may be stated as reaching just as far, so that both fit under one relation."""
    if len(conditions) != 2 or conditions[0].high != conditions[1].low:
        return conditions
    below, above = conditions
    if below.draw == SURE and math.isinf(below.low):
        return [below, above._replace(low=-math.inf)]
    if above.draw == SURE and math.isinf(above.high):
        return [above, below._replace(high=math.inf)]
    return conditions


def _draw(low: float, high: float) -> str:
    """A small chance keeps its digits, at either end."""
    least, most = (f"{end:.{max(2 - math.floor(math.log10(min(end, 1 - end) or 1)), 4)}f}" for end in (low, high))
    if low and high < 1:
        return f" if {least} ≤ u < {most}"
    return f" if u ≥ {least}" if low else f" if u < {most}" if high < 1 else ""


def _table(
    problem: Problem, reader: Reader, gauge: Gauge, given: str | None, lines: list[_Line], merges: bool
) -> RuleTable:
    plural, texts = unit_of(problem).plural, [action.text for action in reader.actions]
    header = [(plural[0].upper() + plural[1:], ""), *([(given, "")] if given else [])]
    merged = [
        list(alike) for _, alike in groupby(lines, lambda line: (line.cells, (given or not merges) and _block(line)))
    ]
    verb = "are" if gauge.name in (problem.words.success or ())[1:] else "is"
    rows = [_keys(problem, alike) for alike in merged]
    for place, (m, text) in enumerate(reader.actions):
        cells = [alike[0].cells[place] for alike in merged]
        relations = {relation for cell in cells for relation, _ in cell} - {""}
        shared = relations.pop() if len(relations) == 1 else ""
        title = text if texts.count(text) == 1 else f"{text} ({problem.names[m]})"
        header.append((title, f"if {gauge.name} {shared.strip('=') or verb}"))
        for row, cell in zip(rows, cells, strict=True):
            parts = [rest if relation in (shared, "", "=") else f"{relation} {rest}" for relation, rest in cell]
            row.append(", or ".join(parts) or _NOTHING)
    table = RuleTable(header, rows, 1 + bool(given), [], [])
    return table._replace(notes=_notes(problem, gauge, table.has_draws))


def _block(line: _Line) -> tuple:
    """With a second key, only the counts of one look are merged."""
    return (line.n, line.given) if isinstance(line.given, str) else (line.n,)


def _keys(problem: Problem, alike: list[_Line]) -> list[str]:
    unit, sizes, first, last = unit_of(problem), sorted({line.n for line in alike}), alike[0].given, alike[-1].given
    looks = [unit.text(n, grouped=True) for n in sizes]
    is_range = len(sizes) > 1 and (_even_gap(problem) or sizes[-1] - sizes[0] < len(sizes))
    keys = [f"{looks[0]}–{looks[-1]}" if is_range else " or ".join(looks)]
    return keys if first is None else [*keys, str(first) if first == last else f"{first}–{last}"]


def _even_gap(problem: Problem) -> int | None:
    gaps = np.unique(np.diff(problem.looks))
    return int(gaps[0]) if len(gaps) == 1 and len(problem.looks) > 2 else None


def _notes(problem: Problem, gauge: Gauge, has_draws: bool) -> list[str]:
    unit, gap = unit_of(problem), _even_gap(problem)
    when = "only at the sizes listed" if gap is None else f"after every {unit.text(gap, True)} {unit.plural}"
    if gap == 1 and not unit.exposure and data_of(problem.likelihood).arms == 1:
        when = f"after each {(problem.words.sample or [unit.plural.removesuffix('s')])[0]}"
    notes = [f"Look {when}, and stop if a condition is met; otherwise go on.", gauge.note]
    if has_draws:
        notes.append("u is a random number between 0 and 1, drawn afresh at that look.")
    if not problem.binding:
        notes.append(f'Before the last look you may go on instead of "{problem.action(null_of(problem))}".')
    return notes
