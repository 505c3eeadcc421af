"""The loops over `Rows`, compiled by Numba and cached on disk. Only large chains import this.

Views that start at 0, and unsigned columns, let them vectorise.
"""

import numpy as np

from jde_lp.support.arrays import Array
from jde_lp.support.numba_cache import Compiled

_WIDEST_RUN = 2  # times the non-zeros that it holds


@Compiled
def pack(
    indptr: Array, indices: Array, data: Array, entry_ends: Array, column_ends: Array, scale: Array, entries: Array,
    columns: Array,
) -> None:  # fmt: skip
    """From a CSR matrix without duplicates or empty rows. `entries` needs room for twice its non-zeros."""
    entry = column = 0
    for row in range(len(scale)):
        own, chances = indices[indptr[row] : indptr[row + 1]], data[indptr[row] : indptr[row + 1]]
        low = high = own[0]
        for k in range(len(own)):
            low, high = min(low, own[k]), max(high, own[k])
        if high - low < _WIDEST_RUN * len(own):
            packed = entries[entry : entry + high - low + 1]
            for k in range(len(packed)):
                packed[k] = 0
            for k in range(len(own)):
                packed[own[k] - low] = chances[k]
            columns[column] = low
            column += 1
        else:
            packed = entries[entry : entry + len(own)]
            for k in range(len(own)):
                packed[k], columns[column + k] = chances[k], own[k]
            column += len(own)
        total = 0.0
        for k in range(len(packed)):
            total += packed[k]
        entry += len(packed)
        entry_ends[row], column_ends[row], scale[row] = entry, column, 1 / total


@Compiled
def pull(
    offsets: Array, first_entry: Array, first_column: Array, scale: Array, entries: Array, columns: Array,
    value: Array, continue_cost: Array,
) -> None:  # fmt: skip
    for stage in range(len(offsets) - 3, -1, -1):
        following = value[offsets[stage + 1] :]
        for state in range(offsets[stage], offsets[stage + 1]):
            own, total = entries[first_entry[state] : first_entry[state + 1]], 0.0
            targets = columns[first_column[state] : first_column[state + 1]]
            if len(targets) == 1:
                run = following[targets[0] :]
                for k in range(len(own)):
                    total += own[k] * run[k]
            else:
                for k in range(len(own)):
                    total += own[k] * following[targets[k]]
            continue_cost[state] += scale[state] * total
            value[state] = min(value[state], continue_cost[state])


@Compiled
def push(
    offsets: Array, first_entry: Array, first_column: Array, scale: Array, entries: Array, columns: Array,
    visits: Array, going_on: Array,
) -> None:  # fmt: skip
    for stage in range(len(offsets) - 2):
        following = visits[offsets[stage + 1] :]
        for state in range(offsets[stage], offsets[stage + 1]):
            mass = going_on[state] * visits[state] * scale[state]
            if mass == 0:
                continue
            own = entries[first_entry[state] : first_entry[state + 1]]
            targets = columns[first_column[state] : first_column[state + 1]]
            if len(targets) == 1:
                run = following[targets[0] :]
                for k in range(len(own)):
                    run[k] += mass * own[k]
            else:
                for k in range(len(own)):
                    following[targets[k]] += mass * own[k]


@Compiled
def add_product(
    first_entry: Array, first_column: Array, scale: Array, entries: Array, columns: Array, values: Array, sums: Array
) -> None:
    """With a matrix of `values`."""
    for row in range(len(sums)):
        own, is_run = entries[first_entry[row] : first_entry[row + 1]], first_column[row + 1] == first_column[row] + 1
        for k in range(len(own)):
            column = np.intp(columns[first_column[row]]) + k if is_run else np.intp(columns[first_column[row] + k])
            chance = scale[row] * own[k]
            for j in range(sums.shape[1]):
                sums[row, j] += chance * values[column, j]
