"""Sequences of ever finer meshes for one problem."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.grid.adapt import adapted_spreads
from jde_lp.grid.layout import Spread, grid_of, lattice_axes, place_nodes, prior_spreads, stage_counts, usable_mirror
from jde_lp.grid.mesh import Mesh
from jde_lp.grid.node_mesh import node_mesh
from jde_lp.grid.sizing import LEVELS, estimated_size, fineness, has_room, node_counts, require_room
from jde_lp.lp.induction import hesitant_visits, losses_ahead
from jde_lp.lp.kernels import RebuiltTransitions
from jde_lp.lp.search import Search
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

GRID_TOLERANCE = 1e-3  # of E[τ], as promised
DRIFT_TOLERANCE = 0.02  # for a level with half the last one's nodes; the last is about three times better

_FIRST_FINAL_LEVEL = 2  # the first two only find where the nodes belong
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 3.0  # of the nodes from one level to the next, once the drift is known
_AIM = 0.5  # of the tolerance, so that the next level is seldom just short of it
_USUAL_SHARE = 0.45  # of a level's nominal states, once its late stages are thinned out
_STAGE_SECONDS = {1: 0.012, 2: 0.06}  # by dimension, at the usual number of nodes
_PRICE_SECONDS = 6e-6  # for each state and price, over a whole design
_QUICK_POINTS = {1: 320, 2: [80, 25]}  # by dimension


class Ladder(ABC):
    """Attributes:
    levels: how many meshes there are at most.
    first_final: the first level whose design may be kept.
    fixed: the user chose the last mesh, so it is used whatever its error.
        seconds: roughly what a design with a few limits takes on it, where that can be long.
    """

    levels, first_final, fixed, seconds = 1, 0, False, 0.0

    @abstractmethod
    def mesh(self, level: int, tracker: Tracker) -> Mesh | None:
        """None if it would be too large."""

    def learn(self, level: int, mesh: Mesh, search: Search, drift: float | None) -> None:  # noqa: B027
        """Take in the solution on the latest mesh, before the next is built."""

    def drift_scale(self, level: int) -> float:
        """Turns the drift of the level before this one into that of a level with half this one's nodes."""
        return 1.0

    def require_room(self) -> None:  # noqa: B027
        """Refuse, before any work, a problem whose final mesh cannot fit in memory."""


