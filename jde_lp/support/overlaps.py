"""How the cells of one partition of the line fall into those of another."""

from typing import Any

import numpy as np
from scipy import sparse

from jde_lp.support.arrays import Array, ragged_range


def overlaps(ends: Array, edges: Array) -> Any:
    """The share of each cell between `ends` (rows) that lies in each of the ranges that `edges` make."""
    first = np.searchsorted(edges, ends[:-1], side="right")
    counts = np.maximum(np.searchsorted(edges, ends[1:]) - first, 0) + 1
    row, position = ragged_range(counts)
    column, outer = first[row] + position, np.r_[-np.inf, edges, np.inf]
    inside = np.minimum(ends[row + 1], outer[column + 1]) - np.maximum(ends[row], outer[column])
    share = np.divide(inside, np.diff(ends)[row], out=np.ones(len(row)), where=counts[row] > 1)
    return sparse.csr_array((share, column, np.r_[0, np.cumsum(counts)]), shape=(len(first), len(edges) + 1))
