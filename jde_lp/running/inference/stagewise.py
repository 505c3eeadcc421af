"""The order of the outcomes of a test of two hypotheses (Jennison and Turnbull, section 8.4).

In the stagewise order a stop for the higher hypothesis ranks above all that reach a later look, and a stop for the
lower one below them. Within a look the estimate ranks. A tail then depends only on the looks that were taken.

Two-sided and equivalence tests have a third verdict between those two. An earlier stop for it counts as nearer to the
centre than the outcome, on whichever side that lies.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.hypothesis import limits_estimate
from jde_lp.model.order import is_monotone, why_not_apart
from jde_lp.model.problem import Problem
from jde_lp.running.inference.edges import pieces_of
from jde_lp.running.inference.law import Outcome, Tail
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array

_ROUNDING = 1e-12  # of a coin's chances


class Verdicts(NamedTuple):
    """The hypothesis that is accepted for a low θ, that for a high θ, and any between them with its middle."""

    low: int
    high: int
    inner: int | None = None
    centre: float = math.nan

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        """None unless the test is one-sided, two-sided or one of equivalence."""
        low, *between, high = pieces_of(problem)
        if len(problem.hypotheses) > 2:
            return None
        if not between:
            return cls(low.hypothesis, high.hypothesis)
        if len(between) == 1 and low.hypothesis == high.hypothesis:
            return cls(low.hypothesis, high.hypothesis, between[0].hypothesis, between[0].middle)
        return None

    def place(self, decision: Any, estimate: Any) -> Any:
        """−1, 0 or +1 for a low, an inner or a high verdict."""
        is_high = decision == self.high if self.inner is None else estimate >= self.centre
        return np.where(decision == self.inner, 0, np.where(is_high, 1, -1))

    def side(self, outcome: Outcome) -> int:
        """The outcome's place, or for an inner verdict the side of the centre on which it lies."""
        return int(self.place(outcome.decision, outcome.estimate)) or (1 if outcome.estimate >= self.centre else -1)

    def stagewise(self, outcome: Outcome, direction: int) -> Tail:
        own, side = self.place(outcome.decision, outcome.estimate), self.side(outcome)

        def lead(n: Array, decision: Array, estimate: Array) -> Array:
            place = self.place(decision, estimate)
            if_earlier = np.where(place == 0, -side, place)
            return direction * np.where(n < outcome.n, if_earlier, np.where(n > outcome.n, -own, place - own))

        return Tail(outcome, direction, lead)

    def by_verdict(self, outcome: Outcome, direction: int) -> Tail:
        """The verdict ranks first and then the estimate, whatever the look."""
        own = self.place(outcome.decision, outcome.estimate)
        return Tail(outcome, direction, lambda _, *stops: direction * (self.place(*stops) - own))

    def on_side(self, outcome: Outcome, direction: int) -> Tail:
        """Every stop for the outer verdict in this direction."""
        return Tail(outcome, direction, lambda _, *stops: direction * self.place(*stops) - 0.5)


def rejections(outcome: Outcome, m: int) -> Tail:
    """Every stop that does not accept H_m."""
    return Tail(outcome, 1, lambda n, decision, estimate: (decision != m) - 0.5)


def is_stagewise(problem: Problem, rule: Rule) -> bool:
    return Verdicts.of(problem) is not None and is_monotone_rule(problem, rule)


def is_monotone_rule(problem: Problem, rule: Rule) -> bool:
    """Whether at each look the verdicts come in their order along θ, each on one interval, and "continue" between.

    A rule may be so without having been asked, as many stored ones are.
    """
    if is_monotone(problem):
        return True
    if why_not_apart(problem) is not None:
        return False
    low, *between, high = (piece.hypothesis for piece in pieces_of(problem))
    lines = _lines(problem, rule)
    if lines is None or len({low, high} & set(between)) or len(set(between)) < len(between):
        return False
    for chances in lines:
        if low == high:
            ends_are_right = _has_one_peak(-chances[low])
        else:
            ends_are_right = _never_falls(-chances[low]) and _never_falls(chances[high])
        peaks = [np.where(chances[m].any(axis=0), chances[m].argmax(axis=0), np.nan) for m in between]
        if not (ends_are_right and all(_has_one_peak(chances[m]) for m in between) and _never_falls(np.array(peaks))):
            return False
    return True


def has_verdicts_in_order(problem: Problem, rule: Rule, verdicts: Verdicts) -> bool:
    """Less than a monotone rule: the test may continue anywhere, and hypotheses may overlap."""
    if why_not_apart(problem) is None and not any(map(limits_estimate, problem.hypotheses)):
        return True  # nothing rewards a decision against the data
    if verdicts.inner is not None or (lines := _lines(problem, rule)) is None:
        return False
    with np.errstate(invalid="ignore"):
        return all(_never_falls(chances[verdicts.high] / chances[:2].sum(axis=0)) for chances in lines)


def _lines(problem: Problem, rule: Rule) -> list[Array] | None:
    """Each distinct look's chances of the actions, with a second axis along which the evidence for a higher θ grows."""
    if (directions := dynamics_of(problem).directions) is None:
        return None
    table = np.r_[np.eye(rule.chances.shape[1]), rule.chances].T
    choices = {(regions.choice.shape, regions.choice.tobytes()): regions.choice for regions in rule.regions[1:]}
    return [
        table[:, np.moveaxis(choice, axis, 0)[::direction]]
        for choice in choices.values()
        for axis, direction in enumerate(directions)
        if direction
    ]


def _never_falls(values: Array) -> bool:
    """Along the first axis, passing over NaN."""
    return not (values < np.fmax.accumulate(values) - _ROUNDING).any()


def _has_one_peak(values: Array) -> bool:
    steps = np.diff(values, axis=0)
    return not (np.logical_or.accumulate(steps < -_ROUNDING) & (steps > _ROUNDING)).any()
