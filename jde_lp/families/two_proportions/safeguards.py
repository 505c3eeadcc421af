"""The safeguards of two proportions: further limits in a small trial's LP, or calibrated thresholds in a large one."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from scipy import special

from jde_lp.families.two_proportions.arcsine import QUARTER, Line
from jde_lp.families.two_proportions.averages import Span
from jde_lp.families.two_proportions.calibration import Calibration
from jde_lp.families.two_proportions.cells import angle, log_binomial
from jde_lp.families.two_proportions.gaps import Gap, gaps_of, limit_against_null
from jde_lp.families.two_proportions.prototypes import Prototypes
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import space_of
from jde_lp.model.order import null_of, why_not_apart
from jde_lp.model.problem import Problem, varied
from jde_lp.model.safeguards import Rung, Thresholds
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property
from jde_lp.support.progress import Tracker

MISS_FACTOR = 1.25

# The LP has about 6 √n rungs, and its search about ten steps for each. Beyond these it takes more than some seconds.
_MOST_PAIRS, _MOST_STATES = 200, 3e5
# Rungs lie this many deviations at the horizon apart: near the planned baselines, where counts are few, and elsewhere.
_NEAR_SPACING, _END_SPACING, _SPACING = 0.9, 1.1, 2.0
_NEAR, _END = 2.5, 6.0  # how far the first two reach
_NEAR_MARGIN, _MARGIN = 0.005, 0.04  # of a rung's bound, for what the error rises between two rungs
_ROOM = 1.06  # above the misses of a fixed test; without any, every rung there would force the test to its horizon
_NO_LIMIT = 0.9
_LOOSER = (2.0, 1000.0)  # factors to try in turn; the last leaves no rung
_FAR_Z = 10.0
_NARROW = 0.2  # of angle; over such a range of baselines E[τ] is so near a cubic that two nodes give its mean


class PairSafeguards:
    """See `model.safeguards.Safeguards`."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._null = problem, null_of(problem)
        self._likelihood: Any = problem.likelihood
        self._gaps = [] if why_not_apart(problem) else gaps_of(problem)

    @property
    def needs_thresholds(self) -> bool:
        counts = np.asarray(self._problem.looks, dtype=float)
        return bool(self._gaps) and bool(counts[-1] > _MOST_PAIRS or counts @ counts > _MOST_STATES)

    def baselines(self, m: int) -> Span:
        hypothesis = self._problem.hypotheses[m]
        if m == self._null and hypothesis.baseline is None:
            return 0.0, 1.0
        return space_of(self._likelihood).baselines(hypothesis) or (0.0, 1.0)

    @cached_property
    def rungs(self) -> list[Rung]:
        if self.needs_thresholds:
            return []
        bound = self._problem.hypotheses[self._null].max_error
        starts = dict.fromkeys(gap.start for gap in self._gaps if gap.side)
        rungs = [rung for theta in starts if bound for rung in self._null_rungs(theta, bound)]
        return rungs + [rung for gap in self._gaps if gap.is_guarded for rung in self._power_rungs(gap)]

    def _null_rungs(self, theta: float, bound: float) -> list[Rung]:
        """With their margins, they spare the search nearly all its rounds of pricing."""
        n, (low, high) = int(self._problem.looks[-1]), self.baselines(self._null)
        shifts = [(gap.end - gap.start) / 2 for gap in self._gaps if gap.start == theta]
        reach = angle(np.add.outer(self._likelihood.baseline, [0, *shifts]))  # with the least favourable baselines
        near = reach.min() - _NEAR / math.sqrt(8 * n), reach.max() + _NEAR / math.sqrt(8 * n)
        ladder = _ladder((max(low, -theta), min(high, 1 - theta)), n, near)
        bounds = bound * (1 - np.where((angle(ladder) >= near[0]) & (angle(ladder) <= near[1]), _NEAR_MARGIN, _MARGIN))
        return [Rung(self._null, theta, *rung) for rung in np.c_[ladder, bounds].tolist() if theta or 0 < rung[0] < 1]

    def _power_rungs(self, gap: Gap) -> list[Rung]:
        """Towards the rates 0 and 1 no test of this horizon has the power, so a fixed test's is asked for there."""
        problem = self._problem
        null, n = problem.hypotheses[self._null], int(problem.looks[-1])
        planned = self.baselines(gap.rival)
        sizes = angle(np.add(planned, gap.end)) - angle(planned)
        room = np.sin([max(-sizes[0], 0) + 1e-9, QUARTER - max(sizes[1], 0) - 1e-9]) ** 2
        theta, baselines = gap.effects(planned, _ladder(room, n))
        level = null.least_limit / max(sum(gap.side != 0 for gap in self._gaps) / len(null.pieces), 1)
        sides = [side for side in self._gaps if side.piece == gap.piece]
        missed = np.sum([_missed_by_fixed_test(n, side, level, theta, baselines) for side in sides], axis=0)
        bounds = np.maximum(limit_against_null(problem, gap.rival) * (1 - _MARGIN), _ROOM * missed / MISS_FACTOR)
        rungs = np.c_[theta, baselines, bounds * self._likelihood.max_miss_factor].tolist()
        return [Rung(gap.rival, *rung) for rung in rungs if rung[-1] < _NO_LIMIT]

    def thresholds(
        self, design: Callable[[Any], Any], fixed_size: Callable[[Any], int], past: Any, tracker: Tracker
    ) -> Thresholds:
        problem, likelihood = self._problem, self._likelihood
        prototypes = Prototypes(problem, design, fixed_size)
        return Calibration(problem, likelihood.baseline, likelihood.max_miss_factor, prototypes, past).thresholds(
            tracker
        )

    def told_the_baseline(self) -> list[tuple[float, Problem]]:
        low, high = self._likelihood.baseline
        nodes, weights = special.roots_legendre(1 if low == high else 2 if angle(high) - angle(low) < _NARROW else 3)
        return [(w / 2, self._at(low + (high - low) * (1 + x) / 2)) for x, w in np.c_[nodes, weights].tolist()]

    def hardest(self) -> Problem:
        """At the baseline where an effect's two rates vary most."""
        if not self._gaps:
            return self._problem
        ends = [gap.start + gap.end for gap in self._gaps]
        spans = np.array([self.baselines(m) for m in range(len(self._problem.hypotheses)) if m != self._null])
        # A null between two rivals could give all its error to one side at each baseline, if that kept their power.
        is_between = sum(gap.side != 0 for gap in self._gaps) > len(self._problem.hypotheses[self._null].pieces)
        return self._at(float(np.clip(0.5 - np.mean(ends) / 4, spans.min(), spans.max())), is_between)

    def _at(self, baseline: float, for_all: bool = False) -> Problem:
        """With this baseline alone, but that the null's limits, or all, also hold around its least favourable one."""
        reach = [baseline, *(baseline + gap.end - gap.start for gap in self._gaps)]
        near = np.clip([min(reach), max(reach)], *self.baselines(self._null)).tolist()

        def narrowed(m: int, hypothesis: Hypothesis) -> Hypothesis:
            return replace(
                hypothesis,
                baseline=near if m == self._null or (for_all and hypothesis.region) else None,
                null=m == self._null,
            )

        return replace(
            self._problem,
            likelihood=replace(self._likelihood, baseline=baseline, baseline_is_certain=True),
            hypotheses=[narrowed(*numbered) for numbered in enumerate(self._problem.hypotheses)],
        )

    def loosened(self) -> Problem | None:
        looser = [factor for factor in _LOOSER if factor > self._likelihood.max_miss_factor]
        if not (looser and any(rung.hypothesis != self._null for rung in self.rungs)):
            return None
        return varied(self._problem, likelihood=replace(self._likelihood, max_miss_factor=looser[0]))

    def dropped(self) -> Problem:
        return varied(self._problem, likelihood=replace(self._likelihood, baseline_is_certain=True))


