"""The stored kernels of a large grid. A recursion is bound by memory, so they take a third to a half of CSR's room."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jde_lp.lp import packed_loops
from jde_lp.lp.kernels import StoredTransitions
from jde_lp.support.arrays import Array, ragged_range
from jde_lp.support.capacity import memory_limit

_SPARE_ROOM = 2.0  # times what all rows seem to need
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 500.0  # times what those so far do


class Rows(NamedTuple):
    """Row i has entries[first_entry[i] : first_entry[i + 1]], and likewise its columns, counted within the next stage.

    A row with only one column is a run that starts there. Times its `scale`, a row sums to 1 in double precision,
    even if its entries have only single precision, as will do on a grid.
    """

    first_entry: Array
    first_column: Array
    scale: Array
    entries: Array
    columns: Array

    def between(self, start: int, stop: int) -> "Rows":
        ends = slice(start, stop + 1)
        return Rows(self.first_entry[ends], self.first_column[ends], self.scale[start:stop], self.entries, self.columns)


class PackedKernel:
    def __init__(self, rows: Rows, width: int) -> None:
        self._rows, self._shape = rows, (len(rows.scale), width)
        self._offsets = np.cumsum([0, *self._shape])  # of a chain that has only this kernel
        self.nonzeros = int(rows.first_entry[-1] - rows.first_entry[0])

    def apply(self, values: Array) -> Array:
        sums = np.zeros((self._shape[0], *values.shape[1:]))
        if values.ndim == 1:
            packed_loops.pull(self._offsets, *self._rows, np.concatenate([sums, values]), sums)
        else:
            packed_loops.add_product(*self._rows, np.ascontiguousarray(values), sums)
        return sums

    def apply_transposed(self, mass: Array) -> Array:
        visits = np.concatenate([mass, np.zeros(self._shape[1])])
        packed_loops.push(self._offsets, *self._rows, visits, np.ones(len(mass)))
        return visits[len(mass) :]

    def matrix(self) -> Any:
        first_entry, first_column, scale, entries, columns = self._rows
        row, position = ragged_range(np.diff(first_entry))
        along_run = position * (np.diff(first_column) == 1)[row]
        column = columns[first_column[row] + position - along_run] + along_run
        chances = entries[first_entry[0] : first_entry[-1]] * scale[row]
        matrix = sparse.csr_array((chances, (row.astype(np.int32), column.astype(np.int32))), self._shape)
        matrix.eliminate_zeros()
        return matrix


class PackedTransitions(StoredTransitions):
    def __init__(self, rows: Rows, offsets: Array) -> None:
        self._rows, ends = rows, offsets.tolist()
        stages = zip(ends, ends[1:], ends[2:], strict=False)
        super().__init__([PackedKernel(rows.between(here, ahead), end - ahead) for here, ahead, end in stages], offsets)

    @classmethod
    def of(cls, blocks: Iterable[Any], offsets: Array, precision: type) -> "PackedTransitions":
        """From CSR matrices that hold all rows in order. Only one is held at a time."""
        first_entry, first_column = np.zeros((2, offsets[-2] + 1), dtype=np.int64)
        scale, index = np.empty(offsets[-2]), np.uint16 if np.diff(offsets).max() <= 1 << 16 else np.uint32
        entries: Array = np.empty(0, dtype=precision)
        columns, stop = np.empty(0, dtype=index), 0
        for matrix in blocks:
            start, stop = stop, stop + matrix.shape[0]
            entries = _with_room(entries, first_entry[start], 2 * matrix.nnz, stop / len(scale))
            columns = _with_room(columns, first_column[start], matrix.nnz, stop / len(scale))
            ends = first_entry[start : stop + 1], first_column[start : stop + 1]
            packed_loops.pack(matrix.indptr, matrix.indices, matrix.data, *ends, scale[start:stop], entries, columns)
        rows = Rows(first_entry, first_column, scale, entries[: first_entry[-1]], columns[: first_column[-1]])
        return cls(rows, offsets)

    def truncated(self, stages: int) -> "PackedTransitions":
        return PackedTransitions(self._rows, self.offsets[: stages + 1])

    def pull(self, value: Array, continue_cost: Array) -> None:
        packed_loops.pull(self.offsets, *self._rows, value, continue_cost)

    def push(self, visits: Array, going_on: Array) -> None:
        packed_loops.push(self.offsets, *self._rows, visits, going_on)


def _with_room(array: Array, used: int, more: int, done: float) -> Array:
    """`done` is the share of all rows that will then be in it. Room that is never written takes no memory."""
    if used + more <= len(array):
        return array
    growth = min(_SPARE_ROOM / done, _MOST_GROWTH, memory_limit() / array.itemsize / (used + more))
    larger = np.empty(int((used + more) * max(growth, _LEAST_GROWTH)), dtype=array.dtype)
    larger[:used] = array[:used]
    return larger
