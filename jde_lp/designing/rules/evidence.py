"""The order of a mesh's states by their evidence for a higher θ, and of the verdicts that go with it."""

from functools import cache

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.grid.discretise import Discretisation
from jde_lp.grid.mesh import Mesh
from jde_lp.methods.ordering import Order, Sheet
from jde_lp.model.order import is_monotone, pieces_along_theta
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array


def order_of(problem: Problem, grid: Discretisation) -> Order | None:
    """None unless the rule must be monotone."""
    mesh, chain, directions = grid.mesh, grid.chain, dynamics_of(problem).directions
    if not (directions and is_monotone(problem)):
        return None
    along = int(np.flatnonzero(directions)[-1])
    pieces = pieces_along_theta(problem)[:: directions[along]]
    actions = np.full(2 * len(pieces) - 1, chain.decisions)
    actions[::2] = [m for _, _, m in pieces]
    piece = np.array([_piece_of(pieces, r.hypothesis, at.theta) for r, at in grid.terms.limits])
    weight = np.array([r.weight if r.loss.is_probability else np.inf for r in grid.terms.requirements])
    features, stages = chain.features, chain.stages

    @cache
    def likeliest(stage: int) -> Array:
        fits = np.zeros((len(pieces) + 2, stages[stage].stop - stages[stage].start))
        for row, own, scale in zip(features, (piece + 1).tolist(), weight.tolist(), strict=True):
            np.maximum(fits[own], row[stages[stage]] / scale, out=fits[own])
        best, states = fits[1:-1].argmax(axis=0), np.arange(fits.shape[1])
        return (2 * best + np.sign(fits[best + 2, states] - fits[best, states]) / 2).astype(np.float32)

    @cache
    def sheet(stage: int) -> Sheet:
        cells = _cells(mesh, stage)
        return Sheet.of(cells[1 - along], cells[along], directions[1 - along] == -directions[along])

    return Order(
        actions=actions[: len(pieces)] if mesh.mirror else actions,  # a folded mesh has the lower half of each line
        offsets=chain.offsets,
        sheet=sheet if len(directions) > 1 else None,
        likeliest=likeliest,
        is_free=np.logical_or.reduceat(chain.allowed.sum(axis=0, dtype=np.int8) > 1, chain.offsets[:-1])
        & (mesh.counts > 0),
    )


def _piece_of(pieces: list[tuple[float, float, int]], hypothesis: int | None, theta: float | None) -> int:
    if hypothesis is None:
        return -1
    own = [place for place, (_, _, m) in enumerate(pieces) if m == hypothesis]
    return own[0] if theta is None else min(own, key=lambda p: max(pieces[p][0] - theta, theta - pieces[p][1]))


def _cells(mesh: Mesh, stage: int) -> list[Array]:
    """Each state's place along each axis."""
    coordinates = mesh.dynamics.coordinates.to_grid(int(mesh.counts[stage]), mesh.statistics(stage))
    return [
        np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values)
        for nodes, values in zip(mesh.axes(stage), coordinates, strict=True)
    ]
