"""A mesh on which a part of the rule is given.

A given boundary may cut through a state's cell, and a given coin may fall either way. So a state becomes one copy for
each action that is prescribed in its cell, and one for the share that is still free. The copies share the probability
that arrives, and a mask leaves each only its own action. The rest is an ordinary LP.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from jde_lp.grid.ladder import AdaptiveGrids, Ladder
from jde_lp.grid.layout import Axes
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import Values
from jde_lp.lp.kernels import Kernel, Transitions
from jde_lp.lp.search import Search
from jde_lp.model.measures import Measure
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

Freeze = Callable[[Mesh | None], "FrozenMesh | None"]


class FrozenPart(Protocol):
    def laid_over(self, rule: Any) -> Any:
        """A rule that was found on a mesh, with the given part exactly as it was given."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FrozenMesh(Mesh):
    """Attributes:
    whole: the mesh before its states were split.
    origin: each state's number there. Copies of one state are neighbours, in the order of their actions.
    main: for each state of `whole`, its free copy, or else its largest.
    is_free: marks the states whose action is not prescribed.
    freeze: does to another mesh what was done to `whole`.
    """

    whole: Mesh
    frozen: FrozenPart
    origin: Array
    main: Array
    is_free: Array
    freeze: Freeze

    def axes(self, stage: int) -> Axes:
        return self.whole.axes(stage)

    def statistic_at(self, states: Array) -> Array:
        return self.whole.statistic_at(self.origin[states])

    def on_grid(self, stage: int, values: Array, mirrored: Array | None = None) -> Array:
        states = self.whole.transitions.stages[stage]

        def on_whole(own: Array) -> Array:
            moved = np.empty((states.stop, *own.shape[1:]), own.dtype)  # only this stage is read
            moved[states] = own[self.main[states]]
            return moved

        return self.whole.on_grid(stage, on_whole(values), None if mirrored is None else on_whole(mirrored))

    def weigh(self, measure: Measure, states: Array | None = None) -> tuple[Array, Array | float]:
        return self.whole.weigh(measure, self.origin if states is None else self.origin[states])

    def carried_to(self, chances: Array, finer: Mesh) -> Array:
        assert isinstance(finer, FrozenMesh)
        assert finer.barred is not None
        carried, given = self.whole.carried_to(chances[self.main], finer.whole)[finer.origin], ~finer.is_free
        carried[given] = np.eye(chances.shape[1])[finer.barred[:, given].argmin(axis=0)]
        return carried

    def covers(self, chain: Chain, values: Values) -> bool:
        """Where the action is prescribed, continuing instead can save nothing."""
        if self.fringe is None:
            return True
        main, is_free = self.main, self.is_free[self.main]
        stop_cost = values.stop_cost[:, main]
        stop_cost[np.isfinite(stop_cost) & ~is_free] = 0
        efforts = None if chain.efforts is None else chain.efforts[:, main]
        return self.whole.covers(
            replace(chain, transitions=self.whole.transitions, allowed=chain.allowed[:, main], efforts=efforts),
            Values(values.coefficients, stop_cost, values.continue_cost[main], values.value[main] * is_free),
        )

    def widened(self) -> Mesh | None:
        return self.freeze(self.whole.widened())

    def free_part(self, policy: Policy) -> Policy:
        """The policy on `whole`. It means nothing where the rule is given."""
        is_main = self.main[self.origin[policy.mixed]] == policy.mixed
        return Policy(policy.action[self.main], self.origin[policy.mixed[is_main]], policy.chances[is_main])


def split(whole: Mesh, shares: Array, barred_if_free: Array, frozen: FrozenPart, freeze: Freeze) -> FrozenMesh:
    """`shares` has a row for each state: the share of its cell for each action, then the share that is free."""
    actions, offsets = shares.shape[1] - 1, whole.transitions.offsets
    origin, kind = np.nonzero(shares)
    stage = whole.stage_of(origin)
    before, after = np.maximum(origin - 1, offsets[stage]), np.minimum(origin + 1, offsets[stage + 1] - 1)
    kind = kind[np.lexsort((shares[after, kind] - shares[before, kind], origin))]
    share, is_free = shares[origin, kind], kind == actions
    main = np.lexsort((share + is_free, origin))[np.cumsum(np.bincount(origin)) - 1]
    barred = np.c_[~np.eye(actions, dtype=bool), barred_if_free].take(kind, axis=1)
    fringe = None if whole.fringe is None else whole.fringe[origin]
    if fringe is not None:  # the chain cannot follow the rule on from there, so it must be free to stop
        barred[:, fringe & (kind == actions - 1)] = False
    return FrozenMesh(
        dynamics=whole.dynamics,
        counts=whole.counts,
        transitions=_split_transitions(whole.transitions, origin, share),
        log_reference=whole.log_reference[origin],
        exact=whole.exact,
        mirror=whole.mirror,
        fringe=fringe,
        barred=barred,
        whole=whole,
        frozen=frozen,
        origin=origin,
        main=main,
        is_free=is_free,
        freeze=freeze,
    )


class FrozenLadder(Ladder):
    """Another ladder's meshes, each with the same part of the rule given."""

    def __init__(self, ladder: Ladder, freeze: Freeze) -> None:
        self._ladder, self._freeze = ladder, freeze
        self.levels, self.first_final, self.fixed = ladder.levels, ladder.first_final, ladder.fixed

    def mesh(self, level: int, tracker: Tracker) -> Mesh | None:
        return self._freeze(self._ladder.mesh(level, tracker))

    def learn(self, level: int, mesh: Mesh, search: Search, drift: float | None) -> None:
        """Only where to put nodes. A band learnt from the prices need not hold the states that the past reaches."""
        if isinstance(self._ladder, AdaptiveGrids):
            self._ladder.learn(level, mesh, search, drift)

    def drift_scale(self, level: int) -> float:
        return self._ladder.drift_scale(level)

    def require_room(self) -> None:
        self._ladder.require_room()


def _split_transitions(whole: Transitions, origin: Array, share: Array) -> Transitions:
    offsets = np.searchsorted(origin, whole.offsets)
    is_plain = np.logical_and.reduceat(share == 1, offsets[:-1]) & (np.diff(offsets) == np.diff(whole.offsets))
    if is_plain.all():
        return whole
    stages = Transitions([], offsets).stages
    local = [origin[states] - start for states, start in zip(stages, whole.offsets.tolist(), strict=False)]
    kernels = [
        kernel if is_plain[k : k + 2].all() else _SplitKernel(kernel, local[k], local[k + 1], share[stages[k + 1]])
        for k, kernel in enumerate(whole.kernels)
    ]
    return Transitions(kernels, offsets)


class _SplitKernel:
    """Each copy leaves as its state does, and gets its share of what arrives there."""

    def __init__(self, kernel: Kernel, rows: Array, columns: Array, share: Array) -> None:
        self._kernel, self._rows, self._columns, self._share = kernel, rows, columns, share
        self._sharing = sparse.csr_array((share, (columns, np.arange(len(columns)))))
        self.nonzeros = kernel.nonzeros

    def apply(self, values: Array) -> Array:
        return self._kernel.apply(self._sharing @ values)[self._rows]

    def apply_transposed(self, mass: Array) -> Array:
        return self._kernel.apply_transposed(np.bincount(self._rows, mass))[self._columns] * self._share

    def matrix(self) -> Any:
        return self._kernel.matrix()[self._rows] @ self._sharing
