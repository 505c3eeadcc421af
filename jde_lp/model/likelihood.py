"""The user's statement of how the data depends on θ: the `[likelihood]` table of a model file.

The classes are public, so what only the package needs of them is private, and is read through the functions here.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

from jde_lp.errors import InputError
from jde_lp.model.data_shape import DataShape
from jde_lp.model.hypothesis import Hypothesis, region_in_words
from jde_lp.model.parameter_space import ParameterSpace
from jde_lp.model.reference import Component, reference_mixture


class Starter(NamedTuple):
    """A family's part of the model that `jde-lp init` writes: what θ is, and the lines of each table."""

    theta: str
    likelihood: str
    first: str
    second: str
    horizon: int = 100


class Likelihood(ABC):
    """A built-in family is a frozen dataclass of its keys. Its mathematics is in the `Dynamics` of `_bind`."""

    name: ClassVar[str]
    parameter: str = "θ"
    parameter_range: tuple[float, float] = (-math.inf, math.inf)
    takes_mean: ClassVar[bool] = False  # its hypotheses may have a `mean`
    _options: ClassVar[tuple[str, ...]] = ()  # the keys of a hypothesis and options of `run` that only some take
    _starter: ClassVar[Starter]

    def bind(self, hypotheses: Sequence[Hypothesis]) -> Any:
        """The `Dynamics` of its statistic under these hypotheses."""
        return self._bind(reference_mixture(hypotheses, None))

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.name} | (dataclasses.asdict(self) if dataclasses.is_dataclass(self) else {})

    def check(self, hypothesis: Hypothesis) -> None:
        label, space = f"hypothesis {hypothesis.name!r}", self._space()
        for key in ("mean", "baseline"):
            if getattr(hypothesis, key) is not None and not takes(self, key):
                raise InputError(
                    f"{label}: {key} belongs to the {families_taking(key)} family only.", code="needless_key", field=key
                )
        if hypothesis.prior is not None:
            low, high = hypothesis.prior.support
            if low < space.least or high > space.most + 1e-15 or high == space.least or low == space.most:
                raise InputError(
                    f"{label}: the prior covers [{low:g}, {high:g}], outside {space.in_words()}. "
                    "Truncate it with low and high, or choose another.",
                    code="prior_outside_range",
                    field="prior",
                )
        if not all(space.holds(*piece) for piece in hypothesis.pieces):
            raise InputError(
                f"{label}: region = {region_in_words(hypothesis)} lies outside {space.in_words()}.",
                code="bad_value",
                field="region",
            )

    @abstractmethod
    def _bind(self, components: Sequence[Component]) -> Any:
        """The `Dynamics` of its statistic under this reference mixture."""

    def _planned(self, problem: Any) -> Self:
        """What is bound in its place, if its dynamics depend on more of a problem than the mixture."""
        return self

    def _space(self) -> ParameterSpace:
        return ParameterSpace(self)

    def _data(self) -> DataShape:
        return DataShape()

    def _analysis(self, problem: Any) -> Any:
        """What turns a whole sample, or an estimate with its standard error, into the statistic, if anything does."""
        return None

    def _format_version(self) -> int:
        """The first version of the model format that has this family and the keys that it was given."""
        return 1


FAMILIES: dict[str, type[Likelihood]] = {}


def register(*kinds: type[Likelihood]) -> None:
    """Make families known by their names, to model files and to `jde-lp init`."""
    FAMILIES.update({kind.name: kind for kind in kinds})


def bound(problem: Any, components: Sequence[Component]) -> Any:
    """The `Dynamics` of a problem's statistic under this reference mixture."""
    return problem.likelihood._planned(problem)._bind(components)


def space_of(likelihood: Likelihood) -> ParameterSpace:
    return likelihood._space()


def data_of(likelihood: Likelihood) -> DataShape:
    return likelihood._data()


def analysis_of(problem: Any) -> Any:
    return problem.likelihood._analysis(problem)


def format_version_of(likelihood: Likelihood) -> int:
    return likelihood._format_version()


def starter_of(kind: type[Likelihood]) -> Starter:
    return kind._starter


def takes(family: Likelihood | type[Likelihood], option: str) -> bool:
    return family.takes_mean if option == "mean" else option in family._options


def treatments_of(problem: Any) -> int:
    return problem.likelihood.treatments if takes(problem.likelihood, "treatments") else 1


def families_taking(option: str) -> str:
    return " or ".join(name for name, kind in FAMILIES.items() if takes(kind, option))
