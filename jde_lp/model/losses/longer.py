"""The chance of a long test."""

from dataclasses import dataclass, replace
from typing import Any, Self

from jde_lp.model.losses.base import Loss, Speech, Stops
from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class Longer(Loss):
    than: int
    is_negated: bool = False

    of, keys, is_probability, charges_waiting = "longer", ("than",), True, True

    @classmethod
    def stated(cls, wish: Any, problem: Any) -> Self:
        return cls((1.0,) * len(problem.hypotheses), wish.than)

    def by_state(self, stops: Stops) -> Array:
        return (stops.n > self.than) != self.is_negated

    def in_words(self, names: list[str]) -> str:
        return f"P(τ {'≤' if self.is_negated else '>'} {self.than})"

    def in_prose(self, speech: Speech) -> str:
        return f"the chance of needing {'at most' if self.is_negated else 'more than'} {speech.length(self.than)}"

    def complement(self) -> Self:
        return replace(self, is_negated=not self.is_negated)
