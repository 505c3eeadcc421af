"""Two binomial counts at the rates p and p + θ: averages over p and θ.

The law is a product of the arms' laws, so each average is a few matrix products.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jde_lp.dynamics import Moments
from jde_lp.families.numerics.gauss import legendre_rule, rule_of_measure
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.families.two_proportions.cells import angle, flushed_exp, log_binomial, log_kernel, log_rates, log_ways
from jde_lp.support.arrays import SCRATCH_ENTRIES, Array, log_sum_exp

Span = tuple[float, float]

_PANEL_DEVIATIONS = 4.0  # with 8 points, a panel this wide integrates a likelihood's peak to about 10⁻⁹
_GAUSS_POINTS = 8
_CROWDED_ENDS = np.sin(np.linspace(0, np.pi / 2, 513)) ** 2  # deviations shrink fast near the rates 0 and 1
_UNDERFLOW = 1e-250


class Nodes(NamedTuple):
    """A quadrature of a probability law."""

    points: Array
    log_weights: Array

    @classmethod
    def at(cls, point: float) -> "Nodes":
        return cls(np.array([point]), np.zeros(1))


@dataclass(frozen=True, eq=False)
class Pairs:
    """States after n pairs: state i has the counts control[row[i]] and treatment[column[i]].

    `estimates` keeps each hypothesis's estimate of θ at them, once it has been computed.
    """

    n: int
    control: Array
    treatment: Array
    row: Array
    column: Array
    estimates: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, n: int, statistic: Array) -> "Pairs":
        (control, row), (treatment, column) = (np.unique(counts, return_inverse=True) for counts in statistic)
        return cls(n, control, treatment, row, column)

    @property
    def statistic(self) -> Array:
        return np.array([self.control[self.row], self.treatment[self.column]])


def baseline_nodes(baselines: Span, thetas: Span, n: int) -> Nodes:
    """The even law on the baselines, fine enough for n pairs at these θ."""
    low, high = baselines
    if low == high:
        return Nodes.at(low)
    ladder = low + (high - low) * _CROWDED_ENDS
    edges = _edges(ladder, np.hypot(_deviations(ladder, (0.0,), n), _deviations(ladder, thetas, n)))
    points, weights = map(np.ravel, legendre_rule(edges[:-1], edges[1:], _GAUSS_POINTS))
    return Nodes(points, np.log(weights / weights.sum()))


def prior_points(panels: PriorPanels, baselines: Span, n: int) -> tuple[Array, Array, Array]:
    """The edges of panels that suit n pairs, and many rising θ with their probabilities, which suit the prior too."""
    low, high = panels.prior.support
    ladder = low + (high - low) * _CROWDED_ENDS
    edges = _edges(ladder, _deviations(ladder, baselines, n))
    theta, mass = panels.masses(np.union1d(edges, panels.edges))
    atoms = np.reshape(panels.atoms, (-1, 2))
    theta, mass = np.r_[theta.ravel(), atoms[:, 0]], np.r_[mass.ravel(), np.exp(atoms[:, 1])]
    order = np.argsort(theta)
    order = order[mass[order] > _UNDERFLOW]
    return edges, theta[order], mass[order] / mass.sum()


def prior_nodes(panels: PriorPanels, baselines: Span, n: int) -> Nodes:
    """On each panel the Gauss rule of the prior itself, so that its gaps, jumps and poles need no further nodes."""
    edges, theta, mass = prior_points(panels, baselines, n)
    parts = np.split(np.array([theta, mass]), np.searchsorted(theta, edges[1:-1]), axis=1)
    points, weights = np.concatenate(
        [rule_of_measure(part[0], part[1], _GAUSS_POINTS) for part in parts if part.size], axis=1
    )
    return Nodes(points, np.log(np.maximum(weights, _UNDERFLOW)))


def _deviations(ladder: Array, shifts: tuple[float, ...], n: int) -> Array:
    """The most deviations of a share of n trials that lie between neighbouring rates, after any of these shifts."""
    return 2 * math.sqrt(n) * np.abs(np.diff(angle(np.add.outer(shifts, ladder)))).max(axis=0)


def _edges(ladder: Array, deviations: Array) -> Array:
    """Of panels, given the deviations between the ladder's rungs."""
    distance = np.r_[0, np.cumsum(deviations / _PANEL_DEVIATIONS + 1e-12)]
    return np.interp(np.linspace(0, distance[-1], math.ceil(distance[-1]) + 1), distance, ladder)


