"""A family's tally as formulas, so that its rules can run in other languages."""

from collections.abc import Callable
from typing import NamedTuple, Self

from jde_lp.support.arrays import Array

FINITE = "abs(x) < 1e50"
_LEAST_SCALE, _MOST_SCALE = 1e-150, 1e150


class Argument(NamedTuple):
    """A variable on which an estimate depends, and its range. It is tabulated over asinh((value − centre) / unit)."""

    variable: str
    low: float
    high: float
    centre: float
    unit: float

    @classmethod
    def of_location(cls, variable: str, centre: float, unit: float) -> Self:
        return cls(variable, -1e50, 1e50, centre, unit)

    @classmethod
    def of_scale(cls, variable: str, low: float = _LEAST_SCALE, high: float = _MOST_SCALE) -> Self:
        """On a log scale."""
        return cls(variable, low, high, 0.0, 1e-6 * low)


class Recursion(NamedTuple):
    """Formulas have + - * /, < <= == >= >, &&, and abs, floor, max and sqrt. A comparison is 0 or 1.

    Attributes:
        steps: "variable = formula", done in order for each observation, which n already counts. Variables start at 0.
            While one named `waits` is 1, the test cannot stop before its horizon.
        statistic: the variables that are the rule's axes.
        arguments: hypothesis ↦ what its estimate depends on beside n. The first is the plain estimate.
        statistic_at: (n, values of these arguments, hypothesis) ↦ a statistic that has them.
        valid: whether an observation can occur; `inputs` names its numbers.
        tolerances: of a table of the estimate, near the prior and far out. They exceed the posterior's own noise.
    """

    steps: tuple[str, ...]
    statistic: tuple[str, ...]
    arguments: Callable[[int], list[Argument]]
    statistic_at: Callable[[int, Array, int], Array]
    valid: str = FINITE
    inputs: tuple[str, ...] = ("x",)
    tolerances: tuple[float, float] = (1e-5, 1e-4)
