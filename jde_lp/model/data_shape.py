"""What one observation of a family is."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, Self

import numpy as np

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


def _is_count(most: float, x: Array) -> Array:
    return (x >= 0) & (x <= min(most, _MOST_COUNT)) & (x == np.floor(x))
