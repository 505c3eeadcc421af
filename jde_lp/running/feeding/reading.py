"""What a run has read, as figures to say back."""

from pathlib import PurePath
from typing import Any

import numpy as np

from jde_lp.observations import Rows
from jde_lp.running.data import ARM, SIZE, VALUE
from jde_lp.running.data.lifetimes import EVENT
from jde_lp.running.feeding.batch import Batch
from jde_lp.running.feeding.shapes import Shape


class ReadBack:
    """Of all the rows that one test is given in one call, also those that it has seen or does not need."""

    def __init__(self, shape: Shape) -> None:
        self._shape, self._sums = shape, np.zeros((2, 1 if shape.sort == "analyses" else shape.arms))
        self._headings: dict[str, str] = {}
        self.source, self.rows, self.is_head = "", 0, False

    def add(self, batch: Batch) -> None:
        rows, block, shape = batch.rows, batch.block, self._shape
        self.source, self._headings, self.rows = self.source or _name(rows), rows.headings, self.rows + len(rows)
        if shape.sort == "analyses":
            self._sums[0, 0] += len(block)
            return
        sizes, totals = block[:, SIZE], block[:, VALUE]
        if shape.sort == "lifetimes":
            sizes, totals = np.ones(len(block)), block[:, EVENT]
        elif not shape.kind:
            totals = totals * sizes
        counts = rows["count"][batch.owner] if shape.is_table else 1
        self._sums += [np.bincount(block[:, ARM].astype(int), x * counts, shape.arms) for x in (sizes, totals)]

    def content(self, labels: list[str]) -> dict[str, Any]:
        names: list[Any] = [*labels, None, None]
        has_mean = self._shape.sort not in ("analyses", "signals")
        arms = [
            {"label": name, "size": size, "total": total if has_mean else None}
            | {"mean": total / size if size and has_mean else None}
            for name, (size, total) in zip(names, map(_plain, self._sums.T.tolist()), strict=False)
        ]
        entries = {"source": self.source, "rows": self.rows, "complete": not self.is_head, "columns": self._headings}
        return entries | {"shape": self._shape.sort, "arms": arms}


def _plain(numbers: list[float]) -> list[float]:
    return [int(x) if x.is_integer() else x for x in numbers]


def _name(rows: Rows) -> str:
    """Without folders, which a saved test or a report should not give away."""
    sources = dict.fromkeys(rows["source"][:2].tolist() + rows["source"][-2:].tolist())
    return " and ".join(PurePath(source).name for source in sources)
