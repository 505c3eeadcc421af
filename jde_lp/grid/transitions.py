"""A stage's transition matrix: the family's quadrature, made fine enough for the next stage's cells."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jde_lp.dynamics import Dynamics, Moves, Posterior
from jde_lp.grid.kernel import cells_skipped, transition_matrix
from jde_lp.grid.layout import Axes, to_statistic
from jde_lp.support.arrays import Array

_BLOCK = 2048  # states
_MOST_REFINEMENT = 10.0  # time grows in proportion, and stripes that are left average out over the stages
_FEW_STATES, _LONG_STEP = 8, 4  # so few states, or a step that multiplies n by so much, leave all their stripes alike
_ALIKE_SKIP, _MOST_ALIKE_REFINEMENT = 0.5, 100.0  # alike stripes never average out, so no cell may be skipped
_PROBE_STRIDE = 12  # stages between probes; late ones differ little
_STRIPED_COUNT = 3  # observations, after which the stripes of a 2-D statistic have filled in


class Stage(NamedTuple):
    n: int
    axes: Axes
    statistic: Array
    posterior: Posterior


def refinements(dynamics: Dynamics, stages: Sequence[Stage], fineness: float) -> Array:
    """For each stage but the last, how much finer than usual its quadrature must be.

    Quadrature points that skip cells leave the probability in stripes. In two dimensions the stripes of neighbouring
    states fill each other's gaps after a few stages.
    """
    scales, steps = np.ones(len(stages) - 1), np.diff([stage.n for stage in stages])
    if math.isinf(fineness):
        return scales
    is_flat = len(stages[0].axes) == 1
    probed = [k for k in range(1, len(scales)) if is_flat or stages[k].n <= _STRIPED_COUNT]
    if is_flat and np.ptp(steps) == 0:  # neighbouring stages are then alike
        probed = [k for k in probed if k <= _PROBE_STRIDE or k % _PROBE_STRIDE == 0 or k == probed[-1]]
    for k in probed:
        here, ahead = stages[k], stages[k + 1]
        allowed = max(len(ahead.axes[0]) / 320, 1.0) if is_flat else float(here.n**2)
        most = _MOST_REFINEMENT
        if is_flat and (here.statistic.shape[1] <= _FEW_STATES or ahead.n > _LONG_STEP * here.n):
            allowed, most = _ALIKE_SKIP, _MOST_ALIKE_REFINEMENT
        probe = _moves(dynamics, here, ahead, slice(None, None, max(here.statistic.shape[1] // 16, 1) | 1), fineness)
        scales[k] = np.clip(cells_skipped(*probe, ahead.axes) / allowed, 1, most)
    return np.interp(np.arange(len(scales)), probed, scales[probed]) if is_flat and probed else scales


def blocks_of(stage: Stage, scale: float) -> list[slice]:
    """Of its states, which bound the scratch memory. `scale` is the stage's refinement."""
    size = int(_BLOCK / scale)
    return [slice(start, start + size) for start in range(0, stage.statistic.shape[1], size)]


def transitions(
    dynamics: Dynamics,
    here: Stage,
    ahead: Stage,
    block: slice,
    fineness: float,
    *,
    folded: bool,
    split_cells: bool,
    sliced: bool,
    compiled: bool,
) -> Any:
    """The rows of one block. `split_cells` is for stages whose nodes do not line up with the next one's.

    A `sliced` quadrature leaves no stripes. It takes longer, and blurs a skewed step a little, so it is for islands.
    """
    axes = ahead.axes
    if here.n == 0:  # this move spans all priors; shrinking it would shift every boundary
        source, first, weight = dynamics.opening(ahead.n, to_statistic(dynamics, ahead.n, axes)[0])
        coordinates = dynamics.coordinates.to_grid(ahead.n, first)
        return transition_matrix(source, coordinates, weight, axes, folded=folded, match_variance=False)
    moves, gaps = _moves(dynamics, here, ahead, block, fineness), np.diff(here.axes[0])
    widths = np.minimum(np.r_[0, gaps], np.r_[gaps, 0])[block] if split_cells else None
    if sliced:
        from jde_lp.grid.line_kernel import line_matrix

        return line_matrix(moves.source, moves.statistic[0], moves.weight, axes[0], widths)
    if compiled:
        from jde_lp.grid.kernel_loops import compiled_matrix

        return compiled_matrix(*moves, axes, folded=folded, widths=widths)
    return transition_matrix(*moves, axes, folded=folded, match_variance=True, widths=widths)


def _moves(dynamics: Dynamics, here: Stage, ahead: Stage, states: slice, fineness: float) -> Moves:
    posterior = Posterior(*(part[..., states] for part in here.posterior))
    moves = dynamics.step(here.n, ahead.n - here.n, here.statistic[:, states], posterior, fineness)
    return moves._replace(statistic=dynamics.coordinates.to_grid(ahead.n, moves.statistic))
