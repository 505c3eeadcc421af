"""A user's own function of (n, statistic, decision)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.losses.base import Loss, Speech, Stops
from jde_lp.support.arrays import Array


def left_behind(*_: Any) -> Array:
    """Stands for the function in a stored design."""
    raise InputError(
        "This needs the function of a limit or of the objective, which a stored design does not keep. "
        "Design again from the Problem that has it.",
        code="function_not_stored",
        field="of",
    )


@dataclass(frozen=True)
class Function(Loss):
    """It need not be a product, so it has a part for each decision."""

    function: Callable[..., Any]

    of, charges_waiting, reads_statistic = "function", True, True

    @classmethod
    def stated(cls, wish: Any, problem: Any) -> Loss:
        return (_Stored if wish.of is left_behind else cls)((1.0,) * len(problem.hypotheses), wish.of)

    @property
    def parts(self) -> tuple[Loss, ...]:
        rows = np.diag(self.by_decision).tolist()
        return tuple(replace(self, by_decision=tuple(row)) for row in rows if any(row))

    def by_state(self, stops: Stops) -> Array:
        n, decision = np.array(stops.n), np.full(len(stops.n), self.by_decision.index(1.0))
        given = self.function(n, np.array(stops.statistic), decision)
        try:
            values = np.broadcast_to(np.asarray(given, dtype=float), (1, len(n)))[0]
        except (TypeError, ValueError):
            raise _fault(f"one number for each of the {len(n)} stops, not the shape {np.shape(given)}") from None
        if not (is_fit := np.isfinite(values) & (values >= 0)).all():
            place = int(is_fit.argmin())
            raise _fault(
                f"finite numbers, none negative, but gives {values[place]:g} at n = {n[place]} for the decision "
                f"{decision[place]}. Add a constant to it, or treat that case apart"
            )
        return values

    def in_words(self, names: list[str]) -> str:
        return "E[own loss]"

    def in_prose(self, speech: Speech) -> str:
        return "the mean of your own loss"


class _Stored(Function):
    is_known = False


def _fault(wanted: str) -> InputError:
    return InputError(f"The function in `of` must return {wanted}.", code="bad_function", field="of")
