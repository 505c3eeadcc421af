"""Exponential waiting times; θ is their rate. The statistic is the sample mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jde_lp.dynamics import Dynamics
from jde_lp.dynamics.recursion import Argument, Recursion
from jde_lp.families.numerics.scale import ScaleDynamics, ScaleSpace
from jde_lp.model.data_shape import DataShape, is_finite
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array

_COMPLETE_ONLY = (
    "An exponential design takes complete lifetimes only, so it cannot use --{}. "
    'State the model with family = "poisson" and, beside it, exposure = the time on test between two looks. '
    "θ stays the rate, and horizon counts such steps."
)


@dataclass(frozen=True)
class Exponential(Likelihood):
    """x has the density θ·exp(−θx).

    >>> Exponential().parameter
    'rate'
    """

    name = "exponential"
    parameter = "rate"
    _starter = Starter(
        theta="the rate; the observations are waiting times with mean 1/θ",
        likelihood="",
        first='prior = { dist = "uniform", low = 0.8, high = 1.2 }',
        second='prior = { dist = "uniform", low = 2, high = 4 }\nmax_mse = 0.22',
    )
    parameter_range = (0.0, math.inf)

    def _bind(self, components: Sequence[Component]) -> Dynamics:
        return ExponentialDynamics(components)

    def _space(self) -> ScaleSpace:
        return ScaleSpace(self)

    def _data(self) -> DataShape:
        refusals = {option: _COMPLETE_ONLY.format(option) for option in ("event", "exposure")}
        return DataShape(_is_time, "a finite number, 0 or more", refusals=refusals, hinted=("event",))


def _is_time(x: Array) -> Array:
    return (x >= 0) & is_finite(x)


class ExponentialDynamics(ScaleDynamics):
    labels = ("sample mean",)
    shape = 1.0

    def expected(self, theta: Any) -> Any:
        return 1 / theta

    def theta_of(self, mean: Any) -> Any:
        return 1 / mean

    def recursion(self) -> Recursion:
        steps = ("mean = mean + (x - mean) / n", "rate = 1 / max(mean, 1e-150)")
        rate = Argument.of_scale("rate", low=1e-50)
        return Recursion(steps, ("mean",), lambda _: [rate], lambda n, at, _: 1 / at, "x >= 0 && x < 1e50")

    def heavy_tails(self, n: int) -> list[int]:
        """It divides by a χ², whose reciprocal has no variance up to 4 degrees of freedom."""
        return [0] if n <= 2 else []
