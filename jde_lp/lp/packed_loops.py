"""The loops over `Rows`, compiled by Numba and cached on disk. Only large chains import this.

Views that start at 0, or unsigned indices, let them vectorise. The recursions use the latter, since counting the
references to each row's views would take a quarter of their time.
"""

import numpy as np

from jde_lp.support.arrays import Array
from jde_lp.support.numba_cache import Compiled

_WIDEST_RUN = 2  # times the non-zeros that it holds
_ONE = np.uintp(1)  # a signed 1 would make an unsigned index signed again


@Compiled
def pack(
    indptr: Array, indices: Array, data: Array, first_entry: Array, first_column: Array, scale: Array,
    entries: Array, columns: Array,
) -> None:  # fmt: skip
    """Append a CSR matrix without duplicates or empty rows. `entries` needs room for twice its non-zeros."""
    entry, column = first_entry[0], first_column[0]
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
        first_entry[row + 1], first_column[row + 1], scale[row] = entry, column, 1 / total


@Compiled
def pull(
    offsets: Array, first_entry: Array, first_column: Array, scale: Array, entries: Array, columns: Array,
    value: Array, continue_cost: Array,
) -> None:  # fmt: skip
    for stage in range(len(offsets) - 3, -1, -1):
        ahead = np.uintp(offsets[stage + 1])
        for state in range(np.uintp(offsets[stage]), ahead):
            entry, count = np.uintp(first_entry[state]), np.uintp(first_entry[state + _ONE] - first_entry[state])
            column, total = np.uintp(first_column[state]), 0.0
            if first_column[state + _ONE] == first_column[state] + 1:
                run = ahead + columns[column]
                for k in range(count):
                    total += entries[entry + k] * value[run + k]
            else:
                for k in range(count):
                    total += entries[entry + k] * value[ahead + columns[column + k]]
            continue_cost[state] += scale[state] * total
            value[state] = min(value[state], continue_cost[state])


@Compiled
def push(
    offsets: Array, first_entry: Array, first_column: Array, scale: Array, entries: Array, columns: Array,
    visits: Array, going_on: Array,
) -> None:  # fmt: skip
    for stage in range(len(offsets) - 2):
        ahead = np.uintp(offsets[stage + 1])
        for state in range(np.uintp(offsets[stage]), ahead):
            mass = going_on[state] * visits[state] * scale[state]
            if mass == 0:
                continue
            entry, count = np.uintp(first_entry[state]), np.uintp(first_entry[state + _ONE] - first_entry[state])
            column = np.uintp(first_column[state])
            if first_column[state + _ONE] == first_column[state] + 1:
                run = ahead + columns[column]
                for k in range(count):
                    visits[run + k] += mass * entries[entry + k]
            else:
                for k in range(count):
                    visits[ahead + columns[column + k]] += mass * entries[entry + k]


@Compiled
def add_product(
    first_entry: Array, first_column: Array, scale: Array, entries: Array, columns: Array, values: Array, sums: Array
) -> None:
    """With a matrix of `values`. Four entries at a time spare most passes over a row of `sums`."""
    at, chances = np.zeros(4, dtype=np.uint32), np.zeros(4)
    for row in range(len(sums)):
        start, count = first_entry[row], first_entry[row + 1] - first_entry[row]
        first, is_run = first_column[row], first_column[row + 1] == first_column[row] + 1
        for k in range(0, count, 4):
            for part in range(4):
                own = min(k + part, count - 1)
                at[part] = columns[first] + own if is_run else columns[first + own]
                chances[part] = scale[row] * entries[start + own] * (k + part < count)
            i, j, m, n, p, q, r, s = at[0], at[1], at[2], at[3], chances[0], chances[1], chances[2], chances[3]
            for c in range(sums.shape[1]):
                sums[row, c] += p * values[i, c] + q * values[j, c] + r * values[m, c] + s * values[n, c]
