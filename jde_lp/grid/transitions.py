"""One stage's transition matrix: the family's quadrature, made fine enough for the next stage's cells."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jde_lp.families.dynamics import Dynamics, Moves, Posterior
from jde_lp.grid.kernel import cells_skipped, transition_matrix
from jde_lp.grid.layout import Axes, to_statistic
from jde_lp.support.arrays import Array

_BLOCK = 2048  # states at a time, which bounds the scratch memory
_MOST_REFINEMENT = 10.0


class Stage(NamedTuple):
    n: int
    axes: Axes
    statistic: Array
    posterior: Posterior


def transitions(dynamics: Dynamics, here: Stage, ahead: Stage, fineness: float, folded: bool, split_cells: bool) -> Any:
    """`split_cells` is for stages whose nodes do not line up with the next one's."""

    def step(states: slice, scale: float) -> Moves:
        posterior = Posterior(*(part[..., states] for part in here.posterior))
        moves = dynamics.step(here.n, ahead.n - here.n, here.statistic[:, states], posterior, fineness * scale)
        return moves._replace(statistic=dynamics.to_axes(ahead.n, moves.statistic))

    axes = ahead.axes
    if here.n == 0:  # this move spans all priors; shrinking it would shift every boundary
        source, first, weight = dynamics.opening(ahead.n, to_statistic(dynamics, ahead.n, axes)[0])
        coordinates = dynamics.to_axes(ahead.n, first)
        return transition_matrix(source, coordinates, weight, axes, folded=folded, match_variance=False)
    # Quadrature points that skip cells leave the probability in stripes. In two dimensions the stripes of
    # neighbouring states fill each other's gaps after a few stages.
    allowed = max(len(axes[0]) / 320, 1.0) if len(axes) == 1 else float(here.n**2)
    scale, states = 1.0, here.statistic.shape[1]
    if math.isfinite(fineness) and (len(axes) == 1 or here.n <= 3):
        probe = step(slice(None, None, max(states // 16, 1) | 1), 1.0)
        scale = float(np.clip(cells_skipped(*probe, axes) / allowed, 1, _MOST_REFINEMENT))
    gaps, size, blocks = np.diff(here.axes[0]), int(_BLOCK / scale), []
    for block in (slice(start, start + size) for start in range(0, states, size)):
        widths = np.minimum(np.r_[0, gaps], np.r_[gaps, 0])[block] if split_cells else None
        blocks.append(transition_matrix(*step(block, scale), axes, folded=folded, match_variance=True, widths=widths))
    return blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csr")
