"""Rows of data, held as one array for each column."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations.records import line_error
from jde_lp.support.arrays import Array

# A row's status. Those from MISSING on may be skipped, and are counted under the names in SKIPPED.
USABLE, WRONG, MISSING, WORD, AGREEING = range(5)
SKIPPED = {MISSING: "missing", WORD: "word", AGREEING: "agreeing"}


class Rows:
    """Every row has a `source`, a `line`, a `status`, a `value` and, unless it is usable, a `fault` that says why.

    Other columns have the names of their options. A number that cannot be read is NaN, and a missing label None.
    `headings` has what the source calls them, with `column` for the values.
    """

    def __init__(self, columns: dict[str, Array], headings: dict[str, str] | None = None) -> None:
        self.columns, self.headings = columns, headings or {}

    @classmethod
    def at(cls, source: str, lines: Sequence[int] | Array) -> "Rows":
        count = len(lines)
        columns = {"source": filled(count, source), "line": np.asarray(lines, dtype=np.int64)}
        return cls(columns | {"status": np.zeros(count, dtype=np.int8), "fault": filled(count, None)})

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        shared = [name for name in parts[0].columns if all(name in part for part in parts)]
        return cls({name: np.concatenate([part[name] for part in parts]) for name in shared}, parts[-1].headings)

    def __len__(self) -> int:
        return len(self.columns["line"])

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __setitem__(self, name: str, column: Array) -> None:
        self.columns[name] = column

    def take(self, which: Array | slice) -> "Rows":
        return Rows({name: column[which] for name, column in self.columns.items()}, self.headings)

    def further(self) -> Array:
        """The numbers of complex or vector observations after `value`. Each imaginary part follows its real part."""
        parts = [column for name, column in self.columns.items() if name.startswith(("imaginary", "component"))]
        return np.reshape(parts, (len(parts), len(self))).T

    def mark(self, which: Any, status: int, fault: Any) -> None:
        self["status"][which], self["fault"][which] = status, fault

    def require(self, holds: Array, fault: str, shown: Sequence[Array]) -> None:
        """Mark the rows in which it does not hold. `fault` is formatted with their entries of `shown`."""
        if holds.all():
            return
        for row in np.flatnonzero(~holds & ~np.isnan(sum(shown)) & np.isin(self["status"], (USABLE, MISSING))).tolist():
            self.mark(row, WRONG, fault.format(*(f"{column[row]:.15g}" for column in shown)))

    def error(self, row: int, message: str) -> InputError:
        return line_error(self["source"][row], int(self["line"][row]), message)


def filled(count: int, entry: object) -> Array:
    """Unlike `np.full`, this makes no copies of a string."""
    column = np.empty(count, dtype=object)
    column.fill(entry)
    return column


def coded(labels: Array) -> tuple[list[Any], Array]:
    """The different labels in their order of arrival, and the place of each row's among them."""
    entries = labels.tolist()
    places = {label: place for place, label in enumerate(dict.fromkeys(entries))}
    return list(places), np.fromiter(map(places.__getitem__, entries), np.intp, len(entries))
