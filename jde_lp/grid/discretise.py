"""Building the chain on given nodes."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from jde_lp.families.dynamics import Dynamics, Mirror, Posterior, dynamics_of
from jde_lp.grid.layout import Axes, stage_counts, to_statistic
from jde_lp.grid.sizing import require_room
from jde_lp.grid.transitions import Stage, transitions
from jde_lp.lp.chain import Chain
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_LUMPY_STAGES = 10  # later, one sample more or less matters too little to be worth the blur of splitting cells
_THREADED_STATES = 500  # per stage; below this, threads only contend for the interpreter


@dataclass(frozen=True)
class Discretisation:
    """A chain together with the values of the statistic that its states stand for."""

    chain: Chain
    dynamics: Dynamics
    layout: list[Axes]
    mirror: Mirror | None
    exact: bool

    def statistics(self, stage: int) -> Array:
        return _statistics(self.dynamics, int(self.chain.counts[stage]), self.layout[stage], self.mirror)

    def to_statistic(self, stage: int, axes: Sequence[Array]) -> list[Array]:
        n = int(self.chain.counts[stage])
        return to_statistic(self.dynamics, n, axes) if n else list(axes)

    def on_grid(self, stage: int, values: Array, mirrored: Array | None = None) -> Array:
        """A stage's share of per-state `values`, as a tensor over its whole grid; `mirrored` gives the folded half."""
        shape = [len(nodes) for nodes in self.layout[stage]]
        own = values[self.chain.stages[stage]].reshape(-1, *shape[1:], *values.shape[1:])
        if len(own) == shape[0]:
            return own
        other = own if mirrored is None else mirrored[self.chain.stages[stage]].reshape(own.shape)
        return np.concatenate([own, other[::-1]])

    @property
    def points(self) -> list[int]:
        """The nodes per axis at the largest stage."""
        return [len(nodes) for nodes in max(self.layout, key=lambda axes: math.prod(map(len, axes)))]


def discretise(
    problem: Problem, layout: Sequence[Axes], mirror: Mirror | None, fineness: float, tracker: Tracker
) -> Discretisation:
    """`layout` has the nodes of every stage after the root. A `fineness` of inf means the exact lattice."""
    dynamics, counts = dynamics_of(problem), stage_counts(problem).tolist()
    layout = [tuple(dynamics.start(1)), *layout]
    stages = []
    for n, axes in zip(counts, layout, strict=True):
        tracker.tick(f"Posteriors after {n} observations")
        statistic = _statistics(dynamics, n, axes, mirror)
        stages.append(Stage(n, axes, statistic, dynamics.posterior(n, statistic)))
    staggered = len(dynamics.labels) == 1 and problem.grid.spacing == "adaptive" and not dynamics.lattice

    def kernel(stage: int) -> Any:
        split_cells = staggered and stage <= _LUMPY_STAGES
        return transitions(dynamics, stages[stage], stages[stage + 1], fineness, bool(mirror), split_cells)

    offsets = np.cumsum([0, *(stage.statistic.shape[1] for stage in stages)])
    kernels, nonzeros = [], 0
    pool = ThreadPoolExecutor(2)
    try:
        apply = pool.map if offsets[-1] > _THREADED_STATES * len(counts) else map
        for stage, matrix in enumerate(apply(kernel, range(len(counts) - 1))):
            tracker.tick(f"Transitions, stage {stage + 1} of {len(counts) - 1}")
            kernels.append(matrix)
            nonzeros += matrix.nnz
            require_room(problem, offsets[-1], nonzeros)  # in case the first estimate was low
    finally:
        pool.shutdown(cancel_futures=True)
    chain = Chain(
        counts=np.array(counts),
        can_stop=np.array(counts) % problem.batch == 0,
        offsets=offsets,
        features=np.concatenate([features_of(stage.posterior) for stage in stages], axis=1),
        kernels=kernels,
        probability=dynamics.probability,
        partner=mirror.partner if mirror else np.arange(len(dynamics.probability)),
    )
    return Discretisation(chain, dynamics, layout, mirror, exact=math.isinf(fineness))


def features_of(posterior: Posterior) -> Array:
    return np.r_[posterior.probability, posterior.probability * posterior.variance]


def _statistics(dynamics: Dynamics, n: int, axes: Axes, mirror: Mirror | None) -> Array:
    if n == 0:
        return dynamics.start(1)
    first = axes[0][: len(axes[0]) // 2] if mirror else axes[0]
    return dynamics.from_axes(n, np.array(np.meshgrid(first, *axes[1:], indexing="ij")).reshape(len(axes), -1))
