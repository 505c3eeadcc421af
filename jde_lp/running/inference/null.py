"""What a p-value is against."""

import math
from typing import NamedTuple

import numpy as np

from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.measures import facing_ends
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array

_PRIOR_SCORES = np.linspace(-5, 5, 81)  # a trapezoid rule in the normal score is dense at a prior's ends


class Null(NamedTuple):
    """Values of θ with their weights, and the side of them (+1 or −1) on which the second hypothesis lies."""

    theta: Array
    weight: Array
    direction: int


def null_of(problem: Problem) -> Null:
    """The first hypothesis as its error limit sees it: its region's facing end, its point, or else its whole prior."""
    first, second = problem.hypotheses
    direction = 1 if _middle(second) >= _middle(first) else -1
    if first.region:
        ends = [end for end in facing_ends(problem.hypotheses, 0) if math.isfinite(end)] or [_middle(first)]
        return Null(np.array([ends[-1 if direction > 0 else 0]]), np.ones(1), direction)
    if first.prior.value is not None:
        return Null(np.array([first.prior.value]), np.ones(1), direction)
    weight = np.exp(-(_PRIOR_SCORES**2) / 2)
    return Null(first.prior.at_score(_PRIOR_SCORES), weight / weight.sum(), direction)


def is_one_sided(problem: Problem) -> bool:
    """Whether two hypotheses lie apart, with no MSE limit that would reward a decision against the data."""
    below, above = sorted(hypothesis.region or hypothesis.prior.support for hypothesis in problem.hypotheses)
    return below[1] <= above[0] and all(hypothesis.max_mse is None for hypothesis in problem.hypotheses)


def _middle(hypothesis: Hypothesis) -> float:
    if hypothesis.prior is not None:
        return float(hypothesis.prior.at_score(np.zeros(1))[0])
    finite = [end for end in hypothesis.region if math.isfinite(end)]
    return sum(finite) / max(len(finite), 1)
