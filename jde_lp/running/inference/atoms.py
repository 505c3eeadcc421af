"""A stopped law as weighted points. One set serves a whole tile of θ, through the likelihood ratio."""

import math
import operator
from abc import abstractmethod
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from jde_lp.dynamics import MOST_LOG_RATIO
from jde_lp.dynamics.parts import StabilisedScale
from jde_lp.model.likelihood import space_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference import cubics
from jde_lp.running.inference.edges import Edge
from jde_lp.running.inference.law import Characteristics, StoppedLaw, Tail, normal_score
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array, log_sum_exp, runs_of
from jde_lp.support.progress import Tracker

NEGLIGIBLE = 1e-17  # the mass of a point that is dropped
_REMEMBERED_TILES, _REMEMBERED_NODES = 64, 256  # some tens of megabytes at most
_NODES_PER_ERROR = 2  # values of θ to a standard error, between which a tail's normal score is a cubic, to about 10⁻⁴
_TIE = 1e-13  # equal ratios of counts may differ by this in their rounding


class Atoms(NamedTuple):
    """Where tests stop after n ≥ 1 observations, given that they take any. `n` never falls.

    `mass` is the probability under a reference law whose log likelihood is `log_reference`. An atom stands for plain
    estimates spread evenly from `low` to `high`, which are equal on a lattice.
    """

    n: Array
    statistic: Array
    decision: Array
    mass: Array
    log_reference: Array
    low: Array
    high: Array

    def where(self, chosen: Array) -> "Atoms":
        index = np.flatnonzero(chosen)
        return Atoms(*(part.take(index, axis=-1) for part in self))


