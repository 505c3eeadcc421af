"""The schedule and the rule that a test follows."""

from collections.abc import Sequence
from typing import Any

from jde_lp.errors import InputError
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.support.caching import cached_property
from jde_lp.support.safe_writing import PathLike


class Plan:
    """A bare rule, which cannot leave its schedule. Solving lies in a higher layer, whose subclass can.

    `warnings` are those that replanning has added.
    """

    def __init__(self, problem: Problem, rule: Rule, warnings: Sequence[str] = ()) -> None:
        self.problem, self.rule, self.warnings = problem, rule, list(warnings)

    @cached_property
    def identity(self) -> str:
        return self.rule.identity(self.problem.names)

    @cached_property
    def analysis(self) -> Any:
        """How the family reads data that brings its own standard error, if it can."""
        return analysis_of(self.problem)

    def replanned(self, looks: list[int], done: int) -> "Plan":
        """For these looks, of which the first `done` keep their boundaries."""
        raise InputError("This rule holds only at its planned looks.", code="off_plan")

    def content(self) -> dict[str, Any]:
        """For a saved test that has left its plan: all that `restored` needs."""
        return {}

    def restored(self, content: dict[str, Any], path: PathLike) -> "Plan":
        raise InputError(f"{path} was replanned. Resume it with its design.", code="other_design")
