"""A scale for θ on which one observation has a standard error of about 1 everywhere."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jde_lp.families.bernoulli import Bernoulli
from jde_lp.families.dynamics import dynamics_of
from jde_lp.families.numerics.scale import ScaleDynamics
from jde_lp.families.poisson import Poisson
from jde_lp.model.problem import Problem

_FAR = 1e30  # where a deviation that grows with θ has its final slope
_TINY = 1e-300


class Ruler(NamedTuple):
    """`place` and `theta` are each other's inverse. Beyond its `ends`, `theta` stays at the end of θ's range."""

    place: Callable[[Any], Any]
    theta: Callable[[Any], Any]
    ends: tuple[float, float] = (-math.inf, math.inf)


def ruler_of(problem: Problem) -> Ruler:
    likelihood, dynamics = problem.likelihood, dynamics_of(problem)
    if isinstance(likelihood, Bernoulli):
        unit = 2 * math.sqrt(likelihood.trials)
        top = unit * math.pi / 2
        return Ruler(
            lambda theta: unit * np.arcsin(np.sqrt(theta)),
            lambda place: np.sin(np.minimum(np.maximum(place, 0), top) / unit) ** 2,
            (0.0, top),
        )
    if isinstance(likelihood, Poisson):
        unit = 2 * math.sqrt(likelihood.exposure or 1.0)
        return Ruler(lambda theta: unit * np.sqrt(theta), lambda u: (np.maximum(u, 0) / unit) ** 2, (0.0, math.inf))
    if isinstance(dynamics, ScaleDynamics):
        unit = math.sqrt(dynamics.shape)
        return Ruler(lambda theta: unit * np.log(np.maximum(theta, _TINY)), lambda place: np.exp(place / unit))
    least = likelihood._deviation(0.0)
    if slope := (likelihood._deviation(_FAR) - least) / _FAR:  # the deviation is √(least² + slope² θ²)
        return Ruler(
            lambda theta: np.arcsinh(theta * slope / least) / slope, lambda u: np.sinh(u * slope) * least / slope
        )
    centre = float(dynamics.priors[0].at_score(np.zeros(1))[0])
    return Ruler(lambda theta: (theta - centre) / least, lambda place: centre + least * place)
