"""Which pairs of counts can occur, and cells that cover them."""

from typing import NamedTuple

import numpy as np

from jde_lp.families.two_proportions.averages import Span
from jde_lp.families.two_proportions.cells import Cells, cells_of, count_range, moved
from jde_lp.support.arrays import Array, ragged_range


class Window(NamedTuple):
    """The counts within so many `deviations` of what these baselines and these θ give."""

    baselines: Span
    thetas: Span
    deviations: float

    def counts(self, n: int) -> Array:
        """(least, most) for each arm."""
        rates = np.array([self.baselines, np.add(self.baselines, self.thetas)])
        return np.transpose(count_range(n, rates[:, 0], rates[:, 1], self.deviations))

    def size(self, looks: Array) -> float:
        """About how many pairs of counts the rectangles of all these looks hold."""
        sampled = looks[np.linspace(0, len(looks) - 1, 9).round().astype(int)].tolist()
        return float(np.mean([(np.diff(self.counts(n)) + 1).prod() for n in sampled])) * len(looks)

    def cells(self, n: int, scale: float) -> tuple[Cells, Cells]:
        control, treatment = (cells_of(n, least, most, scale) for least, most in self.counts(n).tolist())
        return control, treatment

    def columns(self, n: int, control: Array, treatment: Array) -> tuple[Array, Array]:
        """For each node of the control, the first of the treatment's nodes inside, and the one after the last."""
        low, high = (np.clip(moved(control / n, n, side * self.deviations), *self.baselines) for side in (-1, 1))
        least, most = count_range(n, low + self.thetas[0], high + self.thetas[1], self.deviations)
        return np.searchsorted(treatment, least), np.searchsorted(treatment, most, side="right")

    def states(self, n: int, scale: float) -> int:
        """How many cells of this scale lie inside."""
        control, treatment = self.cells(n, scale)
        first, stop = self.columns(n, control.nodes, treatment.nodes)
        return int((stop - first).sum())

    def holds(self, n: int, control: Array, treatment: Array) -> Array:
        """Marks the pairs of nodes inside."""
        (first, stop), places = self.columns(n, control, treatment), np.arange(len(treatment))
        return (places >= first[:, None]) & (places < stop[:, None])

    def inside(self, n: int, control: Array, treatment: Array) -> tuple[Array, Array]:
        """The row and the column of each pair of nodes inside."""
        first, stop = self.columns(n, control, treatment)
        row, position = ragged_range(stop - first)
        return row, first[row] + position
