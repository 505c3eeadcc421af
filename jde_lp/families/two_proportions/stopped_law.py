"""The law of a test of two proportions, which depends on the control's rate as well as on θ.

Where the estimate would rank outcomes, z = (θ̂ − θ) / its standard error does, whose law changes far less with that
rate. Each tail is the greatest over a confidence set of the rate, plus the chance that this misses (Berger and Boos).
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.families.two_proportions.averages import Span, baseline_nodes
from jde_lp.families.two_proportions.cells import angle, flushed_exp, likely_rates, log_binomial, log_kernel, log_ways
from jde_lp.families.two_proportions.stops import PairStops, pair_stops
from jde_lp.families.two_proportions.totals import StateTable
from jde_lp.families.two_proportions.window import Window
from jde_lp.model.likelihood import space_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.edges import Edge
from jde_lp.running.inference.law import Characteristics, Outcome, StoppedLaw, Tail
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array, run_starts
from jde_lp.support.caching import cached_property

_MISS = 1e-6  # the chance that the set of rates misses, and so the least p-value
_RATES = 13  # tried across that set
_DEVIATIONS = 7.0  # of the counts that a patch holds
_PATCH = 8.0  # in deviations: a patch spans this much of θ, and its baselines are rounded outwards to half of it
_TAIL_CELL, _FIGURE_CELL = 0.15, 0.06  # in deviations of a count; they move probabilities by about 1 % and 0.1 %
_ONE_RATE_DEVIATIONS = 5.5  # enough for the three digits of a table over many rates, at half the work
_WHOLE_HORIZON = 300  # up to this, one exact patch serves all rates
_EXACT_CELLS = 5e5  # over all looks; a patch with no more pairs of counts than this is exact
_REMEMBERED_PATCHES = 6  # an interval needs two or three, and each may take tens of megabytes
_TIE = 1e-9  # equal z may differ by this in their rounding


class _Patch:
    """The law at the rates of one window."""

    def __init__(self, problem: Problem, rule: Rule, window: Window, cell: float) -> None:
        self._dynamics: Any = dynamics_of(problem)
        self._window = window
        self.stops = _stops_within(window, rule, np.asarray(problem.looks), cell)
        n, statistic, widths, decided = self.stops
        self._table, self._with_data = StateTable(n, statistic), decided * (n > 0)
        self._estimate, self._precision = _estimate_and_precision(np.maximum(n, 1), statistic)
        self._blur = np.sqrt((widths**2).sum(axis=0) - 2) * self._precision / np.maximum(n, 1) + _TIE  # of z in a cell

    def chances(self, tail: Tail, centre: float, theta: Array, rates: Array) -> Array:
        """θ × rates: the tail's probability, with z taken against θ = `centre`."""
        estimate, precision = _estimate_and_precision(tail.outcome.n, np.array(tail.outcome.statistic))
        past = tail.direction * ((self._estimate - centre) * self._precision - (estimate - centre) * precision) + _TIE
        decisions = np.arange(len(self._with_data))[:, None]
        share = tail.share(self.stops.n, decisions, self._estimate, np.clip(0.5 + past / self._blur, 0, 1))
        return self._table.totals((self._with_data * share).sum(axis=0), theta, rates)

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

    def characteristics(self, theta: float) -> Characteristics:
        """Averaged evenly over the family's baseline."""
        likelihood: Any = self.problem.likelihood
        if not space_of(likelihood).admits(theta):
            raise InputError(
                f"theta must hold values within {space_of(likelihood).in_words()}.", code="bad_value", field="theta"
            )
        patch = self._patch_at(likelihood.baseline, (theta, theta), int(self.problem.looks[1]), _FIGURE_CELL)
        *accept, samples, mean, square = patch.means(theta).tolist()
        total = sum(accept)
        mse = np.maximum((square - 2 * theta * mean) / total + theta**2, 0)
        return Characteristics(np.array(accept) / total, samples / total, float(mse))

    def chance_of(self, tail: Tail) -> Callable[[float], float]:
        return lambda theta: self.chance_at(tail, Edge.at(theta, tail.direction))

    def chance_at(self, tail: Tail, edge: Edge) -> float:
        """The greatest over the rates of the control that the outcome allows."""
        theta, weight = edge.arrays
        low, high = np.clip(_rates_of(tail.outcome), max(-theta.min(), 0), min(1 - theta.max(), 1)).tolist()
        ladder = np.sin(np.linspace(angle(low), angle(high), _RATES)) ** 2
        patch = self._patch_at((low, high), (theta.min(), theta.max()), tail.outcome.n, _TAIL_CELL)
        greatest = float((weight @ patch.chances(tail, float(weight @ theta), theta, ladder)).max())
        return min(greatest / max(float(self.at_start[-1]), _MISS) + _MISS, 1.0)

    def stops_by_look(self, edge: Edge, baseline: float | None = None) -> Array:
        theta, weight = edge.arrays
        stops = _stops_at(self.rule, np.asarray(self.problem.looks), self._rate(baseline), theta, _FIGURE_CELL)
        return np.tensordot(weight, stops, 1)

    def decisions_at(self, baseline: float, theta: Array) -> Array:
        """θ × decisions. Quick enough for a table of many baselines, and in a large trial good to about 0.5 %."""
        return _stops_at(self.rule, np.asarray(self.problem.looks), baseline, theta, _TAIL_CELL).sum(axis=1)

    def chances_after(self, n: int, statistic: Array, theta: float) -> Array:
        """At the control's rate that fits the data best, given θ. What the arms add is a test of its own."""
        looks, counts = np.asarray(self.problem.looks), statistic[:, 0]
        later = [regions for regions, size in zip(self.rule.regions, looks, strict=True) if size > n]
        going_on = Regions((np.empty(0),) * 2, np.full((1, 1), len(self.problem.hypotheses)))
        shifted = [Regions(tuple(map(np.subtract, regions.edges, counts)), regions.choice) for regions in later]
        rate = (counts.sum() / n - theta) / 2 if n else self._rate(None)
        rule, rate = Rule([going_on, *shifted], self.rule.chances), min(max(rate, -theta, 0), 1 - theta, 1)
        return _stops_at(rule, np.r_[0, looks[looks > n] - n], rate, np.array([theta]), _FIGURE_CELL)[0].sum(axis=0)

    def section(self, n: int) -> Array:
        return np.round([n * self._rate(None)])

    def nominal_scores(self, theta: float, direction: int) -> Callable[[int, Array], float]:
        """The usual z of two proportions: pooled, at the two rates that lie θ apart and keep the mean."""

        def score(n: int, statistic: Array) -> float:
            rates = np.clip(statistic.mean() / n + np.array([-theta, theta]) / 2, 0, 1)
            variance = float(rates @ (1 - rates)) / n
            return direction * (float(np.diff(statistic[:, 0])[0]) / n - theta) / math.sqrt(variance or math.inf)

        return score

    def _rate(self, baseline: float | None) -> float:
        """By default the middle of the family's baseline."""
        likelihood: Any = self.problem.likelihood
        return sum(likelihood.baseline) / 2 if baseline is None else baseline

    def _patch_at(self, rates: Span, thetas: Span, n: int, cell: float) -> _Patch:
        """Windows are rounded outwards, so that neighbouring questions share one."""
        if self._is_small:
            return self._patch(Window((0.0, 1.0), (-1.0, 1.0), _DEVIATIONS), 0.0)
        unit = _PATCH / 4 / math.sqrt(n)
        low, high = (np.sin(_outwards(angle(rates), unit).clip(0, np.pi / 2)) ** 2).tolist()
        middle = min(max(0.5, low), high)
        least, most = np.clip(_outwards(thetas, _PATCH * math.sqrt(2 * (middle * (1 - middle) + 1 / n) / n)), -1, 1)
        return self._patch(Window((low, high), (float(least), float(most)), _DEVIATIONS), cell)


