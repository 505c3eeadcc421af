"""Counts that arrive as totals, and the count at any point within them.

Given a row's total, the order of its trials, or the times of its events, do not depend on θ. So the part of the row
that falls before a look is a hypergeometric or a binomial draw, and the counts at the looks then have exactly the law
that single observations would give them.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from jde_lp.model.likelihood import Likelihood, data_of
from jde_lp.support.arrays import Array

KINDS = ("trials", "exposure", "event")
_MOST_HYPERGEOMETRIC = 10**9 - 1  # NumPy's limit on either kind of item
_ROUNDING = 1e-10  # relative; sums of exposures such as 0.1 + 0.2 must reach the look at 0.3

Draw = Callable[[Array, float, float], Array]  # (count, part, size) -> how much of the count falls in the first part


class Sizing(NamedTuple):
    """How rows are sized. `kind` is the option, one of KINDS, and `step` is one observation's size."""

    kind: str
    step: float

    @classmethod
    def of(cls, kind: str, likelihood: Likelihood) -> "Sizing":
        data = data_of(likelihood)
        return cls(kind, data.trials if kind == "trials" else data.exposure or 1.0)

    def split(self, rng: np.random.Generator, count: Array, part: float, size: float) -> Array:
        if self.kind == "trials":
            return hypergeometric(rng, count, int(size) - count, int(part))
        return rng.binomial(count, part / size)


def hypergeometric(rng: np.random.Generator, good: Array, bad: Array, sample: int) -> Array:
    """Of any size. Too many items are halved by fair coins: a uniform sample takes the heads before the tails."""
    found, left = np.zeros_like(good), np.full_like(good, sample)
    while max(good.max(), bad.max()) > _MOST_HYPERGEOMETRIC:
        good_heads, bad_heads = rng.binomial(good, 0.5), rng.binomial(bad, 0.5)
        all_heads = good_heads + bad_heads <= left
        found, left = found + all_heads * good_heads, left - all_heads * (good_heads + bad_heads)
        good, bad = np.where(all_heads, good - good_heads, good_heads), np.where(all_heads, bad - bad_heads, bad_heads)
    return found + rng.hypergeometric(good, bad, left)


class EndToEnd:
    """One arm's rows, laid end to end: after i of them, the size is `ends[i]` and the count `sums[i]`."""

    def __init__(self, sizing: Sizing) -> None:
        self.sizing = sizing
        self.ends: list[float] = [0]
        self.sums: list[int] = [0]
        self._slack = 0 if sizing.kind == "trials" else _ROUNDING  # a whole 0 keeps numbers of trials exact

    def add(self, counts: Array, sizes: Array) -> None:
        # Python's whole numbers cannot overflow.
        self.ends[-1:] = accumulate(sizes.astype(type(self._slack)).tolist(), initial=self.ends[-1])
        self.sums[-1:] = accumulate(counts.astype(int).tolist(), initial=self.sums[-1])

    @property
    def observations(self) -> int:
        """How many whole ones the rows hold."""
        return math.floor(self.ends[-1] * (1 + self._slack) // self.sizing.step)

    def observations_with(self, sizes: Array) -> Array:
        """The same after each of some more rows."""
        return np.r_[float(self.ends[-1]), sizes].cumsum()[1:] * (1 + self._slack) // self.sizing.step

    def row_at(self, n: int) -> int:
        """The row, from 1, in which observation n ends."""
        return min(bisect_left(self.ends, n * self.sizing.step * (1 - self._slack), lo=1), len(self.ends) - 1)

    def beyond(self, n: int, row: int) -> float:
        """The size between the end of observation n and that of a row."""
        place = n * self.sizing.step
        return self.ends[row] - place if self.ends[row] > place * (1 + self._slack) else 0

    def count_at(self, n: int, earlier_n: int, earlier: Array, draw: Draw) -> Array:
        """The count of the first n observations, for orders that have the counts `earlier` at `earlier_n`."""
        row, place = self.row_at(n), n * self.sizing.step
        if self.ends[row] <= place * (1 + self._slack):
            return np.full_like(earlier, self.sums[row])
        start = earlier_n * self.sizing.step
        if not earlier_n or self.row_at(earlier_n) < row:
            start, earlier = self.ends[row - 1], np.full_like(earlier, self.sums[row - 1])
        if self.sizing.kind == "event":  # a failure comes at the very end of its lifetime
            return earlier
        count, part, size = self.sums[row] - earlier, place - start, self.ends[row] - start
        if not count.any():
            return earlier
        if self.sizing.kind == "trials" and (count == size).all():
            return earlier + int(part)
        return earlier + draw(count, part, size)
