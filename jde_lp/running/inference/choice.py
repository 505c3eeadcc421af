"""The stopped law of a rule, which its family supplies."""

from typing import Any

from jde_lp.dynamics import dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.law import StoppedLaw
from jde_lp.running.rule import Rule


class _Slot:
    """Keeps a law for as long as its rule lives, and is empty in a copy or a pickle of it."""

    problem: Problem | None = None
    law: StoppedLaw | None = None

    def __reduce__(self) -> Any:
        return _Slot, ()


def law_of(problem: Problem, rule: Rule) -> StoppedLaw | None:
    """None where θ alone does not fix the law of the data."""
    slot = vars(rule).setdefault("_law", _Slot())
    if slot.problem is not problem:
        new_law = dynamics_of(problem).stopped_law
        slot.law, slot.problem = new_law(problem, rule) if new_law else None, problem
    return slot.law
