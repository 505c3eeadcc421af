"""The tails of one rule's outcomes: in which order they rank, and under which variant of the rule they are summed."""

from functools import lru_cache
from typing import Any

import numpy as np

from jde_lp.model.limits import error_requirement
from jde_lp.model.order import is_monotone, null_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.edges import edges_of
from jde_lp.running.inference.law import LEAST_CHANCE, Outcome, Tail
from jde_lp.running.inference.stagewise import Verdicts, has_verdicts_in_order, is_stagewise, rejections
from jde_lp.running.rule import Rule
from jde_lp.running.rule.overruling import ignoring_futility, overruled
from jde_lp.support.caching import cached_property

_REMEMBERED_LAWS = 64  # of rules that end early; each takes a pass through its looks


class Tails:
    """Attributes:
    verdicts: None unless the test is one-sided, two-sided or one of equivalence.
    is_stagewise: whether outcomes rank so; otherwise the estimate ranks them.
    edges: of the first hypothesis and of the second.
    """

    def __init__(self, problem: Problem, rule: Rule) -> None:
        self.problem, self.rule, self.null = problem, rule, null_of(problem)
        self.verdicts: Any = Verdicts.of(problem)
        self.is_stagewise = is_stagewise(problem, rule)
        self.edges = [edges_of(problem, m) for m in range(2)]
        self.law: Any = law_of(problem, rule)
        without_futility = rule if problem.binding else ignoring_futility(problem, rule)
        self._ignoring_futility: Any = law_of(problem, without_futility)
        self._ending = lru_cache(_REMEMBERED_LAWS)(self._law_ending)

    def p_value(self, outcome: Outcome, m: int) -> float:
        """Against H_m. A two-sided one takes the smaller tail over its side's share, one of equivalence the larger."""
        outcome, one_sided = self._as_seen_by(outcome, m), []
        law = self._law_for(outcome, self._law_of_error(m))
        for edge, share in zip(self.edges[m], self.shares(outcome, m), strict=True):
            tail = self._tail(outcome, edge.direction, by_verdict=not self.is_stagewise and self._verdicts_are_in_order)
            one_sided.append(law.chance_at(tail, edge) / share)
        return law.with_blind_rejections(min(one_sided) if self.verdicts.inner == m else max(one_sided), m)

    def end(self, outcome: Outcome, side: int, level: float) -> float:
        """The θ on this side at which the outcome's tail has this probability.

        The tail towards the null is greater if stops for futility are followed, so after one that tail counts them.
        """
        is_followed = self._is_futile(outcome)
        if is_followed:
            is_followed = side == self.verdicts.side(outcome) * (1 if self.verdicts.inner == self.null else -1)
        return self._root(outcome, side, level, is_followed)

    def median(self, outcome: Outcome) -> float:
        """With counts, neither tail is below ½ over a range of θ, and this is its middle."""
        return sum(self._root(outcome, side, 0.5, self._is_futile(outcome)) for side in (-1, 1)) / 2

    def shares(self, outcome: Outcome, m: int) -> list[float]:
        """At each of H_m's edges, the share of its error that lies on that side."""
        if self.verdicts.inner != m:
            return [1.0] * len(self.edges[m])
        outcome, law = self._as_seen_by(outcome, m), self._law_of_error(m)
        sides = [law.chance_at(self.verdicts.on_side(outcome, edge.direction), edge) for edge in self.edges[m]]
        errors = self._errors(outcome, m)
        return [max(side, LEAST_CHANCE) / max(error, LEAST_CHANCE) for side, error in zip(sides, errors, strict=True)]

    def real_error(self, outcome: Outcome, m: int) -> float:
        """The rule's chance to reject H_m wrongly, at the worst nuisance parameter that the outcome allows."""
        return self._law_of_error(m).with_blind_rejections(max(self._errors(self._as_seen_by(outcome, m), m)), m)

    @cached_property
    def _verdicts_are_in_order(self) -> bool:
        return has_verdicts_in_order(self.problem, self.rule, self.verdicts)

    def _is_futile(self, outcome: Outcome) -> bool:
        return bool(self.verdicts and outcome.decision == self.null and outcome.n < self.problem.looks[-1])

    def _root(self, outcome: Outcome, side: int, level: float, follows_futility: bool) -> float:
        outcome, law = self._as_seen_by(outcome, self.null), self.law if follows_futility else self._ignoring_futility
        return self._law_for(outcome, law).theta_where(self._tail(outcome, -side), level)

    def _errors(self, outcome: Outcome, m: int) -> list[float]:
        return [self._law_of_error(m).chance_at(rejections(outcome, m), edge) for edge in self.edges[m]]

    def _law_of_error(self, m: int) -> Any:
        return self._ignoring_futility if m == self.null else self.law

    def _as_seen_by(self, outcome: Outcome, m: int) -> Outcome:
        """A monotone design's tails take a nuisance parameter to lie where H_m's limit does, as its decision does."""
        baselines = error_requirement(self.problem, m).baselines if is_monotone(self.problem) else None
        return outcome._replace(baselines=baselines)

    def _tail(self, outcome: Outcome, direction: int, by_verdict: bool = False) -> Tail:
        if self.is_stagewise:
            return self.verdicts.stagewise(outcome, direction)
        return self.verdicts.by_verdict(outcome, direction) if by_verdict else Tail(outcome, direction)

    def _law_for(self, outcome: Outcome, law: Any) -> Any:
        """Runs that go on from the outcome's look may rank on both sides of it, or tie. Then the test ends there."""
        if not self.is_stagewise or outcome.n == self.problem.looks[-1]:
            return law
        look = int(np.searchsorted(self.problem.looks, outcome.n))
        choice = law.rule.regions[look].choose(np.array(outcome.statistic)[:, None])[0]
        if outcome.decision == self.verdicts.inner or law.chances[choice, -1]:
            return self._ending(law, look, outcome.decision)
        return law

    def _law_ending(self, law: Any, look: int, decision: int) -> Any:
        return law_of(self.problem, overruled(law.rule, [look], len(self.problem.hypotheses), decision))
