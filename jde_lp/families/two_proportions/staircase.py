"""From thresholds on z to a table of counts."""

import math
from typing import NamedTuple

import numpy as np

from jde_lp.errors import InputError
from jde_lp.families.two_proportions.arcsine import QUARTER, Line
from jde_lp.families.two_proportions.averages import Span
from jde_lp.families.two_proportions.gaps import gaps_of
from jde_lp.model.order import null_of, pieces_along_theta
from jde_lp.model.problem import Problem, allowed_decisions
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array

# A row of the table is a run of the control's counts. Widths are in deviations of that count.
_FINE_SHARE = 0.2  # of the width, near the planned baselines
_LEAST_WIDTH = 0.5  # costs 1 % of the information, and 0.04 % near the planned baselines
_WIDEST_CENTRED = 1.5  # the errors of wider rows would rise and fall with the baseline, so those favour the null
_WIDEST_FINE = 1.0
_MOST_CELLS = 3e7  # over all looks; each takes a byte
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread most evenly over [0, 1)


class _Rows(NamedTuple):
    """The first and the last count of each, whether it favours the null, and what is added before rounding down."""

    first: Array
    last: Array
    is_wide: Array
    rounding: Array


class Staircases:
    """`planned` has the angles between which the rows are narrow."""

    def __init__(self, problem: Problem, planned: Span) -> None:
        self._counts, self._gaps = np.asarray(problem.looks), gaps_of(problem)
        self._verdicts = [m for *_, m in pieces_along_theta(problem)]
        self._null, self._allowed = null_of(problem), allowed_decisions(problem, self._counts)
        self._lines = [Line.at(gap.start) for gap in self._gaps]
        width, most_fine = _LEAST_WIDTH, _WIDEST_FINE
        while self._cells(planned, fine := min(_FINE_SHARE * width, most_fine), width) > _MOST_CELLS:
            if width > 4 * math.sqrt(self._counts[-1]):
                raise InputError(
                    "The boundaries at every baseline would need too large a table. Raise batch, narrow baseline, "
                    'or use family = "large-sample".',
                    code="table_too_large",
                    field="batch",
                )
            width *= 1.1
        self.favours_null = width > _WIDEST_CENTRED
        self._rows = [_rows(look, n, planned, fine, width) for look, n in enumerate(self._counts.tolist())]

    def _cells(self, planned: Span, fine: float, width: float) -> float:
        n, near = self._counts.astype(float), planned[1] - planned[0]
        rows = np.minimum(2 * np.sqrt(n) * (near / fine + (QUARTER - near) / width) + 3, n + 1)
        return float(rows @ np.minimum(2 * len(self._gaps) * rows, n + 1))

    def rule(self, knots: Array, z: Array, past: Rule | None) -> Rule:
        """`z` is looks × cuts × knots, without look 0. Each gap has two cuts: the test continues between them."""
        going_on = self._allowed.shape[1]
        start = Regions((np.empty(0), np.empty(0)), np.full((1, 1), going_on, dtype=np.int8))
        past = past or Rule([start], np.empty((0, going_on + 1)))
        rest = [self._regions(look, knots, z[look - 1]) for look in range(len(past.regions), len(self._counts))]
        return Rule([*past.regions, *rest], past.chances)

    def _regions(self, look: int, knots: Array, z: Array) -> Regions:
        n, rows, firsts = int(self._counts[look]), self._rows[look], []
        for cut, at_knots in enumerate(z):
            gap, line = self._gaps[cut // 2], self._lines[cut // 2]
            control = (rows.first + rows.last + gap.side * rows.is_wide * (rows.last - rows.first)) / 2
            real = line.counts(n, np.interp(line.places, knots, at_knots), control)
            firsts.append(np.maximum.accumulate(np.floor(real + 0.5 + rows.rounding).clip(0, n + 1)))
        edges = np.setdiff1d(firsts, [0, n + 1])
        starts = np.r_[0, edges]
        choice = np.full((len(rows.first), len(starts)), self._allowed.shape[1], dtype=np.int8)
        ends = np.searchsorted(starts, [np.zeros(len(rows.first)), *firsts, np.full(len(rows.first), n + 1)])
        kind = np.min_scalar_type(len(starts))  # the table has a million cells
        ends, places = ends.astype(kind)[..., None], np.arange(len(starts), dtype=kind)
        for piece in sorted(range(len(self._verdicts)), key=lambda piece: self._verdicts[piece] == self._null):
            if self._allowed[look, m := self._verdicts[piece]]:
                np.copyto(choice, m, where=(places >= ends[2 * piece]) & (places < ends[2 * piece + 1]))
        return Regions((rows.first[1:] - 0.5, edges - 0.5), choice)


def _rows(look: int, n: int, planned: Span, fine: float, width: float) -> _Rows:
    """Plain rounding would err the same way along a whole diagonal. So it is dithered, unless the counts are few."""
    ends = np.array([0, *planned, QUARTER])
    steps = np.r_[0, np.cumsum(np.diff(ends) * 2 * math.sqrt(n) / [width, fine, width])]
    angles = np.r_[np.interp(np.linspace(0, steps[-1], math.ceil(steps[-1]) + 1), steps, ends)[:-1], planned]
    first = np.setdiff1d(np.floor((n + 1) * np.sin(angles) ** 2), [n + 1]) if n else np.zeros(1)
    near = np.floor((n + 1) * np.sin(planned) ** 2)
    is_wide = (width > _WIDEST_CENTRED) & ((first < near[0]) | (first >= near[1]))
    spread = np.minimum(np.sqrt(first * (n - first) / max(n, 1)) / 2, 1)
    dither = (_GOLDEN * (np.arange(len(first)) + look * _GOLDEN)) % 1 - 0.5
    return _Rows(first, np.r_[first[1:] - 1, n], is_wide, 0.5 + spread * dither)
