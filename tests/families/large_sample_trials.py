"""Simulated trials of the family large-sample, each as small at its first look as the family is meant for.

The data is drawn here, not by the family. Run this file for the table in results/large-samples.md.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

import jde_lp
from jde_lp import Hypothesis, LargeSample, Problem
from jde_lp.families.large_sample.lifetimes import RiskSets
from jde_lp.families.large_sample.means import Means
from jde_lp.model.likelihood import analysis_of

LIMIT, MISSES = 0.025, 0.2
INF = math.inf


def arm_sizes(rng, family, count, runs):
    treated = rng.binomial(count, family.allocation / (1 + family.allocation), runs)
    return np.array([count - treated, treated])


def normal_values(deviations=None, trend=0.0):
    """Each look's new subjects have means that lie `trend` deviations above the last look's."""

    def samples(rng, problem, theta, runs):
        spread = np.broadcast_to(deviations or problem.likelihood.deviation, 2)[:, None]
        size, total, square = np.zeros((3, 2, runs))
        for look, count in enumerate(np.diff(problem.looks)):
            new = arm_sizes(rng, problem.likelihood, count, runs)
            mean = rng.normal([[0], [theta]] + look * trend * spread.mean(), spread / np.sqrt(np.maximum(new, 1)))
            size, total = size + new, total + new * mean
            square = square + new * mean**2 + spread**2 * rng.chisquare(np.maximum(new - 1, 1e-9))
            yield Means(size, total / size, square - total**2 / size, 0 * size)

    return samples


def outcomes(baseline=None, trend=1.0):
    """Each look's new subjects have a control's rate that is `trend` times the last look's."""

    def samples(rng, problem, theta, runs):
        family, sample = problem.likelihood, analysis_of(problem).empty(runs)
        for look, count in enumerate(np.diff(problem.looks)):
            control = (baseline or family.baseline) * trend**look
            odds = theta * control / (1 - control)
            treatment = {"rate-difference": control + theta, "rate-ratio": control * theta}
            rates = [[control], [treatment.get(family.effect, odds / (1 + odds))]]
            new = arm_sizes(rng, family, count, runs)
            yield (sample := sample.with_totals(new, rng.binomial(new, rates)))

    return samples


def lifetimes(subjects, accrual=0.0, dropout=1e-9, unit=None, trend=0.0):
    """Exponential, with a mean of 1 in the control. Times are rounded up to whole `unit`s, if there is one.

    Entry is even over `accrual`, `dropout` is the hazard of censoring, and the last to enter have e^`trend` times the
    hazard of the first. A look cuts the data at the calendar time of its last event.
    """

    def samples(rng, problem, theta, runs):
        shape, allocation = (runs, subjects), problem.likelihood.allocation
        arm, entry = rng.random(shape) < allocation / (1 + allocation), rng.random(shape)
        life = rng.exponential(size=shape) / np.where(arm, theta, 1) / np.exp(trend * entry)
        lost = rng.exponential(1 / dropout, shape)
        if unit:
            life, lost = np.ceil(life / unit) * unit, np.floor(lost / unit) * unit
        entry *= accrual
        dates = np.where(life <= lost, entry + life, INF)
        for cut in np.minimum(np.sort(dates, axis=1)[:, problem.looks[1:] - 1], 1e3).T[:, :, None]:
            event, followed = dates <= cut, np.minimum(lost, cut - entry)
            time = np.where(event, life, followed)
            yield tied_risk_sets(arm, time, event, unit) if unit else risk_sets(arm, time, event)

    return samples


