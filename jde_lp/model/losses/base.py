"""A loss at the stop. Its mean under any law is linear in the rule, so the LP can bound or minimise it."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from jde_lp.support.arrays import Array


class Stops(Protocol):
    """Places at which a test may end: the states of a chain, or simulated runs."""

    @property
    def n(self) -> Array: ...

    @property
    def statistic(self) -> Array:
        """Components × stops."""

    @property
    def theta(self) -> Any:
        """The true one, or None where it is averaged over."""

    def error(self, power: int) -> Any:
        """|θ − θ̂| to this power, or its posterior mean."""


class Speech(Protocol):
    """The user's words."""

    @property
    def plural(self) -> str:
        """For samples."""

    def length(self, n: int) -> str: ...

    def action(self, decision: int) -> str: ...


@dataclass(frozen=True)
class Loss:
    """A factor for the decision times one for the state. Neither is ever negative.

    Attributes:
        of: its name in `[[limit]]` and `[objective]`, and `keys` the keys there that it needs.
        charges_waiting: a later stop can cost more, so a test of fixed size does not show whether a limit can be met.
        accrues: it is the sum of the steps' sizes, and is best charged as they are taken.
        is_length: it measures the test's length in some unit, and so is greatest at the horizon.
        is_known: False for a function that a stored design has left behind.
    """

    by_decision: tuple[float, ...]

    of: ClassVar[str]
    keys: ClassVar[tuple[str, ...]] = ()
    is_probability: ClassVar[bool] = False
    judges_estimate: ClassVar[bool] = False
    reads_statistic: ClassVar[bool] = False
    charges_waiting: ClassVar[bool] = False
    accrues: ClassVar[bool] = False
    is_length: ClassVar[bool] = False
    is_known: ClassVar[bool] = True

    @classmethod
    def stated(cls, wish: Any, problem: Any) -> "Loss":
        """As this `Limit` or `Objective` of this problem means it."""
        return cls((1.0,) * len(problem.hypotheses))

    def by_state(self, stops: Stops) -> Any:
        return 1.0

    def in_words(self, names: list[str]) -> str:
        """Its mean, such as "E[τ]". `names` are those of the decisions."""
        raise NotImplementedError

    def in_prose(self, speech: Speech) -> str:
        """The same for a sentence, such as "the average number of patients"."""
        raise NotImplementedError

    def complement(self) -> "Loss":
        """Of a probability."""
        raise NotImplementedError

    def ending_at(self, n: int) -> "Loss":
        """The same in a test with this horizon."""
        return self

    @property
    def reads_theta(self) -> bool:
        """Whether `by_state` needs the true θ. It then always gets one, also under a prior."""
        return False

    @property
    def parts(self) -> tuple["Loss", ...]:
        """Products that add up to it. Only a loss that is no product itself has several."""
        return (self,)

    @property
    def is_timeless(self) -> bool:
        """Whether it counts at the horizon as at any other look, so that more data never hurts."""
        return not self.charges_waiting

    @property
    def weighs_decisions(self) -> bool:
        return len(self.parts) > 1 or min(self.by_decision) < max(self.by_decision)

    def realised(self, stops: Stops, decision: Array) -> Array:
        return sum((np.take(part.by_decision, decision) * part.by_state(stops) for part in self.parts), np.zeros(1))
