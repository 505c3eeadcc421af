"""Exponential waiting times; θ is their rate. The statistic is the sample mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from jde_lp.families.dynamics import Dynamics
from jde_lp.families.numerics.scale import ScaleDynamics
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class Exponential(Likelihood):
    """x has the density θ·exp(−θx).

    >>> Exponential().parameter
    'rate'
    """

    name = "exponential"
    parameter = "rate"
    _is_scale = True
    _starter = Starter(
        theta="the rate; the observations are waiting times with mean 1/θ",
        likelihood="",
        first='prior = { dist = "uniform", low = 0.8, high = 1.2 }',
        second='prior = { dist = "uniform", low = 2, high = 4 }\nmax_mse = 0.22',
    )
    parameter_range = (0.0, math.inf)

    def bind(self, components: Sequence[Component]) -> Dynamics:
        return ExponentialDynamics(components)


class ExponentialDynamics(ScaleDynamics):
    labels = ("sample mean",)
    shape = 1.0
    power = -1

    def wild_ends(self, n: int) -> list[int]:
        """It divides by a χ², whose reciprocal has no variance up to 4 degrees of freedom."""
        return [0] if n <= 2 else []

    def possible(self, x: Array) -> Array:
        return (x >= 0) & super().possible(x)

    def expected_values(self) -> str:
        return "a finite number, 0 or more"
