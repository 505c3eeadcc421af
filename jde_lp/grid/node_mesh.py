"""A mesh on any given nodes, with a stored sparse kernel for each stage."""

import math
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from jde_lp.dynamics import Dynamics, Posterior, dynamics_of
from jde_lp.dynamics.parts import Mirror
from jde_lp.grid.layout import Axes, stage_counts
from jde_lp.grid.mesh import Mesh
from jde_lp.grid.sizing import require_room
from jde_lp.grid.transitions import Stage, blocks_of, refinements, transitions
from jde_lp.lp.kernels import SparseTransitions, StoredTransitions
from jde_lp.model.measures import Measure
from jde_lp.model.problem import Problem, covered_range, objective_of
from jde_lp.support.arrays import Array
from jde_lp.support.overlaps import overlaps
from jde_lp.support.progress import Tracker
from jde_lp.support.second_core import helped, may_fork

# Numba takes 0.3 s and 100 MB to load. So many states repay that, or fewer where many θ must be priced.
_COMPILED_STATES, _MANY_THETAS_WORK = 30_000, 3
_LUMPY_STAGES = 10  # later, one sample more or less matters too little to be worth the blur of splitting cells
# A rule that errs on purpose does so in narrow islands at its first looks, so the quadrature is sliced there.
_ISLAND_STAGES, _LEAST_SLICED_REFINEMENT, _POINTS_PER_SLICE = 26, 2.0, 4
# Once glibc has freed a block this large, it keeps smaller ones, instead of faulting each scratch array in anew.
_SCRATCH_BYTES = 30 << 20
_STATES_AT_ONCE = 1 << 14  # bounds the scratch memory
_THREADED_STATES = 300  # per stage; below this, threads only contend for the interpreter
_FORKED_STATES = 1200  # up to this a fork is quicker; beyond, its results would take much memory


@dataclass(frozen=True, kw_only=True, eq=False)
class NodeMesh(Mesh):
    """`layout` has the nodes of every stage, and `statistic` the statistic at every state."""

    transitions: StoredTransitions
    layout: list[Axes]
    statistic: Array

    def axes(self, stage: int) -> Axes:
        return self.layout[stage]

    def statistic_at(self, states: Array) -> Array:
        return self.statistic.take(states, axis=1)

    def truncated(self, counts: Array) -> Mesh | None:
        if self.barred is not None or not np.array_equal(counts, self.counts[: len(counts)]):
            return None
        kept = slice(self.transitions.offsets[len(counts)])
        return replace(
            self,
            counts=counts,
            transitions=self.transitions.truncated(len(counts)),
            log_reference=self.log_reference[kept],
            known={measure: (ratio[kept], error[kept]) for measure, (ratio, error) in self.known.items()},
            layout=self.layout[: len(counts)],
            statistic=self.statistic[:, kept],
        )

    def carried_to(self, chances: Array, finer: Mesh) -> Array:
        """A fine cell that straddles coarse cells takes their actions in proportion."""
        actions = chances.shape[1]
        mirrored = chances[:, np.r_[self.partner, actions - 1]] if self.mirror else None
        carried = np.empty((finer.states, actions), dtype=np.float32)
        for stage, states in enumerate(finer.transitions.stages):
            shares = self.on_grid(stage, chances, mirrored)
            for axis, (old, new) in enumerate(zip(self.axes(stage), finer.axes(stage), strict=True)):
                shares = np.moveaxis(_averaged(np.moveaxis(shares, axis, 0), old, new), 0, axis)
            carried[states] = shares.reshape(-1, actions)[: states.stop - states.start]
        return carried


def node_mesh(
    problem: Problem,
    layout: Sequence[Axes],
    mirror: Mirror | None,
    fineness: float,
    tracker: Tracker,
    later_states: float = 0,
) -> NodeMesh:
    """`layout` has the nodes of every stage after the root. A `fineness` of inf means the exact lattice.

    `later_states` are those of a finer mesh that will follow. If that repays loading Numba, this one uses it too.
    """
    dynamics, counts = dynamics_of(problem), stage_counts(problem).tolist()
    layout = [tuple(dynamics.start(1)), *layout]
    layout = [
        axes if (only := dynamics.support.atoms(n)) is None else (only,) for n, axes in zip(counts, layout, strict=True)
    ]
    np.empty(_SCRATCH_BYTES, dtype=np.uint8)
    parts = [_statistics(dynamics, n, axes, mirror) for n, axes in zip(counts, layout, strict=True)]
    statistic, offsets = np.concatenate(parts, axis=1), np.cumsum([0, *(part.shape[1] for part in parts)])
    posterior = _posterior(dynamics, np.repeat(counts, np.diff(offsets)), statistic, tracker)
    stages = [
        Stage(n, axes, part, Posterior(*(values[..., start:stop] for values in posterior)))
        for n, axes, part, (start, stop) in zip(counts, layout, parts, pairwise(offsets.tolist()), strict=True)
    ]
    is_exact = math.isinf(fineness)
    compiled = _repays_numba(problem, max(int(offsets[-1]), later_states))
    with closing(_blocks(problem, stages, fineness, bool(mirror), compiled, tracker)) as blocks:
        if compiled:
            from jde_lp.lp.packed import PackedTransitions

            stored: StoredTransitions = PackedTransitions.of(blocks, offsets, np.float64 if is_exact else np.float32)
        else:
            stored = SparseTransitions.of(blocks, offsets)
    return NodeMesh(
        dynamics=dynamics,
        counts=np.array(counts),
        transitions=stored,
        log_reference=posterior.log_mixture,
        exact=is_exact,
        mirror=mirror,
        known=_known_measures(dynamics, posterior),
        layout=layout,
        statistic=statistic,
    )


