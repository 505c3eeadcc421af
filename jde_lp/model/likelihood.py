"""The user's statement of how the data depends on θ: the `[likelihood]` table of a model file."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from jde_lp.errors import InputError
from jde_lp.model.hypothesis import Hypothesis


class Likelihood(ABC):
    name: ClassVar[str]
    parameter: ClassVar[str] = "θ"
    parameter_range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    takes_mean: ClassVar[bool] = False

    @abstractmethod
    def bind(self, hypotheses: Sequence[Hypothesis]) -> Any:
        """The `Dynamics` of its statistic, which holds all the mathematics."""

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.name} | (dataclasses.asdict(self) if dataclasses.is_dataclass(self) else {})

    def check(self, hypothesis: Hypothesis) -> None:
        label = f"hypothesis {hypothesis.name!r}"
        if hypothesis.mean is not None and not self.takes_mean:
            raise InputError(f"{label}: mean belongs to the normal-variance family only.")
        least, most = self.parameter_range
        low, high = hypothesis.prior.support
        if low < least or high > most + 1e-15 or high == least or low == most:
            raise InputError(
                f"{label}: the prior covers [{low:g}, {high:g}], outside the range ({least:g}, {most:g}) of the "
                f"{self.parameter} in the {self.name} family. Truncate it with low and high, or choose another."
            )
