"""A hazard ratio, by the log-rank statistic, which against a margin is the score of Cox's model."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from jde_lp.dynamics.analysis.samples import Plan, Score, Subjects
from jde_lp.families.large_sample.scarcity import LEAST_EVENTS, LEAST_SUBJECTS, too_few
from jde_lp.support.arrays import Array

_MOST_LOG_RATIO = 30.0  # a likelihood that still rises here rises for ever
_ESTIMATE_TOLERANCE = 1e-10  # of the logarithm
# With unequal arms, the events' split between them moves with θ, and their information with it. That counts 0.7 of the
# way to the effect if few subjects have an event, and hardly at all if all do. The plan lies between.
_WAY_TO_EFFECT = 0.45
_MODERATE_EFFECT = math.log(0.6)  # up to here Schoenfeld's formula overstates the power by under one point
_COST_OF_EFFECT = 0.05  # in σ, for each unit of the squared logarithm beyond that; fitted to simulated trials
_MOST_THINNING = 2.5  # 1 + a mean cumulative hazard of 1, and more since it moves with z; fitted to simulated trials
_PLENTY = 1e9  # subjects for each event, so that none is ever short
_SUBJECTS_PER_EVENT = 2  # in a simulated trial, at its horizon
_PERIODS = 8  # between which its risk sets shrink; twice as many move its power by under 0.1 point


@dataclass(frozen=True)
class RiskSets(Subjects):
    """At each time of an event: `at_risk` and `events` (arms × times × runs), and `ties`, the events beyond one."""

    at_risk: Array
    events: Array
    ties: Array

    @property
    def samples(self) -> int:
        return int(self.events[..., 0].sum())

    @np.errstate(divide="ignore", invalid="ignore")
    def score(self, theta: Array | float) -> Score:
        control, treatment = chances = self._chances(theta)
        events, subjects = self.events.sum(axis=0), self.at_risk.sum(axis=0)
        untied = 1 - self.ties / np.maximum(subjects - 1, 1)
        variances = events * control * treatment * untied
        error = np.where(variances.any(axis=0), variances.sum(axis=0) ** -0.5, np.nan)
        # Events in the smaller arm also thin it, which lowers the later variances. That shifts z by its skewness times
        # half the cumulative hazard, and so near z = 2 acts as that hazard's share more of skewness.
        thinning = 1 + (events / subjects).cumsum(axis=0)
        third = (variances * (control - treatment) * (2 * untied - 1) * thinning).sum(axis=0)
        share = (variances * treatment).sum(axis=0) * error**2
        return Score(self._excess(chances) * error, error, third * error**3, share)

    def estimate(self) -> Array:
        from scipy.optimize import elementwise  # slow to load, and no design needs it

        def excess(log_ratio: Array, runs: Array) -> Array:
            own = self if len(runs) == self.sizes.shape[1] else self.take(runs)
            return own._excess(own._chances(np.exp(log_ratio)))

        runs, ends = np.arange(self.sizes.shape[1]), (-_MOST_LOG_RATIO, _MOST_LOG_RATIO)
        found = elementwise.find_root(excess, ends, args=(runs,), tolerances={"xatol": _ESTIMATE_TOLERANCE, "fatol": 0})
        at_low, at_high = found.f_bracket
        unbounded = np.select([at_low < 0, at_high > 0], [0, np.inf], np.nan)
        return np.where(found.success & (np.abs(found.x) < _MOST_LOG_RATIO), np.exp(found.x), unbounded)

    def why_no_statistic(self) -> str:
        return "No event tells the arms apart" if self.samples else "There are no events"

    def why_not_normal(self) -> str | None:
        events = self.events.sum(axis=1)
        return too_few(self.sizes, LEAST_SUBJECTS, "subjects") or too_few(events, LEAST_EVENTS, "events")

    def _excess(self, chances: Array) -> Array:
        """The treatment's events, observed less expected."""
        return (self.events[1] * chances[0] - self.events[0] * chances[1]).sum(axis=0)

    def _chances(self, theta: Array | float) -> Array:
        """That an event falls to each arm."""
        hazards = np.array([np.ones_like(theta), theta]).reshape(2, 1, -1)
        weights = self.at_risk * hazards
        if self.ties.any():
            # Tied events thin the arm of the greater hazard more. Breslow's score ignores that, and Efron's in part,
            # so both favour a ratio of 1 over a margin. Here each arm is exposed for the time that the ties take.
            subjects = self.at_risk.sum(axis=0)
            span = -subjects * np.log1p(-self.ties / subjects) / weights.sum(axis=0)
            lost = -np.expm1(-hazards * span)  # That is exact at a ratio of 1, and one Newton step serves any margin.
            span += (self.ties - (self.at_risk * lost).sum(axis=0)) / (weights * (1 - lost)).sum(axis=0)
            weights *= special.exprel(-hazards * span)
        return weights / weights.sum(axis=0)


