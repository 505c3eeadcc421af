"""Transition matrices of one continuous statistic, from a quadrature whose points rise.

Points that skip cells would leave the probability in stripes, and a rule's narrow islands would be misjudged by several
per cent. So each point's weight is spread evenly over its slice of the line. As in `kernel`, the slices are first drawn
towards their mean, by enough to cancel the variance that spreading and interpolation add.
"""

from typing import Any

import numpy as np

from jde_lp.grid.kernel import LEAST_PROBABILITY, LEAST_SHRINKAGE, along_one_axis, locate
from jde_lp.support.arrays import Array, run_starts


def line_matrix(source: Array, points: Array, weight: Array, nodes: Array, widths: Array | None) -> Any:
    """One row per source. `widths` are as in `transition_matrix`."""
    low, high = _slices(source, points)
    kept = np.flatnonzero(weight > LEAST_PROBABILITY)
    source, weight = source.take(kept), weight.take(kept)
    points, low, high = (np.clip(part.take(kept), nodes[0], nodes[-1]) for part in (points, low, high))
    starts = run_starts(source)
    counts = np.diff(starts, append=len(source))
    weight /= np.repeat(np.add.reduceat(weight, starts), counts)

    def mean(values: Array) -> Array:
        return np.add.reduceat(weight * values, starts)

    cell, share = locate(nodes, points)
    centre, middle = mean(points), np.repeat(mean(low + high) / 2, counts)
    variance = mean((points - np.repeat(centre, counts)) ** 2)
    wanted = variance - mean(share * (1 - share) * (np.diff(nodes) ** 2).take(cell))
    low -= middle
    high -= middle
    factor = np.sqrt(np.maximum(wanted / (mean(low * (low + high) + high**2) / 3 + 1e-300), LEAST_SHRINKAGE**2))
    # A cell far wider than a step would land as one lump and crowd whichever node is nearest.
    excess = 0 if widths is None else np.clip(3 * (widths - 2.5 * np.sqrt(variance)), 0, widths) / 2
    factor = np.repeat(factor, counts)
    low, high = low * factor + np.repeat(centre - excess, counts), high * factor + np.repeat(centre + excess, counts)
    slice_of, cell, share, part = _pieces(nodes, low, high)
    source = source.take(slice_of)
    return along_one_axis(source, run_starts(source), cell, share, weight.take(slice_of) * part, len(nodes))


def _slices(source: Array, points: Array) -> tuple[Array, Array]:
    """Each reaches halfway to the neighbouring points of its source."""
    half = np.diff(points) * (source[1:] == source[:-1]) / 2
    low, high = points.copy(), points.copy()
    low[1:] -= half
    high[:-1] += half
    return low, high


def _pieces(nodes: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
    """Cut at the nodes: each piece's slice, its cell, its middle's place there, and its part of the slice."""
    low, high = np.clip(low, nodes[0], nodes[-1]), np.clip(high, nodes[0], nodes[-1])
    (first, entry), (last, leaving) = locate(nodes, low), locate(nodes, high)
    counts = np.maximum(last - first + 1, 1)
    ends = np.cumsum(counts)
    starts, slice_of = ends - counts, np.repeat(np.arange(len(low)), counts)
    cell = np.arange(ends[-1]) + (first - starts).take(slice_of)
    begins, stops = np.zeros(len(cell)), np.ones(len(cell))
    begins[starts], stops[ends - 1] = entry, leaving
    length = np.abs(stops - begins) * np.diff(nodes).take(cell) + 1e-300
    return slice_of, cell, (begins + stops) / 2, length / np.add.reduceat(length, starts).take(slice_of)
