"""The t-test: normal observations of any variance, in one arm or two. θ is the effect in standard deviations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from jde_lp.dynamics import Dynamics
from jde_lp.families.effect_size.dynamics import EffectSizeDynamics
from jde_lp.model.data_shape import DataShape
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.parameter_space import ParameterSpace
from jde_lp.model.reference import Component
from jde_lp.support import checks


@dataclass(frozen=True)
class EffectSize(Likelihood):
    """x ~ N(reference + θ·σ, σ²), whatever σ is.

    With `arms = 2` an observation is a pair (control, treatment). Both have the deviation σ, and the treatment's mean
    exceeds the control's, whatever that is, by reference + θ·σ.

    >>> EffectSize(arms=2)
    EffectSize(reference=0.0, arms=2)
    """

    reference: float = 0.0
    arms: int = 1
    name = "effect-size"
    parameter = "effect size"
    _options = ("versus", "arm")
    _starter = Starter(
        theta="(mean − reference) / standard deviation of normal observations, whatever their variance: the t-test",
        likelihood="reference = 0    # the mean with no effect\n"
        "arms = 1         # with 2, θ is the difference of two groups' means over their common deviation\n",
        first="region = [-inf, 0]",
        second="region = [0.5, inf]",
        horizon=110,
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "reference", checks.number(self.reference, "reference"))
        object.__setattr__(self, "arms", checks.whole(self.arms, "arms", 1, 2))

    def _bind(self, components: Sequence[Component]) -> Dynamics:
        return EffectSizeDynamics(components, self.reference, self.arms)

    def _space(self) -> ParameterSpace:
        return ParameterSpace(self, lambda _: math.sqrt(self.arms))

    def _data(self) -> DataShape:
        return DataShape().in_pairs() if self.arms > 1 else DataShape()

    def _format_version(self) -> int:
        return 2
