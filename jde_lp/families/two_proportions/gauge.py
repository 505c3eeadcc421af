"""The figures of a large trial's rule, from its exact laws on strips of baselines."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jde_lp.families.two_proportions.averages import Span
from jde_lp.families.two_proportions.gaps import gaps_of
from jde_lp.families.two_proportions.strips import Strip, StripLaw, baselines_in
from jde_lp.model.figure import Figure, Peak
from jde_lp.model.measures import Blend, Measure, nodes_of, stand_in
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array

_WORST_POINTS = 41


class Looks(NamedTuple):
    """The `Stops` of a loss that reads only n."""

    n: Array
    statistic: Any = None
    theta: Any = None
    error: Any = None


class StripGauge:
    """It knows the `errors` that were calibrated, by their content, and whatever depends only on the test's length."""

    def __init__(self, problem: Problem, planned: Span, laws: dict[Strip, StripLaw], errors: dict[tuple, Peak]) -> None:
        self._problem, self._counts, self._errors = problem, np.asarray(problem.looks), errors
        ladders = [baselines_in(strip, int(self._counts[-1]), np.array(planned)) for strip in laws]
        ladders = [ladder[(ladder >= planned[0]) & (ladder <= planned[1])] for ladder in ladders]
        every = np.concatenate(ladders)
        borders = np.r_[every[0], (every[1:] + every[:-1]) / 2, every[-1]]
        shares = np.split(np.diff(borders) + 1e-300, np.cumsum([len(ladder) for ladder in ladders])[:-1])
        self._parts, self._known = list(zip(laws.values(), ladders, shares, strict=True)), dict[tuple, Array]()

    def peaks(self, figures: Sequence[Figure]) -> list[Peak]:
        return [self._errors.get(figure.content) or self._of_length(figure) for figure in figures]

    def run_length(self) -> Array:
        hypotheses = self._problem.hypotheses
        return np.transpose([self._lengths(stand_in(hypotheses, m)) for m in range(len(hypotheses))])

    def central_error(self, m: int) -> Peak:
        return Peak(np.nan)

    def _of_length(self, figure: Figure) -> Peak:
        if figure.loss.weighs_decisions or figure.loss.judges_estimate:
            return Peak(np.nan)
        losses, blends = figure.loss.by_state(Looks(self._counts)), candidates(self._problem, figure)
        values = np.array([self._lengths(blend) @ losses for blend in blends])
        return Peak(float(values.max()), next(iter(blends[values.argmax()])).theta if figure.pieces else None)

    def _lengths(self, blend: Blend) -> Array:
        if (key := tuple(blend.items())) not in self._known:
            nodes = nodes_of(self._problem.hypotheses, blend)
            total = np.sum([law.run_length(self._counts, *nodes, *rest) for law, *rest in self._parts], axis=0)
            self._known[key] = total / total.sum()
        return self._known[key]


def candidates(problem: Problem, figure: Figure) -> list[Blend]:
    """The laws under which a test's length may be greatest."""
    if not figure.pieces:
        return [dict(figure.blend)]
    between = [np.linspace(gap.start, gap.end, _WORST_POINTS).tolist() for gap in gaps_of(problem)]
    return [{Measure(theta=theta): 1.0} for thetas in between for theta in thetas]
