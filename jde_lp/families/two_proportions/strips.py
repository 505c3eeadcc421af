"""A rule's errors and length against the baseline, calculated in one strip of baselines at a time."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jde_lp.families.two_proportions.arcsine import QUARTER
from jde_lp.families.two_proportions.averages import Span
from jde_lp.families.two_proportions.cells import angle, cell_scales
from jde_lp.families.two_proportions.stops import pair_stops
from jde_lp.families.two_proportions.totals import StateTable
from jde_lp.families.two_proportions.window import Window
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array

# Lengths are in deviations of one arm's angle at the horizon.
_STRIP = 40.0  # wider ones waste work off the diagonal, and narrower ones on their margins
_TAIL = 16.0  # at either end the counts are few, and errors change quickly with the baseline
_SPACING = 0.3  # errors rise by less than 0.1 % between baselines this close
_FINE_CELL, _COARSE_CELL = 0.08, 0.3  # they overstate an error by about 0.1 % and 2 %
_EXACT_UP_TO = 600  # pairs; one exact strip then serves all baselines
_MOST_ROWS = 6e4  # of cells, over all looks of the strips of one kind: a second or two


class Strip(NamedTuple):
    """Attributes:
    angles: of the least and the greatest baseline.
    cell: the width of the cells that stand for the counts; 0 for single counts.
    is_typical: whether it is checked in every round of a calibration, or only at the end.
    """

    angles: Span
    cell: float
    is_typical: bool


def strips_of(counts: Array, planned: Span) -> tuple[list[Strip], bool]:
    """Fine ones between the `planned` angles and coarse ones elsewhere, and whether they leave no baseline out."""
    if counts[-1] <= _EXACT_UP_TO:
        return [Strip((0.0, QUARTER), 0.0, True)], True
    unit, strips, is_whole = 1 / (2 * math.sqrt(counts[-1])), [], True
    tails = min(_TAIL * unit, planned[0]), max(QUARTER - _TAIL * unit, planned[1])
    for zone, (low, high) in enumerate(pairwise([0.0, tails[0], *planned, tails[1], QUARTER])):
        cell = _FINE_CELL if zone == 2 else _COARSE_CELL
        ends = np.linspace(low, high, math.ceil((high - low) / unit / _STRIP) + 1).tolist()
        rows = _STRIP * np.sum(np.sqrt(counts) / np.maximum(cell_scales(counts, cell), 2))
        count = min(len(ends) - 1, max(int(_MOST_ROWS / 2 / rows), 2))
        is_whole &= count == len(ends) - 1
        for rank, place in enumerate(np.linspace(0, len(ends) - 2, count).round().astype(int).tolist()):
            strips.append(Strip((ends[place], ends[place + 1]), cell, zone == 2 or rank == count // 2))
    return strips, is_whole


def baselines_in(strip: Strip, n: int, marks: Array) -> Array:
    """A ladder across it, with those of the `marks` that it holds."""
    low, high = strip.angles
    ladder = np.sin(np.linspace(low, high, math.ceil((high - low) * 2 * math.sqrt(n) / _SPACING) + 1)) ** 2
    return np.union1d(ladder, marks[(angle(marks) >= low) & (angle(marks) <= high)])


class StripLaw:
    """Where a rule ends at the baselines of one strip, and at θ within `thetas`."""

    def __init__(self, rule: Rule, counts: Array, strip: Strip, thetas: Span, deviations: float) -> None:
        low, high = (np.sin(strip.angles) ** 2).tolist()
        self.stops = pair_stops(rule, counts, Window((low, high), thetas, deviations), strip.cell)
        self._table = StateTable(self.stops.n, self.stops.statistic)

    def mean(self, values: Array, theta: Array, baselines: Array) -> Array:
        """Of `values` on the stops, for each row of θ and each baseline. θ broadcasts against the baselines."""
        given = self._table.given(values, baselines)
        return np.array([np.einsum("tj,tj->j", given, self._table.of_treatment(baselines + row)) for row in theta])

    def run_length(self, counts: Array, theta: Array, weights: Array, baselines: Array, shares: Array) -> Array:
        """P(τ = n) at each look, over these θ and these baselines with their weights and shares."""
        given = self._table.given(self.stops.decided.sum(axis=0), baselines) * shares
        rows = sum(
            weight * np.einsum("tj,tj->t", given, self._table.of_treatment(baselines + row))
            for row, weight in zip(theta, weights, strict=True)
        )
        return np.bincount(np.searchsorted(counts, self._table.trials), rows, len(counts))
