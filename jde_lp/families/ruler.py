"""A scale for θ on which one observation has a standard error of about 1 everywhere."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

_FAR_DEVIATIONS = 1e6


class Ruler(NamedTuple):
    """`place` and `theta` are each other's inverse. Beyond its `ends`, `theta` stays at the end of θ's range.

    At more than `far` from the hypotheses, the law of the estimate's place only shifts with θ's, and is not computed.
    That is the limit of double precision, and far beyond any rule.
    """

    place: Callable[[Any], Any]
    theta: Callable[[Any], Any]
    far: float
    ends: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def straight(cls, centre: float, deviation: float) -> Self:
        return cls(lambda theta: (theta - centre) / deviation, lambda u: centre + deviation * u, _FAR_DEVIATIONS)
