"""What any method hands over: a rule with a gauge for it, and apart from them what is proved of it."""

from dataclasses import dataclass, field
from typing import Any

from jde_lp.designing.figures.overruling import Overruling
from jde_lp.model.figure import Gauge
from jde_lp.model.limits import Identity
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """As `Figures` has them. The defaults claim nothing."""

    method: str
    solver: str | None = None
    lower_bound: float = 0.0
    prices: dict[Identity, float] = field(default_factory=dict)
    multipliers: list[dict[str, Any]] = field(default_factory=list)
    grid_points: list[int] = field(default_factory=list)
    grid_error: float | None = None
    sweeps: int = 0


@dataclass(frozen=True)
class Found:
    """Attributes:
    notes: the warnings that only the method knows of.
    covered: the range of θ that its grid tells apart, if it has a grid that a short simulation should check.
    """

    problem: Problem
    rule: Rule
    gauge: Gauge
    certificate: Certificate
    notes: list[str] = field(default_factory=list)
    overruling: Overruling = field(default_factory=Overruling)
    covered: tuple[float, float] | None = None
