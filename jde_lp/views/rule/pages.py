"""The table of the rule as people read it: text, Markdown, a sheet to print, or a frame."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.errors import InputError
from jde_lp.support import checks
from jde_lp.support.safe_writing import PathLike, write_text
from jde_lp.views import plain_text
from jde_lp.views.costs import cost_sentence, size_sentences
from jde_lp.views.promises import promises
from jde_lp.views.rule.table import RuleTable, rule_table
from jde_lp.views.templating import rendered

if TYPE_CHECKING:
    import pandas as pd

_LEAST_ROWS = 4  # a shortened table needs the first, the sign of more, and the last two
# The size of type in points, the rows that then fit a page, and the share of cells that stay on one line.
_LAYOUTS = ((12, 20, 1.0), (10, 38, 1.0), (8, 48, 1.0), (7, 54, 1.0), (7, 48, 0.8))
_PAGE_WIDTH, _CHARACTER_WIDTH = 520, 0.56  # in points, and as a share of the size of type


def as_lines(table: RuleTable) -> list[str]:
    if not table.rows:
        return plain_text.paragraph(*table.remarks)
    actions, conditions = zip(*table.header, strict=True)
    return [*plain_text.table(actions, [conditions, *table.rows], 0), *plain_text.paragraph(*table.remarks)]


def as_markdown(table: RuleTable) -> str:
    blocks = [plain_text.markdown_table(table.titles, table.rows)] if table.rows else []
    return "\n\n".join([*blocks, plain_text.markdown(" ".join(table.remarks))]) + "\n"


def _as_sheet(design: Record, table: RuleTable) -> str:
    """On one page if that can be read: side by side, and in smaller type. Never without a row."""
    words = [max(map(len, title.split())) for title in table.titles]
    lengths = np.array([[len(cell) for cell in row] for row in table.rows])
    for size, height, unbroken in _LAYOUTS:
        characters = np.maximum(words, np.quantile(lengths, unbroken, axis=0)).sum() + 2 * len(words)
        across = max(int(_PAGE_WIDTH / (characters * size * _CHARACTER_WIDTH)), 1)
        if len(table.rows) <= across * height:
            break
    height = math.ceil(len(table.rows) / math.ceil(len(table.rows) / height))
    parts = [table._replace(rows=table.rows[start : start + height]) for start in range(0, len(table.rows), height)]
    layout = {"size": size, "across": min(across, len(parts))}
    identity = design.rule.identity(design.problem.names)
    small_print = [
        *promises(design),
        cost_sentence(design),
        *size_sentences(design),
        f"This is the rule {identity}, made by jde-lp.",
    ]
    return rendered(
        "sheet.html", names=design.problem.names, table=table, parts=parts, layout=layout, notes=small_print
    )


_FORMATS: dict[str, Callable[[Record, RuleTable], str]] = {
    ".html": _as_sheet,
    ".md": lambda _, table: as_markdown(table),
    ".txt": lambda _, table: "\n".join(as_lines(table)) + "\n",
}


def write_rule(design: Record, table: RuleTable, path: PathLike) -> None:
    if (page := _FORMATS.get(Path(path).suffix.casefold())) is None:
        message = f"Cannot tell the format from {str(path)!r}. End it in one of {', '.join(_FORMATS)}."
        raise InputError(message, code="unknown_suffix")
    if table.omissions:
        raise InputError(f"This rule does not fit on a sheet. {' '.join(table.omissions)}", code="no_table")
    write_text(path, page(design, table))


def rule_frame(design: Record, path: PathLike | None, rows: int | None) -> "pd.DataFrame":
    import pandas as pd

    shown = rule_table(design, None if rows is None else checks.whole(rows, "rows", _LEAST_ROWS))
    if path is not None:
        write_rule(design, shown if rows is None else rule_table(design), path)
    frame = pd.DataFrame(shown.rows, columns=shown.titles)
    frame.attrs = {"notes": shown.remarks, "complete": not shown.omissions, "html": rendered("rule.html", rule=shown)}
    frame.attrs["sizes"] = size_sentences(design)
    return frame
