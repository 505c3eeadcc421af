"""What every kind of data supplies: a summary of it, and for two arms a plan.

Arrays have the runs on their last axis. Where one has an axis for the arms, that is the first: control, treatment.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from jde_lp.support.arrays import Array


class Score(NamedTuple):
    """The evidence that θ lies above some value: z, or NaN if there is none.

    The standard error of the estimate on the link scale, the skewness of z, and the control's share of its variance
    are those at that value.
    """

    z: Array
    standard_error: Array
    skewness: Array
    control_share: Array


@dataclass(frozen=True)
class Sample(ABC):
    """All the data of each run so far. What is not an array is said of the first run."""

    @property
    def samples(self) -> int | None:
        """What the schedule counts, if that is known."""
        return None

    @property
    def arm_sizes(self) -> tuple[int, int] | None:
        return None

    @abstractmethod
    def score(self, theta: Array | float) -> Score: ...

    @abstractmethod
    def estimate(self) -> Array:
        """The θ at which z is 0."""

    def why_no_statistic(self) -> str:
        """If z is NaN though neither arm is empty."""
        return "The data has no variance"

    def why_not_normal(self) -> str | None:
        """What speaks against a normal z."""
        return None

    def take(self, runs: Array) -> Self:
        return replace(self, **{name: values.take(runs, axis=-1) for name, values in self._arrays().items()})

    def put(self, runs: Array, later: Self) -> None:
        """Overwrite these runs."""
        for name, values in self._arrays().items():
            values[..., runs] = getattr(later, name)

    def _arrays(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}


@dataclass(frozen=True)
class Estimate(Sample):
    """From any other program. Its standard error is on the link scale."""

    value: Array
    standard_error: Array
    link: Callable[[Any], Any]

    def estimate(self) -> Array:
        return self.value

    def score(self, theta: Array | float) -> Score:
        z = (self.link(self.value) - self.link(theta)) / self.standard_error
        return Score(z, self.standard_error, np.zeros_like(z), np.full_like(z, np.nan))


@dataclass(frozen=True)
class Subjects(Sample):
    """Two arms of known `sizes`."""

    sizes: Array

    @property
    def samples(self) -> int:
        return int(self.sizes[:, 0].sum())

    @property
    def arm_sizes(self) -> tuple[int, int]:
        return int(self.sizes[0, 0]), int(self.sizes[1, 0])

    def with_rows(self, weights: Array, values: Array, deviations: Array) -> Self:
        """`values` is runs × rows, and `weights` says for each arm how many of its subjects have each value.

        Where a row's deviation is not 0, the value is their mean.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Plan(ABC):
    """The values that a test is planned with. `allocation` is the treatment's subjects for each of the control's."""

    allocation: float
    rows: ClassVar[str]  # what raw rows hold: "numbers", "outcomes" (0 or 1) or "lifetimes"
    unit: ClassVar[str] = "subjects"
    remedy: ClassVar[str]  # what to do where z is not to be trusted

    @property
    @abstractmethod
    def statistic(self) -> str:
        """What z is, in the words of a protocol."""

    @property
    def skewness(self) -> str | None:
        """How that of z is found, in the words of a protocol, if it is."""
        return None

    def planned_skewness(self, n: float, theta: float) -> Array:
        """Of z against θ, if that is true."""
        return self.expected(n, theta).score(theta).skewness

    @property
    def shares(self) -> Array:
        return np.array([1, self.allocation]) / (1 + self.allocation)

    def treated_share(self, theta: Any) -> Any:
        """Of what the schedule counts."""
        return self.shares[1]

    @abstractmethod
    def empty(self, runs: int) -> Subjects: ...

    def of_lifetimes(self, time: Array, event: Array, arm: Array) -> Subjects:
        raise NotImplementedError

    @abstractmethod
    def deviation(self, null: float, effect: float) -> float:
        """The σ with which a normal mean on the link scale has the power of z against `null`, at θ = `effect`."""

    @abstractmethod
    def expected(self, n: float, theta: float) -> Subjects:
        """One run whose counts are all as expected."""

    @abstractmethod
    def drawn(self, rng: np.random.Generator, sample: Any, count: int, horizon: int, theta: Array) -> Subjects:
        """A sample of its own kind with `count` more in each run, drawn at the planning values and that run's θ."""

    def is_possible(self, theta: Any) -> Any:
        """Whether the planning values give data at this θ."""
        return True

    def check(self, theta: float, what: str) -> None:  # noqa: B027
        """Refuse a θ that is not possible."""

    def randomised(self, rng: np.random.Generator, count: int, runs: int) -> Array:
        """The arms' sizes, if each of `count` subjects is assigned on its own."""
        treated = rng.binomial(count, self.shares[1], runs)
        return np.array([count - treated, treated])