def risk_sets(arm, time, event):
    """No two events are tied. Subjects who have not entered have a negative time, and are never at risk."""
    order = np.argsort(np.where(event, time, time + 1e-9), axis=1)
    arm, event = np.take_along_axis(arm, order, 1), np.take_along_axis(event, order, 1)
    treated = arm[:, ::-1].cumsum(axis=1)[:, ::-1]
    places = np.argsort(~event, axis=1, kind="stable")[:, : event.sum(axis=1).max()]
    treated, arm, event = (np.take_along_axis(values, places, 1).T for values in (treated, arm, event))
    at_risk, events = np.array([time.shape[1] - places.T - treated, treated], float), np.array([~arm, arm]) & event
    return RiskSets(at_risk[:, 0], at_risk, events.astype(float), np.zeros(event.shape))


def tied_risk_sets(arm, time, event, unit):
    step = np.clip(np.floor(time / unit + 1e-9), 0, round(time[event].max() / unit)).astype(int)
    shape = (2, step.max() + 1, len(time))
    cell = np.ravel_multi_index((arm, step, np.arange(len(time))[:, None]), shape).ravel()
    leaving, events = (np.bincount(cell, w, math.prod(shape)).reshape(shape) for w in (None, event.ravel()))
    at_risk = np.maximum(leaving[:, ::-1].cumsum(axis=1)[:, ::-1], 1e-9)
    return RiskSets(at_risk[:, 0], at_risk, events, np.maximum(events.sum(axis=0) - 1, 0))


