"""Normal observations; θ is their mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jde_lp.dynamics import Dynamics
from jde_lp.dynamics.analysis import Analysis
from jde_lp.families.normal_mean.known_variance import NormalMeanDynamics
from jde_lp.families.normal_mean.unknown_variance import UnknownVarianceDynamics
from jde_lp.families.normal_mean.variance_prior import checked_variance
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.parameter_space import ParameterSpace
from jde_lp.model.prior import Prior
from jde_lp.model.reference import Component


@dataclass(frozen=True)
class NormalMean(Likelihood):
    """x ~ N(θ, variance).

    A variance that is not known takes a prior: a frozen scipy.stats distribution, a `Prior`, or its table. All
    hypotheses share it, and limits are averages over it.

    >>> NormalMean(variance=4).variance
    4.0
    >>> NormalMean(variance={"dist": "invgamma", "a": 6, "scale": 20}).variance
    invgamma(a=6, scale=20)
    """

    variance: Any
    name = "normal-mean"
    parameter = "mean"
    _options = ("versus", "estimate")
    _starter = Starter(
        theta="the mean of normal observations",
        likelihood="variance = 1.0    # the known variance of one observation\n"
        '# variance = { dist = "invgamma", a = 6, scale = 5 }    # or a prior, if it is only roughly known\n',
        first='prior = { dist = "uniform", low = -0.2, high = 0.2 }',
        second='prior = { dist = "gamma", a = 2, loc = 0.5, scale = 0.4 }\nmax_mse = 0.08',
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "variance", checked_variance(self.variance))

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.name, "variance": self.variance.to_dict() if self._has_prior else self.variance}

    @property
    def _has_prior(self) -> bool:
        return isinstance(self.variance, Prior)

    def _bind(self, components: Sequence[Component]) -> Dynamics:
        if self._has_prior:
            return UnknownVarianceDynamics(components, self.variance)
        return NormalMeanDynamics(components, math.sqrt(self.variance))

    def _space(self) -> ParameterSpace:
        return ParameterSpace(self, self._deviation)

    def _deviation(self, theta: float) -> float:
        return math.sqrt(self.variance.at_score(np.array([2.0]))[0] if self._has_prior else self.variance)

    def _analysis(self, problem: Any) -> Analysis | None:
        return None if self._has_prior else Analysis(problem, math.sqrt(self.variance))

    def _format_version(self) -> int:
        return 2 if self._has_prior else 1
