"""From a look's z to the statistic of the rule.

The rule is that of a normal mean with the planning deviation σ. It is given the estimate t that the data's z would
mean if σ were right: link(t) = link(null's end) + z · σ/√n. At that end z is standard normal whatever the real
deviation, so a wrong plan changes the power alone.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jde_lp.dynamics.analysis.samples import Sample, Score
from jde_lp.model.likelihood import space_of
from jde_lp.model.measures import marks_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array

TAIL_ALLOWANCE = 0.06  # z stands as it is while its skewness adds less than this share to its tail
USUAL_DRIFT = 2.8  # of z, in a test at 2.5 % with a power of 80 %
_LEAST_RATIO = 1e-12  # far beyond any boundary, as is its reciprocal, and a score there still has some digits
_INSIDE = 1 - 1e-5  # at ±1 itself a difference of rates has no variance


class Standardised(NamedTuple):
    """For each run, against the null's nearer `end` (an index). z > 0 says that θ lies above it; NaN says nothing.

    `guarded` is what the rule takes for z: the same, or less in size where z overstates the evidence.
    """

    end: Array
    z: Array
    guarded: Array
    standard_error: Array
    control_share: Array
    statistic: Array


def contrasts_of(problem: Problem) -> list[tuple[float, float]]:
    """Each mark of the null, with the nearest mark of a rival on each side where no other of its own comes first."""
    null = null_of(problem)
    marks = sorted((mark, m == null) for m in range(len(problem.names)) for mark in marks_of(problem.hypotheses, m))
    neighbours = [*pairwise(marks), *pairwise(reversed(marks))]
    return sorted((own, other) for (own, is_null), (other, is_too) in neighbours if is_null and not is_too)


class Standardiser:
    """Attributes:
    ends: the null's facing ends, and `places` the same on the link scale. `signs` orient z against each.
    reach: on the link scale, the least and the greatest θ that is told from an end of its range.
    """

    tail_allowance = TAIL_ALLOWANCE

    def __init__(self, problem: Problem, deviation: float) -> None:
        self.deviation, self.space = deviation, space_of(problem.likelihood)
        contrasts, null = contrasts_of(problem), problem.hypotheses[null_of(problem)]
        self.ends = np.unique([end for end, _ in contrasts])
        self.places = self.space.link(self.ends)
        self.is_enclosed = len(self.ends) == 2 and len(null.pieces) == 1
        self.is_two_sided = len(contrasts) == 2 and len(null.pieces) < 2
        # As protocols print it, z points towards the effect, unless that lies on both sides of the null.
        below = [all(effect < end for own, effect in contrasts if own == end) for end in self.ends.tolist()]
        self.signs = np.where(np.array(below) & (not self.is_enclosed), -1, 1)
        inside = _INSIDE * np.array([self.space.least, self.space.most])
        self.reach = self.space.link(np.array([_LEAST_RATIO, 1 / _LEAST_RATIO]) if self.space.least == 0 else inside)
        self._borders = np.r_[self.reach[0], (self.places[1:] + self.places[:-1]) / 2, self.reach[1]]

    def planned_error(self, n: Any) -> Any:
        return self.deviation / np.sqrt(np.maximum(n, 1))

    def z_of(self, n: Any, statistic: Any) -> Any:
        """The z that a value of the rule's statistic stands for, such as a boundary."""
        end = self.end_near(statistic)
        return self.signs[end] * (self.space.link(statistic) - self.places[end]) / self.planned_error(n)

    def end_near(self, statistic: Any) -> Any:
        return np.searchsorted(self._borders[1:-1], self.space.link(statistic))

    def standardised(self, n: Any, sample: Sample) -> Standardised:
        scores = np.array([sample.score(end) for end in self.ends.tolist()])
        end = (scores[1:, 0] + scores[:-1, 0] > 0).sum(axis=0)
        score = Score(*(np.take_along_axis(scores, end[None, None], axis=0) if len(scores) > 1 else scores)[0])
        guarded, planned = less_skewness(score.z, score.skewness, self.tail_allowance), self.planned_error(n)
        if self.is_enclosed:
            # In noisier data than planned the null's other end is nearer, and the errors of both sides would add up.
            inwards = self.places.mean() - self.places[end]
            guarded = guarded + inwards * np.maximum(1 / planned - 1 / score.standard_error, 0)
        place = self.places[end] + planned * np.where(np.isnan(guarded), 0, guarded)
        statistic = self.space.unlink(np.clip(place, self._borders[end], self._borders[end + 1]))
        return Standardised(end, score.z, guarded, score.standard_error, score.control_share, statistic)


def less_skewness(z: Array, skewness: Array, allowance: float = TAIL_ALLOWANCE) -> Array:
    """Few events in unequal arms give z one long tail. There it is taken back, by the Cornish–Fisher term."""
    size, sign = np.abs(z), np.sign(z)
    bend = np.maximum(sign * skewness, 0) / 6
    normal = 2 * (size + bend) / (1 + np.sqrt(1 + 4 * bend * (size + bend)))  # solves u + bend · (u² − 1) = size
    return sign * np.minimum(size, normal + allowance / np.maximum(size, 1))
