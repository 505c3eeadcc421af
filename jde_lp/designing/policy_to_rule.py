"""From the LP's policy on a grid to the rule that runs on real data.

Each node's action holds in the cell around it. That keeps the errors of the continuous test at those of the LP to
second order, also where the LP picks between actions of equal cost, as it must when an MSE limit falls between two
sample sizes. A randomised node of a continuous statistic becomes a split cell, so only counts need a coin.
"""

import numpy as np

from jde_lp.grid.discretise import Discretisation
from jde_lp.lp.chain import Policy
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array


def rule_of(grid: Discretisation, policy: Policy) -> Rule:
    chain, dynamics = grid.chain, grid.dynamics
    actions, mixed = chain.hypotheses + 1, len(policy.mixed)
    swap = np.r_[chain.partner, chain.hypotheses]
    own = policy.chances.reshape(mixed, actions)
    # Rows: the pure actions, the mixed states, their mirror images, and the root, which is its own mirror image.
    table = np.r_[np.eye(actions), own, own[:, swap]]
    code = policy.action.astype(np.int32)
    code[policy.mixed] = actions + np.arange(mixed)
    mirrored = np.r_[swap, actions + mixed + np.arange(mixed)][code]
    table = np.r_[table, (table[code[:1]] + table[mirrored[:1]]) / 2]
    root = int(table[-1].argmax()) if table[-1].max() == 1 else len(table) - 1
    regions = [Regions((np.empty(0),) * len(dynamics.labels), np.full((1,) * len(dynamics.labels), root))]
    for stage in np.flatnonzero(chain.can_stop)[1:].tolist():
        choice = grid.on_grid(stage, code, mirrored)
        edges = [(nodes[1:] + nodes[:-1]) / 2 for nodes in grid.layout[stage]]
        if dynamics.lattice:
            edges = [np.floor(edges[0]) + 0.5]
        elif (choice >= actions).any():
            edges[0], choice = _split_cells(grid.layout[stage][0], edges[0], choice, table)
        regions.append(_merged(grid.to_statistic(stage, edges), choice))
    used = np.unique(np.concatenate([np.arange(actions), *(region.choice.ravel() for region in regions)]))
    renumbered = [Regions(region.edges, np.searchsorted(used, region.choice).astype(np.int32)) for region in regions]
    return Rule(renumbered, table[used[actions:]])


def _split_cells(nodes: Array, edges: Array, choice: Array, table: Array) -> tuple[Array, Array]:
    """Share each randomised cell among its actions, along the first axis, each next to a neighbour of its kind."""
    if len(nodes) == 1:
        return edges, choice
    ends = np.r_[nodes[0], edges, nodes[-1]]
    splits = {}
    for place in map(tuple, np.argwhere(choice >= table.shape[1])):
        row, rest, chances = place[0], place[1:], table[choice[place]]
        before, after = table[choice[max(row - 1, 0), *rest]], table[choice[min(row + 1, len(nodes) - 1), *rest]]
        order = sorted(np.flatnonzero(chances), key=lambda action: after[action] - before[action])
        splits[place] = order, ends[row] + np.cumsum(chances[order])[:-1] * (ends[row + 1] - ends[row])
    finer = np.unique(np.concatenate([edges, *(cuts for _, cuts in splits.values())]))
    starts = np.r_[-np.inf, finer]
    parent = np.searchsorted(edges, starts, side="right")
    split = choice[parent]
    for place, (order, cuts) in splits.items():
        rows = np.flatnonzero(parent == place[0])
        split[rows, *place[1:]] = np.array(order)[np.searchsorted(cuts, starts[rows], side="right")]
    return finer, split


def _merged(edges: list[Array], choice: Array) -> Regions:
    """Without the edges that separate nothing."""
    for axis in range(choice.ndim):
        differs = np.diff(choice, axis=axis).any(axis=tuple(other for other in range(choice.ndim) if other != axis))
        edges[axis], choice = edges[axis][differs], np.compress(np.r_[True, differs], choice, axis=axis)
    return Regions(tuple(edges), choice)
