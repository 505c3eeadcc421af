"""Normal observations of known mean; θ is their variance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jde_lp.families.dynamics import Dynamics
from jde_lp.families.normal_variance_dynamics import OwnMeansDynamics, SharedMeanDynamics
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.reference import Component


@dataclass(frozen=True)
class NormalVariance(Likelihood):
    """x ~ N(mean, θ), with the `mean` of each hypothesis (default 0).

    >>> NormalVariance().parameter
    'variance'
    """

    name = "normal-variance"
    parameter = "variance"
    _is_scale = True
    _starter = Starter(
        theta="the variance of normal observations",
        likelihood="",
        first='prior = { dist = "uniform", low = 0.8, high = 1.2 }\nmean = 0    # known; hypotheses may differ in it',
        second='prior = { dist = "uniform", low = 2, high = 5 }\nmax_mse = 0.5',
    )
    parameter_range = (0.0, math.inf)
    takes_mean = True

    def bind(self, components: Sequence[Component]) -> Dynamics:
        means = np.array([part.hypothesis.mean or 0.0 for part in components if part.hypothesis])
        return SharedMeanDynamics(components, means[0]) if np.ptp(means) == 0 else OwnMeansDynamics(components, means)

    def _why_no_single_theta(self, hypotheses: Sequence[Hypothesis]) -> str | None:
        if len({hypothesis.mean or 0.0 for hypothesis in hypotheses}) > 1:
            return "the hypotheses differ in their mean, so a variance alone does not say how the data is distributed"
        return None
