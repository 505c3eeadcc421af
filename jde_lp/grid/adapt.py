"""Moving the nodes to where a coarser solution says that they matter.

Interpolating a function between two nodes errs by its second difference, and that error counts as often as the test
gets there. The total is least when node density follows the cube root of the product. The functions that matter are
ρ and what is still to be used of each limit: a cheap limit hardly shows in ρ, but must be met all the same.
"""

import numpy as np

from jde_lp.grid.layout import Spread
from jde_lp.grid.mesh import Mesh
from jde_lp.support.arrays import Array

# The rest of the nodes keep the prior's spread, for data that the coarse solution did not expect.
_CURVATURE_SHARE, _VISIT_SHARE = 0.5, 0.35
_LEAST_STAGE_SHARE = 0.25  # of the nodes: a stage that the coarse rule seldom reached may matter to the next
_MOST_ASPECT = 3.0  # one coarse level's curvature is too rough to starve an axis further


def adapted_spreads(
    coarse: Mesh, visits: Array, functions: Array, priors: list[list[Spread]], effort: Array | float
) -> tuple[list[list[Spread]], Array]:
    """The spreads of each stage after the root, and factors (stages × axes) on the nominal number of nodes.

    `functions` (states × any number) are what the grid must resolve, scaled so that equal errors matter equally.
    `effort` is what a sample costs at each state.
    """
    spreads, factors = [], []
    stakes = np.add.reduceat(visits * (functions.sum(axis=1) + effort), coarse.transitions.offsets[:-1])[1:]
    for stage in range(1, len(stakes)):  # a sudden coarse stage is an error that the optimiser would exploit
        stakes[stage] = max(stakes[stage], max(0.7, 1 - 10 / stage) * stakes[stage - 1])
    shares = (stakes / max(stakes.max(), 1e-300)) ** (1 / (3 + len(priors[0])))
    if len(priors[0]) == 1:  # errors made on purpose fall in the first looks, in cells that no curvature marks out
        shares[:2] *= np.array([3.0, 2.0])[: len(shares)]
    for stage, prior in enumerate(priors, start=1):
        reach, values = coarse.on_grid(stage, visits), coarse.on_grid(stage, functions)
        pairs = [
            _adapted(nodes, reach.swapaxes(axis, -1), values.swapaxes(axis, -2), prior[axis])
            for axis, nodes in enumerate(coarse.axes(stage))
        ]
        spreads.append([spread for spread, _ in pairs])
        needs = np.array([need for _, need in pairs])
        aspect = np.ones(len(pairs))
        if len(pairs) == 2 and needs.any():
            ratio = np.clip(((needs[0] + 1e-30) / (needs[1] + 1e-30)) ** 0.75, 1 / _MOST_ASPECT, _MOST_ASPECT)
            aspect = np.array([ratio, 1 / ratio])
        factors.append(aspect * max(shares[stage - 1], _LEAST_STAGE_SHARE))
    return spreads, np.array(factors)


def _adapted(nodes: Array, reach: Array, values: Array, prior: Spread) -> tuple[Spread, float]:
    """The spread along the last axis of `reach`, and how much that axis needs nodes."""
    if len(nodes) < 3 or not reach.any():
        return prior, 0.0
    widths = np.diff(nodes)
    slopes = np.diff(values, axis=-2) / widths[:, None]
    bend = np.abs(np.diff(slopes, axis=-2)).sum(axis=-1) * (widths[1:] + widths[:-1]) / 2
    by_curvature = _per_cell(np.r_[0, (reach[..., 1:-1] * bend).reshape(-1, len(nodes) - 2).sum(axis=0), 0])
    visits = reach.reshape(-1, len(nodes)).sum(axis=0)
    by_visits, by_mass = _per_cell(visits), _per_cell((visits / visits.max()) ** 3)
    # No cell should hold much probability: where actions tie, a boundary can fall anywhere.
    weights = _VISIT_SHARE * (by_visits / by_visits.sum() + by_mass / by_mass.sum()) / 2
    if by_curvature.sum() > 1e-3 * by_visits.sum():  # below this it is rounding noise
        weights += _CURVATURE_SHARE * by_curvature / by_curvature.sum()
    knots = np.union1d(nodes, prior[0])
    below = np.interp(knots, nodes, np.r_[0, np.cumsum(weights)])
    below += (1 - _CURVATURE_SHARE - _VISIT_SHARE) * np.interp(knots, *prior)
    return (knots, below / below[-1]), float(by_curvature.sum())


def _per_cell(per_node: Array) -> Array:
    """Cube roots, smoothed so that the spacing changes gently and a boundary may move a little."""
    padded = np.cbrt(per_node).take(np.arange(-2, len(per_node) + 2), mode="clip")
    return np.convolve(padded, [1, 4, 7, 7, 4, 1], mode="valid") / 24
