"""The number of observations."""

from dataclasses import dataclass

from jde_lp.model.losses.base import Loss, Speech, Stops
from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class Samples(Loss):
    of, charges_waiting, accrues, is_length = "samples", True, True, True

    def by_state(self, stops: Stops) -> Array:
        return stops.n

    def in_words(self, names: list[str]) -> str:
        return "E[τ]"

    def in_prose(self, speech: Speech) -> str:
        return f"the average number of {speech.plural}"