class WholeLattice(Ladder):
    """Every total that counts can reach."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def mesh(self, level: int, tracker: Tracker) -> Mesh:
        layout = [lattice_axes(dynamics_of(self._problem), n) for n in stage_counts(self._problem)[1:].tolist()]
        return node_mesh(self._problem, layout, None, math.inf, tracker)


class AdaptiveGrids(Ladder):
    """Each level has more nodes, and moves them to where the level before needed them."""

    def __init__(self, problem: Problem, points: list[Array], fixed: bool, use_mirror: bool = True) -> None:
        """If `fixed`, each level has exactly its `points` at every stage."""
        self._problem, self._points, self.fixed = problem, points, fixed
        self.levels, self.first_final = len(points), len(points) - 1 if fixed else _FIRST_FINAL_LEVEL
        self._mirror = usable_mirror(problem) if use_mirror else None
        self._priors: list[list[Spread]] = []
        self._spreads, self._prices = self._priors, 0
        self._factors = np.ones((len(stage_counts(problem)) - 1, len(points[0])))
        finer = (points[self.first_final] / LEVELS[len(points[0])][_FIRST_FINAL_LEVEL]).prod()
        self.seconds = len(self._factors) * _STAGE_SECONDS[len(points[0])] * float(finer) / (1 + 2 * fixed)

    @classmethod
    def of(cls, problem: Problem, has_start: bool, use_mirror: bool) -> "AdaptiveGrids":
        dynamics = dynamics_of(problem)
        ladder = [np.full(len(dynamics.labels), points) for points in LEVELS[len(dynamics.labels)]]
        if not grid_of(problem).points:
            return cls(problem, ladder, False, use_mirror)
        points = np.array(problem.grid.points)
        wants_pilot = (points >= 4 * ladder[0]).all() and (not has_start or problem.grid.spacing == "adaptive")
        return cls(problem, [*ladder[: int(wants_pilot)], np.maximum(points // 2, 3), points], True, use_mirror)

    @classmethod
    def coarse(cls, problem: Problem, points: tuple[int, ...] | None) -> "AdaptiveGrids":
        """Of the given size, or of a size that is good to about 1 %."""
        dimension = len(dynamics_of(problem).labels)
        final = np.array(points or (LEVELS[dimension][1],) * dimension)
        return cls(problem, [np.clip(final // 2, 4, LEVELS[dimension][0]), final], True)

    def require_room(self) -> None:
        require_room(self._problem, *estimated_size(self._problem, self._points[self.first_final]))

    def mesh(self, level: int, tracker: Tracker) -> Mesh | None:
        problem, points = self._problem, self._points[level]
        if not self._priors:
            self._spreads = self._priors = [prior_spreads(problem, n) for n in stage_counts(problem)[1:].tolist()]
        if (
            level
            and not self.fixed
            and (points < _LEAST_GROWTH * self._points[level - 1] - 1).all()
            and len(points) == 1
        ):
            return None
        typical = points * self._factors.prod(axis=1).mean() ** (1 / len(points))
        if level > self.first_final and not has_room(problem, *estimated_size(problem, typical)):
            return None
        dynamics = dynamics_of(problem)
        layout = [
            place_nodes(spread, points if self.fixed else node_counts(points, factor, spread), dynamics, self._mirror)
            for spread, factor in zip(self._spreads, self._factors, strict=True)
        ]
        if not self.fixed:  # only the level before shows how many nodes and priced θ it takes
            seconds = _PRICE_SECONDS * self._prices * sum(math.prod(map(len, axes)) for axes in layout)
            tracker.foresee(seconds, f"With points = {_QUICK_POINTS[len(points)]} in [grid] it is quicker", "grid")
        final = estimated_size(problem, self._points[self.first_final])[0] / (2 if self._mirror else 1)
        later = _USUAL_SHARE * final * (level < self.first_final)
        build = partial(node_mesh, problem, layout, self._mirror, fineness(points), later_states=later)
        mesh = build(tracker)
        if len(points) == 1:  # small, and often solved again after a finer one was tried
            return mesh
        return replace(mesh, transitions=RebuiltTransitions(mesh.transitions, lambda: build(Tracker()).transitions))

    def drift_scale(self, level: int) -> float:
        if self.fixed or len(self._points[0]) > 1:
            return 1.0
        return 3 / (float(self._points[level][0] / self._points[level - 1][0]) ** 2 - 1)  # errors fall as 1 / nodes²

    def learn(self, level: int, mesh: Mesh, search: Search, drift: float | None) -> None:
        """What matters is where the test may go, and there ρ and the use of each limit that binds."""
        self._prices = len(search.chain.nests or search.prices)
        if level >= self.first_final and not self.fixed and len(self._points[0]) == 1:
            growth = 2.0 if drift is None or drift <= DRIFT_TOLERANCE else (drift / DRIFT_TOLERANCE / _AIM) ** 0.5
            wanted = self._points[level] * np.clip(growth, _LEAST_GROWTH, _MOST_GROWTH)
            self._points[level + 1] = np.minimum(wanted.astype(int), LEVELS[1][-1])
        if grid_of(self._problem).spacing != "adaptive":
            return
        chain, budget, values = search.chain, search.budget, search.values()
        usage = losses_ahead(chain, search.mixture().policy) @ budget.members[: chain.limits] / budget.allowance
        weight = np.clip(search.lower, chain.scale / chain.counts[-1], chain.scale) * GRID_TOLERANCE / DRIFT_TOLERANCE
        functions = np.c_[values.value, weight * usage[:, usage[0] > 0.8]]
        effort = 1.0 if chain.efforts is None else values.coefficients[chain.limits :] @ chain.efforts
        visits = hesitant_visits(chain, values)
        self._spreads, self._factors = adapted_spreads(mesh, visits, functions, self._priors, effort)
        chain.transitions.release()  # the next level needs only the mixture that was found here