def _ladder(span: Any, n: int, near: Span = (0.0, 0.0)) -> Array:
    """Baselines from one end of the range to the other. `near` has angles."""
    unit, angles = 1 / math.sqrt(8 * n), np.linspace(angle(span[0]), angle(span[1]), 400)
    is_near, is_at_end = (
        (angles > near[0]) & (angles < near[1]),
        np.minimum(angles - angles[0], angles[-1] - angles) < _END * unit,
    )
    spacing = unit * np.select([is_near, is_at_end], [_NEAR_SPACING, _END_SPACING], _SPACING)
    steps = np.r_[0, np.cumsum(np.diff(angles) / spacing[1:])]
    rungs = np.interp(np.linspace(0, steps[-1], math.ceil(steps[-1]) + 1), steps, angles)
    return np.clip(np.sin(rungs) ** 2, *span)


def _missed_by_fixed_test(n: int, gap: Gap, level: float, theta: Array, baselines: Array) -> Array:
    """By the test of one z, with coins, that keeps this level at every baseline."""
    counts, line = np.arange(n + 1.0), Line.at(gap.start)

    def law(control: Array, treatment: Array) -> Callable[[float], Array]:
        first, second = (
            np.exp(log_binomial(n, counts, np.clip(rates, 0, 1)[:, None])) for rates in (control, treatment)
        )

        def rejects(z: float) -> Array:
            beyond = np.clip(0.5 + gap.side * (counts - line.counts(n, gap.side * z, counts)[:, None]), 0, 1)
            return ((first @ beyond) * second).sum(axis=1)

        return rejects

    rates = np.sin(line.points[:, :: len(line.places) // (8 * math.isqrt(n) + 40)]) ** 2
    under_null = law(*rates)
    if under_null(_FAR_Z).max() > level:
        return np.ones(len(theta))
    z = scipy.optimize.brentq(lambda z: under_null(z).max() - level, -_FAR_Z, _FAR_Z, xtol=1e-4)
    return 1 - law(baselines, baselines + theta)(z)
