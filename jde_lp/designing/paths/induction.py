"""Backward induction on simulated paths: a regression stands in for the transitions (Longstaff and Schwartz)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jde_lp.designing.paths.drawing import Priors
from jde_lp.dynamics import dynamics_of
from jde_lp.running.rule.regressed import TERMS, Costs, Outlook, Priced, RegressedRule, cheapest
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_RIDGE, _RELATIVE_RIDGE = 1e-3, 3e-7  # for few paths, and for the rounding of single precision in many


@dataclass(frozen=True)
class Paths:
    """Drawn once, and followed to the horizon. Each loss is its posterior mean, which has little noise."""

    costs: Costs
    groups: Array
    outlooks: list[Outlook]
    weight: Array

    @classmethod
    def drawn(
        cls, costs: Costs, groups: Array, priors: Priors, rng: np.random.Generator, count: int, tracker: Tracker
    ) -> Self:
        dynamics, (truth, theta, _, weight) = dynamics_of(costs.problem), priors.draw(rng, count)
        parameters, statistic = dynamics.with_nuisance(rng, theta, None), dynamics.start(count)
        looks, outlooks = costs.problem.looks.tolist(), []
        for look, n in enumerate(looks):
            tracker.tick(f"Drawing {count:,} paths: {n} of {looks[-1]} observations")
            if look:
                statistic = dynamics.advance(rng, looks[look - 1], n - looks[look - 1], statistic, truth, parameters)
            outlooks.append(costs.outlook(look, statistic))
        return cls(costs, groups, outlooks, weight.astype(np.float32))

    def first(self, count: int) -> Self:
        outlooks = [Outlook(features[:, :count], place[:count]) for features, place in self.outlooks]
        return replace(self, outlooks=outlooks, weight=self.weight[:count])

    def induct(self, coefficients: Array) -> tuple[RegressedRule, Array]:
        """The rule for these coefficients, and on these paths its loss in each limit and last its E[τ]."""
        costs, looks = self.costs, self.costs.problem.looks
        regression = np.zeros((len(looks) - 1, self.groups.max() + 1, len(TERMS)))
        value, (end, decision) = np.zeros_like(self.weight), np.zeros((2, len(self.weight)), dtype=np.intp)
        for look in reversed(range(len(looks))):
            priced = costs.priced(look, self.outlooks[look], coefficients)
            least, stops = priced.stop.min(axis=0), np.arange(len(value))
            if look < len(regression):
                regression[look] = self._fitted(priced, least > priced.step, value)
                stops = np.flatnonzero(least <= priced.going_on(regression[look], self.groups))
            value += priced.step
            value[stops], end[stops], decision[stops] = least[stops], look, cheapest(priced.stop)[stops]
        losses = np.zeros(len(coefficients))
        for look in np.unique(end).tolist():
            ended = np.flatnonzero(end == look)
            total = (self.outlooks[look].features[:, ended] * costs.loss[decision[ended]].T) @ self.weight[ended]
            losses += np.where(costs.accrues, looks[look], 1) * costs.allowances * total
        return RegressedRule(costs, coefficients, self.groups, regression), losses / self.weight.sum(dtype=float)

    def _fitted(self, priced: Priced, may_go_on: Array, later: Array) -> Array:
        """Least squares for the cost that each path met later, among those for which a step might pay."""
        rows, group = [], self.groups[priced.leader]
        for own in range(self.groups.max() + 1):
            chosen = np.flatnonzero(may_go_on & (group == own))
            root = np.sqrt(self.weight[chosen])
            basis = priced.basis.take(chosen, axis=1) * root
            gram = (basis @ basis.T).astype(float)
            gram += (_RIDGE + _RELATIVE_RIDGE * gram[0, 0]) * np.eye(len(gram))
            rows.append(np.linalg.solve(gram, basis @ (root * later[chosen] / priced.scale[chosen])))
        return np.array(rows)