def _rates_of(outcome: Outcome) -> Span:
    low, high = likely_rates(outcome.n, outcome.statistic[0], _MISS)
    least, most = outcome.baselines or (low, high)
    return (max(low, least), min(high, most)) if least <= high and low <= most else (low, high)


def _stops_within(window: Window, rule: Rule, counts: Array, cell: float) -> PairStops:
    return pair_stops(rule, counts, window, 0.0 if window.size(counts) <= _EXACT_CELLS else cell)


def _stops_at(rule: Rule, counts: Array, rate: float, theta: Array, cell: float) -> Array:
    """θ × looks × decisions, at this rate of the control."""
    window = Window((rate, rate), (float(theta.min()), float(theta.max())), _ONE_RATE_DEVIATIONS)
    n, (control, treatment), _, decided = _stops_within(window, rule, counts, cell)
    looks, shared = np.searchsorted(counts, n), log_binomial(n, control, rate) + log_ways(n, treatment)
    masses = (decided * flushed_exp(shared + log_kernel(n, treatment, rate + at)) for at in theta.tolist())
    return np.array([[np.bincount(looks, part, len(counts)) for part in mass] for mass in masses]).swapaxes(1, 2)


def _outwards(span: Any, unit: float) -> Array:
    """To the edges of steps of this size, of which one is centred on 0."""
    return (np.floor(np.divide(span, unit) + 0.5) + np.array([-0.5, 0.5])) * unit


def _estimate_and_precision(n: Any, statistic: Array) -> tuple[Array, Array]:
    """θ̂, and 1 over its standard error. One more success and failure in each arm keep that finite."""
    rates = (statistic + 1) / (n + 2)
    return (statistic[1] - statistic[0]) / n, np.sqrt(n / (rates * (1 - rates)).sum(axis=0))
