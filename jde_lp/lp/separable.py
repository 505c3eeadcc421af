"""The transitions of two independent counts: P = diag · (L ⊗ R) · diag, applied one axis at a time and never stored.

A stage's states are some cells of a rectangle, in C order, and only some of those have rows. The others must stop.
"""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jde_lp.support.arrays import SCRATCH_ENTRIES, Array

_TILE_ROWS = 48  # more would multiply zeros off the diagonal; fewer would be slowed by the interpreter
_NEGLIGIBLE = 1e-19  # of a row's greatest entry


class _Tile(NamedTuple):
    """Neighbouring rows of the rectangle. `sources` are at the flat `places` of left · values[reach] · right."""

    sources: slice
    places: Array
    left: Array
    right: Array
    reach: tuple[slice, slice]


class Product:
    """L ⊗ R, from the cells (`row`, `column`) of one rectangle to all cells of the next."""

    def __init__(self, left: Array, right: Array, row: Array, column: Array, least: float = _NEGLIGIBLE) -> None:
        """Entries below `least` times their row's greatest may be left out."""
        self.shape, self.size = (left.shape[1], right.shape[1]), len(row)
        self.tiles: list[_Tile] = []
        left, right = (part * (part > least * part.max(axis=1, keepdims=True)) for part in (left, right))
        bounds = np.unique(np.r_[np.searchsorted(row, row[:1] + np.arange(0, len(left), _TILE_ROWS)), len(row)])
        for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
            rows, columns = row[start:stop], column[start:stop]
            first, second = left[rows[0] : rows[-1] + 1], right[columns.min() : columns.max() + 1]
            reach = extent(first.any(axis=0)), extent(second.any(axis=0))
            places = (rows - rows[0]) * len(second) + columns - columns.min()
            factors = first[:, reach[0]].copy(), second[:, reach[1]].T.copy()
            self.tiles.append(_Tile(slice(start, stop), places, *factors, reach))

    def only(self, kept: Array) -> "Product":
        """From the marked cells alone."""
        product, before = copy(self), np.r_[0, np.cumsum(kept)].tolist()
        product.size = before[-1]
        product.tiles = [
            tile._replace(sources=slice(before[span.start], before[span.stop]), places=tile.places[kept[span]])
            for tile in self.tiles
            for span in [tile.sources]
        ]
        return product

    def pull(self, values: Array) -> Array:
        """From values on the next rectangle, or a stack of them, to those at the cells."""
        pulled = np.empty((*values.shape[:-2], self.size))
        for sources, places, left, right, reach in self.tiles:
            block = left @ values[..., reach[0], reach[1]] @ right
            pulled[..., sources] = block.reshape(*values.shape[:-2], -1).take(places, axis=-1)
        return pulled

    def push(self, mass: Array) -> Array:
        """From mass at the cells to the next rectangle."""
        landed = np.zeros(self.shape)
        for sources, places, left, right, reach in self.tiles:
            block = np.zeros(len(left) * right.shape[1])
            block[places] = mass[sources]
            landed[reach] += left.T @ (block.reshape(len(left), -1) @ right.T)
        return landed

    @property
    def nonzeros(self) -> int:
        total = 0
        for _, places, left, right, _ in self.tiles:
            total += int(np.outer(np.count_nonzero(left, axis=1), np.count_nonzero(right, axis=0)).take(places).sum())
        return total

    def matrix(self) -> Any:
        blocks = [sparse.csr_array((0, self.shape[0] * self.shape[1]))]
        for _, places, left, right, reach in self.tiles:
            factors = [
                sparse.csr_array(np.pad(part, ((0, 0), (span.start, size - span.stop))))
                for part, span, size in zip((left, right.T), reach, self.shape, strict=True)
            ]
            blocks.append(sparse.csr_array(sparse.kron(*factors, format="csr"))[places])
        return sparse.vstack(blocks, format="csr")


class SeparableKernel:
    """Of `size` states, those in `going` have the rows of `product`. The next stage's states are its flat `cells`."""

    def __init__(self, product: Product, size: int, going: Array, cells: Array, arriving: Array) -> None:
        """`arriving` is the right-hand diagonal. The left-hand one makes each row sum to 1, unless it is empty."""
        self._product, self._size, self._going, self._cells, self._arriving = product, size, going, cells, arriving
        self.sums = self._pulled(np.ones(len(cells)))
        self._leaving = np.divide(1, self.sums, out=np.zeros(len(going)), where=self.sums > 0)

    @property
    def nonzeros(self) -> int:
        return self._product.nonzeros

    def _pulled(self, values: Array) -> Array:
        rows, columns = self._product.shape
        spread = np.zeros((*values.shape[:-1], rows * columns))
        spread[..., self._cells] = values * self._arriving
        return self._product.pull(spread.reshape(*values.shape[:-1], rows, columns))

    def apply(self, values: Array) -> Array:
        result = np.zeros((self._size, *values.shape[1:]))
        if values.ndim == 1:
            result[self._going] = self._pulled(values) * self._leaving
            return result
        count = max(SCRATCH_ENTRIES // int(np.prod(self._product.shape)), 1)
        for part in (slice(start, start + count) for start in range(0, values.shape[1], count)):
            result[self._going, part] = (self._pulled(values[:, part].T) * self._leaving).T
        return result

    def apply_transposed(self, mass: Array) -> Array:
        return self._product.push(mass.take(self._going) * self._leaving).take(self._cells) * self._arriving

    def matrix(self) -> Any:
        count = len(self._going)
        left = sparse.csr_array((self._leaving, (self._going, np.arange(count))), shape=(self._size, count))
        middle = self._product.matrix()[:, self._cells]
        return sparse.csr_array(left @ middle @ sparse.diags_array(self._arriving))


def extent(marks: Array) -> slice:
    """From the first mark to the last."""
    marked = np.flatnonzero(marks)
    return slice(int(marked[0]), int(marked[-1]) + 1) if len(marked) else slice(0, 0)
