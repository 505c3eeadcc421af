"""Solvers, all reached through Pyomo. Pyomo is imported in this folder only, and only when an LP is solved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jde_lp.lp.program import Answer, Basis, LinearProgram
from jde_lp.solvers.loading import load_pyomo
from jde_lp.solvers.table import UnboundedAnswerError, kind_of
from jde_lp.support.messages import option
from jde_lp.support.progress import Tracker

__all__ = ["Solver", "UnboundedAnswerError"]


@dataclass(frozen=True)
class Solver:
    """A solver's name with the user's options. If `log` is set, its log goes to standard error.

    >>> Solver(" HiGHS ").name
    'highs'
    """

    name: str = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)
    log: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", str(self.name).strip().casefold())

    @property
    def alternative(self) -> str:
        """Advice for when this solver fails, without a full stop."""
        return f"Try {' or '.join(option('solver', name) for name in kind_of(self.name).alternatives)}"

    @property
    def most_rows(self) -> float:
        """What its licence allows."""
        return kind_of(self.name).most_rows()

    def require(self, rows: int = 0) -> None:
        """Fail now, before long work, if the solver is missing or cannot take these options or this many rows."""
        kind_of(self.name).require(self.name, self.options, rows)

    def solve(self, program: LinearProgram, tracker: Tracker, basis: Basis | None = None) -> Answer:
        load_pyomo()
        from jde_lp.solvers.solving import solve

        self.require(len(program.upper))
        return solve(self.name, self.options, self.log, program, basis, tracker)
