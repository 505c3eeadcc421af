"""The unit in which the length of a test is shown."""

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from jde_lp.model.likelihood import data_of
from jde_lp.model.problem import Problem


class Unit(NamedTuple):
    """Attributes:
    plural: what follows a number, as in "20 samples".
    axis: the label of an axis along the test.
    exposure: that of one observation, if lengths are shown as exposure.
    """

    plural: str = "samples"
    axis: str = "observations n"
    exposure: float | None = None

    @property
    def heading(self) -> str:
        return "exposure" if self.exposure else self.plural

    def of(self, samples: Any) -> Any:
        """A number of observations, or an array of them, in this unit."""
        return samples if self.exposure is None or samples is None else samples * self.exposure

    def of_whole(self, n: Any) -> Any:
        """The same without the noise of binary fractions: 3 steps of 0.05 are 0.15."""
        if self.exposure is None:
            return n
        return np.round(self.of(np.asarray(n)), -int(Decimal(repr(self.exposure)).as_tuple().exponent))

    def text(self, n: Any) -> str:
        return f"{self.of_whole(n):.12g}"


def unit_of(problem: Problem | None) -> Unit:
    if problem is None:
        return Unit()
    data = data_of(problem.likelihood)
    if data.exposure:
        return Unit("units of exposure", "exposure", data.exposure)
    return Unit(data.noun, f"{data.noun} n") if data.noun else Unit()
