"""Measuring a rule that is a table: on a chain, and by its stopped law wherever that is the better judge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jde_lp.designing.figures.on_chain import ChainGauge
from jde_lp.designing.figures.real_losses import real_losses
from jde_lp.designing.rules.cells import policy_of
from jde_lp.errors import InputError
from jde_lp.grid.choice import ladder_of
from jde_lp.grid.discretise import discretise
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.induction import propagate
from jde_lp.model.figure import Figure, Gauge, Peak
from jde_lp.model.limits import Requirement
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, may_ignore_futility
from jde_lp.model.terms import first_terms
from jde_lp.running.rule import Rule
from jde_lp.running.rule.overruling import ignoring_futility
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker


class RuleGauge:
    """On the mesh that a rule was solved on, only its limits take the law. The rest agrees with the certificate."""

    def __init__(self, chain: ChainGauge, rule: Rule, is_own_mesh: bool = True) -> None:
        self._chain, self._rule, self._is_own_mesh = chain, rule, is_own_mesh
        self._real: dict[tuple, list[Peak]] = {}

    def real(self, figures: Sequence[Figure], tracker: Tracker | None = None) -> list[list[Peak]]:
        """The peaks of each, highest first. Those that the law does not judge have none."""
        due = [figure for figure in figures if isinstance(figure, Requirement) or not self._is_own_mesh]
        due = [figure for figure in due if figure.content not in self._real]
        found = real_losses(self._chain, self._rule, due, tracker or Tracker())
        self._real |= {figure.content: found.get(figure, []) for figure in due}
        return [self._real.get(figure.content, []) for figure in figures]

    def peaks(self, figures: Sequence[Figure]) -> list[Peak]:
        return [(real or self._chain.peaks([own]))[0] for own, real in zip(figures, self.real(figures), strict=True)]

    def run_length(self) -> Array:
        return self._chain.run_length()

    def central_error(self, m: int) -> Peak:
        return self._chain.central_error(m)


@dataclass(frozen=True)
class NonBindingGauge:
    """The null's errors are those of runs that go on past a stop for futility."""

    followed: Gauge
    unheeded: Gauge
    null: int

    def peaks(self, figures: Sequence[Figure]) -> list[Peak]:
        marks = [isinstance(figure, Requirement) and figure.guards_null for figure in figures]
        found = [
            iter(gauge.peaks([figure for figure, mark in zip(figures, marks, strict=True) if mark == side]))
            for side, gauge in enumerate((self.followed, self.unheeded))
        ]
        return [next(found[mark]) for mark in marks]

    def run_length(self) -> Array:
        return self.followed.run_length()

    def central_error(self, m: int) -> Peak:
        return (self.unheeded if m == self.null else self.followed).central_error(m)


def whole_mesh(problem: Problem) -> Mesh:
    """One that leaves out no state."""
    ladder = ladder_of(problem, Tracker(), has_start=False, use_mirror=False, whole=True)
    ladder.require_room()
    if (mesh := ladder.mesh(ladder.first_final, Tracker())) is None:
        raise InputError("This rule reaches more states than fit in memory.", code="too_large", field="looks")
    return mesh


def gauge_of(problem: Problem, rule: Rule, mesh: Mesh | None = None) -> Gauge:
    """For a rule from anywhere. The mesh must leave out no state at which the rule goes on."""
    grid = discretise(problem, mesh or whole_mesh(problem), first_terms(problem))
    grid = replace(grid, chain=replace(grid.chain, allowed=np.ones_like(grid.chain.allowed)))

    def measuring(own: Rule) -> Gauge:
        policy = policy_of(problem, grid.mesh, own)
        visits = propagate(grid.chain, policy.continuing(grid.chain.decisions))
        return RuleGauge(ChainGauge(problem, grid, policy, visits), own, is_own_mesh=False)

    if may_ignore_futility(problem):
        return NonBindingGauge(measuring(rule), measuring(ignoring_futility(problem, rule)), null_of(problem))
    return measuring(rule)
