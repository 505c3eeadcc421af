"""Optimal tests of one normal mean, whose thresholds on z serve a large trial at each baseline.

The difference of the two shares is nearly normal, with a deviation that depends on the baseline. So there is one
prototype for each deviation. A few are designed, and the rest interpolated.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jde_lp.families.normal_mean import NormalMean
from jde_lp.families.two_proportions.gaps import gaps_of
from jde_lp.model.grid import Grid
from jde_lp.model.order import null_of, pieces_along_theta
from jde_lp.model.problem import Problem
from jde_lp.model.timeline import rates_of
from jde_lp.running.rule import Regions
from jde_lp.support.arrays import Array
from jde_lp.support.second_core import helped_at_once

# Of those that are designed: log(horizon / fixed size). Thresholds change fastest where there is little room.
_ROOMS = np.r_[0.003, 0.02, 0.06, 0.12, 0.2, 0.32, np.arange(0.5, 20, 0.25)]
_GRID = Grid(points=160)  # its error is far below that of the normal law, and is calibrated away with it
_MANY_LOOKS = 150  # from here on the automatic grid is the quicker
_LARGE = 1e5  # a fixed size of about this is known to five digits
_NEVER = 12.0  # a z that does not occur


class Prototypes:
    """`widest` is the greatest log deviation of one pair for which there is one."""

    def __init__(
        self, problem: Problem, design: Callable[[Problem], Any], fixed_size: Callable[[Problem], int]
    ) -> None:
        self._gaps, self._pieces = gaps_of(problem), pieces_along_theta(problem)
        hypotheses = [replace(h, baseline=None, null=m == null_of(problem)) for m, h in enumerate(problem.hypotheses)]
        variance = _LARGE / 10 * min(abs(gap.end - gap.start) for gap in self._gaps) ** 2
        timeline = problem.timeline  # one observation of the prototype stands for a pair
        self._problem = replace(
            problem,
            likelihood=NormalMean(variance=variance),
            hypotheses=hypotheses,
            grid=_GRID if len(problem.looks) < _MANY_LOOKS else Grid(),
            monotone=True,
            timeline=timeline and replace(timeline, accrual=[(time, rate / 2) for time, rate in rates_of(timeline)]),
            min_samples=max(problem.min_samples, 1),
        )
        fixed = fixed_size(replace(self._problem, min_samples=0))
        self._fixed = math.log(variance * problem.looks[-1] / fixed) / 2
        self.widest = self._fixed - _ROOMS[0] / 2
        self._design, self._designed = design, dict[int, Array]()

    def cuts(self, log_deviations: Array) -> Array:
        """Looks × cuts × these, as `Staircases.rule` takes them."""
        place = self._places(log_deviations)
        needed = np.unique([np.floor(place), np.ceil(place)]).astype(int).tolist()
        missing = [k for k in needed if k not in self._designed]
        self._designed |= dict(zip(missing, helped_at_once(self._at, [(k,) for k in missing]), strict=True))
        return np.sum([self._designed[k][..., None] * np.maximum(1 - np.abs(place - k), 0) for k in needed], axis=0)

    def _places(self, log_deviations: Array) -> Array:
        return np.interp(2 * (self._fixed - log_deviations), _ROOMS, np.arange(len(_ROOMS))).round(6)

    def _at(self, place: int) -> Array:
        deviation = math.exp(self._fixed - _ROOMS[place] / 2)
        rule = self._design(replace(self._problem, likelihood=NormalMean(variance=deviation**2)))
        looks = zip(self._problem.looks[1:].tolist(), rule.regions[1:], strict=True)
        return np.array([self._cuts_of(regions, deviation / math.sqrt(n)) for n, regions in looks])

    def _cuts_of(self, regions: Regions, error: float) -> Array:
        """The ends of each verdict's interval. Those of a verdict that is never given cross."""
        edges, starts = np.r_[-np.inf, regions.edges[0], np.inf], np.repeat([gap.start for gap in self._gaps], 2)
        ends = []
        for place, (low, high, m) in enumerate(self._pieces):
            cells = [
                cell for cell in np.flatnonzero(regions.choice == m).tolist() if self._piece_of(m, edges, cell) == place
            ]
            if cells:
                ends += [edges[cells[0]], edges[cells[-1] + 1]]
            elif place in (0, len(self._pieces) - 1):
                ends += [np.inf if place else -np.inf] * 2
            elif regions.choice.max() < len(self._problem.hypotheses):  # no look follows, so its neighbours meet
                ends += [ends[-1]] * 2
            else:
                ends += [(low + high + error) / 2, (low + high - error) / 2]
        return np.clip((ends[1:-1] - starts) / error, -_NEVER, _NEVER)

    def _piece_of(self, m: int, edges: Array, cell: int) -> int:
        """Of the hypothesis's one or two, that which this cell of a rule stands for."""
        places = [place for place, piece in enumerate(self._pieces) if piece[2] == m]
        between = (self._pieces[places[0]][1] + self._pieces[places[-1]][0]) / 2
        return places[-1] if len(places) > 1 and edges[cell] + edges[cell + 1] > 2 * between else places[0]
