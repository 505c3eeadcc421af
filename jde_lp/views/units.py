"""The words and units in which the length of a test, and θ, are shown."""

import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from jde_lp.model.likelihood import data_of, space_of
from jde_lp.model.measures import extent
from jde_lp.model.problem import Problem
from jde_lp.support.wording import figure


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
        return self.axis.removesuffix(" n") if self.exposure else self.plural

    def of(self, samples: Any) -> Any:
        """A number of observations, or an array of them, in this unit."""
        return samples if self.exposure is None or samples is None else samples * self.exposure

    def of_whole(self, n: Any) -> Any:
        """The same without the noise of binary fractions: 3 steps of 0.05 are 0.15."""
        if self.exposure is None:
            return n
        return np.round(self.of(np.asarray(n)), -int(Decimal(repr(self.exposure)).as_tuple().exponent))

    def text(self, n: Any, grouped: bool = False) -> str:
        return f"{self.of_whole(n):{',' * grouped}.12g}"


def unit_of(problem: Problem | None) -> Unit:
    if problem is None:
        return Unit()
    data = data_of(problem.likelihood)
    if nouns := problem.words.sample:
        plural = nouns[1] + " per arm" * (data.arms == 2 and "pair" not in nouns[1])
        return Unit(plural, plural, data.exposure)
    if data.exposure:
        return Unit("units of exposure", "exposure", data.exposure)
    return Unit(data.noun, f"{data.noun} n") if data.noun else Unit()


class Theta(NamedTuple):
    """θ as the user speaks of it.

    Attributes:
        symbol: what stands for it in a formula: the user's word, or "θ". `name` falls back on the family's word.
        is_change: a ratio is shown as a change in per cent.
        digits: more where the hypotheses lie close together, as diameters near 74.00 do.
    """

    name: str
    symbol: str
    unit: str = ""
    is_percent: bool = False
    is_reciprocal: bool = False
    is_change: bool = False
    digits: int = 4

    @property
    def axis(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def of(self, theta: Any) -> Any:
        """A value of θ, or an array of them, in the unit."""
        with np.errstate(divide="ignore"):
            value = np.divide(1.0, theta) if self.is_reciprocal else theta
        return 100 * (value - self.is_change) if self.is_percent else value

    def number(self, value: float, form: str) -> str:
        """Of a value that is in the unit already."""
        sign = "+" * bool(self.is_change and value > 0)
        return f"{sign}{value:z{',' * bool(self.unit)}{form}} {self.unit}".rstrip().replace("inf", "∞")

    def text(self, theta: float | None) -> str:
        if theta is None or not math.isfinite(value := self.of(theta)):
            return figure(None)
        return self.number(float(figure(value, self.digits)), ".10g") if self.unit else figure(value, self.digits)

    def stated(self, theta: float) -> str:
        """A value that the user gave, in full. One that was converted has lost its round digits."""
        return self.number(self.of(theta), f".{self.digits + 2 if self.is_reciprocal or self.is_change else 10}g")

    def ordered(self, low: float, high: float) -> tuple[float, float]:
        """So that they rise as they are shown."""
        return (high, low) if self.is_reciprocal else (low, high)

    def span(self, low: float, high: float) -> str:
        return " to ".join(
            self.text(end) if math.isfinite(self.of(end)) else self.stated(end) for end in self.ordered(low, high)
        )


def is_ratio(problem: Problem) -> bool:
    """Its squared error is then that of its logarithm."""
    return bool(space_of(problem.likelihood).squared_error(2.0, 1.0) != 1)


def theta_of(problem: Problem) -> Theta:
    words, over = problem.words, "1/" * problem.words.reciprocal
    ends = [end for h in problem.hypotheses if h.region or h.prior for end in extent(h) if math.isfinite(end)]
    closeness = max(map(abs, ends)) / ((max(ends) - min(ends)) or math.inf)
    is_percent = words.unit == "%"
    is_change, is_points = (
        is_percent and is_ratio(problem),
        is_percent and problem.likelihood.parameter_range == (-1, 1),
    )
    change = "change in " * is_change
    return Theta(
        words.theta or f"{change}{over}{problem.likelihood.parameter}",
        words.theta or f"{change}{over}θ",
        "% points" if is_points else words.unit or "",
        is_percent,
        words.reciprocal,
        is_change,
        3 if is_change else 4 + int(math.log10(max(closeness, 1))),
    )
