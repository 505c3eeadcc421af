"""The boundary table of two proportions: for each count of the control, ranges of the treatment's count."""

from collections.abc import Iterator

import numpy as np

from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array, ragged_range


def treatment_ranges(problem: Problem, rule: Rule) -> Iterator[dict[str, Array]]:
    """For each look, a row for each `control` from 0 to n and each range low ≤ treatment's count < high."""
    for n, regions in zip(problem.looks.tolist(), rule.regions, strict=True):
        choice, (rows, columns) = regions.choice, regions.edges
        starts = np.c_[np.ones(len(choice), dtype=bool), choice[:, 1:] != choice[:, :-1]]
        row, column = np.nonzero(starts)
        low = np.r_[-np.inf, np.ceil(columns)][column]
        high = np.where(np.r_[column[1:], 0] == 0, np.inf, np.roll(low, -1))
        own = np.searchsorted(rows, np.arange(n + 1), side="right")
        control, position = ragged_range(starts.sum(axis=1)[own])
        ranges = np.searchsorted(row, own)[control] + position
        yield {
            "n": np.full(len(control), n),
            "control": control,
            "low": low[ranges],
            "high": high[ranges],
            "choice": choice[row, column][ranges],
        }
