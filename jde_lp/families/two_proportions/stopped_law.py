"""The law of a test of two proportions, which depends on the control's rate as well as on θ.

Outcomes are ordered by z = (θ̂ − θ) / its standard error, whose law changes far less with that rate than θ̂'s own.
Each tail is the greatest over a confidence set of the rate, plus the chance that the set misses (Berger and Boos).
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.families.two_proportions.averages import Span, baseline_nodes
from jde_lp.families.two_proportions.cells import angle, likely_rates
from jde_lp.families.two_proportions.stops import pair_stops
from jde_lp.families.two_proportions.totals import StateTable
from jde_lp.families.two_proportions.window import Window
from jde_lp.model.likelihood import space_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.law import Characteristics, Outcome, StoppedLaw
from jde_lp.running.inference.null import is_one_sided
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array, run_starts

_MISS = 1e-6  # the chance that the set of rates misses, and so the least p-value
_RATES = 13  # tried across that set
_DEVIATIONS = 7.0  # of the counts that a patch holds
_PATCH = 8.0  # in deviations: a patch spans this much of θ, and its baselines are rounded outwards to half of it
_TAIL_CELL, _FIGURE_CELL = 0.15, 0.06  # in deviations of a count; they move probabilities by about 1 % and 0.1 %
_WHOLE_HORIZON = 300  # up to this, one exact patch serves all rates
_EXACT_CELLS = 5e5  # over all looks; a patch with no more pairs of counts than this is exact
_REMEMBERED_PATCHES = 6
_TIE = 1e-9


class _Rank(NamedTuple):
    """An outcome's z against θ = `centre`, and the side that ranks higher. Given a `decision`, that ranks first."""

    z: float
    centre: float
    direction: int
    decision: int | None

    @classmethod
    def of(cls, outcome: Outcome, centre: float, direction: int, by_decision: bool = False) -> "_Rank":
        estimate, precision = _estimate_and_precision(outcome.n, np.array(outcome.statistic))
        return cls(float((estimate - centre) * precision), centre, direction, outcome.decision if by_decision else None)


class _Patch:
    """The law at the rates of one window."""

    def __init__(self, problem: Problem, rule: Rule, window: Window, cell: float) -> None:
        counts = np.asarray(problem.looks)
        self._dynamics: Any = dynamics_of(problem)
        self._window = window
        self.stops = pair_stops(rule, counts, window, 0.0 if window.size(counts) <= _EXACT_CELLS else cell)
        n, statistic, widths, decided = self.stops
        self._table, self._has_data = StateTable(n, statistic), decided.sum(axis=0) * (n > 0)
        self._estimate, self._precision = _estimate_and_precision(np.maximum(n, 1), statistic)
        self._blur = np.sqrt((widths**2).sum(axis=0) - 2) * self._precision / np.maximum(n, 1) + _TIE  # of z in a cell

    def beyond(self, rank: _Rank, theta: Array, rates: Array) -> Array:
        """θ × rates: the chance of an outcome of this rank or a higher one."""
        past = rank.direction * ((self._estimate - rank.centre) * self._precision - rank.z) + _TIE
        share = np.clip(0.5 + past / self._blur, 0, 1)
        if rank.decision is None:
            return self._table.totals(self._has_data * share, theta, rates)
        first, second = self.stops.decided * (self.stops.n > 0)
        return self._table.totals(second * share if rank.decision else second + first * share, theta, rates)

    def means(self, theta: float) -> Array:
        """Over the family's baseline: each decision's probability, then the means of τ, θ̂ and θ̂²."""
        rates, given = self._given
        return np.einsum("ktj,tj->k", given, self._table.of_treatment(rates + theta))

    @cached_property
    def _given(self) -> tuple[Array, Array]:
        """The baselines, and for each mean its sum over the control's count."""
        n, statistic, _, decided = self.stops
        estimates, starts = np.zeros(decided.shape), run_starts(n)
        for m, chances in enumerate(decided):
            for states in np.split(np.arange(len(n)), starts[1:]):
                if len(states := states[chances[states] > 0]):
                    whose = np.full(len(states), m)
                    estimates[m, states] = self._dynamics.estimate(int(n[states[0]]), statistic[:, states], whose)
        powers = [(decided * estimates**power).sum(axis=0) for power in (1, 2)]
        rates, log_weights = baseline_nodes(self._dynamics.baseline, self._window.thetas, int(n[-1]))
        given = [self._table.given(mass, rates) for mass in (*decided, decided.sum(axis=0) * n, *powers)]
        return rates, np.array(given) * np.exp(log_weights)


