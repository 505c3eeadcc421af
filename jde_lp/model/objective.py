"""What the design minimises, if not the average of E[τ] over the hypotheses."""

from dataclasses import dataclass
from typing import Any

from jde_lp.errors import InputError
from jde_lp.support import checks

WORST = "worst"
_MOST_POINTS = 100


@dataclass(frozen=True)
class Objective:
    """Minimise the weighted mean of E[τ] at the values of θ in `at`, or with "worst" its maximum over θ.

    >>> Objective(at=[0.2, 0.4], weights=[3, 1]).at
    (0.2, 0.4)
    """

    at: Any
    weights: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.at, str):
            object.__setattr__(self, "at", checks.choice(self.at, "objective at", [WORST]))
            if self.weights is not None:
                raise InputError('objective weights need a list of values in at; they do not go with "worst".')
            return
        at = tuple(checks.number(theta, "objective at") for theta in checks.sequence(self.at, "objective at"))
        checks.whole(len(at), "The number of values in objective at", 1, _MOST_POINTS)
        object.__setattr__(self, "at", at)
        if self.weights is not None:
            weights = tuple(checks.number(w, "objective weights") for w in checks.sequence(self.weights, "weights"))
            if len(weights) != len(at) or min(weights) < 0 or not any(weights):
                raise InputError(
                    f"objective weights must be {len(at)} numbers, one for each value of at, none negative and "
                    f"not all 0, not {list(weights)}."
                )
            object.__setattr__(self, "weights", weights)


def is_worst(objective: Objective | None) -> bool:
    return objective is not None and objective.at == WORST