def _known_measures(dynamics: Dynamics, posterior: Posterior) -> dict[Measure, tuple[Array, Array]]:
    """Each prior's likelihood ratio, in the posterior's own memory, and its squared error."""
    priors = [part.measure for part in dynamics.components if part.measure and part.measure.theta is None]
    if len(priors) < len(dynamics.components):  # beside others, the posteriors of all hypotheses may underflow together
        return {}
    ratios = np.divide(posterior.probability, dynamics.probability[:, None], out=posterior.probability)
    return dict(zip(priors, zip(ratios, posterior.variance, strict=True), strict=True))


def _repays_numba(problem: Problem, states: float) -> bool:
    has_many_thetas = objective_of(problem).pieces or _may_err_on_purpose(problem)
    return states * (_MANY_THETAS_WORK if has_many_thetas else 1) > _COMPILED_STATES


def _may_err_on_purpose(problem: Problem) -> bool:
    return any(covered_range(problem, hypothesis) for hypothesis in problem.hypotheses)


def _blocks(
    problem: Problem, stages: Sequence[Stage], fineness: float, folded: bool, compiled: bool, tracker: Tracker
) -> Generator[Any, None, None]:
    """The rows of all transition matrices, in order."""
    dynamics, states = dynamics_of(problem), sum(stage.statistic.shape[1] for stage in stages)
    is_line = len(dynamics.labels) == 1 and dynamics.support.is_continuous(stages[-1].n)
    staggered = is_line and problem.grid.spacing == "adaptive"
    scales = refinements(dynamics, stages, fineness)
    sliced = _ISLAND_STAGES * (is_line and _may_err_on_purpose(problem))
    scales[:sliced] = np.maximum(scales[:sliced] / _POINTS_PER_SLICE, _LEAST_SLICED_REFINEMENT)

    def rows(stage: int, block: slice) -> tuple[int, Any]:
        here, ahead = stages[stage : stage + 2]
        return stage, transitions(
            dynamics,
            here,
            ahead,
            block,
            fineness * float(scales[stage]),
            folded=folded,
            split_cells=staggered and stage <= _LUMPY_STAGES,
            sliced=stage < sliced and len(ahead.axes[0]) > 1,
            compiled=compiled,
        )

    tasks = [(stage, block) for stage, scale in enumerate(scales) for block in blocks_of(stages[stage], scale)]
    is_threaded = states > (_FORKED_STATES if may_fork() else _THREADED_STATES) * len(stages)
    nonzeros, pool, in_turn = 0, ThreadPoolExecutor(2), helped(rows, tasks)
    try:
        for stage, matrix in pool.map(rows, *zip(*tasks, strict=True)) if is_threaded else in_turn:
            tracker.tick(f"Transitions, stage {stage + 1} of {len(scales)}")
            nonzeros += matrix.nnz
            require_room(problem, states, nonzeros)  # in case the first estimate was low
            yield matrix
    finally:
        in_turn.close()
        pool.shutdown(cancel_futures=True)


def _posterior(dynamics: Dynamics, n: Array, statistic: Array, tracker: Tracker) -> Posterior:
    shape = len(dynamics.priors), len(n)
    whole = Posterior(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(len(n)))
    for start in range(0, len(n), _STATES_AT_ONCE):
        tracker.tick(f"Posteriors after {n[start]} observations")
        block = slice(start, start + _STATES_AT_ONCE)
        moments = [dynamics.moments_along(n[block], statistic[:, block], m) for m in range(len(dynamics.priors))]
        for values, part in zip(whole, dynamics.posterior_of(moments), strict=True):
            values[..., block] = part
    return whole


def _statistics(dynamics: Dynamics, n: int, axes: Axes, mirror: Mirror | None) -> Array:
    if n == 0:
        return dynamics.start(1)
    first = axes[0][: len(axes[0]) // 2] if mirror else axes[0]
    return dynamics.coordinates.from_grid(
        n, np.array(np.meshgrid(first, *axes[1:], indexing="ij")).reshape(len(axes), -1)
    )


def _averaged(shares: Array, old: Array, new: Array) -> Array:
    """Along the first axis, from the cells around the `old` nodes to those around the `new`."""
    weights = overlaps(np.r_[new[0], (new[1:] + new[:-1]) / 2, new[-1]], (old[1:] + old[:-1]) / 2)
    return (weights @ shares.reshape(len(old), -1)).reshape(-1, *shares.shape[1:])
