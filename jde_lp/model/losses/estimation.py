"""The error of the estimate."""

from dataclasses import dataclass
from typing import Any

from jde_lp.model.losses.base import Loss, Stops


@dataclass(frozen=True)
class EstimationError(Loss):
    """Squared, or with the `power` 1 absolute."""

    power: int = 2

    judges_estimate = True

    def in_words(self, names: list[str]) -> str:
        return "MSE" if self.power == 2 else "MAE"

    def by_state(self, stops: Stops) -> Any:
        return stops.error(self.power)
