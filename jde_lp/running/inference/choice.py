"""The stopped law of a rule, which its family supplies."""

from collections.abc import Callable
from typing import Any, TypeVar

from jde_lp.dynamics import dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.law import StoppedLaw
from jde_lp.running.rule import Rule

Kept = TypeVar("Kept")


class _Shelf(dict):
    """Is empty in a copy or a pickle of its rule."""

    def __reduce__(self) -> Any:
        return _Shelf, ()


def kept_with(problem: Problem, rule: Rule, make: Callable[[Problem, Rule], Kept]) -> Kept:
    """What `make` gives, made once for as long as the rule lives and serves this problem."""
    shelf = vars(rule).setdefault("_shelf", _Shelf())
    served, kept = shelf.get(make, (None, None))
    if served is not problem:
        shelf[make] = problem, (kept := make(problem, rule))
    return kept


def law_of(problem: Problem, rule: Rule) -> StoppedLaw | None:
    """None where θ alone does not fix the law of the data, or the rule is no table."""
    new_law = dynamics_of(problem).stopped_law
    return kept_with(problem, rule, new_law) if new_law and isinstance(rule, Rule) else None
