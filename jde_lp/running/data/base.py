"""What a test asks of its data."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from jde_lp.errors import InputError
from jde_lp.running.data.journal import unpacked
from jde_lp.support.arrays import Array

# A block has a row for each row of data. These are its first columns, unless a class says otherwise.
ARM, VALUE, SIZE = range(3)


class Summary(NamedTuple):
    """The first n samples, as the rule and the state need them.

    Attributes:
        waits: the data gives no true statistic yet.
        tally, spread: the family's tally, and Σ(x − x̄)² if the single observations are known.
        reading: in their place, where the standard error comes from the data: what the family's analysis found.
    """

    n: int
    statistic: Array
    waits: bool
    tally: Any = None
    spread: float = math.nan
    reading: Any = None

    @classmethod
    def of_tally(cls, dynamics: Any, n: int, tally: Array, spread: float = math.nan) -> "Summary":
        return cls(n, dynamics.tally.statistic(n, tally), dynamics.tally.must_wait(n, tally)[0], tally, spread)

    @classmethod
    def of_sample(cls, analysis: Any, n: int, sample: Any, last_row: tuple[int, int] = (0, 0)) -> "Summary":
        reading = analysis.read(n, sample, last_row)
        return cls(n, reading.statistic, reading.waits, reading=reading)


class Data(ABC):
    """`at` is asked for sizes that never fall.

    Attributes:
        samples: how many are complete.
        kind: if a row is a count, which option gives its size.
        is_plain: the rows are the single observations that the rule was designed for.
        is_analysed: each look analyses a whole sample, whose standard error comes from the data.
    """

    samples = 0
    kind: str | None = None
    is_plain = is_analysed = False

    @abstractmethod
    def at(self, n: int) -> Summary:
        """At a look."""

    @abstractmethod
    def block(self) -> Array:
        """The rows so far, each arm's in their order."""

    @abstractmethod
    def content(self) -> dict[str, Any]:
        """Its keys of a saved test."""

    @abstractmethod
    def restore(self, saved: dict[str, Any]) -> None:
        """From those keys, which may be damaged."""

    @abstractmethod
    def rows_of(self, x: Any) -> list[tuple[float, ...]]:
        """Of one observation that a monitor is given."""

    def observed(self, n: int) -> list[Any]:
        """The first n observations, as a monitor takes them."""
        raise InputError(
            "This test took totals, lifetimes or estimates, so its single observations are not known.",
            code="other_shape",
        )

    def size_of_look(self, planned: int) -> int | None:
        """At which size the next look is taken, or None if it must wait for more."""
        return planned if planned <= self.samples else None

    def so_far(self) -> Summary:
        """Between looks."""
        return self.at(self.samples)

    def whole(self) -> Summary:
        """Of all that is known, if no look is to follow."""
        return self.so_far()

    def path(self, n: int) -> Array | None:
        """The statistic after each of the first n observations, if they are known."""
        return None

    def warnings(self) -> list[str]:
        return []

    def wanted_after_stop(self, block: Array) -> int:
        """How many of these rows it can still use."""
        return 0

    def leftover(self, n: int, stopped: bool) -> list[float]:
        """For each arm, what was read but is in none of n samples."""
        return [0]


class Series(Data):
    """Rows that come one after another, so that a look can fall after any of them.

    `step` is the size of a row that holds one observation.
    """

    step: float = 1

    @abstractmethod
    def add(self, block: Array) -> None:
        """Rows whose numbers are possible."""

    @abstractmethod
    def reached(self, block: Array) -> Array:
        """What `samples` would be after each of these rows."""


def needs_run(what: str) -> InputError:
    return InputError(f"This test takes {what}. Give it more with `Design.run`.", code="needs_run")


def saved_numbers(entries: Any) -> Array:
    numbers = unpacked(entries) if isinstance(entries, dict) else np.array(entries)
    if numbers.dtype.kind not in "biuf" or not np.isfinite(numbers).all():
        raise InputError("its data holds something that is not a number.", code="damaged_file")
    return numbers.astype(float)


def with_known_arms(block: Array, arms: int) -> Array:
    if not np.isin(block[:, ARM], range(arms)).all():
        raise InputError("a row belongs to no arm.", code="damaged_file")
    return block


def block_of(*columns: Any) -> Array:
    """A number stands for a column that has it in every row."""
    return np.array(np.broadcast_arrays(*map(np.atleast_1d, columns)), dtype=float).T


def by_arm(block: Array, amounts: Any, arms: int) -> Array:
    """Arms × rows: each row's amount under its own arm, and 0 under the other."""
    return np.where(block[:, ARM] == np.arange(arms)[:, None], amounts, 0)
