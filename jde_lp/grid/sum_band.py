"""Where a running sum can go, and in which band of that the test may continue."""

from typing import Any, NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.states import States
from jde_lp.grid.discretise import allowances, feature_of, loss_matrix
from jde_lp.model.problem import Problem, allowed_decisions
from jde_lp.model.terms import first_terms
from jde_lp.support.arrays import Array

_SAMPLED_STAGES = 48  # the ranges change smoothly, so they are found at these and joined by lines
_SAMPLED_SUMS = 600  # across a window; two rounds then place a band's ends to 10⁻⁵ of it
_LEAST_STEP_PROBABILITY = 1e-15  # rounding, beside a step's law that sums to 1


class Reach(NamedTuple):
    """For each stage, (low, high) of the sums that occur, and of those from which the test may continue."""

    window: Array
    band: Array


def reach_of(problem: Problem, edge_loss: float) -> Reach:
    """The band has the sums at which every decision's loss, in shares of its limits, is above `edge_loss`.

    Wald's test stops at a loss of about 1. With 0, the band is the whole window.
    """
    dynamics: Any = dynamics_of(problem)
    counts = np.asarray(problem.looks)
    ladders = [np.linspace(1, len(counts) - 1, _SAMPLED_STAGES // 2), np.geomspace(1, len(counts) - 1, _SAMPLED_STAGES)]
    allowed = allowed_decisions(problem, counts)
    changes = np.flatnonzero((allowed[1:] != allowed[:-1]).any(axis=1))
    stages = np.unique(np.clip(np.r_[np.concatenate(ladders).round().astype(int), changes, changes + 1], 1, None))
    components = range(len(dynamics.priors))
    marks = [np.concatenate([dynamics.landmarks(n, m) for m in components], axis=1) for n in counts[stages].tolist()]
    sums = [dynamics.sum_of(n, mark) for n, mark in zip(counts[stages].tolist(), marks, strict=True)]
    window = np.array([[total.min(), total.max()] for total in sums])
    band = _band(problem, counts[stages], allowed[stages], window, edge_loss) if edge_loss else window
    joined = [[np.interp(counts, np.r_[0, counts[stages]], np.r_[0, end]) for end in ends.T] for ends in (window, band)]
    return Reach(*(np.transpose(ends) for ends in joined))


def _band(problem: Problem, counts: Array, allowed: Array, window: Array, edge_loss: float) -> Array:
    dynamics: Any = dynamics_of(problem)
    terms, stages = first_terms(problem), np.arange(len(counts))
    n = np.repeat(counts, _SAMPLED_SUMS)
    band = window
    for _ in range(2):  # the second round resolves a band that is narrow beside its window
        sums = np.linspace(band[:, 0], band[:, 1], _SAMPLED_SUMS, axis=1)
        statistic = dynamics.statistic_of(n, sums.ravel())
        states = States.of(dynamics, n, statistic, dynamics.log_mixture_along(n, statistic))
        shares = np.array([feature_of(problem, term, states) for term in terms.limits]) / allowances(terms)[:, None]
        losses = np.where(np.repeat(allowed.T, _SAMPLED_SUMS, axis=1), loss_matrix(terms) @ shares, np.inf)
        effort = np.mean([states.ratio(blend) for blend in terms.objectives], axis=0)
        unsure = (losses.min(axis=0) > edge_loss * effort).reshape(sums.shape)
        decision = losses.argmin(axis=0).reshape(sums.shape)
        unsure[:, 1:] |= decision[:, 1:] != decision[:, :-1]
        first, last = unsure.argmax(axis=1), _SAMPLED_SUMS - 1 - unsure[:, ::-1].argmax(axis=1)
        band = np.c_[sums[stages, np.maximum(first - 2, 0)], sums[stages, np.minimum(last + 1, _SAMPLED_SUMS - 1)]]
    return band


def step_ranges(problem: Problem, band: Array) -> Array:
    """For each stage but the last, the least and the most that the next step adds to a sum within the band."""
    dynamics: Any = dynamics_of(problem)
    counts = np.asarray(problem.looks)
    steps, octaves = np.diff(counts), np.log2(np.maximum(counts[:-1], 1)).astype(int)
    ranges = np.zeros((len(steps), 2))
    for count, octave in np.unique(np.c_[steps, octaves][1:], axis=0).tolist():
        alike = 1 + np.flatnonzero((steps[1:] == count) & (octaves[1:] == octave))
        added = []
        for stage in {alike[0], alike[-1]}:
            n = int(counts[stage])
            sums = dynamics.support.snapped(np.linspace(band[stage, 0], band[stage, 1], 9))
            statistic = dynamics.statistic_of(n, sums)
            moves = dynamics.step(n, count, statistic, dynamics.posterior(n, statistic), 1.0)
            likely = moves.weight > _LEAST_STEP_PROBABILITY
            added.append((dynamics.sum_of(n + count, moves.statistic) - sums[moves.source])[likely])
        ranges[alike] = np.concatenate(added).min(), np.concatenate(added).max()
    return ranges
