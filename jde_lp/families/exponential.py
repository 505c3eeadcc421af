"""Exponential waiting times; θ is their rate. The statistic is the sample mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from jde_lp.families.dynamics import Dynamics
from jde_lp.families.numerics.scale import ScaleDynamics
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import Likelihood
from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class Exponential(Likelihood):
    """x has the density θ·exp(−θx)."""

    name = "exponential"
    parameter = "rate"
    parameter_range = (0.0, math.inf)

    def bind(self, hypotheses: Sequence[Hypothesis]) -> Dynamics:
        return ExponentialDynamics(hypotheses)


class ExponentialDynamics(ScaleDynamics):
    labels = ("sample mean",)
    shape = 1.0
    power = -1

    def possible(self, x: Array) -> Array:
        return (x >= 0) & super().possible(x)

    def expected_values(self) -> str:
        return "a finite number, 0 or more"
