"""The values that a family's θ can take, and how to measure among them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.prior import Prior
from jde_lp.support.arrays import Array

Span = tuple[float, float]

_FAR_DEVIATIONS = 12.0  # a normal tail beyond this is 10⁻³³, far below any limit


class Described(Protocol):
    parameter: str
    parameter_range: Span

    @property
    def name(self) -> str: ...


class Sampler(Protocol):
    def sample(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """θ and its importance weight."""


class ParameterSpace:
    """By default θ matters by its differences, and there is no nuisance parameter.

    Attributes:
        deviation: θ ↦ that of its estimate from one observation, or more than that.
    """

    plot_scale = "linear"

    def __init__(self, family: Described, deviation: Callable[[float], float] = lambda _: 1.0) -> None:
        self.family, self.deviation = family, deviation
        self.least, self.most = family.parameter_range

    def admits(self, theta: Any, baseline: Any = None) -> Any:
        """Whether the data has a law at this θ and nuisance parameter. Arrays broadcast."""
        return (theta >= self.least) & (theta <= self.most)

    def holds(self, low: float, high: float) -> bool:
        """Whether this can be a piece of a region."""
        return all(math.isinf(end) or self.least <= end <= self.most for end in (low, high))

    def in_words(self) -> str:
        family = self.family
        return f"the range ({self.least:g}, {self.most:g}) of the {family.parameter} in the {family.name} family"

    def why_no_single_theta(self, hypotheses: Sequence[Hypothesis]) -> str | None:
        """Why regions and an objective cannot be used, if they cannot."""
        return None

    def baselines(self, hypothesis: Hypothesis) -> Span | None:
        """The range of a nuisance parameter at whose every value this hypothesis's limits hold."""
        return None

    def baseline_ladder(self, span: Span, n: int, spacing: float) -> list[float]:
        """Points across this range of the nuisance parameter, `spacing` deviations of its estimate from n apart."""
        return sorted(set(span))

    def safeguards(self, problem: Any) -> Any:
        """The `Safeguards` of `model.safeguards`, if a wrong guess of the nuisance parameter could break a limit."""
        return None

    def squared_error(self, estimate: Any, theta: Any) -> Any:
        """What an MSE limit counts."""
        return (estimate - theta) ** 2

    def link(self, theta: Any) -> Any:
        """To the scale on which equal steps matter equally."""
        return theta

    def unlink(self, linked: Any) -> Any:
        return linked

    def spaced(self, low: float, high: float, count: int) -> Array:
        """Evenly on that scale."""
        return np.linspace(low, high, count)

    def even_law(self, low: float, high: float) -> dict[str, Any]:
        """The table of a prior that is even on that scale."""
        return {"dist": "uniform", "loc": low, "scale": high - low}

    def floored(self, low: float, high: float) -> float:
        """`low`, raised if need be so that the range is finite on that scale."""
        return low

    def widened(self, low: float, high: float, before: float, after: float) -> Span:
        """By these shares of the range."""
        return max(low - before * (high - low), self.least), min(high + after * (high - low), self.most)

    def around(self, low: float, high: float) -> Span:
        """For priors within this range: the θ beyond which a test only grows surer."""
        if math.isfinite(self.most - self.least):
            return self.least, self.most
        return max(2 * low - high, self.least), min(2 * high - low, self.most)

    def beyond(self, theta: float, direction: int, n: int) -> float:
        """A θ on that side which n observations tell from this one without fail."""
        far = theta
        for _ in range(2):  # the deviation may grow on the way
            deviation = max(self.deviation(far), self.deviation(theta))
            far = min(max(theta + direction * _FAR_DEVIATIONS * deviation / math.sqrt(n), self.least), self.most)
        return far

    def tail_sampler(self, prior: Prior) -> Sampler | None:
        """For a simulation, if rare values of θ carry much of the MSE under this prior."""
        return None
