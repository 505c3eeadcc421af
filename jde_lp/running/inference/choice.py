"""Which law serves which family."""

from typing import Any

from jde_lp.families.dynamics import dynamics_of
from jde_lp.families.normal_mean import NormalMean
from jde_lp.families.numerics.running_sum import RunningSum
from jde_lp.families.two_proportions_dynamics import TwoProportionsDynamics
from jde_lp.model.problem import Problem
from jde_lp.running.inference.convolution import SumLaw
from jde_lp.running.inference.law import StoppedLaw
from jde_lp.running.inference.pairs import PairLaw
from jde_lp.running.inference.points import PointLaw
from jde_lp.running.inference.unknown_variance import AveragedLaw
from jde_lp.running.rule import Rule


def _new_law(problem: Problem, rule: Rule) -> StoppedLaw | None:
    """A family with a `StoppedLaw` of its own gets a branch here."""
    dynamics = dynamics_of(problem)
    if isinstance(dynamics, RunningSum) and not dynamics.scale_parameter:  # a gamma step is too rough for cubics
        return SumLaw(problem, rule)
    if isinstance(problem.likelihood, NormalMean):
        return AveragedLaw(problem, rule, problem.likelihood.variance)
    if dynamics.has_likelihood and len(dynamics.labels) == 1:
        return PointLaw(problem, rule)
    if isinstance(dynamics, TwoProportionsDynamics):
        return PairLaw(problem, rule)
    return None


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
        slot.law, slot.problem = _new_law(problem, rule), problem
    return slot.law
