"""What one observation of a family is."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Complex
from typing import Any, NamedTuple, Self

import numpy as np

from jde_lp.errors import InputError
from jde_lp.support.arrays import Array

ARMS = ("control", "treatment")
_MOST_READING = 1e50  # sums of its square and fourth power stay finite
_MOST_COUNT = 1e15  # doubles hold every whole number up to here


def is_finite(x: Array) -> Array:
    return np.abs(x) < _MOST_READING


class DataShape(NamedTuple):
    """Attributes:
    possible: marks the numbers that can occur, and `expected` says in words which those are.
    fields: the names of an observation's numbers, which lie on a last axis; none if it is one number.
    binary: the numbers are 0 or 1.
    noun: what observations are called, if not samples.
    trials: how many one observation stands for.
    exposure: the time on test that it stands for, if results are to be given in that unit.
    refusals: for options of `run` that the family does not take, what to do instead.
    hinted: those of them that a hint on the columns of a file may name all the same.
    """

    possible: Callable[[Array], Array] = is_finite
    expected: str = "a finite number (below 1e50 in size)"
    fields: tuple[str, ...] = ()
    binary: bool = False
    noun: str | None = None
    trials: int = 1
    exposure: float | None = None
    refusals: Mapping[str, str] = {}
    hinted: tuple[str, ...] = ()

    @classmethod
    def of_counts(cls, most: float, expected: str) -> Self:
        return cls(partial(_is_count, most), "0 or 1" if most == 1 else expected, binary=most == 1)

    def in_pairs(self) -> Self:
        """One such number from each arm."""
        return self._replace(fields=ARMS, noun="pairs")

    @property
    def arms(self) -> int:
        """How many have a number in each observation."""
        return 2 if self.fields == ARMS else 1


class Signal(NamedTuple):
    """The kind of one arm's observation: real or complex, and one number or, of the `shape` (k,), a vector.

    Files and blocks of rows hold it as `width` real numbers, in which each imaginary part follows its real part.
    """

    is_complex: bool = False
    shape: tuple[int, ...] = ()

    @property
    def is_plain(self) -> bool:
        return not (self.is_complex or self.shape)

    @property
    def width(self) -> int:
        return math.prod(self.shape) * (1 + self.is_complex)

    def array(self, x: Any) -> Array:
        """Observations as the family takes them. Raises ValueError or TypeError for what is no number."""
        values = np.asarray(x)
        if values.dtype.kind not in "biuf":
            values = values.astype(complex, copy=False)
        if self.is_complex:
            return values.astype(complex, copy=False)
        if np.iscomplexobj(values) and (is_faulty := np.abs(values.imag) > 0).any():
            raise InputError(
                f"{values[is_faulty][0]:g} has an imaginary part, and this design is for real observations.",
                code="imaginary_part",
            )
        return values.real.astype(float, copy=False)

    def reals_of(self, x: Any) -> list[float]:
        """Of one observation from a user, which is checked."""
        values = np.asarray(x, dtype=object)
        fits = values.shape == self.shape and all(isinstance(part, Complex | np.bool_) for part in values.flat)
        if fits and is_finite(numbers := self.array(x).flatten()).all():
            return numbers.view(float).tolist()
        kind = "finite complex number" if self.is_complex else "finite number"
        expected = f"a vector of {self.shape[0]} {kind}s" if self.shape else f"a {kind}"
        raise InputError(f"The observation {x!r} is not possible; expected {expected}.", code="impossible_observation")

    def from_reals(self, rows: Any) -> Array:
        """Observations from rows of `width` real numbers."""
        reals = np.ascontiguousarray(rows, dtype=float).reshape(len(rows), self.width)
        return (reals.view(complex) if self.is_complex else reals).reshape(len(rows), *self.shape)


def _is_count(most: float, x: Array) -> Array:
    return (x >= 0) & (x <= min(most, _MOST_COUNT)) & (x == np.floor(x))
