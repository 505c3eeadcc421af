"""The part of a rule that is given, on a mesh."""

from dataclasses import dataclass

import numpy as np

from jde_lp.designing.rules.cells import in_cells
from jde_lp.designing.rules.joining import chances_of, joined, with_rejections_of
from jde_lp.errors import InputError
from jde_lp.grid.discretise import Discretisation, allowances, discretise
from jde_lp.grid.frozen import FrozenMesh, split
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.induction import propagate
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.model.terms import Terms
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array

_ROUNDING = 1e-12  # of a cell
_LEAST_ROOM = 1e-6  # of a limit of the null: the certificate's tolerance, and enough to keep the LP feasible
_MOST_EXCESS = 1e-5  # of a limit on an exact lattice: more than this is no rounding
_MOST_SCALE = 1.05  # no mesh errs by more, unless next to nothing was spent
_LOST_ON_LATTICE, _LOST_ON_GRID = 1e-7, 1e-4  # of a limit: far below the error of either kind of mesh


@dataclass(frozen=True)
class Frozen:
    """Attributes:
    problem: with the looks that are to be solved for, and `terms` its limits at the values of θ that matter.
    rule: what is given. Its first `done` looks are kept whole.
    spent: the null's real error by then, where a mesh can only approximate it.
    free: a hypothesis, if the stops that reject it are given at the later looks too.
    """

    problem: Problem
    terms: Terms
    rule: Rule
    done: int
    spent: float | None = None
    free: int | None = None

    @property
    def kept(self) -> int:
        """The looks that are kept whole, with the one at n = 0."""
        return self.done and self.done + 1

    def laid_over(self, rule: Rule) -> Rule:
        if self.free is not None:
            rule = with_rejections_of(self.rule, rule, self.free)
        return joined(self.rule, rule, self.kept)

    def mesh_on(self, whole: Mesh | None) -> FrozenMesh | None:
        """`whole` is widened until it holds the states that the past reaches. None if it cannot be."""
        while whole is not None:
            shares = self._shares(whole)
            if not self.done or self._fit_past(discretise(self.problem, whole, self.terms), shares):
                barred = np.zeros(shares.shape[1] - 1, dtype=bool)
                if self.free is not None:
                    barred[:-1] = np.arange(len(barred) - 1) != self.free
                return split(whole, shares, barred, self, self.mesh_on)
            whole = whole.widened()
        return None

    def _shares(self, mesh: Mesh) -> Array:
        """As `split` takes them."""
        given = np.pad(chances_of(self.rule), ((0, 0), (0, 1)))
        tables = [given] * self.kept
        if self.free is not None:
            rejecting, left = given.copy(), [self.free, -2]
            rejecting[:, -1], rejecting[:, left] = given[:, left].sum(axis=1), 0
            tables += [rejecting] * (len(self.problem.looks) - self.kept)
        shares = np.zeros((mesh.states, given.shape[1]))
        shares[:, -1] = 1
        stages = np.searchsorted(mesh.counts, self.problem.looks).tolist()
        for stage, regions, table in zip(stages, self.rule.regions, tables, strict=False):
            shares[mesh.transitions.stages[stage]] = in_cells(mesh, stage, regions, table)
        shares[shares < _ROUNDING] = 0
        shares[shares > 1 - _ROUNDING] = 1
        return shares

    def _fit_past(self, grid: Discretisation, shares: Array) -> bool:
        """Whether the mesh holds the past. Its `shares` are then scaled, so that the null has really spent as much.

        The mesh's error on the past is small beside the null's limit, but need not be beside what is left of that.
        """
        problem, mesh, chain, null = self.problem, grid.mesh, grid.chain, null_of(self.problem)
        past = slice(chain.offsets[np.searchsorted(mesh.counts, problem.looks[self.done]) + 1])
        going_on = shares[:, -2:].sum(axis=1) + (0 if problem.binding else shares[:, null])
        weights = chain.features[:, past] * propagate(chain, going_on)[past] / allowances(self.terms)[:, None]
        if mesh.fringe is not None:
            lost = weights @ (going_on * mesh.fringe)[past]
            if lost.max() > (_LOST_ON_LATTICE if mesh.exact else _LOST_ON_GRID):
                return False
        requirements = self.terms.requirements
        use = (weights @ shares[past, :-2] * chain.loss.T).sum(axis=1) * [r.guards_null for r in requirements]
        if mesh.exact and use.max() > 1 + _MOST_EXCESS:
            broken = requirements[int(use.argmax())]
            raise InputError(
                f"The first {self.done} looks of this design already exceed {broken.stated()} by "
                f"{use.max() - 1:.2%}, so no later looks can keep that limit.",
                code="limit_used_up",
                field="done",
            )
        if use.any():
            scale = self.spent / (use * [r.bound for r in requirements]).max() if self.spent else 1.0
            scale = min(np.clip(scale, 1 / _MOST_SCALE, _MOST_SCALE), (1 - _LEAST_ROOM) / use.max())
            shares[past, np.flatnonzero(np.arange(chain.decisions) != null)] *= scale
        return True
