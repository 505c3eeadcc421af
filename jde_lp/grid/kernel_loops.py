"""What `kernel.transition_matrix` does for a step, compiled by Numba. Only large grids import this."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from jde_lp.grid.kernel import LEAST_PROBABILITY, LEAST_SHRINKAGE
from jde_lp.support.arrays import Array, run_starts
from jde_lp.support.numba_cache import Compiled

_LIMITS = np.array([LEAST_PROBABILITY, LEAST_SHRINKAGE])  # as arguments, since the cache would not see them change


def compiled_matrix(
    source: Array, coordinates: Array, weight: Array, axes: Sequence[Array], *, folded: bool, widths: Array | None
) -> Any:
    """For one axis or two. A row's columns are in no order."""
    starts = np.append(run_starts(source), len(source))
    cells, shares = np.zeros((2, len(source)), dtype=np.uint32), np.zeros((2, len(source)))
    widths = np.zeros(len(starts) - 1) if widths is None else widths
    for nodes, points, cell, share in zip(axes, coordinates, cells, shares, strict=False):
        if len(nodes) > 1:
            _place(_LIMITS, starts, np.ascontiguousarray(points), weight, np.array(nodes), widths, cell, share)
    # The column at which each node of the first axis begins. One more serves an axis with a single node.
    size, stride = len(axes[0]), len(axes[1]) if len(axes) > 1 else 1
    node = np.arange(size + 1).clip(max=size - 1)
    begins = (stride * (np.minimum(node, size - 1 - node) if folded else node)).astype(np.uint32)
    sums, room = np.zeros(int(begins.max()) + stride), 2 * len(axes) * len(source) + 1
    indptr, indices, data = np.zeros(len(starts), dtype=np.int32), np.empty(room, dtype=np.int32), np.empty(room)
    _gather(_LIMITS, starts, cells, shares, weight, begins, sums, indptr, indices, data)
    return sparse.csr_array((data[: indptr[-1]], indices[: indptr[-1]], indptr), shape=(len(starts) - 1, len(sums)))


@Compiled
def _place(
    limits: Array, starts: Array, points: Array, weights: Array, nodes: Array, widths: Array, cells: Array,
    shares: Array,
) -> None:  # fmt: skip
    """Each point's cell along one axis and its place there, once it is drawn towards its source's mean."""
    low, high, last, cell = nodes[0], nodes[-1], np.uint32(len(nodes) - 2), np.uint32(0)
    for source in range(len(widths)):
        own = slice(starts[source], starts[source + 1])
        point, weight, found, share = points[own], weights[own], cells[own], shares[own]
        first, total, mean, square, added, side, kept = cell, 0.0, 0.0, 0.0, 0.0, 0.0, 0
        origin = min(max(point[len(point) // 2], low), high)
        for k in range(len(point)):
            if weight[k] > limits[0]:
                x = min(max(point[k], low), high)
                while cell < last and x >= nodes[cell + 1]:
                    cell = np.uint32(cell + 1)
                while x < nodes[cell]:
                    cell = np.uint32(cell - 1)
                found[k], total = cell, total + weight[k]
                first = first if kept else cell
                mean += weight[k] * (x - origin)
                square += weight[k] * (x - origin) ** 2
                added += weight[k] * (x - nodes[cell]) * (nodes[cell + 1] - x)
                side += weight[k] * (kept % 3)
                kept += 1
        variance, added, side = max(square / total - (mean / total) ** 2, 0.0), added / total, side / total
        factor = np.sqrt(max(1 - added / max(variance, added + 1e-300), limits[1] ** 2))
        excess = min(max(3 * (widths[source] - 2.5 * np.sqrt(variance)), 0.0), widths[source]) if added else 0.0
        mean, kept, cell = origin + mean / total, 0, first
        for k in range(len(point)):
            if weight[k] > limits[0]:
                x, near = min(max(point[k], low), high), found[k]
                x = min(max(x - (x - mean) * (1 - factor) + (kept % 3 - side) * excess / 3, low), high)
                while near < last and x >= nodes[near + 1]:
                    near = np.uint32(near + 1)
                while x < nodes[near]:
                    near = np.uint32(near - 1)
                found[k], share[k] = near, (x - nodes[near]) / (nodes[near + 1] - nodes[near])
                kept += 1


@Compiled
def _gather(
    limits: Array, starts: Array, cells: Array, shares: Array, weights: Array, begins: Array, sums: Array,
    indptr: Array, indices: Array, data: Array,
) -> None:  # fmt: skip
    """Each source's weights at the corners of their cells, as CSR. `sums` is a row of zeros to work in."""
    count = np.uint32(0)
    for source in range(len(starts) - 1):
        total = 0.0
        for k in range(np.uintp(starts[source]), np.uintp(starts[source + 1])):
            if not weights[k] > limits[0]:
                continue
            total += weights[k]
            for across in range(2 if shares[1, k] else 1):
                part = weights[k] * (shares[1, k] if across else 1 - shares[1, k])
                for along in range(2):
                    column = np.uint32(begins[np.uint32(cells[0, k] + along)] + cells[1, k] + across)
                    mass = part * (shares[0, k] if along else 1 - shares[0, k])
                    indices[count] = column
                    count = np.uint32(count + ((sums[column] == 0) & (mass > 0)))
                    sums[column] += mass
        for entry in range(np.uint32(indptr[source]), count):
            column = np.uint32(indices[entry])
            data[entry], sums[column] = sums[column] / total, 0.0
        indptr[source + 1] = count
