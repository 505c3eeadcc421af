"""Transition matrices of one continuous statistic, from a quadrature whose points rise. Compiled by Numba.

Points that skip cells would leave the probability in stripes, and a rule's narrow islands would be misjudged by several
per cent. So each point's weight is spread evenly over its slice of the line. As in `kernel`, the slices are first drawn
towards their mean, by enough to cancel the variance that spreading and interpolation add.
"""

from typing import Any

import numpy as np
from scipy import sparse

from jde_lp.grid.kernel import LEAST_PROBABILITY, LEAST_SHRINKAGE, locate
from jde_lp.support.arrays import Array, ragged_range, run_starts
from jde_lp.support.numba_cache import Compiled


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
    low, high = np.clip(low, nodes[0], nodes[-1]), np.clip(high, nodes[0], nodes[-1])
    first = locate(nodes, np.minimum.reduceat(np.minimum(low, high), starts))[0]
    lengths = locate(nodes, np.maximum.reduceat(np.maximum(low, high), starts))[0] - first + 2
    pointers, (row, position) = np.r_[0, np.cumsum(lengths)], ragged_range(lengths)
    data = np.zeros(len(row))
    _spread(np.r_[starts, len(source)], low, high, weight, np.array(nodes), first, pointers, data)
    pattern = (first.take(row) + position).astype(np.int32), pointers.astype(np.int32)
    return sparse.csr_array((data, *pattern), shape=(len(starts), len(nodes)))


def _slices(source: Array, points: Array) -> tuple[Array, Array]:
    """Each reaches halfway to the neighbouring points of its source."""
    half = np.diff(points) * (source[1:] == source[:-1]) / 2
    low, high = points.copy(), points.copy()
    low[1:] -= half
    high[:-1] += half
    return low, high


@Compiled
def _spread(
    starts: Array, low: Array, high: Array, weight: Array, nodes: Array, first: Array, pointers: Array, data: Array
) -> None:
    """Cut each slice at the nodes, and share each piece between the two beside it. A row begins at its `first` node."""
    for source in range(len(first)):
        row = data[pointers[source] : pointers[source + 1]]
        ahead, cell, last = nodes[first[source] :], 0, len(row) - 2
        for k in range(starts[source], starts[source + 1]):
            begin, end = min(low[k], high[k]), max(low[k], high[k])
            while cell > 0 and begin < ahead[cell]:
                cell -= 1
            while cell < last and begin >= ahead[cell + 1]:
                cell += 1
            left, density = weight[k], weight[k] / (end - begin + 1e-300)
            while True:
                is_final = cell == last or end <= ahead[cell + 1]
                stop = end if is_final else ahead[cell + 1]
                mass = left if is_final else min(density * (stop - begin), left)
                share = ((begin - ahead[cell]) + (stop - ahead[cell])) / (2 * (ahead[cell + 1] - ahead[cell]))
                row[cell] += mass * (1 - share)
                row[cell + 1] += mass * share
                if is_final:
                    break
                left, begin, cell = left - mass, stop, cell + 1
