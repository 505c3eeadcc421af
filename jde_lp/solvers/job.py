"""What every solver's interface is given, and what it gives back."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from jde_lp.lp.program import Basis
from jde_lp.support.progress import Tracker

if TYPE_CHECKING:
    from jde_lp.solvers.bridge import Bridge


class Job(NamedTuple):
    """One attempt at an LP. `warm_options` go with the basis; an interface that cannot pass it on starts cold."""

    name: str
    bridge: "Bridge"
    basis: Basis | None
    cold_options: Mapping[str, Any]
    warm_options: Mapping[str, Any]
    log: bool
    tracker: Tracker

    @property
    def seconds_left(self) -> float | None:
        remaining = self.tracker.remaining
        return max(remaining, 0) if math.isfinite(remaining) else None


class Reply(NamedTuple):
    """Pyomo's word for how the solver ended and, at an optimum, the values in the order of the bridge."""

    status: str
    primal: list[float] | None = None
    dual: list[float] | None = None
