"""How a rule falls on the cells of a mesh."""

from typing import Any

import numpy as np
from scipy import sparse

from jde_lp.designing.rules.joining import chances_of
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.chain import Policy
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array, ragged_range


def policy_of(problem: Problem, mesh: Mesh, rule: Rule) -> Policy:
    """A cell that a boundary cuts takes both actions, each with its share."""
    table = chances_of(rule)
    shares = np.zeros((mesh.states, table.shape[1]))
    shares[:, -1] = 1
    for stage, regions in zip(np.searchsorted(mesh.counts, problem.looks).tolist(), rule.regions, strict=True):
        shares[mesh.transitions.stages[stage]] = in_cells(mesh, stage, regions, table)
    mixed = np.flatnonzero(shares.max(axis=1) < 1)
    return Policy(shares.argmax(axis=1).astype(np.int8)).with_weights(mixed, shares[mixed])


def in_cells(mesh: Mesh, stage: int, regions: Regions, table: Array) -> Array:
    """The rows of `table` that the regions choose, averaged over the cell of each state."""
    support, n, axes = mesh.dynamics.support, int(mesh.counts[stage]), mesh.axes(stage)
    statistic, half = mesh.statistics(stage), support.unit / 2
    if n == 0 or support.atoms(n) is not None:
        return table[regions.choose(statistic)]
    ends = [np.r_[nodes[0] - half, support.borders(nodes[:-1], nodes[1:]), nodes[-1] + half] for nodes in axes]
    ends = mesh.to_statistic(stage, ends)
    overlaps = [_overlaps(own, edges) for own, edges in zip(ends, regions.edges, strict=True)]
    cells = tuple(np.searchsorted(own[1:-1], values, side="right") for own, values in zip(ends, statistic, strict=True))
    if len(axes) == 1:
        return (overlaps[0] @ table[regions.choice])[cells]
    return np.transpose([(overlaps[0] @ column[regions.choice] @ overlaps[1].T)[cells] for column in table.T])


def _overlaps(ends: Array, edges: Array) -> Any:
    """The share of each cell between `ends` (rows) that lies in each cell between `edges`."""
    first = np.searchsorted(edges, ends[:-1], side="right")
    counts = np.maximum(np.searchsorted(edges, ends[1:]) - first, 0) + 1
    row, position = ragged_range(counts)
    column, outer = first[row] + position, np.r_[-np.inf, edges, np.inf]
    inside = np.minimum(ends[row + 1], outer[column + 1]) - np.maximum(ends[row], outer[column])
    share = np.divide(inside, np.diff(ends)[row], out=np.ones(len(row)), where=counts[row] > 1)
    return sparse.csr_array((share, (row, column)), shape=(len(first), len(edges) + 1))
