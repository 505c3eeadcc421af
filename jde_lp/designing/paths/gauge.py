"""A rule's figures on paths that had no part in finding it."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from jde_lp.designing.figures.overruling import Overruling, overruling_at
from jde_lp.designing.paths.drawing import Priors
from jde_lp.designing.paths.symmetry import Symmetry
from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.states import States
from jde_lp.model.figure import Figure, Peak
from jde_lp.model.measures import Measure
from jde_lp.running.rule.regressed import RegressedRule, beliefs
from jde_lp.running.rule.runs import simulated_runs
from jde_lp.support.arrays import Array
from jde_lp.support.parallel import in_order
from jde_lp.support.progress import Tracker

CHUNK = 1 << 14
FAR_SCORE = 4.5  # of θ; one path in 150,000 would lie further out


class _Ends(NamedTuple):
    """Of a chunk of paths."""

    states: States
    decision: Array
    weight: Array
    is_far: Array


class Measured(NamedTuple):
    """Each figure's value, its standard error, and the part of it that comes from θ beyond FAR_SCORE."""

    value: Array
    error: Array
    far: Array


class FreshPaths:
    """A `Gauge`. The result does not depend on which thread follows which chunk."""

    def __init__(
        self, rule: RegressedRule, priors: Priors, symmetry: Symmetry, chunks: int, seed: list[int], tracker: Tracker
    ) -> None:
        self.rule, self.count, self._problem, self._symmetry = rule, chunks * CHUNK, rule.costs.problem, symmetry
        self._ends: list[_Ends] = []
        for ends in in_order(None, partial(self._followed, priors), (([*seed, k],) for k in range(chunks))):
            self._ends.append(ends)
            tracker.tick(f"Checking the rule on fresh paths: {len(self._ends) * CHUNK:,} of {self.count:,}")

    def _followed(self, priors: Priors, seed: list[int]) -> _Ends:
        rng, ended_at = np.random.default_rng(seed), dynamics_of(self._problem).start(CHUNK)
        truth, theta, score, weight = priors.draw(rng, CHUNK)
        runs = simulated_runs(self._problem, self.rule, rng, truth, theta, ended_at=ended_at)
        order = runs.samples.argsort(kind="stable")
        states = beliefs(self._problem, runs.samples[order], ended_at[:, order])[0]
        return _Ends(states, runs.decision[order], weight[order] / weight.mean(), np.abs(score[order]) > FAR_SCORE)

    def measured(self, figures: Sequence[Figure]) -> Measured:
        orbits = [self._symmetry.images(figure) for figure in figures]
        value, square, far = np.mean([self._moments(ends, orbits) for ends in self._ends], axis=0).T
        # A probability may also have a part that is too rare for any path to meet.
        unseen = [orbit[0].loss.is_probability * len(self._problem.names) / (2 * len(orbit)) for orbit in orbits]
        return Measured(value, np.hypot(np.sqrt(square / self.count), np.divide(unseen, self.count)), far)

    def _moments(self, ends: _Ends, orbits: list[list[Figure]]) -> list[tuple[float, float, float]]:
        states, rows = ends.states, []

        @cache
        def losses(figure: Figure) -> Array:
            return np.take(figure.loss.by_decision, ends.decision) * states.expected(figure.loss, dict(figure.blend))

        for orbit in orbits:
            weighted = ends.weight * np.mean([losses(image) for image in orbit], axis=0)
            mean = weighted.mean()
            rows.append((mean, np.mean((weighted - mean * ends.weight) ** 2), weighted[ends.is_far].sum() / CHUNK))
        return rows

    def peaks(self, figures: Sequence[Figure]) -> list[Peak]:
        return [Peak(value) for value in self.measured(figures).value.tolist()]

    def run_length(self) -> Array:
        looks, groups = self._problem.looks, self._symmetry.groups
        totals = np.zeros((len(looks), len(groups)))
        for ends in self._ends:
            look = np.searchsorted(looks, ends.states.n)
            for m, total in enumerate(totals.T):
                total += np.bincount(look, ends.weight * ends.states.ratio({Measure(m): 1.0}), len(looks))
        totals = totals @ (groups[:, None] == groups)
        return totals / totals.sum(axis=0)

    def overruling(self) -> Overruling:
        limits, parts = self.rule.costs.requirements, []
        for states, decision, weight, _ in self._ends:
            features = np.array([states.expected(limit.loss, dict(limit.blend)) * limit.weight for limit in limits])
            decided = (decision == np.arange(len(self.rule.groups))[:, None]) * weight / CHUNK
            costs = features * (self.rule.coefficients * ~self.rule.costs.accrues)[:-1, None]
            parts.append(overruling_at(self._problem, limits, states, decided, costs))
        return Overruling(*np.mean(parts, axis=0).tolist())

    def central_error(self, m: int) -> Peak:
        return Peak(np.nan)
