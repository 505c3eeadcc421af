"""The user's statement of how the data depends on θ: the `[likelihood]` table of a model file."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from jde_lp.errors import InputError
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.reference import Component

_FAR_DEVIATIONS = 12.0
_FAR_FACTOR = 1e6  # one observation tells little of a scale, so only a huge factor is sure to show


class Starter(NamedTuple):
    """A family's part of the model that `jde-lp init` writes: what θ is, and the lines of each table."""

    theta: str
    likelihood: str
    first: str
    second: str
    horizon: int = 100


class Likelihood(ABC):
    """A built-in family is a frozen dataclass of its keys. Its mathematics is in the `Dynamics` that `bind` returns."""

    name: ClassVar[str]
    parameter: ClassVar[str] = "θ"
    parameter_range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    _starter: ClassVar[Starter]
    takes_mean: ClassVar[bool] = False  # its hypotheses may have a `mean`
    _is_scale: ClassVar[bool] = False  # θ is positive, and matters by its ratios

    @abstractmethod
    def bind(self, components: Sequence[Component]) -> Any:
        """The `Dynamics` of its statistic under this reference mixture."""

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.name} | (dataclasses.asdict(self) if dataclasses.is_dataclass(self) else {})

    def check(self, hypothesis: Hypothesis) -> None:
        label = f"hypothesis {hypothesis.name!r}"
        if hypothesis.mean is not None and not self.takes_mean:
            raise InputError(f"{label}: mean belongs to the normal-variance family only.")
        if hypothesis.baseline is not None and self._baselines(hypothesis) is None:
            raise InputError(f"{label}: baseline belongs to the two-proportions family only.")
        least, most = self.parameter_range
        if hypothesis.prior is not None:
            low, high = hypothesis.prior.support
            if low < least or high > most + 1e-15 or high == least or low == most:
                raise InputError(
                    f"{label}: the prior covers [{low:g}, {high:g}], outside {self._range_in_words()}. "
                    "Truncate it with low and high, or choose another."
                )
        if hypothesis.region is not None:
            low, high = hypothesis.region
            inside = all(math.isinf(end) or least <= end <= most for end in (low, high))
            if not inside or (self._is_scale and high == 0):
                raise InputError(f"{label}: region = [{low:g}, {high:g}] lies outside {self._range_in_words()}.")

    def _range_in_words(self) -> str:
        least, most = self.parameter_range
        return f"the range ({least:g}, {most:g}) of the {self.parameter} in the {self.name} family"

    def _why_no_single_theta(self, hypotheses: Sequence[Hypothesis]) -> str | None:
        """Why regions and an objective cannot be used, if they cannot."""
        return None

    def _baselines(self, hypothesis: Hypothesis) -> tuple[float, float] | None:
        """The range of a nuisance parameter at whose every value this hypothesis's limits hold."""
        return None

    def _baseline_ladder(self, span: tuple[float, float], n: int, spacing: float) -> list[float]:
        """Points across this range of the nuisance parameter, `spacing` deviations of its estimate from n apart."""
        return sorted(set(span))

    def _admits(self, theta: Any, baseline: Any = None) -> Any:
        """Whether the data has a law at this θ and nuisance parameter. Arrays broadcast."""
        least, most = self.parameter_range
        return ((theta > least) if self._is_scale else (theta >= least)) & (theta <= most)

    def _deviation(self, theta: float) -> float:
        """Of the estimate of θ from one observation, or more than that."""
        return 1.0

    def _beyond(self, theta: float, direction: int, n: int) -> float:
        """A θ on that side which n observations tell from this one without fail."""
        if self._is_scale:
            return theta * _FAR_FACTOR ** (direction / math.sqrt(n))
        far, (least, most) = theta, self.parameter_range
        for _ in range(2):  # the deviation may grow on the way
            deviation = max(self._deviation(far), self._deviation(theta))
            far = min(max(theta + direction * _FAR_DEVIATIONS * deviation / math.sqrt(n), least), most)
        return far

    def _step_exposure(self) -> float | None:
        """The time on test that one observation stands for, if results are to be given in that unit."""
        return None

    def _needs_version_2(self) -> bool:
        """Whether version 1 of the model format lacks this family or one of its keys."""
        return False
