"""A limit on any figure: the `[[limit]]` table of a model file."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from jde_lp.errors import InputError
from jde_lp.model.wish import Wish, kind_of
from jde_lp.support import checks
from jde_lp.support.capacity import MIN_ERROR_LIMIT

ALMOST_SURE = 0.999999  # the loosest limit on a probability


@dataclass(frozen=True)
class Limit(Wish):
    """A bound on the mean of a loss at the stop.

    Attributes:
        of: "samples" for E[τ], "longer" for P(τ > `than`), or "accept" for the chance of `decision`, a name or several.
            Or a function of the arrays (n, statistic, decision) that is never negative. The statistic has a row for
            each component, and a decision is the index of a hypothesis.
        at: a θ; several, whose figures are averaged with `weights`; or "worst" for every θ.
        over: instead, (low, high): the limit holds at every θ in it.
        under: instead, the name of a hypothesis: on average over its prior. With none of the three, the figure is
            averaged over the hypotheses.
        max, min: the bound. Only a probability can have a `min`.
        name: by which the limit is listed.

    >>> Limit("longer", than=45, at=0.3, max=0.1).at
    (0.3,)
    """

    of: Any
    _: KW_ONLY
    than: int | None = None
    decision: Any = None
    at: Any = None
    weights: Any = None
    over: Any = None
    under: str | None = None
    max: float | None = None
    min: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        self._clean("")
        if self.over is not None:
            self._set("over", checks.interval(self.over, "over"))
        if self.name is not None and not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"name must be text that is not empty, not {self.name!r}.", code="empty", field="name")
        if (self.max is None) == (self.min is None):
            raise InputError(
                "A limit needs either max or min. For both, write two limits.", code="keys_do_not_fit", field="max"
            )
        key, is_probability = "max" if self.min is None else "min", kind_of(self).is_probability
        if key == "min" and not is_probability:
            raise InputError("min is for probabilities. Give this limit a max.", code="keys_do_not_fit", field="min")
        bound = checks.number(getattr(self, key), key, above=0, below=1 if is_probability else float("inf"))
        if is_probability and (bound if key == "max" else 1 - bound) < MIN_ERROR_LIMIT:
            raise InputError(
                f"{key} = {bound!r} leaves less than {MIN_ERROR_LIMIT:g}, which is too little to compute with.",
                code="too_small",
                field=key,
            )
        self._set(key, bound)


def loosened_limit(limit: Limit, factor: float) -> Limit:
    """With `factor` times the room, as far as a probability has any."""
    if limit.min is not None:
        return replace(limit, min=1 - min((1 - limit.min) * factor, ALMOST_SURE))
    most = (limit.max or 0.0) * factor
    return replace(limit, max=min(most, ALMOST_SURE) if kind_of(limit).is_probability else most)
