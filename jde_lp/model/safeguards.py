"""What a test keeps to when the baseline that it was planned for turns out to be wrong.

The null's limits hold at every baseline, and an effect of the planned size is seldom missed at any. A family with such
a nuisance parameter says how, through its parameter space.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from jde_lp.model.figure import Gauge
from jde_lp.support.progress import Tracker

Span = tuple[float, float]


class Rung(NamedTuple):
    """One more limit, on the errors that this hypothesis's own limit counts."""

    hypothesis: int
    theta: float
    baseline: float
    bound: float


class Thresholds(NamedTuple):
    """A rule of thresholds.

    Attributes:
        gauge: gives its figures, to the relative `error`.
        growth: the factor on the horizon at which the rule would keep every limit; 1 if it does.
    """

    rule: Any
    gauge: Gauge
    growth: float
    error: float
    notes: list[str]


class Safeguards(Protocol):
    """Its problems are `Problem`s."""

    @property
    def needs_thresholds(self) -> bool:
        """Whether the LP over all baselines is too large, so that the rule comes from `thresholds`."""

    @property
    def rungs(self) -> list[Rung]:
        """For that LP."""

    def baselines(self, m: int) -> Span:
        """The range in which this hypothesis's own limits hold."""

    def thresholds(
        self, design: Callable[[Any], Any], fixed_size: Callable[[Any], int], past: Any, tracker: Tracker
    ) -> Thresholds:
        """`design` gives a problem's rule. `past` is the rule of the looks that are taken, if any."""

    def told_the_baseline(self) -> list[tuple[float, Any]]:
        """Easier problems with weights. The weighted mean of their optima is a lower bound."""

    def hardest(self) -> Any:
        """A problem with the same least fixed size, but far fewer limits to price."""

    def loosened(self) -> Any:
        """The problem with less power demanded at other baselines, or None if none is."""

    def dropped(self) -> Any:
        """The problem without safeguards."""