@dataclass(frozen=True)
class LifetimesPlan(Plan):
    rows = "lifetimes"
    unit = "events"
    remedy = "There is no exact family for a hazard ratio."
    statistic = "the log-rank statistic, or against a margin the score of Cox's model"
    skewness = (
        "for a rise, Σ p(1 − p)(1 − 2p)(1 + H) / (Σ p(1 − p))^1.5 over the events, with p the treatment's share of the "
        "hazard under θ₀ and H the cumulative hazard of both arms, and the usual factors for ties"
    )

    def planned_skewness(self, n: float, theta: float) -> Array:
        """As it acts where nearly every subject has the event, which is the most."""
        treated = self.treated_share(theta)
        return np.array([_MOST_THINNING * (1 - 2 * treated) / math.sqrt(n * treated * (1 - treated))])

    def treated_share(self, theta: Any) -> Any:
        return 1 - 1 / (1 + self.allocation * theta)

    def empty(self, runs: int) -> RiskSets:
        periods = (2, _PERIODS, runs)
        return RiskSets(np.zeros((2, runs)), np.ones(periods), np.zeros(periods), np.zeros(periods[1:]))

    def of_lifetimes(self, time: Array, event: Array, arm: Array) -> RiskSets:
        """One run. A subject censored at the time of an event was still at risk of it."""
        times = np.unique(time[event])
        arms = (arm == 0, arm != 0)
        at_risk = np.array([own.sum() - np.searchsorted(np.sort(time[own]), times) for own in arms], dtype=float)
        places = [np.searchsorted(times, np.sort(time[own & event])) for own in arms]
        events = np.array([np.bincount(place, minlength=len(times)) for place in places], dtype=float)[..., None]
        return RiskSets(np.array([[own.sum()] for own in arms]), at_risk[..., None], events, events.sum(axis=0) - 1)

    def deviation(self, null: float, effect: float) -> float:
        """Schoenfeld's, exactly so for equal arms and a moderate effect."""
        ratio = (null * effect) ** _WAY_TO_EFFECT
        even = 2 * (1 + _COST_OF_EFFECT * max(math.log(effect / null) ** 2 - _MODERATE_EFFECT**2, 0))
        return even * (1 + self.allocation * ratio) / (1 + ratio) / math.sqrt(self.allocation)

    def expected(self, n: float, theta: float) -> RiskSets:
        """How many subjects the events take is not planned, so there are plenty."""
        at_risk, weights = _PLENTY * n * self.shares[:, None, None], (self.shares * [1, theta])[:, None, None]
        return RiskSets(at_risk[:, 0], at_risk, n * weights / weights.sum(), np.zeros((1, 1)))

    def drawn(self, rng: np.random.Generator, sample: RiskSets, count: int, horizon: int, theta: Array) -> RiskSets:
        """All subjects enter at once. Who has an event leaves the risk set at the end of the period."""
        done = sample.samples
        sizes = sample.sizes if done else self.randomised(rng, _SUBJECTS_PER_EVENT * horizon, len(theta))
        at_risk, events = sample.at_risk.copy(), sample.events.copy()
        borders = np.linspace(0, horizon, _PERIODS + 1).round().astype(int)
        for period, fresh in enumerate(np.diff(borders.clip(done, done + count)).tolist()):
            if fresh:
                left = np.maximum(sizes - events[:, :period].sum(axis=1), 0)
                control, treatment = at_risk[:, period] = left
                treated = rng.binomial(fresh, theta * treatment / (control + theta * treatment))
                events[:, period] += [fresh - treated, treated]
        return replace(sample, sizes=sizes, at_risk=at_risk, events=events)
