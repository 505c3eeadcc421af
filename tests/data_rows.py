"""The readers' columns as a list of rows, which is easier to compare."""

import math
from typing import NamedTuple

from jde_lp.observations.rows import MISSING


class Row(NamedTuple):
    line: int
    value: float
    group: str | None = None
    fault: str | None = None
    missing: bool = False
    others: dict | None = None


def listed(*parts):
    found = []
    for rows in parts:
        for entries in zip(*(column.tolist() for column in rows.columns.values()), strict=True):
            row = dict(zip(rows.columns, entries, strict=True))
            line, value, fault, status, _ = map(row.pop, ("line", "value", "fault", "status", "source"))
            found.append(
                Row(line, math.nan if fault else value, row.pop("by", None), fault, status == MISSING, row or None)
            )
    return found
