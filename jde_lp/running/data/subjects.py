"""Subjects of two arms that are not paired, singly or as totals. A total is never split: its look moves to its end."""

from typing import Any

import numpy as np

from jde_lp.running.data.base import ARM, SIZE, Series, Summary, block_of
from jde_lp.running.data.journal import Journal
from jde_lp.support.arrays import Array

COLUMNS = ("arm", "value", "size")


class Subjects(Series):
    """A row is (arm, successes, trials) for outcomes, and else (arm, value, how many have it)."""

    def __init__(self, analysis: Any) -> None:
        self._analysis, self._columns = analysis, [Journal() for _ in COLUMNS]
        self._sample, self._rows_used = analysis.empty(), 0
        self._arms_seen: set[float] = set()

    def reached(self, block: Array) -> Array:
        return self.samples + block[:, SIZE].cumsum()

    def add(self, block: Array) -> None:
        for column, entries in zip(self._columns, block.T, strict=True):
            is_whole = (entries % 1 == 0).all() and (np.abs(entries) < 2**53).all()  # these are shorter as int
            column += entries.astype(int if is_whole else float).tolist()
        self._arms_seen.update(block[block[:, SIZE] > 0, ARM].tolist())
        self.samples += int(block[:, SIZE].sum())

    def size_of_look(self, planned: int) -> int | None:
        """The first total of one arm may reach the horizon alone, so it waits for the other arm's."""
        return self.samples if len(self._arms_seen) == 2 or self._columns[SIZE][-1] == 1 else None

    def at(self, n: int) -> Summary:
        missing = n - self._sample.samples
        end = len(self._columns[SIZE])
        if n < self.samples:  # as on resuming
            end, sizes = self._rows_used, self._columns[SIZE]
            while missing > 0:
                missing, end = missing - sizes[end], end + 1
        if end > self._rows_used:
            arm, value, size = (np.array(column[self._rows_used : end]) for column in self._columns)
            add = self._analysis.with_totals if self._analysis.rows == "outcomes" else self._analysis.with_rows
            self._sample, self._rows_used = add(self._sample, arm, value.astype(float), size), end
        last_row = self._columns[ARM][end - 1], self._columns[SIZE][end - 1]
        return Summary.of_sample(self._analysis, n, self._sample, last_row)

    def leftover(self, n: int, stopped: bool) -> list[float]:
        return [0, 0]

    def block(self) -> Array:
        return block_of(*self._columns)

    def content(self) -> dict[str, Any]:
        return {"subjects": dict(zip(COLUMNS, self._columns, strict=True))}