def averaged(pairs: Pairs, baselines: Nodes, thetas: Nodes) -> Moments:
    """The log probability of each state, and the posterior mean and variance of θ."""
    n, control, treatment, row, column = pairs.n, pairs.control, pairs.treatment, pairs.row, pairs.column
    of_control = log_binomial(n, control, baselines.points[:, None]) + baselines.log_weights[:, None]
    centre = float(np.exp(thetas.log_weights) @ thetas.points)
    of_treatment, *powers = tables = _over_theta(n, treatment, baselines.points, thetas, centre)
    if len(baselines.points) == 1:
        evidence = of_control[0].take(row) + of_treatment[0].take(column)
        first, second = tables[1:, 0].take(column, axis=1) if powers else np.zeros((2, len(row)))
        return Moments(evidence, centre + first, np.maximum(second - first**2, 0))
    evidence, moments = np.empty(len(row)), np.zeros((2, len(row)))
    pending = np.arange(len(row))
    if len(control) * len(treatment) <= min(50 * len(row), 8 * SCRATCH_ENTRIES):
        tops = of_control.max(axis=0), of_treatment.max(axis=0)
        left, right = flushed_exp(of_control - tops[0]).T, flushed_exp(of_treatment - tops[1])
        total = np.maximum((left @ right)[row, column], _UNDERFLOW)
        evidence = np.log(total) + tops[0][row] + tops[1][column]
        for moment, power in zip(moments, powers, strict=False):
            moment[:] = (left @ (right * power))[row, column] / total
        pending = np.flatnonzero(total < 1e-100)  # such states may have lost terms to `flushed_exp`
    for states in np.array_split(pending, 1 + len(pending) * len(baselines.points) // SCRATCH_ENTRIES):
        joint = of_control[:, row[states]] + of_treatment[:, column[states]]
        evidence[states] = log_sum_exp(joint)
        for moment, power in zip(moments, powers, strict=False):
            moment[states] = (np.exp(joint - evidence[states]) * power[:, column[states]]).sum(axis=0)
    return Moments(evidence, centre + moments[0], np.maximum(moments[1] - moments[0] ** 2, 0))


def _over_theta(n: int, count: Array, baselines: Array, thetas: Nodes, centre: float) -> Array:
    """Baselines × counts: the log probability of the treatment's count, and for a prior two moments of θ − centre."""
    if len(thetas.points) == 1:
        return log_binomial(n, count, baselines[:, None] + centre)[None]
    tables = np.empty((3, len(baselines), len(count)))
    powers, outcomes = (thetas.points - centre) ** np.arange(3)[:, None], np.array([count, n - count, count**0])
    for place, baseline in enumerate(baselines.tolist()):
        joint = np.transpose([*log_rates(baseline + thetas.points), thetas.log_weights]) @ outcomes
        top = joint.max(axis=0)
        sums = powers @ flushed_exp(joint - top)
        tables[:, place] = np.log(sums[0]) + top, *(sums[1:] / sums[0])
    tables[0] += log_ways(n, count)
    return tables


def log_profile(pairs: Pairs, pieces: Sequence[Span], baselines: Span) -> Array:
    """The greatest log likelihood within these ranges of θ and of the baseline, less that at the observed shares."""
    return np.max([_log_profile(pairs, thetas, baselines) for thetas in pieces], axis=0)


def _log_profile(pairs: Pairs, thetas: Span, baselines: Span) -> Array:
    n, counts = pairs.n, pairs.statistic
    x, y = counts / max(n, 1)
    low, high = max(baselines[0], -thetas[1]), min(baselines[1], 1 - thetas[0])
    # The likelihood is concave, so the best θ and then the best baseline may each be clipped to their range.
    rate = np.clip(_best_baseline(x, y, np.clip(y - x, *thetas)), low, high) if low < high else np.full(len(x), low)
    best = log_kernel(n, counts[0], rate) + log_kernel(n, counts[1], np.clip(y, rate + thetas[0], rate + thetas[1]))
    peaks = [log_kernel(n, count, count / max(n, 1)) for count in (pairs.control, pairs.treatment)]
    return best - peaks[0][pairs.row] - peaks[1][pairs.column]


def _best_baseline(x: Array, y: Array, theta: Array) -> Array:
    """Given θ and the shares x and y. The score is a cubic with three real roots, of which this is the middle one."""
    centre = (2 + x + y - 3 * theta) / 6
    linear, constant = (theta**2 - 2 * theta * (1 + x) + x + y) / 2, x * theta * (1 - theta) / 2
    radius = np.sqrt(np.maximum(centre**2 - linear / 3, 1e-30))
    at_centre = centre * (linear - 2 * centre**2) + constant
    return centre + 2 * radius * np.sin(np.arcsin(np.clip(at_centre / (2 * radius**3), -1, 1)) / 3)
