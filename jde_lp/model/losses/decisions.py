"""The chance of some decisions. Every error probability is one."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

from jde_lp.errors import InputError
from jde_lp.model.losses.base import Loss, Speech, Stops
from jde_lp.support import checks


@dataclass(frozen=True)
class Accept(Loss):
    """Stops after more observations than `until` do not count."""

    until: float = math.inf

    of, keys, is_probability = "accept", ("decision",), True

    @classmethod
    def among(cls, decisions: Collection[int], count: int) -> Self:
        return cls(tuple(float(m in decisions) for m in range(count)))

    @classmethod
    def stated(cls, wish: Any, problem: Any) -> Self:
        names = problem.names
        chosen = {names.index(n if n in names else checks.choice(n, "decision", names)) for n in wish.decision}
        if len(chosen) == len(names):
            raise InputError(
                "decision lists every decision, so its chance is always 1.", code="certain_figure", field="decision"
            )
        return cls.among(chosen, len(names))

    def by_state(self, stops: Stops) -> Any:
        return 1.0 if self.is_timeless else stops.n <= self.until

    def in_words(self, names: list[str]) -> str:
        return f"P(accept {' or '.join(repr(n) for n, counts in zip(names, self.by_decision, strict=True) if counts)})"

    def in_prose(self, speech: Speech) -> str:
        return f"the chance of {' or '.join(speech.action(m) for m, counts in enumerate(self.by_decision) if counts)}"

    def complement(self) -> Self:
        return replace(self, by_decision=tuple(1 - factor for factor in self.by_decision))

    @property
    def is_timeless(self) -> bool:
        return math.isinf(self.until)
