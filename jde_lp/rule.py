"""The rule that runs on real data: at each look, a table from the statistic to an action.

Each node's action holds in the cell around it. That keeps the errors of the continuous test at those of the LP to
second order, also where the LP picks between actions of equal cost, as it must when an MSE limit falls between two
sample sizes. A randomised node of a continuous statistic becomes a split cell, so only counts need a coin.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jde_lp.arrays import Array
from jde_lp.chain import Policy
from jde_lp.grid.discretise import Discretisation

Coins = Callable[[Array], Array]  # uniform numbers for the runs at these positions


class Strategy(Protocol):
    def act(self, look: int, statistic: Array, coins: Coins) -> Array:
        """For each statistic, the hypothesis to accept, or M to continue."""


@dataclass(frozen=True)
class Regions:
    """`edges` cut each axis into cells, closed below. `choice` is an action, or M + 1 + a row of the rule's chances."""

    edges: tuple[Array, ...]
    choice: Array

    def choose(self, statistic: Array) -> Array:
        cell = _cell(self.edges[0], statistic[0])
        for edges, values in zip(self.edges[1:], statistic[1:], strict=True):
            cell = cell * (len(edges) + 1) + _cell(edges, values)
        return self.choice.take(cell)


def _cell(edges: Array, values: Array) -> Array:
    if len(edges) > 24 or len(values) < 100:
        return np.searchsorted(edges, values, side="right")
    cell = np.zeros(len(values), dtype=np.int8)
    for edge in edges:  # several times quicker than bisection for a few edges
        cell += (values >= edge).view(np.int8)
    return cell.astype(np.intp)


@dataclass(frozen=True)
class Rule:
    regions: list[Regions]
    chances: Array  # (randomised cells × actions)

    def act(self, look: int, statistic: Array, coins: Coins) -> Array:
        choice = self.regions[look].choose(statistic)
        actions = self.chances.shape[1]
        if len(self.chances) and (flips := np.flatnonzero(choice >= actions)).size:
            thresholds = np.cumsum(self.chances[choice[flips] - actions], axis=1)
            choice[flips] = (coins(flips)[:, None] * thresholds[:, -1:] >= thresholds).sum(axis=1)
        return choice


def rule_of(grid: Discretisation, policy: Policy) -> Rule:
    chain, process = grid.chain, grid.process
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
    regions = [Regions((np.empty(0),) * len(process.labels), np.full((1,) * len(process.labels), root))]
    for stage in np.flatnonzero(chain.can_stop)[1:].tolist():
        choice = grid.on_grid(stage, code, mirrored)
        edges = [(nodes[1:] + nodes[:-1]) / 2 for nodes in grid.layout[stage]]
        if process.lattice:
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
