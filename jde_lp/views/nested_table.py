"""The boundary table of a 2-D continuous statistic: for each range of its second part, ranges of its first."""

from collections.abc import Iterator

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.support.arrays import Array


def nested_ranges(design: Record) -> Iterator[dict[str, Array]]:
    """For each look, rows that apply if given_low ≤ second < given_high and low ≤ first < high."""
    for n, regions in zip(design.problem.looks.tolist(), design.rule.regions, strict=True):
        firsts, seconds = (np.r_[-np.inf, edges, np.inf] for edges in regions.edges)
        choice = regions.choice.T
        starts = np.ones(choice.shape, dtype=bool)
        starts[:, 1:] = choice[:, 1:] != choice[:, :-1]
        row, column = np.nonzero(starts)
        following = np.r_[column[1:], 0]  # 0 where the row ends
        yield {
            "n": np.full(len(row), n),
            "given_low": seconds[row],
            "given_high": seconds[row + 1],
            "low": firsts[column],
            "high": np.where(following > 0, firsts[following], np.inf),
            "choice": choice[row, column],
        }
