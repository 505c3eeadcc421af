"""From the LP's policy on a grid to the rule that runs on real data.

Each node's action holds in the cell around it. That keeps the errors of the continuous test at those of the LP to
second order, also where the LP picks between actions of equal cost, as it must when an MSE limit falls between two
sample sizes. A randomised node of a continuous statistic becomes a split cell, so only counts need a coin.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from jde_lp.grid.discretise import Discretisation
from jde_lp.grid.frozen import FrozenMesh
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.certificate import Solution
from jde_lp.lp.chain import Policy
from jde_lp.methods.ordering import Order
from jde_lp.methods.thresholds import with_thresholds
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array

Completion = Callable[[int, Array], Array]  # of a stage's table of choices

_UNVISITED = 1e-8  # of the least error limit: far too little to move any figure


def running_policy(grid: Discretisation, solution: Solution) -> Policy:
    """The policy that the user gets: on a continuous 1-D statistic, without the grid's noise."""
    mesh, policy = grid.mesh, solution.policy
    if not mesh.exact and len(mesh.dynamics.labels) == 1:
        policy = with_thresholds(grid.chain, grid.budget, solution)
        policy = _without_strays(mesh, policy, solution.outcome.visits, grid.budget.least_error)
    return policy


def rule_of(problem: Problem, mesh: Mesh, policy: Policy, order: Order | None = None) -> Rule:
    """With the `order` that the policy keeps, the cells that are no states keep it too."""
    completed = partial(_completed, mesh, policy, order) if order else None
    if isinstance(mesh, FrozenMesh):
        return mesh.frozen.laid_over(_rule_on(problem, mesh.whole, mesh.free_part(policy), completed))
    return _rule_on(problem, mesh, policy, completed)


def _completed(mesh: Mesh, policy: Policy, order: Order, stage: int, choice: Array) -> Array:
    if not (order.is_free[stage] and (sheet := order.sheet_of(stage)).linked):
        return choice
    filled, (line, place) = order.completed(stage, policy, choice.shape), np.nonzero(sheet.states >= 0)
    cells = line, place + sheet.shift[line]
    filled[cells] = choice[cells]
    return filled


def _rule_on(problem: Problem, mesh: Mesh, policy: Policy, completed: Completion | None) -> Rule:
    decisions, axes = len(problem.hypotheses), len(mesh.dynamics.labels)
    actions, mixed = decisions + 1, len(policy.mixed)
    swap = np.r_[mesh.partner, decisions]
    own = policy.chances.reshape(mixed, actions)
    # Rows: the pure actions, the mixed states, their mirror images, and the root, which is its own mirror image.
    table = np.r_[np.eye(actions), own, own[:, swap]]
    code = policy.action.astype(np.int32)
    code[policy.mixed] = actions + np.arange(mixed)
    mirrored = np.r_[swap, actions + mixed + np.arange(mixed)][code] if mesh.mirror else code
    table = np.r_[table, (table[code[:1]] + table[mirrored[:1]]) / 2]
    root = int(table[-1].argmax()) if table[-1].max() == 1 else len(table) - 1
    stages = np.searchsorted(mesh.counts, problem.looks[1:]).tolist()
    plain = _plain_stages(mesh, code, actions) if axes == 1 and not mesh.mirror else {}
    regions = [Regions((np.empty(0),) * axes, np.full((1,) * axes, root))]
    for stage in stages:
        if stage not in plain:
            choice = mesh.on_grid(stage, code, mirrored)
            plain[stage] = _stage_regions(mesh, stage, completed(stage, choice) if completed else choice, table)
        regions.append(plain[stage])
    used = np.unique(np.concatenate([np.arange(actions), *(region.choice.ravel() for region in regions)]))
    numbers = np.searchsorted(used, np.arange(len(table))).astype(np.int32)
    return Rule([Regions(region.edges, numbers[region.choice]) for region in regions], table[used[actions:]])


def _without_strays(mesh: Mesh, policy: Policy, visits: Array, least_error: float) -> Policy:
    """Where the test never goes, nodes are so far apart that interpolation errs by more than a sample costs.

    An unvisited island there, with one action on both sides, is that noise, and takes the action around it.
    """
    action, offsets = policy.action.copy(), mesh.transitions.offsets
    going_on = len(mesh.dynamics.hypotheses)
    for continues in (True, False):
        begins = np.r_[True, action[1:] != action[:-1]]
        begins[offsets[:-1]] = True
        starts = np.flatnonzero(begins)
        runs, stage = action[starts], mesh.stage_of(starts)
        stray = (runs[:-2] == runs[2:]) & (stage[:-2] == stage[2:]) & ((runs[1:-1] == going_on) == continues)
        stray &= (runs[:-2] == going_on) != continues
        stray &= np.add.reduceat(visits, starts)[1:-1] < _UNVISITED * least_error
        runs[1:-1] = np.where(stray, runs[:-2], runs[1:-1])
        action = np.repeat(runs, np.diff(np.r_[starts, len(action)]))
    kept = action[policy.mixed] == policy.action[policy.mixed]
    return Policy(action, policy.mixed[kept], policy.chances[kept])


def _plain_stages(mesh: Mesh, code: Array, actions: int) -> dict[int, Regions]:
    """All the stages of a 1-D statistic at once, but for those with a cell to split. Long tests have thousands."""
    offsets, dynamics = mesh.transitions.offsets, mesh.dynamics
    begins = np.r_[True, code[1:] != code[:-1]]
    begins[offsets[:-1]] = True
    states = np.flatnonzero(begins)[1:]
    n = mesh.counts[mesh.stage_of(states)]
    below, above = (dynamics.coordinates.to_grid(n, mesh.statistic_at(side)) for side in (states - 1, states))
    edges, choices = dynamics.coordinates.from_grid(n, dynamics.support.borders(below, above))[0], code[states]
    bounds = np.searchsorted(states, offsets).tolist()
    mixed = np.unique(mesh.stage_of(states[choices >= actions])).tolist()
    split = {stage for stage in mixed if dynamics.support.is_continuous(int(mesh.counts[stage]))}
    return {
        stage: Regions((edges[start + 1 : stop],), choices[start:stop])
        for stage, (start, stop) in enumerate(pairwise(bounds))
        if stage not in split
    }


def _stage_regions(mesh: Mesh, stage: int, choice: Array, table: Array) -> Regions:
    axes = mesh.axes(stage)
    edges = [mesh.dynamics.support.borders(nodes[:-1], nodes[1:]) for nodes in axes]
    if mesh.dynamics.support.is_continuous(int(mesh.counts[stage])) and (choice >= table.shape[1]).any():
        edges[0], choice = _split_cells(axes[0], edges[0], choice, table)
    return _merged(mesh.to_statistic(stage, edges), choice)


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
