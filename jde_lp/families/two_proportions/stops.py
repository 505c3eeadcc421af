"""Where a rule on two counts ends.

Given both counts, the order of the outcomes depends on neither rate. So one pass through the looks finds the chance
of having come that far, and the law at any pair of rates is that chance times two binomial probabilities.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jde_lp.families.two_proportions.cells import Cells, cell_scales, earlier_given_later
from jde_lp.families.two_proportions.window import Window
from jde_lp.lp.separable import Product, extent
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array
from jde_lp.support.overlaps import overlaps

_NEGLIGIBLE = 1e-13  # far below the least p-value, also summed over the looks
_LEAST_WAY = 3e-7  # of what is negligible, for the chance from one cell; all of these together stay below that


class PairStops(NamedTuple):
    """Cells in which the test may end.

    Attributes:
        widths: of each cell along each axis, in counts.
        decided: decisions × cells; the chance of ending so given the counts, times the cell's area.
    """

    n: Array
    statistic: Array
    widths: Array
    decided: Array


def pair_stops(rule: Rule, counts: Array, window: Window, cell: float, negligible: float = _NEGLIGIBLE) -> PairStops:
    """`counts` has 0 and each look's n. Cells are `cell` deviations of a count wide at most; with 0 they are counts.

    A cell is left out if its chance, given the counts, is `negligible`.
    """
    table = np.r_[np.eye(rule.chances.shape[1]), rule.chances]
    control = treatment = Cells.at(0)
    row = column = np.zeros(1, dtype=np.intp)
    running, scales, parts, least_way = np.ones(1), cell_scales(counts, cell).tolist(), [], _LEAST_WAY * negligible
    for look, n in enumerate(counts.tolist()):
        chances = running * _chances(rule.regions[look], table, control, treatment, row, column)
        ends = np.flatnonzero(chances[:-1].sum(axis=0) > negligible)
        places = np.array([row.take(ends), column.take(ends) + len(control.nodes)])
        nodes, widths, weights = np.hstack([control, treatment]).take(places, axis=1)
        parts.append((np.full(len(ends), n), nodes, widths, chances[:-1].take(ends, axis=1) * weights.prod(axis=0)))
        if not len(going := np.flatnonzero(chances[-1] > negligible)):
            break
        later = int(counts[look + 1])
        ahead = window.cells(later, scales[look + 1])
        ways = [
            earlier_given_later(n, old, later, new.nodes, math.log(least_way))
            for old, new in zip((control, treatment), ahead, strict=True)
        ]
        spans = [
            extent(way[used.min() : used.max() + 1].max(axis=0) > negligible)
            for way, used in zip(ways, (row[going], column[going]), strict=True)
        ]
        product = Product(ways[0][:, spans[0]], ways[1][:, spans[1]], row[going], column[going], least_way)
        landed = product.push(chances[-1, going])
        control, treatment = ahead[0].part(spans[0]), ahead[1].part(spans[1])
        inside = np.flatnonzero((landed > negligible) & window.holds(later, control.nodes, treatment.nodes))
        (row, column), running = np.divmod(inside, len(treatment.nodes)), landed.take(inside)
    return PairStops(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def _chances(regions: Regions, table: Array, control: Cells, treatment: Cells, row: Array, column: Array) -> Array:
    """Actions × cells. A cell that straddles regions takes their actions in proportion."""
    if control.are_single and treatment.are_single:
        return table.T[:, regions.choose(np.array([control.nodes[row], treatment.nodes[column]]))]
    (down, rows), (across, columns) = map(_overlaps_within, (control, treatment), regions.edges)
    choice = regions.choice[rows, columns]
    places = column * len(control.nodes) + row
    stopping = [(across @ (down @ chances.take(choice)).T).take(places) for chances in table.T[:-1]]
    return np.array([*stopping, 1 - sum(stopping)])


def _overlaps_within(cells: Cells, edges: Array) -> tuple[Any, slice]:
    """With only those of the rule's ranges that the cells touch, since it may span all rates."""
    ends = cells.ends
    start, stop = np.searchsorted(edges, ends[[0, -1]]).tolist()
    return overlaps(ends, edges[start:stop]), slice(start, stop + 1)
