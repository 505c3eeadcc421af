"""How a rule falls on the cells of a mesh."""

import numpy as np

from jde_lp.designing.rules.joining import chances_of
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.chain import Policy
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array
from jde_lp.support.overlaps import overlaps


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
    shares = [overlaps(own, edges) for own, edges in zip(ends, regions.edges, strict=True)]
    cells = tuple(np.searchsorted(own[1:-1], values, side="right") for own, values in zip(ends, statistic, strict=True))
    if len(axes) == 1:
        return (shares[0] @ table[regions.choice])[cells]
    return np.transpose([(shares[0] @ column[regions.choice] @ shares[1].T)[cells] for column in table.T])
