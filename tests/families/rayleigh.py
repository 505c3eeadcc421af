"""Rayleigh amplitudes: a family that exists only in the tests. Its estimate is the root of its statistic."""

import math
from dataclasses import dataclass

import numpy as np

from jde_lp.families.numerics.scale import ScaleDynamics, ScaleSpace
from jde_lp.model.data_shape import DataShape
from jde_lp.model.likelihood import Likelihood, Starter


@dataclass(frozen=True)
class Rayleigh(Likelihood):
    """x has the density x/θ² · exp(−x² / 2θ²)."""

    name = "rayleigh"
    parameter = "mode"
    parameter_range = (0.0, math.inf)
    _starter = Starter("the amplitudes' mode", "", first="region = [0, 1]", second="region = [1.5, inf]")

    def _bind(self, components):
        return RayleighDynamics(components)

    def _space(self):
        return ScaleSpace(self)

    def _data(self):
        return DataShape(lambda x: (x >= 0) & (x < 1e50), "an amplitude, 0 or more")


class RayleighDynamics(ScaleDynamics):
    labels = ("mean square",)
    shape = 1.0  # x² is exponential

    def update(self, n, statistic, x):
        return super().update(n, statistic, x**2)

    def expected(self, theta):
        return 2 * theta**2

    def theta_of(self, mean):
        return np.sqrt(mean / 2)