class AtomLaw(StoppedLaw):
    """Tiles lie at fixed places on the scale, so a result does not depend on which ones were asked for before."""

    tile_width = 12  # in standard errors at the horizon; likelihood ratios across it stay far within double precision

    def __init__(self, problem: Problem, rule: Rule, scale: StabilisedScale | None = None) -> None:
        super().__init__(problem, rule, scale)
        self._nodes = _NODES_PER_ERROR * self.tile_width
        self.looks = np.array(problem.looks)
        self.decisions = len(problem.hypotheses)
        self._width, self._last_tile = self.tile_width / math.sqrt(self.looks[-1]), math.inf
        least, most = self.scale.ends
        if math.isfinite(most):
            count = math.ceil((most - least) / self._width)
            self._width, self._last_tile = (most - least) / count, count - 1
        # Without an end to start from, one tile is centred on the hypotheses.
        self._origin = least if math.isfinite(least) else float(self.places.mean()) - self._width / 2
        self._atoms = lru_cache(_REMEMBERED_TILES)(self._tile_atoms)
        self._node_mass = lru_cache(_REMEMBERED_NODES)(self._mass_at_node)
        self._at_edge = lru_cache(_REMEMBERED_TILES)(lambda edge: self.stops_under(*edge.arrays))
        self._reported = lru_cache(_REMEMBERED_TILES)(self._reported_estimates)

    @abstractmethod
    def atoms_between(self, low: float, high: float) -> Atoms:
        """Good for every θ between these two places on the scale."""

    def log_likelihood(self, n: Array, statistic: Array, theta: float) -> Array:
        return self.at_theta.log_likelihood(n, statistic, theta)

    def share_beyond(self, atoms: Atoms, estimate: float, direction: int) -> Array:
        """How much of each atom lies at this estimate or beyond it."""
        threshold = estimate * (1 - direction * math.copysign(_TIE, estimate))
        with np.errstate(divide="ignore", invalid="ignore"):
            ahead = atoms.high - threshold if direction > 0 else threshold - atoms.low
            return np.fmax(np.fmin(ahead / (atoms.high - atoms.low), 1.0), 0.0)

    def accept(self, theta: float) -> Array:
        if not self.at_start[-1]:
            return self.at_start[:-1]
        atoms = self._atoms(self._tile_of(theta)[0])
        return self._decided(atoms, self._mass_at(atoms, theta))[0]

    def characteristics(self, theta: float) -> Characteristics:
        at_start, going_on = self.at_start[:-1], self.at_start[-1]
        early = np.flatnonzero(at_start)
        guesses = self.dynamics.estimate(0, self.dynamics.start(len(early)), early)
        squared_error = space_of(self.problem.likelihood).squared_error
        early_mse = float(at_start[early] @ squared_error(guesses, theta))
        if not going_on:
            return Characteristics(at_start, 0.0, early_mse)
        tile, _ = self._tile_of(theta)
        atoms = self._atoms(tile)
        mass = self._mass_at(atoms, theta)
        accept, scale = self._decided(atoms, mass)
        mse = early_mse + scale * mass @ squared_error(self._reported(tile), theta)
        return Characteristics(accept, float(scale * mass @ atoms.n), float(mse))

    def _decided(self, atoms: Atoms, mass: Array) -> tuple[Array, float]:
        """The chance of each decision, and the factor on these masses that makes all chances sum to 1."""
        later = np.maximum(np.bincount(atoms.decision, mass, self.decisions), 0)
        scale = self.at_start[-1] / later.sum()
        return self.at_start[:-1] + scale * later, scale

    def chance_of(self, tail: Tail) -> Callable[[float], float]:
        @cache
        def share(tile: int) -> Array:
            return self._share_in(tail, self._atoms(tile))

        @cache
        def beyond(tile: int) -> Atoms:
            atoms = self._atoms(tile)
            return atoms._replace(mass=atoms.mass * share(tile)).where(share(tile) > 0)

        @cache
        def score(tile: int, node: int) -> float:
            return normal_score(float(self._node_mass(tile, node) @ share(tile)))

        def chance(theta: float) -> float:
            tile, within = self._tile_of(theta)
            if self._is_summed(tile):
                return float(self._mass_at(beyond(tile), theta).sum())
            first = min(max(int(within * self._nodes) - 1, 0), self._nodes - 3)
            scores = [score(tile, node) for node in range(first, first + 4)]
            return float(special.ndtr(sum(map(operator.mul, scores, cubics.weights(within * self._nodes - first)))))

        return chance

    def chance_at(self, tail: Tail, edge: Edge) -> float:
        atoms = self._at_edge(edge)
        return float(self._share_in(tail, atoms) @ atoms.mass)

    def stops_by_look(self, edge: Edge, baseline: float | None = None) -> Array:
        stops = np.zeros((len(self.looks), self.decisions))
        if self.at_start[-1]:
            atoms = self._at_edge(edge)
            np.add.at(stops, (np.searchsorted(self.looks, atoms.n), atoms.decision), self.at_start[-1] * atoms.mass)
        stops[0] = self.at_start[:-1]
        return stops

    def stops_under(self, thetas: Array, weights: Array, tracker: Tracker | None = None) -> Atoms:
        """With the masses that this mixture of single θs gives them, given that the test takes data. `n` may fall."""
        tiles: dict[int, Atoms] = {}
        for theta, weight in zip(thetas.tolist(), weights.tolist(), strict=True):
            if tracker:
                tracker.tick(f"Checking the errors on the continuous model, at θ = {theta:.3g}")
            near = self.within_reach(theta)
            atoms = self._atoms(tile := self._tile_of(near)[0])
            earlier = tiles[tile].mass if tile in tiles else 0.0
            tiles[tile] = atoms._replace(mass=earlier + weight * self._mass_at(atoms, near))
        atoms = Atoms(*(np.concatenate(parts, axis=-1) for parts in zip(*tiles.values(), strict=True)))
        return atoms.where(np.abs(atoms.mass) > NEGLIGIBLE)

    def stops_around(self, thetas: Array, tracker: Tracker) -> Atoms:
        """Good for every θ near one of these, with the masses that `log_reference` gives them. `n` may fall."""
        atoms = self.stops_under(thetas, np.full(len(thetas), 1 / len(thetas)), tracker)
        each = np.array([self.log_likelihood(atoms.n, atoms.statistic, theta) for theta in thetas.tolist()])
        return atoms._replace(log_reference=log_sum_exp(each) - math.log(len(thetas)))

    def _share_in(self, tail: Tail, atoms: Atoms) -> Array:
        by_estimate = self.share_beyond(atoms, tail.outcome.estimate, tail.direction)
        return tail.share(atoms.n, atoms.decision, (atoms.low + atoms.high) / 2, by_estimate)

    def _tile_of(self, theta: float) -> tuple[int, float]:
        """And where in it θ lies, from 0 to 1."""
        position = (float(self.scale.place(theta)) - self._origin) / self._width
        tile = int(min(math.floor(position), self._last_tile))
        return tile, position - tile

    def _is_summed(self, tile: int) -> bool:
        """Whether a tail is summed at each θ, instead of being interpolated between nodes."""
        return False

    def _mass_at_node(self, tile: int, node: int) -> Array:
        theta = self.scale.theta(self._origin + (tile + node / self._nodes) * self._width)
        return self._mass_at(self._atoms(tile), float(theta))

    def _tile_atoms(self, tile: int) -> Atoms:
        return self.atoms_between(self._origin + tile * self._width, self._origin + (tile + 1) * self._width)

    def _mass_at(self, atoms: Atoms, theta: float) -> Array:
        log_ratio = self.log_likelihood(atoms.n, atoms.statistic, theta) - atoms.log_reference
        return atoms.mass * np.exp(np.minimum(log_ratio, 2 * MOST_LOG_RATIO))

    def _reported_estimates(self, tile: int) -> Array:
        atoms = self._atoms(tile)
        estimates = np.empty(len(atoms.n))
        for n, own in runs_of(atoms.n):
            estimates[own] = self.dynamics.estimate(n, atoms.statistic[:, own], atoms.decision[own])
        return estimates
