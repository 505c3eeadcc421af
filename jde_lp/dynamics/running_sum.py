"""Families whose statistic is a sum of independent steps, so that one lattice serves every stage."""

from abc import ABC, abstractmethod
from typing import Any

from jde_lp.support.arrays import Array


class RunningSum(ABC):
    """What `SumLattices` and `SumLaw` need of a `Dynamics`. n is a number, or an array with one for each state."""

    @abstractmethod
    def sum_of(self, n: Any, statistic: Array) -> Array: ...

    @abstractmethod
    def statistic_of(self, n: Any, total: Array) -> Array: ...

    @abstractmethod
    def log_step(self, count: int, added: Array, theta: float) -> Array:
        """The log density of what `count` observations add to the sum, at evenly spaced values, up to a constant."""

    @abstractmethod
    def spacings(self, count: int) -> list[float]:
        """Of the lattice at each level, for steps of `count` observations or more. Each halves the last.

        None at all if no one spacing suits every θ.
        """
