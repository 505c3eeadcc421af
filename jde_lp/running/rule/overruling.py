"""Rules in which one action is overruled, such as a stop for futility that is not followed."""

from collections.abc import Iterable, Sequence

import numpy as np

from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Regions, Rule


def overruled(rule: Rule, looks: Iterable[int], action: int, instead: int) -> Rule:
    """The rule that does `instead` wherever it would take this action at one of these looks."""
    coins, actions = rule.chances.shape
    changed = rule.chances.copy()
    changed[:, instead] += changed[:, action]
    changed[:, action] = 0
    renumbered = np.r_[np.arange(actions), actions + coins + np.arange(coins)]
    renumbered = renumbered.astype(np.min_scalar_type(-renumbered.max() - 1))  # a look may have millions of cells
    renumbered[action] = instead
    regions = list(rule.regions)
    for look in looks:
        regions[look] = Regions(regions[look].edges, renumbered[regions[look].choice])
    return Rule(regions, np.r_[rule.chances, changed])


def ignoring_futility(problem: Problem, rule: Rule, before: int | None = None) -> Rule:
    """The rule that continues where it would accept the null before this look, by default the last."""
    looks = range(len(rule.regions) - 1 if before is None else before)
    return overruled(rule, looks, null_of(problem), len(problem.hypotheses))


def continuing_at(problem: Problem, rule: Rule, looks: Sequence[int]) -> Rule:
    """The rule that makes no stop at these looks."""
    for m in range(len(problem.hypotheses) if looks else 0):
        rule = overruled(rule, looks, m, len(problem.hypotheses))
    return rule
