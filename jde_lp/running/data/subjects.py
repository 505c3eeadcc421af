"""Subjects of two arms that are not paired, singly or as totals. A total is never split: its look moves to its end."""

from typing import Any

import numpy as np

from jde_lp.running.data import conditions
from jde_lp.running.data.base import ARM, SIZE, VALUE, Series, Summary, block_of, saved_numbers, with_known_arms
from jde_lp.running.data.journal import Journal
from jde_lp.support.arrays import Array

COLUMNS = ("arm", "value", "size", "deviation")


class Subjects(Series):
    """A row is (arm, successes, trials) for outcomes, and else (arm, value, how many have it).

    With a fourth column, the value is their mean, and that column their deviation.
    """

    is_analysed = True

    def __init__(self, analysis: Any) -> None:
        self._analysis, self._columns = analysis, [Journal() for _ in COLUMNS[: SIZE + 1]]
        self.kind = "trials" if analysis.rows == "outcomes" else None
        self._sample, self._rows_used = analysis.empty(), 0
        self._arms_seen: set[float] = set()

    def reached(self, block: Array) -> Array:
        return self.samples + block[:, SIZE].cumsum()

    def add(self, block: Array) -> None:
        if not self._columns[ARM]:
            self._columns = [Journal() for _ in block.T]
        for column, entries in zip(self._columns, block.T, strict=True):
            is_whole = (entries % 1 == 0).all() and (np.abs(entries) < 2**53).all()  # these are shorter as int
            column += entries.astype(int if is_whole else float).tolist()
        self._arms_seen.update(block[block[:, SIZE] > 0, ARM].tolist())
        self.samples += int(block[:, SIZE].sum())

    def size_of_look(self, planned: int) -> int | None:
        """The first total of one arm may reach the horizon alone, so it waits for the other arm's."""
        is_due = planned <= self.samples and (len(self._arms_seen) == 2 or self._columns[SIZE][-1] == 1)
        return self.samples if is_due else None

    def at(self, n: int) -> Summary:
        missing = n - self._sample.samples
        end = len(self._columns[SIZE])
        if n < self.samples:  # as on resuming
            end, sizes = self._rows_used, self._columns[SIZE]
            while missing > 0:
                missing, end = missing - sizes[end], end + 1
        if end > self._rows_used:
            arm, value, *rest = (np.array(column[self._rows_used : end]) for column in self._columns)
            add = self._analysis.with_totals if self.kind else self._analysis.with_rows
            self._sample, self._rows_used = add(self._sample, arm, value.astype(float), *rest), end
        last_row = self._columns[ARM][end - 1], self._columns[SIZE][end - 1]
        return Summary.of_sample(self._analysis, n, self._sample, last_row)

    def leftover(self, n: int, stopped: bool) -> list[float]:
        return [0, 0]

    def block(self) -> Array:
        return block_of(*self._columns)

    def content(self) -> dict[str, Any]:
        return {"subjects": dict(zip(COLUMNS, self._columns, strict=False))}

    def restore(self, saved: dict[str, Any]) -> None:
        names = COLUMNS[: SIZE + 1 + ("deviation" in saved["subjects"])]
        block = with_known_arms(block_of(*(saved_numbers(saved["subjects"][name]) for name in names)), 2)
        conditions.require(conditions.of_totals("trials", block[:, VALUE if self.kind else SIZE], block[:, SIZE]))
        self.add(block)

    def rows_of(self, x: Any) -> list[tuple[float, ...]]:
        return [(*self._analysis.checked_subject(x), 1.0, 0.0)[: len(self._columns)]]

    def observed(self, n: int) -> list[Any]:
        if set(self._columns[SIZE]) - {1}:
            return super().observed(n)
        return [(int(arm), value) for arm, value, *_ in self.block().tolist()]
