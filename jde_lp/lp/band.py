"""The transitions of a running sum: P_k = diag · T · diag, with a banded Toeplitz T that many stages share.

Only a band of each stage's states has rows. The others must stop.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jde_lp.lp.kernels import Transitions
from jde_lp.support.arrays import Array


class Band(NamedTuple):
    """Row i of stage k moves to state i + shift[k] + d, if the next stage has it, with leaving[i]·T[d]·arriving[that].

    Attributes:
        offsets: the first state of each stage. States are numbered through all stages.
        first, last: the rows of each stage are first ≤ i < last.
        taps: the T of all stages, end to end; that of stage k is taps[tap_first[k] : tap_last[k]].
    """

    offsets: Array
    first: Array
    last: Array
    shift: Array
    taps: Array
    tap_first: Array
    tap_last: Array
    leaving: Array
    arriving: Array


class BandKernel:
    __slots__ = ("arriving", "backwards", "following", "leaving", "rows", "size", "start", "sums", "taps", "within")

    def __init__(self, band: Band, stage: int) -> None:
        here, ahead, end = band.offsets[stage : stage + 3].tolist()
        first, last = int(band.first[stage]), int(band.last[stage])
        self.size, self.rows, self.following = ahead - here, slice(first, last), slice(ahead, end)
        self.within = slice(first - here, last - here)
        self.taps = band.taps[band.tap_first[stage] : band.tap_last[stage]]
        self.backwards = self.taps[::-1]
        self.leaving, self.arriving = band.leaving[first:last], band.arriving[ahead:end]
        self.start = first + int(band.shift[stage]) - ahead  # where the first row's first tap lands
        self.sums = slice(self.start + len(self.taps) - 1, self.start + len(self.taps) - 1 + last - first)

    @property
    def nonzeros(self) -> int:
        return len(self.leaving) * min(len(self.taps), len(self.arriving))

    def on_rows(self, values: Array) -> Array:
        return self.leaving * np.correlate(self.arriving * values, self.taps, "full")[self.sums]

    def add_from_rows(self, mass: Array, target: Array) -> None:
        landed = np.correlate(self.leaving * mass, self.backwards, "full")
        low, high = max(self.start, 0), min(self.start + len(landed), len(target))
        target[low:high] += landed[low - self.start : high - self.start] * self.arriving[low:high]

    def apply(self, values: Array) -> Array:
        result = np.zeros((self.size, *values.shape[1:]))
        if values.ndim == 1:
            result[self.within] = self.on_rows(values)
        else:
            result[self.within] = self._apply_to_columns(values)
        return result

    def _apply_to_columns(self, values: Array) -> Array:
        padded = np.zeros((len(self.leaving) + len(self.taps) - 1, values.shape[1]))
        low, high = max(self.start, 0), min(self.start + len(padded), len(values))
        padded[low - self.start : high - self.start] = values[low:high] * self.arriving[low:high, None]
        shape, strides = (len(self.leaving), len(self.taps), values.shape[1]), (padded.strides[0], *padded.strides)
        return self.leaving[:, None] * (self.taps @ np.ndarray(shape, float, padded, strides=strides))

    def apply_transposed(self, mass: Array) -> Array:
        result = np.zeros(len(self.arriving))
        self.add_from_rows(mass[self.within], result)
        return result

    def matrix(self) -> Any:
        columns = self.start + np.arange(len(self.leaving))[:, None] + np.arange(len(self.taps))
        row, tap = np.nonzero((columns >= 0) & (columns < len(self.arriving)))
        column = columns[row, tap]
        entries = self.leaving[row] * self.taps[tap] * self.arriving[column]
        return sparse.csr_array((entries, (row + self.within.start, column)), shape=(self.size, len(self.arriving)))


class _OnDemand(Sequence[BandKernel]):
    """Tens of thousands of kernels would take more memory than their numbers do."""

    def __init__(self, band: Band) -> None:
        self._band = band

    def __len__(self) -> int:
        return len(self._band.first)

    def __getitem__(self, index: Any) -> Any:
        stages = range(len(self))[index]
        return [self[stage] for stage in stages] if isinstance(stages, range) else BandKernel(self._band, stages)


class BandTransitions(Transitions):
    kernels: Sequence[BandKernel]

    def __init__(self, band: Band, compiled: bool) -> None:
        """Fills `band.leaving`, which holds ones, so that the rows sum to 1."""
        self.band, self.compiled = band, compiled
        super().__init__(_OnDemand(band) if self.compiled else list(_OnDemand(band)), band.offsets)
        for kernel in self.kernels:
            kernel.leaving /= kernel.on_rows(np.ones(1))

    @property
    def nonzeros(self) -> int:
        band = self.band
        return int((band.last - band.first) @ np.minimum(band.tap_last - band.tap_first, np.diff(band.offsets)[1:]))

    def pull(self, value: Array, continue_cost: Array) -> None:
        if self.compiled:
            from jde_lp.lp import band_loops

            band_loops.pull(*self.band, value, continue_cost)
            return
        for kernel in reversed(self.kernels):
            going_on, best = continue_cost[kernel.rows], value[kernel.rows]
            going_on += kernel.on_rows(value[kernel.following])
            np.minimum(best, going_on, out=best)

    def push(self, visits: Array, going_on: Array) -> None:
        if self.compiled:
            from jde_lp.lp import band_loops

            band_loops.push(*self.band, visits, going_on)
            return
        for kernel in self.kernels:
            kernel.add_from_rows(going_on[kernel.rows] * visits[kernel.rows], visits[kernel.following])
