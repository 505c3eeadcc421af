"""A rule's errors and length against the baseline, calculated in one strip of baselines at a time."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from jde_lp.families.two_proportions.arcsine import QUARTER
from jde_lp.families.two_proportions.averages import Span
from jde_lp.families.two_proportions.cells import angle, cell_scales
from jde_lp.families.two_proportions.stops import pair_stops
from jde_lp.families.two_proportions.totals import StateTable
from jde_lp.families.two_proportions.window import Window
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array

# Lengths are in deviations of one arm's angle at the horizon.
_STRIP = 40.0  # wider ones waste work off the diagonal, and narrower ones on their margins
_TAIL = 16.0  # at either end the counts are few, and errors change quickly with the baseline
_SPACING = 0.3  # errors rise by less than 0.1 % between baselines this close
_FINE_CELL, _COARSE_CELL = 0.08, 0.3  # they overstate an error by about 0.1 % and 2 %
_SAMPLE = 3.0  # a narrow strip, where few must stand for all
_MARGINS = 13.0  # that a strip's window adds to it, at every look
_MOST_ENTRIES = 3e7  # of the ways back between looks, in the strips of one zone: about a second and a half
_MOST_EXACT_ENTRIES = 2e6  # for one exact strip to serve all baselines
_OVERHEAD = 5e4  # the time of a look in any strip, in such entries
_LEAST_SAMPLES = 2


class Strip(NamedTuple):
    """Attributes:
    angles: of the least and the greatest baseline.
    cell: the width of the cells that stand for the counts; 0 for single counts.
    is_typical: whether it is checked in every round of a calibration, or only at the end.
    is_sample: whether it also stands for baselines beside it. With many looks or many pairs, errors vary smoothly.
    """

    angles: Span
    cell: float
    is_typical: bool = True
    is_sample: bool = False

    @property
    def is_coarse(self) -> bool:
        return self.cell > _FINE_CELL


def fine_strip_at(baseline: float) -> Strip:
    return Strip((float(angle(baseline)),) * 2, _FINE_CELL)


def strips_of(counts: Array, near: Span, planned: Array) -> list[Strip]:
    """In rising order: fine ones between the angles `near`, around the `planned` ones, and coarse ones elsewhere."""
    if counts @ counts.astype(float) <= _MOST_EXACT_ENTRIES:
        return [Strip((0.0, QUARTER), 0.0)]
    unit = 1 / (2 * math.sqrt(counts[-1]))
    tails = min(_TAIL * unit, near[0]), max(QUARTER - _TAIL * unit, near[1])
    strips = [Strip(span, _COARSE_CELL) for span in ((0.0, tails[0]), (tails[1], QUARTER))]
    for low, high in ((tails[0], near[0]), (near[1], tails[1])):
        zone = _zone(counts, (low, high), _COARSE_CELL, np.empty(0))
        strips += [strip._replace(is_typical=place == len(zone) // 2) for place, strip in enumerate(zone)]
    return sorted(strip for strip in strips + _zone(counts, near, _FINE_CELL, planned) if np.ptp(strip.angles))


def _zone(counts: Array, span: Span, cell: float, marks: Array) -> list[Strip]:
    """Strips that cover it, or if those cost too much, narrow ones across it and at the `marks`."""
    unit = 1 / (2 * math.sqrt(counts[-1]))
    length = (span[1] - span[0]) / unit

    def entries(width: float) -> float:
        rows = (
            (width * np.sqrt(counts / counts[-1]) + _MARGINS)
            * np.sqrt(counts)
            / np.maximum(cell_scales(counts, cell), 2)
        )
        return float(rows @ rows) + _OVERHEAD * len(counts)

    count = max(math.ceil(length / _STRIP), 1)
    samples = max(int(_MOST_ENTRIES / entries(_SAMPLE)), _LEAST_SAMPLES + len(marks))
    if count * entries(length / count) <= samples * entries(_SAMPLE):
        return [Strip(ends, cell) for ends in pairwise(np.linspace(*span, count + 1).tolist())]
    centres = np.union1d(np.linspace(span[0] + _SAMPLE * unit, span[1] - _SAMPLE * unit, samples - len(marks)), marks)
    ends = np.clip(centres[:, None] + _SAMPLE * unit * np.array([-0.5, 0.5]), *span)
    ends[1:, 0] = np.maximum(ends[1:, 0], ends[:-1, 1])
    return [Strip((low, high), cell, is_sample=True) for low, high in ends.tolist()]


def baselines_in(strip: Strip, n: int, marks: Array) -> Array:
    """A ladder across it, with those of the `marks` that it holds."""
    low, high = strip.angles
    ladder = np.sin(np.linspace(low, high, math.ceil((high - low) * 2 * math.sqrt(n) / _SPACING) + 1)) ** 2
    return np.union1d(ladder, marks[(angle(marks) >= low) & (angle(marks) <= high)])


def _within(regions: Regions, ranges: Array) -> Regions:
    """The part of the table that these ranges of both counts fall in."""
    ends = [
        np.searchsorted(edges, span, side="right").tolist() for edges, span in zip(regions.edges, ranges, strict=True)
    ]
    edges = tuple(own[first:last] for own, (first, last) in zip(regions.edges, ends, strict=True))
    return Regions(edges, np.ascontiguousarray(regions.choice[*(slice(first, last + 1) for first, last in ends)]))


class StripLaw:
    """Where a rule ends at the baselines of one strip, and at θ within `thetas`."""

    def __init__(self, rule: Rule, counts: Array, strip: Strip, thetas: Span, left_out: float) -> None:
        """`left_out` is about the chance that it may miss."""
        low, high = (np.sin(strip.angles) ** 2).tolist()
        window = Window((low, high), thetas, -float(special.ndtri(left_out)))
        self._ranges = [window.counts(n) for n in counts.tolist()]
        self._near = list(map(_within, rule.regions, self._ranges))
        self.stops = pair_stops(Rule(self._near, rule.chances), counts, window, strip.cell, left_out / len(counts))
        self._table = StateTable(self.stops.n, self.stops.statistic)

    def serves(self, rule: Rule) -> bool:
        """Whether this rule differs from its own only at counts that these baselines never give."""
        return all(
            all(map(np.array_equal, (*own.edges, own.choice), (*other.edges, other.choice)))
            for own, other in zip(self._near, map(_within, rule.regions, self._ranges), strict=True)
        )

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
