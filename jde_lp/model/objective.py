"""What the design minimises, if not the average of E[τ] over the hypotheses."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from jde_lp.model.losses import Samples
from jde_lp.model.wish import WORST, Wish


@dataclass(frozen=True)
class Objective(Wish):
    """Minimise a figure, by default E[τ]. Among rules that tie, the one with the least E[τ] is taken.

    Attributes:
        at: values of θ, whose figures are averaged with `weights`; or "worst" for the maximum over θ.
        of, than, decision, under: as for a `Limit`.

    >>> Objective(at=[0.2, 0.4], weights=[3, 1]).at
    (0.2, 0.4)
    """

    at: Any = None
    weights: Any = None
    _: KW_ONLY
    of: Any = Samples.of
    than: int | None = None
    decision: Any = None
    under: str | None = None

    def __post_init__(self) -> None:
        self._clean("objective ")


def is_worst(objective: Objective | None) -> bool:
    return objective is not None and objective.at == WORST
