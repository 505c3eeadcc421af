"""Exchanges of the hypotheses that leave a problem as it is. Images share a price, a regression and their paths."""

from dataclasses import replace

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.figure import Figure
from jde_lp.model.limits import requirements_of
from jde_lp.model.measures import Measure
from jde_lp.model.problem import Problem, allowed_decisions, objective_of
from jde_lp.support.arrays import Array


class Symmetry:
    """Attributes:
    groups: for each hypothesis a number from 0, which its images share.
    twins: for each limit, the first of its images.
    """

    def __init__(self, problem: Problem, is_used: bool) -> None:
        limits, allowed = requirements_of(problem), allowed_decisions(problem, problem.looks)
        bounds = [*((limit, limit.bound) for limit in limits), (objective_of(problem), 0.0)]
        same = np.arange(len(problem.hypotheses))

        def stated(exchange: Array) -> set[tuple[Figure, float]]:
            return {(_image(figure, exchange), bound) for figure, bound in bounds}

        # Wrong decisions can tie, and the rule then prefers one. That shows only in a limit that tells them apart.
        tells_apart = any(r.rival is not None or (r.is_own and r.loss.weighs_decisions) for r in limits)
        possible = dynamics_of(problem).exchanges() if is_used and not tells_apart else []
        kept = [e for e in possible if stated(e) == stated(same) and (allowed[:, e] == allowed).all()]
        self._exchanges = [same, *kept]
        self.groups = np.unique(np.min(self._exchanges, axis=0), return_inverse=True)[1]
        orbits = [(set(self.images(limit)), limit.bound) for limit in limits]
        self.twins = np.array([orbits.index(orbit) for orbit in orbits])

    def images(self, figure: Figure) -> list[Figure]:
        """With itself. A symmetric rule has the same value in all."""
        return list(dict.fromkeys(_image(figure, exchange) for exchange in self._exchanges))


def _image(figure: Figure, exchange: Array) -> Figure:
    loss = replace(figure.loss, by_decision=tuple(np.take(figure.loss.by_decision, exchange.argsort()).tolist()))
    blend = sorted((Measure(int(exchange[measure.hypothesis or 0])), share) for measure, share in figure.blend)
    return Figure(loss=loss, blend=tuple(blend))
