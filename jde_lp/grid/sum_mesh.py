"""A running sum on one evenly spaced lattice: no quadrature per state, no stored kernel, and only a band of states."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jde_lp.grid.layout import Axes
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.chain import Chain
from jde_lp.lp.induction import Values
from jde_lp.support.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class SumMesh(Mesh):
    """Attributes:
    spacing: of the nodes, whose first at each stage has the number `lowest`.
    margins: for each stage, how many of its first and of its last states can be reached from beyond the band.
    is_monotone: the best decision moves one way with the sum, and no loss is a squared error.
    """

    spacing: float
    lowest: Array
    margins: Array
    is_monotone: bool
    rebuilt: Callable[[], Mesh | None]

    def axes(self, stage: int) -> Axes:
        return (self.dynamics.coordinates.to_grid(self.counts[stage], self.statistics(stage))[0],)

    def statistics(self, stage: int) -> Array:
        size = self.transitions.offsets[stage + 1] - self.transitions.offsets[stage]
        return self._statistic(self.counts[stage], self.lowest[stage] + np.arange(size))

    def statistic_at(self, states: Array) -> Array:
        stage = self.stage_of(states)
        return self._statistic(self.counts[stage], states + (self.lowest - self.transitions.offsets[:-1])[stage])

    def _statistic(self, n: Any, nodes: Array) -> Array:
        dynamics: Any = self.dynamics
        return dynamics.statistic_of(n, sums_at(self.exact, n, nodes, self.spacing))

    def carried_to(self, chances: Array, finer: Mesh) -> Array:
        assert isinstance(finer, SumMesh)
        offsets, sizes = self.transitions.offsets, np.diff(finer.transitions.offsets)
        state = np.arange(finer.states) + np.repeat(finer.lowest - finer.transitions.offsets[:-1], sizes)
        state = state // round(self.spacing / finer.spacing) + np.repeat(offsets[:-1] - self.lowest, sizes)
        return chances[np.clip(state, np.repeat(offsets[:-1], sizes), np.repeat(offsets[1:] - 1, sizes))]

    def covers(self, chain: Chain, values: Values) -> bool:
        """Likelihood ratios are martingales, so a decision's cost keeps its mean until another decision is better.

        Where the test is monotone, stopping is therefore best beyond the band if all that can be reached from there
        stops with the outermost decision. Otherwise a decision beyond the band must cost less than one more step.
        """
        if self.fringe is None:
            return True
        offsets, stage = chain.offsets, np.arange(len(self.counts))
        stop_cost = values.stop_cost.min(axis=0)
        states = np.flatnonzero(self.fringe)
        step = np.diff(self.counts)[self.stage_of(states)]
        if (stop_cost[states] <= step * (values.coefficients[chain.limits :] @ chain.efforts_at(states))).all():
            return True
        if not self.is_monotone:
            return False
        pieces = sorted((*span, m) for m, h in enumerate(self.dynamics.hypotheses) for span in h.spans)
        action, ranked = values.greedy().action, [m for *_, m in pieces]
        ranked = ranked[:: (self.dynamics.directions or (1,))[0]]
        for side, starts in enumerate((offsets[:-1], offsets[1:] - self.margins[:, 1])):
            wrong = np.r_[0, np.cumsum(action != ranked[-side])]
            if (wrong[starts + self.margins[stage, side]] > wrong[starts]).any():
                return False
        return True

    def widened(self) -> Mesh | None:
        return None if self.fringe is None else self.rebuilt()


def sums_at(exact: bool, n: Any, nodes: Array, spacing: float) -> Array:
    """After the root, a continuous sum's nodes lie midway, so that each level's cells nest in the last one's."""
    return nodes * spacing if exact else (nodes + 0.5 * (n > 0)) * spacing
