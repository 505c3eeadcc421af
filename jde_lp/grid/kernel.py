"""Transition matrices: a quadrature of the next statistic, spread over the next stage's nodes.

Linear interpolation keeps the mean and adds variance, which would pile up over the stages. So each state's
quadrature points are first drawn towards their mean, by just enough to cancel it. Points that land on nodes, as
counts do, add nothing and are not moved. Probability that leaves the grid stays on its edge.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from jde_lp.support.arrays import Array, run_starts

LEAST_PROBABILITY = 1e-15  # rounding, beside a row that sums to 1
LEAST_SHRINKAGE = 0.2  # points drawn closer would land in one cell, and the state could not spread at all


def transition_matrix(
    source: Array,
    coordinates: Array,
    weight: Array,
    axes: Sequence[Array],
    *,
    folded: bool,
    match_variance: bool,
    widths: Array | None = None,
) -> Any:
    """One row per source. Columns number the tensor grid in C order; if `folded`, only its lower half.

    `widths` are those of the sources' own cells on a single axis, if they do not line up with the next stage's.
    """
    kept = weight > LEAST_PROBABILITY
    source, coordinates, weight = source[kept], coordinates.compress(kept, axis=1), weight[kept]
    starts = run_starts(source)
    weight /= np.add.reduceat(weight, starts)[source]
    corners = [(np.zeros(1, dtype=np.intp), weight)]
    columns = 1
    for axis, (nodes, points) in enumerate(zip(axes, coordinates, strict=True)):
        if len(nodes) == 1:
            continue
        points = np.clip(points, nodes[0], nodes[-1])
        cell, share = locate(nodes, points)
        if match_variance:
            added = np.add.reduceat(weight * share * (1 - share) * (np.diff(nodes) ** 2).take(cell), starts)
            if added.any():
                cell, share = locate(nodes, _shrunk(points, weight, source, starts, added, widths))
        if len(axes) == 1 and not folded:
            return _along_one_axis(source, starts, cell, share, weight, len(nodes))
        size, below, above = len(nodes), cell, cell + 1
        if folded and axis == 0:
            size, below, above = size // 2, np.minimum(below, size - 1 - below), np.minimum(above, size - 1 - above)
        sides = ((below, 1 - share), (above, share))
        corners = [(index * size + node, mass * part) for index, mass in corners for node, part in sides]
        columns *= size
    indices, data = np.empty((len(weight), len(corners)), dtype=np.int32), np.empty((len(weight), len(corners)))
    for corner, (index, mass) in enumerate(corners):
        indices[:, corner], data[:, corner] = index, mass
    pointers = (np.r_[starts, len(weight)] * len(corners)).astype(np.int32)
    matrix = sparse.csr_array((data.ravel(), indices.ravel(), pointers), shape=(len(starts), columns))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix.copy()  # frees the room of the duplicates


def _along_one_axis(source: Array, starts: Array, cell: Array, share: Array, weight: Array, columns: int) -> Any:
    """A row's columns are nearly all those between its first and its last, so they are summed in place, unsorted."""
    first = np.minimum.reduceat(cell, starts)
    lengths = np.maximum.reduceat(cell, starts) - first + 2
    pointers = np.zeros(len(starts) + 1, dtype=np.int32)
    np.cumsum(lengths, out=pointers[1:])
    shift = pointers[:-1] - first
    place, above = cell + shift.take(source), weight * share
    data = np.bincount(place, weight - above, pointers[-1])
    data[1:] += np.bincount(place, above, pointers[-1])[:-1]
    kept = np.flatnonzero(data)
    pointers = np.searchsorted(kept, pointers).astype(np.int32)
    indices = (kept - np.repeat(shift, np.diff(pointers))).astype(np.int32)
    return sparse.csr_array((data.take(kept), indices, pointers), shape=(len(starts), columns))


def cells_skipped(source: Array, coordinates: Array, weight: Array, axes: Sequence[Array]) -> float:
    """How many cells lie between neighbouring quadrature points, for the sources with the finer cells ahead."""
    places = [np.interp(points, nodes, np.arange(len(nodes))) for nodes, points in zip(axes, coordinates, strict=True)]
    jumps = np.abs(np.diff(places)).max(axis=0) * (source[1:] == source[:-1])
    per_source = np.sort(np.bincount(source[1:], jumps * np.minimum(weight[1:], weight[:-1]), minlength=1))
    return float(per_source[3 * len(per_source) // 4])


def locate(nodes: Array, points: Array) -> tuple[Array, Array]:
    place = np.interp(points, nodes, np.arange(len(nodes), dtype=float))
    cell = np.minimum(place.astype(np.intp), len(nodes) - 2)
    return cell, place - cell


def _shrunk(points: Array, weight: Array, source: Array, starts: Array, added: Array, widths: Array | None) -> Array:
    offset = points - np.add.reduceat(weight * points, starts)[source]
    variance = np.add.reduceat(weight * offset**2, starts)
    factor = np.sqrt(np.maximum(1 - added / np.maximum(variance, added + 1e-300), LEAST_SHRINKAGE**2))
    points = points - offset * (1 - factor)[source]
    if widths is not None and (excess := np.clip(3 * (widths - 2.5 * np.sqrt(variance)), 0, widths)).any():
        # A cell far wider than a step would land as one lump and crowd whichever node is nearest: send it in thirds.
        side = (np.arange(len(points)) - starts[source]) % 3 - 1.0
        points += (side - np.add.reduceat(weight * side, starts)[source]) * excess[source] / 3
    return points
