"""A scale for θ on which one observation has a standard error of about 1 everywhere."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jde_lp.families.bernoulli import Bernoulli
from jde_lp.families.dynamics import dynamics_of
from jde_lp.families.effect_size import EffectSize
from jde_lp.families.numerics.scale import ScaleDynamics
from jde_lp.families.poisson import Poisson
from jde_lp.model.problem import Problem

# How far from the hypotheses a law is computed. The limits are those of double precision, and far beyond any rule.
_FAR_DEVIATIONS = 1e6
_FAR_COUNT = 1e11
_FAR_FACTOR = 1e12
_FAR_EFFECT = 1e3
_TINY = 1e-300


class Ruler(NamedTuple):
    """`place` and `theta` are each other's inverse. Beyond its `ends`, `theta` stays at the end of θ's range.

    At more than `far` from the hypotheses, the law of the estimate's place only shifts with θ's.
    """

    place: Callable[[Any], Any]
    theta: Callable[[Any], Any]
    far: float
    ends: tuple[float, float] = (-math.inf, math.inf)


def ruler_of(problem: Problem) -> Ruler:
    likelihood, dynamics = problem.likelihood, dynamics_of(problem)
    if isinstance(likelihood, Bernoulli):
        unit = 2 * math.sqrt(likelihood.trials)
        top = unit * math.pi / 2
        return Ruler(
            lambda theta: unit * np.arcsin(np.sqrt(theta)),
            lambda place: np.sin(np.minimum(np.maximum(place, 0), top) / unit) ** 2,
            math.inf,
            (0.0, top),
        )
    if isinstance(likelihood, Poisson):
        unit = 2 * math.sqrt(likelihood.exposure or 1.0)
        return Ruler(
            lambda theta: unit * np.sqrt(theta),
            lambda place: (np.maximum(place, 0) / unit) ** 2,
            2 * math.sqrt(_FAR_COUNT / problem.horizon),
            (0.0, math.inf),
        )
    if isinstance(dynamics, ScaleDynamics):
        unit = math.sqrt(dynamics.shape)
        return Ruler(
            lambda theta: unit * np.log(np.maximum(theta, _TINY)),
            lambda place: np.exp(place / unit),
            unit * math.log(_FAR_FACTOR),
        )
    if isinstance(likelihood, EffectSize):  # the estimate's variance is arms + θ² / (2 arms)
        unit, bend = math.sqrt(2 * likelihood.arms), math.sqrt(2) * likelihood.arms
        return Ruler(
            lambda theta: unit * np.arcsinh(theta / bend),
            lambda place: bend * np.sinh(place / unit),
            unit * math.asinh(_FAR_EFFECT / bend),
        )
    centre = float(dynamics.priors[0].at_score(np.zeros(1))[0])
    deviation = likelihood._deviation(centre)
    return Ruler(lambda theta: (theta - centre) / deviation, lambda place: centre + deviation * place, _FAR_DEVIATIONS)