class Trial(NamedTuple):
    """`null` and `effect` are the facing ends, or for a null with two ends the regions."""

    family: LargeSample
    null: object
    effect: object
    data: object
    is_as_planned: bool = True
    looks: int = 3

    @property
    def design(self):
        return _design(self.family, self.null, self.effect, self.looks)

    def rejections(self, theta, runs, seed=0):
        """The share of runs that accept the effect."""
        rng, chunks = np.random.default_rng(seed), math.ceil(runs / 20_000)
        return np.mean([self._rejections(rng, theta, runs // chunks) for _ in range(chunks)])

    def _rejections(self, rng, theta, runs):
        problem, action = self.design.problem, np.full(runs, 2)
        for look, sample in enumerate(self.data(rng, problem, theta, runs), start=1):
            seen = analysis_of(problem).standardised(problem.looks[look], sample)
            chosen = self.design._record.rule.act(look, seen.statistic[None], lambda flips: rng.random(len(flips)))
            action = np.where((action == 2) & ~np.isnan(seen.z), chosen, action)
        return np.mean(action == 1)

    def false_positives(self, runs):
        return self.rejections(self.design.worst_theta[0], runs)

    def power(self, runs):
        return self.rejections(self.design.worst_theta[1], runs)


@cache
def _design(family, null, effect, looks):
    if isinstance(null, float):
        null, effect = ([-INF, null], [effect, INF]) if null < effect else ([null, INF], [-INF, effect])
    hypotheses = [
        Hypothesis("null", region=null, max_error=LIMIT),
        Hypothesis("effect", region=effect, max_error=MISSES),
    ]
    return jde_lp.design(Problem(family, hypotheses, looks=looks, inflation=1.15 if looks > 1 else 1))


def means(deviation, allocation=1):
    return LargeSample("mean-difference", deviation=deviation, allocation=allocation)


def rates(effect, baseline, allocation=1):
    return LargeSample(effect, baseline=baseline, allocation=allocation)


def hazards(allocation=1):
    return LargeSample("hazard-ratio", allocation=allocation)


OUTSIDE = ((-INF, -0.6), (0.6, INF))
TRIALS = {
    "means": Trial(means(1), 0.0, 0.55, normal_values()),
    "means, one look": Trial(means(1), 0.0, 0.9, normal_values(), looks=1),
    "means, deviation twice the planned": Trial(means(1), 0.0, 0.55, normal_values(2), False),
    "means, deviation half the planned": Trial(means(1), 0.0, 0.55, normal_values(0.5), False),
    "means, deviations 3 to 1 in arms 1 to 2": Trial(means((3, 1), 2), 0.0, 1.2, normal_values()),
    "the same, planned as equal": Trial(means(1, 2), 0.0, 0.47, normal_values((3, 1)), False),
    "means, rising by half a deviation at each look": Trial(means(1), 0.0, 0.55, normal_values(trend=0.5), False),
    "means, margin −0.55": Trial(means(1), -0.55, 0.0, normal_values()),
    "means, equivalence within ±0.6": Trial(means(1), OUTSIDE, (0, 0), normal_values()),
    "the same, deviation half the planned": Trial(means(1), OUTSIDE, (0, 0), normal_values(0.5), False),
    "means, two-sided beyond ±0.1": Trial(means(1), (-0.1, 0.1), OUTSIDE, normal_values()),
    "the same, deviation twice the planned": Trial(means(1), (-0.1, 0.1), OUTSIDE, normal_values(2), False),
    "rate difference": Trial(rates("rate-difference", 0.3), 0.0, 0.2, outcomes()),
    "rate difference, margin −0.1": Trial(rates("rate-difference", 0.85), -0.1, 0.0, outcomes()),
    "the same, failures twice the planned": Trial(rates("rate-difference", 0.85), -0.1, 0.0, outcomes(0.7), False),
    "rate ratio": Trial(rates("rate-ratio", 0.1), 1.0, 1.85, outcomes()),
    "rate ratio, arms 4 to 1": Trial(rates("rate-ratio", 0.05, 0.25), 1.0, 1.67, outcomes()),
    "rate ratio, arms 1 to 4": Trial(rates("rate-ratio", 0.05, 4), 1.0, 1.67, outcomes()),
    "rate ratio, baseline twice the planned": Trial(rates("rate-ratio", 0.1), 1.0, 1.85, outcomes(0.2), False),
    "rate ratio, baseline half the planned": Trial(rates("rate-ratio", 0.1), 1.0, 1.55, outcomes(0.05), False),
    "rate ratio, rising by half at each look": Trial(rates("rate-ratio", 0.1), 1.0, 1.85, outcomes(trend=1.5), False),
    "rate ratio, margin 1.8": Trial(rates("rate-ratio", 0.1), 1.8, 1.0, outcomes()),
    "odds ratio": Trial(rates("odds-ratio", 0.3), 1.0, 2.3, outcomes()),
    "odds ratio, baseline half the planned": Trial(rates("odds-ratio", 0.3), 1.0, 1.8, outcomes(0.15), False),
    "odds ratio, margin 0.5": Trial(rates("odds-ratio", 0.3), 0.5, 1.0, outcomes()),
    "hazard ratio": Trial(hazards(), 1.0, 0.55, lifetimes(160)),
    "hazard ratio, staggered entry, censoring": Trial(hazards(), 1.0, 0.55, lifetimes(240, 1, 0.5)),
    "the same, with tied times": Trial(hazards(), 1.0, 0.55, lifetimes(240, 1, 0.5, 0.1)),
    "the same, later entrants at twice the hazard": Trial(
        hazards(), 1.0, 0.55, lifetimes(240, 1, 0.5, 0.1, 0.7), False
    ),
    "hazard ratio, arms 1 to 2": Trial(hazards(2), 1.0, 0.55, lifetimes(240, 1, 0.5)),
    "the same, and nearly all have the event": Trial(hazards(2), 1.0, 0.55, lifetimes(115, 3, 0.02), False),
    "hazard ratio, arms 1 to 4, one look": Trial(hazards(4), 1.0, 0.4, lifetimes(100), looks=1),
    "hazard ratio, margin 1.8, tied times": Trial(hazards(), 1.8, 1.0, lifetimes(240, 1, 0.5, 0.1)),
}

if __name__ == "__main__":
    import sys

    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 400_000
    print("| Data | First look | False positives, % | Power, % |\n|---|---|---|---|")
    for name, trial in TRIALS.items():
        power = f"{100 * trial.power(runs // 4):.1f}" if trial.is_as_planned else ""
        print(f"| {name} | {trial.design.problem.looks[1]} | {100 * trial.false_positives(runs):.2f} | {power} |")
