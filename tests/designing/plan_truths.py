"""A rule's true figures, by integration and by summing, with no code of the package's grids or laws."""

from typing import NamedTuple

import numpy as np
from scipy import signal, stats

from jde_lp import Bernoulli, Exponential, Hypothesis, NormalMean, NormalVariance, Poisson, Problem

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


def two_hypotheses(likelihood, null_region, effect_region, errors=(0.05, 0.1), null=None, effect=None, **keys):
    """`null` and `effect` have further keys of each."""
    first = Hypothesis("null", region=null_region, max_error=errors[0], **null or {})
    second = Hypothesis("effect", region=effect_region, max_error=errors[1], **effect or {})
    return Problem(likelihood, [first, second], **keys)


class Truth(NamedTuple):
    stops: np.ndarray  # looks × decisions
    samples: float

    @property
    def accept(self):
        return self.stops.sum(axis=0)


def chances_at(design, look, statistic):
    """Of each action, on the last axis."""
    rule = design._record.rule
    table, regions = np.r_[np.eye(rule.chances.shape[1]), rule.chances], rule.regions[look]
    cells = [
        np.searchsorted(edges, values, side="right") for edges, values in zip(regions.edges, statistic, strict=True)
    ]
    return table[regions.choice[tuple(cells)]]


def sum_law(likelihood, count, theta):
    """Of the sum of this many observations, or of their squares."""
    return {
        NormalMean: lambda: stats.norm(count * theta, np.sqrt(count * likelihood.variance)),
        Exponential: lambda: stats.gamma(count, scale=1 / theta),
        NormalVariance: lambda: stats.gamma(count / 2, scale=2 * theta),
        Bernoulli: lambda: stats.binom(count * likelihood.trials, theta),
        Poisson: lambda: stats.poisson(count * theta),
    }[type(likelihood)]()


def truth(design, theta, ignored=None, baseline=None):
    """At one θ. Stops that accept the hypothesis `ignored` before the horizon are not followed."""
    likelihood, looks = design.problem.likelihood, design.problem.looks.tolist()
    stops, sums, mass = [], np.zeros(1), np.ones(1 if baseline is None else (1, 1))
    for look, n in enumerate(looks[1:], start=1):
        count = n - looks[look - 1]
        if baseline is not None:
            arms = [stats.binom.pmf(np.arange(count + 1), count, rate) for rate in (baseline, baseline + theta)]
            mass, statistic = signal.convolve2d(mass, np.outer(*arms)), np.indices((n + 1, n + 1))
        elif isinstance(likelihood, Bernoulli | Poisson):
            step = sum_law(likelihood, count, theta)
            mass = np.convolve(mass, step.pmf(np.arange(step.isf(1e-14) + 1)))
            statistic = [np.arange(len(mass))]
        else:
            step, whole = sum_law(likelihood, count, theta), sum_law(likelihood, n, theta)
            shortest = min(np.diff(looks)[look - 1 : look + 1])
            panels = np.arange(whole.ppf(1e-11), whole.isf(1e-11), sum_law(likelihood, shortest, theta).std() / 2)
            edges = n * design._record.rule.regions[look].edges[0]
            ends = np.union1d(panels, edges[(edges > panels[0]) & (edges < panels[-1])])
            half = np.diff(ends)[:, None] / 2
            following = (ends[:-1, None] + half * (1 + NODES)).ravel()
            mass = (half * WEIGHTS).ravel() * (step.pdf(following[:, None] - sums[mass > 0]) @ mass[mass > 0])
            sums, statistic = following, [following / n]
        chances = chances_at(design, look, statistic)
        if ignored is not None and n < looks[-1]:
            chances[..., -1] += chances[..., ignored]
            chances[..., ignored] = 0
        stops.append(np.tensordot(mass, chances[..., :-1], mass.ndim))
        mass = mass * chances[..., -1]
    return Truth(np.array(stops), float(np.sum(stops, axis=1) @ looks[1:]))


def z_boundaries(design):
    """Of a mean with the variance 1: at each look, the edges of the rule as z."""
    regions = design._record.rule.regions
    return [regions[look].edges[0] * np.sqrt(n) for look, n in enumerate(design.problem.looks.tolist()) if look]


def is_monotone(design, verdicts=(0, 1)):
    """Whether at each look of a 1-D statistic the `verdicts` come in this order, with "continue" only between them."""
    rule, going_on = design._record.rule, len(design.problem.hypotheses)
    table = np.r_[np.eye(going_on + 1), rule.chances]
    ranks = [going_on] + [action for verdict in verdicts for action in (verdict, going_on)]
    for regions in rule.regions[1:]:
        rank = 0
        for chances in table[regions.choice]:
            used = np.flatnonzero(chances).tolist()
            if not set(used) <= set(ranks[rank:]):
                return False
            rank = max(ranks.index(action, rank) for action in used)
    return True


def same_looks(design, other, done):
    """Whether the first looks have exactly the same edges, actions and coins."""
    for look in range(1, done + 1):
        own, theirs = (each._record.rule.regions[look].edges for each in (design, other))
        if not all(map(np.array_equal, own, theirs)):
            return False
        cells = np.meshgrid(*(np.r_[-np.inf, edges] for edges in own), indexing="ij")
        if not np.array_equal(chances_at(design, look, cells), chances_at(other, look, cells)):
            return False
    return True
