"""The cutting-plane model of a concave function: a small LP that stays alive in HiGHS as cuts arrive."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import optimize

from jde_lp.errors import SolverError
from jde_lp.support.arrays import Array


class DualMaximum(NamedTuple):
    """The model's maximum, where it lies, and the weights of the cuts that hold it down."""

    height: float
    point: Array
    weights: Array


class CutModel:
    """min over cuts of (intercept + slope · y)."""

    def __init__(self, size: int, summed: Array | None = None, total: float = 1.0) -> None:
        """The coordinates that `summed` marks add up to `total`."""
        self.intercepts, self.slopes = np.empty(0), np.empty((0, size))
        self._columns = np.arange(size + 1, dtype=np.int32)
        self._row_scales: list[float] = []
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
            self._highs.addRow(total, total, size, self._columns[:-1], row)

    def add(self, intercept: float, slope: Array) -> None:
        self.intercepts, self.slopes = np.append(self.intercepts, intercept), np.vstack([self.slopes, slope])
        scale = 1 / max(1.0, float(np.abs(slope).max()) ** 0.5)
        self._row_scales.append(scale)
        self._highs.addRow(-np.inf, intercept * scale, len(self._columns), self._columns, np.r_[-slope, 1.0] * scale)

    def peak(self, low: Array, high: Array) -> DualMaximum:
        self._highs.changeColsBounds(len(low), self._columns[:-1], low, high)
        for tolerance in (1e-10, 1e-8, 1e-6):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                solution = self._highs.getSolution()
                *point, height = solution.col_value
                weights = np.maximum(-np.array(solution.row_dual[self._first_cut :]), 0) * self._row_scales
                if weights.any():
                    return DualMaximum(height, np.clip(point, low, high), weights / weights.sum())
            self._highs.clearSolver()
            self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        raise SolverError("HiGHS could not solve the search's cutting-plane model. Loosen the most extreme limit.")

    def project(self, centre: Array, level: float, scale: Array, low: Array, high: Array) -> Array | None:
        """The point of the box nearest to `centre`, in units of `scale`, at which the model reaches `level`."""
        size = len(centre)
        normals = np.vstack([self.slopes * scale, np.eye(size), -np.eye(size), -self._sums * scale])
        needed = np.r_[level - self.intercepts - self.slopes @ centre, (low - centre) / scale, (centre - high) / scale]
        needed = np.r_[needed, np.zeros(len(self._sums))]  # a smaller sum never helps, so this bound keeps it
        lengths = np.linalg.norm(normals, axis=1) + 1e-300
        unit = (needed / lengths).max()
        if unit <= 0:
            return None
        # Least-distance programming by non-negative least squares.
        system = np.vstack([normals.T / lengths, np.maximum(needed / lengths, -1e6 * unit) / unit])
        target = np.r_[np.zeros(size), 1.0]
        try:
            residual = system @ optimize.nnls(system, target)[0] - target
        except (RuntimeError, ValueError):
            return None
        if not residual[-1] < -1e-9:
            return None
        return np.clip(centre - scale * unit * residual[:-1] / residual[-1], low, high)
