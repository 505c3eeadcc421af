"""Building the chain on given nodes."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from jde_lp.arrays import Array
from jde_lp.capacity import require_memory
from jde_lp.chain import Chain
from jde_lp.families.process import Mirror, Moves, Posterior, Process
from jde_lp.grid.kernel import cells_skipped, transition_matrix
from jde_lp.grid.layout import Axes, stage_counts
from jde_lp.problem import Problem, process_of
from jde_lp.watch import Watch

_BLOCK = 2048  # states at a time, which bounds the scratch memory
_MOST_REFINEMENT = 10.0  # of a stage's quadrature
_THREADED_STATES = 500  # per stage; below this, threads only contend for the interpreter


@dataclass(frozen=True)
class Discretisation:
    """A chain together with the values of the statistic that its states stand for."""

    chain: Chain
    process: Process
    layout: list[Axes]
    mirror: Mirror | None
    exact: bool

    def statistics(self, stage: int) -> Array:
        return _statistics(self.process, int(self.chain.counts[stage]), self.layout[stage], self.mirror)

    def to_statistic(self, stage: int, axes: Sequence[Array]) -> list[Array]:
        n = int(self.chain.counts[stage])
        return _to_statistic(self.process, n, axes) if n else list(axes)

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


def require_room(problem: Problem, states: float, nonzeros_per_state: float) -> None:
    per_state = 12 * nonzeros_per_state + 8 * (6 * len(problem.hypotheses) + 12)
    require_memory(
        states * per_state,
        f"A grid of {states:,.0f} states",
        "Lower horizon or the grid's points" + (", raise batch" if process_of(problem).jumps else ""),
    )


def discretise(
    problem: Problem, layout: Sequence[Axes], mirror: Mirror | None, fineness: float, watch: Watch
) -> Discretisation:
    """`layout` has the nodes of every stage after the root. A `fineness` of inf means the exact lattice."""
    process, counts = process_of(problem), stage_counts(problem).tolist()
    layout = [tuple(process.start(1)), *layout]
    statistics, posteriors = [], []
    for n, axes in zip(counts, layout, strict=True):
        watch.tick(f"Posteriors after {n} observations")
        statistics.append(_statistics(process, n, axes, mirror))
        posteriors.append(process.posterior(n, statistics[-1]))

    def kernel(stage: int) -> Any:
        ends = counts[stage], counts[stage + 1]
        return _kernel(process, *ends, statistics[stage], posteriors[stage], layout[stage + 1], mirror, fineness)

    offsets = np.cumsum([0, *(statistic.shape[1] for statistic in statistics)])
    kernels, nonzeros = [], 0
    pool = ThreadPoolExecutor(2)
    try:
        apply = pool.map if offsets[-1] > _THREADED_STATES * len(counts) else map
        for stage, matrix in enumerate(apply(kernel, range(len(counts) - 1))):
            watch.tick(f"Transitions, stage {stage + 1} of {len(counts) - 1}")
            kernels.append(matrix)
            nonzeros += matrix.nnz
            require_room(problem, offsets[-1], nonzeros / offsets[-1])  # in case the first estimate was low
    finally:
        pool.shutdown(cancel_futures=True)
    chain = Chain(
        counts=np.array(counts),
        can_stop=np.array(counts) % problem.batch == 0,
        offsets=offsets,
        features=np.concatenate([features_of(posterior) for posterior in posteriors], axis=1),
        kernels=kernels,
        probability=process.probability,
        partner=mirror.partner if mirror else np.arange(len(process.probability)),
    )
    return Discretisation(chain, process, layout, mirror, exact=math.isinf(fineness))


def _kernel(
    process: Process,
    n: int,
    following: int,
    statistic: Array,
    posterior: Posterior,
    axes: Axes,
    mirror: Mirror | None,
    fineness: float,
) -> Any:
    def step(states: slice, scale: float) -> Moves:
        chosen = Posterior(*(part[:, states] for part in posterior))
        moves = process.step(n, following - n, statistic[:, states], chosen, fineness * scale)
        return moves._replace(statistic=process.to_axes(following, moves.statistic))

    if n == 0:  # this move spans all priors; shrinking it would shift every boundary
        source, first, weight = process.opening(following, _to_statistic(process, following, axes)[0])
        coordinates = process.to_axes(following, first)
        return transition_matrix(source, coordinates, weight, axes, folded=bool(mirror), match_variance=False)
    # Quadrature points that skip cells leave the probability in stripes. In two dimensions the stripes of
    # neighbouring states fill each other's gaps after a few stages.
    allowed = max(len(axes[0]) / 320, 1.0) if len(axes) == 1 else float(n * n)
    scale, states = 1.0, statistic.shape[1]
    if math.isfinite(fineness) and (len(axes) == 1 or n <= 3):
        probe = step(slice(None, None, max(states // 16, 1) | 1), 1.0)
        scale = float(np.clip(cells_skipped(*probe, axes) / allowed, 1, _MOST_REFINEMENT))
    size = int(_BLOCK / scale)
    blocks = [
        transition_matrix(*step(slice(start, start + size), scale), axes, folded=bool(mirror), match_variance=True)
        for start in range(0, states, size)
    ]
    return blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csr")


def features_of(posterior: Posterior) -> Array:
    return np.r_[posterior.probability, posterior.probability * posterior.variance]


def _to_statistic(process: Process, n: int, axes: Sequence[Array]) -> list[Array]:
    """Points along each axis, from the grid's coordinates to the statistic's own."""
    return [process.from_axes(n, np.outer(np.eye(len(axes))[axis], points))[axis] for axis, points in enumerate(axes)]


def _statistics(process: Process, n: int, axes: Axes, mirror: Mirror | None) -> Array:
    if n == 0:
        return process.start(1)
    first = axes[0][: len(axes[0]) // 2] if mirror else axes[0]
    return process.from_axes(n, np.array(np.meshgrid(first, *axes[1:], indexing="ij")).reshape(len(axes), -1))
