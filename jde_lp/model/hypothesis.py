"""One hypothesis with its limits."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from jde_lp.errors import InputError
from jde_lp.model.prior import Prior
from jde_lp.support import checks
from jde_lp.support.capacity import MIN_ERROR_LIMIT


@dataclass(frozen=True)
class Hypothesis:
    """A hypothesis H_m.

    Attributes:
        name: what a decision for it is called.
        prior: of θ. A frozen scipy.stats distribution or a number is turned into a `Prior`.
        max_error: limit on α = P(another hypothesis is accepted | H_m).
        max_mse: limit on β = E[1{H_m is accepted}(θ − θ̂)² | H_m], or None.
        probability: weight of H_m; the problem normalises the weights.
        mean: the known mean of the observations, for the normal-variance family only.
    """

    name: str
    prior: Any
    _: KW_ONLY
    max_error: float
    max_mse: float | None = None
    probability: float = 1.0
    mean: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"name must be text that is not empty, not {self.name!r}.")
        clean = {
            "prior": self.prior if isinstance(self.prior, Prior) else Prior(self.prior),
            "max_error": checks.number(self.max_error, "max_error", above=0, below=1),
            "max_mse": None if self.max_mse is None else checks.number(self.max_mse, "max_mse", above=0),
            "probability": checks.number(self.probability, "probability", above=0),
            "mean": None if self.mean is None else checks.number(self.mean, "mean"),
        }
        if self.max_error < MIN_ERROR_LIMIT:
            raise InputError(f"max_error must be at least {MIN_ERROR_LIMIT:g}, not {self.max_error!r}.")
        for field, value in clean.items():
            object.__setattr__(self, field, value)
