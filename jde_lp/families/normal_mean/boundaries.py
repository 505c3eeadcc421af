"""The boundary table of an unknown variance: for each range of the sample variance, ranges of the sample mean."""

from collections.abc import Iterator

import numpy as np

from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array


def nested_ranges(problem: Problem, rule: Rule) -> Iterator[dict[str, Array]]:
    """For each look, rows that apply if given_low ≤ variance < given_high and low ≤ mean < high."""
    for n, regions in zip(problem.looks.tolist(), rule.regions, strict=True):
        firsts, seconds = (np.r_[-np.inf, edges, np.inf] for edges in regions.edges)
        choice = regions.choice.T
        starts = np.ones(choice.shape, dtype=bool)
        starts[:, 1:] = choice[:, 1:] != choice[:, :-1]
        row, column = np.nonzero(starts)
        following = np.r_[column[1:], 0]  # 0 where the row ends
        yield {
            "n": np.full(len(row), n),
            "given": np.full(len(row), "sample variance (divided by n)", dtype=object),
            "given_low": seconds[row],
            "given_high": seconds[row + 1],
            "statistic": np.full(len(row), "sample mean", dtype=object),
            "low": firsts[column],
            "high": np.where(following > 0, firsts[following], np.inf),
            "choice": choice[row, column],
        }