class PairLaw(StoppedLaw):
    tolerance = 0.01  # tails of counts move in steps of about this size

    def __init__(self, problem: Problem, rule: Rule) -> None:
        super().__init__(problem, rule)
        self.scale = self.scale._replace(ends=(self.scale.place(-1.0), self.scale.place(1.0)))
        self._patch = lru_cache(_REMEMBERED_PATCHES)(lambda window, cell: _Patch(problem, rule, window, cell))
        self._is_small = problem.looks[-1] <= _WHOLE_HORIZON
        root = np.r_[np.eye(rule.chances.shape[1]), rule.chances][rule.regions[0].choice.item()]
        self._takes_data = max(float(root[-1]), _MISS)

    def characteristics(self, theta: float) -> Characteristics:
        """Averaged evenly over the family's baseline."""
        likelihood: Any = self.problem.likelihood
        if not space_of(likelihood).admits(theta):
            raise InputError(f"theta must hold values within {space_of(likelihood).in_words()}.")
        patch = self._patch_at(likelihood.baseline, (theta, theta), int(self.problem.looks[1]), _FIGURE_CELL)
        *accept, samples, mean, square = patch.means(theta).tolist()
        total = sum(accept)
        mse = np.maximum((square - 2 * theta * mean) / total + theta**2, 0)
        return Characteristics(np.array(accept) / total, samples / total, float(mse))

    def tail(self, outcome: Outcome, direction: int) -> Callable[[float], float]:
        rates = likely_rates(outcome.n, outcome.statistic[0], _MISS)
        return lambda theta: self._greatest_tail(
            _Rank.of(outcome, theta, direction), outcome.n, rates, np.array([theta]), np.ones(1)
        )

    def null_tail(self, outcome: Outcome) -> float:
        theta, weight, direction = self.null
        rank = _Rank.of(outcome, float(weight @ theta), direction, is_one_sided(self.problem))
        return self._greatest_tail(rank, outcome.n, likely_rates(outcome.n, outcome.statistic[0], _MISS), theta, weight)

    def _greatest_tail(self, rank: _Rank, n: int, rates: Span, theta: Array, weight: Array) -> float:
        """Over these rates of the control, on average over these θ."""
        low, high = np.clip(rates, max(-theta.min(), 0), min(1 - theta.max(), 1)).tolist()
        ladder = np.sin(np.linspace(angle(low), angle(high), _RATES)) ** 2
        patch = self._patch_at((low, high), (theta.min(), theta.max()), n, _TAIL_CELL)
        return min(float((weight @ patch.beyond(rank, theta, ladder)).max()) / self._takes_data + _MISS, 1.0)

    def _patch_at(self, rates: Span, thetas: Span, n: int, cell: float) -> _Patch:
        """Windows are rounded outwards, so that neighbouring questions share one."""
        if self._is_small:
            return self._patch(Window((0.0, 1.0), (-1.0, 1.0), _DEVIATIONS), 0.0)
        unit = _PATCH / 4 / math.sqrt(n)
        low, high = (np.sin(_outwards(angle(rates), unit).clip(0, np.pi / 2)) ** 2).tolist()
        middle = min(max(0.5, low), high)
        least, most = np.clip(_outwards(thetas, _PATCH * math.sqrt(2 * (middle * (1 - middle) + 1 / n) / n)), -1, 1)
        return self._patch(Window((low, high), (float(least), float(most)), _DEVIATIONS), cell)


def _outwards(span: Any, unit: float) -> Array:
    """To the edges of steps of this size, of which one is centred on 0."""
    return (np.floor(np.divide(span, unit) + 0.5) + np.array([-0.5, 0.5])) * unit


def _estimate_and_precision(n: Any, statistic: Array) -> tuple[Array, Array]:
    """θ̂, and 1 over its standard error. One more success and failure in each arm keep that finite."""
    rates = (statistic + 1) / (n + 2)
    return (statistic[1] - statistic[0]) / n, np.sqrt(n / (rates * (1 - rates)).sum(axis=0))
