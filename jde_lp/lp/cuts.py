"""The cutting-plane model of a concave function: a small LP that stays alive in HiGHS as cuts arrive."""

from typing import NamedTuple

import highspy
import numpy as np

from jde_lp.errors import SolverError
from jde_lp.support.arrays import Array
from jde_lp.support.least_squares import non_negative_fit

_MANY_AXES = 7  # with fewer, a plain metric does as well
_MOST_IDLE = 25  # projections; a row that has held none of them back is left out until one breaks it
_TURNS_PER_AXIS = 10  # the changes of slope that the metric remembers
_CURVATURE_POWER, _LEAST_CURVATURE = 0.7, 3e-4  # both temper a noisy estimate; found by trial


class DualMaximum(NamedTuple):
    """The model's maximum, where it lies, and the weights of the cuts that hold it down."""

    height: float
    point: Array
    weights: Array


class CutModel:
    """min over cuts of (intercept + slope · y)."""

    def __init__(self, size: int, summed: Array | None = None, total: float = 1.0, unit: float = 1.0) -> None:
        """The coordinates that `summed` marks add up to `total`. HiGHS gets coordinates and heights in this `unit`."""
        self._unit = unit
        self.intercepts, self.slopes = np.empty(0), np.empty((0, size))
        self.earlier_turns = np.empty((0, size))  # of a model of much the same function
        self._columns = np.arange(size + 1, dtype=np.int32)
        self._row_scales: list[float] = []
        self._idle = np.empty(0)
        self._highs = highspy.Highs()
        self._highs.silent()
        for option, value in (
            ("presolve", "off"),
            ("primal_feasibility_tolerance", 1e-10),
            ("dual_feasibility_tolerance", 1e-10),
            ("small_matrix_value", 1e-12),
        ):
            self._highs.setOptionValue(option, value)
        self._highs.addVars(size + 1, np.r_[np.zeros(size), -np.inf], np.full(size + 1, np.inf))
        self._highs.changeColCost(size, -1.0)
        self._sums = np.empty((0, size)) if summed is None or not summed.any() else summed[None].astype(float)
        self._first_cut = len(self._sums)
        for row in self._sums:
            self._highs.addRow(total / unit, total / unit, size, self._columns[:-1], row)

    def add(self, intercept: float, slope: Array) -> None:
        self.intercepts, self.slopes = np.append(self.intercepts, intercept), np.vstack([self.slopes, slope])
        scale = 1 / max(1.0, float(np.abs(slope).max()) ** 0.5)
        self._row_scales.append(scale)
        self._highs.addRow(
            -np.inf, intercept * scale / self._unit, len(self._columns), self._columns, np.r_[-slope, 1.0] * scale
        )

    def peak(self, low: Array, high: Array) -> DualMaximum:
        self._highs.changeColsBounds(len(low), self._columns[:-1], low / self._unit, high / self._unit)
        for tolerance in (1e-10, 1e-8, 1e-6):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                solution = self._highs.getSolution()
                *point, height = (self._unit * np.array(solution.col_value)).tolist()
                weights = np.maximum(-np.array(solution.row_dual[self._first_cut :]), 0) * self._row_scales
                if weights.any():
                    return DualMaximum(height, np.clip(point, low, high), weights / weights.sum())
            self._highs.clearSolver()
            self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        raise SolverError(
            "HiGHS could not solve the search's cutting-plane model. Loosen the most extreme limit.",
            code="solver_failed",
        )

    def project(self, centre: Array, level: float, scale: Array, low: Array, high: Array) -> Array | None:
        """The point of the box nearest to `centre` at which the model reaches `level`. `scale` has the axes' units."""
        axes, sums, box = self._axes(scale), np.vstack([self._sums, -self._sums]), np.eye(len(scale))
        normals = np.vstack([sums, box, -box, self.slopes])
        needed = np.r_[np.zeros(len(sums)), low - centre, centre - high, level - self.intercepts - self.slopes @ centre]
        self._idle = np.r_[self._idle + 1, np.zeros(len(needed) - len(self._idle))]
        taken = (self._idle < _MOST_IDLE) | (len(scale) < _MANY_AXES) | (needed == needed.max())
        while (found := _shortest(normals[taken] @ axes, needed[taken])) is not None:
            step = axes @ found[0]
            if not (broken := ~taken & (normals @ step < needed)).any():
                self._idle[np.flatnonzero(taken)[found[1]]] = 0
                return np.clip(centre + step, low, high)
            taken |= broken
        return None

    def turns(self) -> Array:
        """The latest changes of slope from one cut to the next."""
        count = _TURNS_PER_AXIS * self.slopes.shape[1]
        return np.vstack([self.earlier_turns, np.diff(self.slopes[-count:], axis=0)])[-count:]

    def _axes(self, scale: Array) -> Array:
        """Steps that count as equally long, as columns: long ones where the latest slopes hardly differ.

        The prices of neighbouring θ stand in for each other, so without this a search zigzags along a narrow ridge.
        """
        if len(scale) < _MANY_AXES or len(turns := self.turns() * scale) + 1 < _MANY_AXES:
            return np.diag(scale)
        turns /= np.linalg.norm(turns, axis=1, keepdims=True) + 1e-300
        spread, directions = np.linalg.eigh(turns.T @ turns)
        curvature = np.maximum(spread, 0) ** _CURVATURE_POWER
        return scale[:, None] * directions / np.sqrt(curvature / (curvature.mean() + 1e-300) + _LEAST_CURVATURE)


def _shortest(normals: Array, needed: Array) -> tuple[Array, Array] | None:
    """The shortest x ≠ 0 with normals · x ≥ needed, by non-negative least squares; and marks on the rows that bind."""
    lengths = np.linalg.norm(normals, axis=1) + 1e-300
    unit = (needed / lengths).max()
    if unit <= 0:
        return None
    system = np.vstack([normals.T / lengths, np.maximum(needed / lengths, -1e6 * unit) / unit])
    target = np.r_[np.zeros(normals.shape[1]), 1.0]
    if (weights := non_negative_fit(system, target)) is None:
        return None
    residual = system @ weights - target
    return (-unit * residual[:-1] / residual[-1], weights > 0) if residual[-1] < -1e-9 else None
