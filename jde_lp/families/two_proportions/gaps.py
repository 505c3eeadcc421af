"""The gaps between neighbouring hypotheses, and what an effect of the planned size is at another baseline."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jde_lp.families.two_proportions.arcsine import QUARTER
from jde_lp.families.two_proportions.averages import Span
from jde_lp.families.two_proportions.cells import angle
from jde_lp.model.order import null_of, pieces_along_theta
from jde_lp.model.problem import Problem, rival_limits
from jde_lp.support.arrays import Array


class Gap(NamedTuple):
    """Attributes:
    start: the θ from which z is measured: the null's end, if the null borders on it.
    end: the θ on the other side, whose hypothesis is `rival`. A prior counts at its median.
    side: +1 if the null lies below, −1 if above, and 0 if it does not border on it.
    is_guarded: whether the rival's power is kept at other baselines: it has a region, beside the null alone.
    piece: the rival's, as a place among all pieces along θ.
    """

    start: float
    end: float
    rival: int
    side: int
    is_guarded: bool
    piece: int

    def effects(self, planned: Span, baselines: Array) -> tuple[Array, Array]:
        """θ and baseline for those of these that lie outside the planned range, and have room for such an effect.

        On the arcsine scale it has the size that `end` has at the nearest planned baseline.
        """
        nearest = np.clip(baselines, *planned)
        theta = same_size(self.end, nearest, baselines)
        kept = (nearest != baselines) & (self.side * (theta - self.start) > 0)
        return theta[kept], baselines[kept]


def same_size(theta: float, planned: Array, baselines: Array) -> Array:
    """At these baselines, the θ of the size that this one has at the planned ones; NaN where the rates have no room."""
    angles = angle(baselines) + angle(planned + theta) - angle(planned)
    return np.where((angles >= 0) & (angles <= QUARTER), np.sin(angles) ** 2 - baselines, np.nan).round(15)


def gaps_of(problem: Problem) -> list[Gap]:
    """In rising order, for hypotheses that lie apart."""
    null, gaps = null_of(problem), []
    pieces = [piece for piece in pieces_along_theta(problem) if problem.hypotheses[piece[2]].spans]

    def end_of(place: int, which: int) -> float:
        hypothesis = problem.hypotheses[pieces[place][2]]
        return pieces[place][which] if hypothesis.region else float(hypothesis.prior.at_score(np.zeros(1))[0])

    for below, above in pairwise(range(len(pieces))):
        side = 1 if pieces[below][2] == null else -1 if pieces[above][2] == null else 0
        start, end = (end_of(below, 1), end_of(above, 0))[:: side or 1]
        outer = below if side < 0 else above
        rival = pieces[outer][2]
        beside = {pieces[place][2] for place in (outer - 1, outer + 1) if 0 <= place < len(pieces)}
        is_guarded = rival != null and beside == {null} and problem.hypotheses[rival].region is not None
        gaps.append(Gap(start, end, rival, side, is_guarded, outer))
    return gaps


def limit_against_null(problem: Problem, m: int) -> float:
    """On how often the null is accepted under this hypothesis; 1 if nothing limits that."""
    hypothesis = problem.hypotheses[m]
    return hypothesis.max_error or rival_limits(problem, hypothesis).get(null_of(problem), 1.0)
