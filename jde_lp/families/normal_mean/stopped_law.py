"""The stopped law of a normal mean whose variance has a prior: an average over laws with a known variance.

With the variance known, θ enters only through the sum S, so the sum of squares Q is carried for the rule's sake alone.
In units of the deviation, `count` observations add Δ ~ N(0, count) to S, and z² + χ²(count − 1) to Q, where
z = (Δ / count − S / n) · √(n · count / (n + count)). Masses lie on even nodes of S (rows) and of √Q (columns).
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from jde_lp.dynamics.parts import StabilisedScale
from jde_lp.families.numerics.gauss import rule_of_measure
from jde_lp.model.problem import Problem
from jde_lp.running.inference import cubics
from jde_lp.running.inference.atoms import AtomLaw, Atoms
from jde_lp.running.inference.edges import Edge
from jde_lp.running.inference.law import Characteristics, StoppedLaw, Tail
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array

_STEP_SPACING, _SUM_SPACING = 0.5, 0.12  # at most, in deviations of the smallest step and of the last sum
_ROOT_SPACING = 0.3  # of √Q, whose deviation is about 0.7 at every n
_ROOT_REACH = 4.2  # about its middle
_REACH = 7.5  # in deviations of a step
_LEAST_MASS = 1e-13  # of a row: all of them together stay below the least p-value
_PRIOR_SCORES = np.linspace(-5, 5, 4001)  # fine enough for a posterior from thousands of observations
_PANEL, _PANEL_NODES = 1.6, 3  # a Gauss rule for each stretch of this length in the log of the variance
_WIDEST_LOG_RATIO = 30.0  # of a variance to the prior's median


class AveragedLaw(StoppedLaw):
    def __init__(self, problem: Problem, rule: Rule) -> None:
        super().__init__(problem, rule)
        likelihood: Any = problem.likelihood
        self._variances = likelihood.variance.at_score(_PRIOR_SCORES)
        variances, self._weight = _variance_nodes(self._variances, -(_PRIOR_SCORES**2) / 2)
        self._laws = [_KnownVarianceLaw(problem, rule, math.sqrt(value)) for value in variances.tolist()]

    def accept(self, theta: float) -> Array:
        return self._weight @ np.array([law.accept(theta) for law in self._laws])

    def characteristics(self, theta: float) -> Characteristics:
        columns = zip(*(law.characteristics(theta) for law in self._laws), strict=True)
        return Characteristics(*(self._weight @ np.array(column) for column in columns))

    def chance_of(self, tail: Tail) -> Callable[[float], float]:
        chances = [law.chance_of(tail) for law in self._laws]
        return lambda theta: float(self._weight @ [chance(theta) for chance in chances])

    def chance_at(self, tail: Tail, edge: Edge) -> float:
        return float(self._weight @ [law.chance_at(tail, edge) for law in self._laws])

    def stops_by_look(self, edge: Edge, baseline: float | None = None) -> Array:
        return np.tensordot(self._weight, [law.stops_by_look(edge) for law in self._laws], 1)

    def chances_after(self, n: int, statistic: Array, theta: float) -> Array:
        """On average over the posterior of the variance, given θ."""
        squares = n * (statistic[1, 0] + (statistic[0, 0] - theta) ** 2)
        log_weight = -(_PRIOR_SCORES**2 + n * np.log(self._variances) + squares / self._variances) / 2
        variances, weight = _variance_nodes(self._variances, log_weight)
        laws = (_KnownVarianceLaw(self.problem, self.rule, math.sqrt(value)) for value in variances.tolist())
        return weight @ [law.chances_after(n, statistic, theta) for law in laws]


class _KnownVarianceLaw(AtomLaw):
    tile_width = 30  # tilting these masses adds no error, and each tile is dear

    def __init__(self, problem: Problem, rule: Rule, deviation: float) -> None:
        self._deviation = deviation
        super().__init__(
            problem, rule, StabilisedScale(lambda theta: theta / deviation, lambda u: u * deviation, math.inf)
        )
        self._spacing = min(_STEP_SPACING * np.diff(self.looks).min() ** 0.5, _SUM_SPACING * self.looks[-1] ** 0.5)

    def chance_of(self, tail: Tail) -> Callable[[float], float]:
        chance = super().chance_of(tail)

        def unless_sure(theta: float) -> float:  # a small variance would need a tile for each θ
            lead = tail.direction * (theta - tail.outcome.estimate) / self._deviation
            return chance(theta) if abs(lead) < _REACH else float(lead > 0)

        return chance if tail.lead else unless_sure

    def share_beyond(self, atoms: Atoms, estimate: float, direction: int) -> Array:
        return cubics.share_below(direction * (atoms.statistic[0] - estimate) / (atoms.high - atoms.low))

    def log_likelihood(self, n: Array, statistic: Array, theta: float) -> Array:
        return n * (statistic[0] - theta) ** 2 * (-0.5 / self._deviation**2)

    def atoms_between(self, low: float, high: float) -> Atoms:
        return self._stops_after(0, 0.0, np.ones((1, 1)), self._deviation * (low + high) / 2, (high - low) / 2)

    def chances_after(self, n: int, statistic: Array, theta: float) -> Array:
        total, root = n * (statistic[0, 0] - theta) / self._deviation, np.sqrt(n * statistic[1]) / self._deviation
        atoms = self._stops_after(n, total / self._spacing, _onto_roots(root, n), theta, 0.0)
        return np.bincount(atoms.decision, atoms.mass, self.decisions)

    def _stops_after(self, before: int, first: float, mass: Array, theta: float, tilt: float) -> Atoms:
        """From these masses at `before` observations. They serve any θ within `tilt` deviations of this one."""
        stops = []
        for look in np.flatnonzero(self.looks > before).tolist():
            n = int(self.looks[look])
            (first, mass), before = self._moved(before, n, first, mass, tilt), n
            sums, roots = (first + np.arange(len(mass))) * self._spacing, _roots(n)
            shift = np.clip(sums / n, -tilt, tilt)
            least = _LEAST_MASS * np.exp(shift * (n * shift / 2 - sums))  # matters under the likeliest θ of the tile
            parts = self._shares(look, theta, sums, roots) * mass
            totals = parts.sum(axis=2)
            decision, row = np.nonzero(np.abs(totals[:-1]) > least)
            weight = np.abs(parts[decision, row])
            spread = weight @ roots**2 / weight.sum(axis=1) * (self._deviation**2 / n)
            mean = theta + sums[row] * (self._deviation / n)
            stops.append((np.full(len(row), n), np.array([mean, spread]), decision, totals[decision, row]))
            if not len(going_on := np.flatnonzero(np.abs(totals[-1]) > least)):
                break
            first, mass = first + going_on[0], parts[-1, going_on[0] : going_on[-1] + 1]
        n_of, statistic, decision, mass = (np.concatenate(column, axis=-1) for column in zip(*stops, strict=True))
        half, reference = self._spacing * self._deviation / (2 * n_of), self.log_likelihood(n_of, statistic, theta)
        return Atoms(n_of, statistic, decision, mass, reference, statistic[0] - half, statistic[0] + half)

    def _moved(self, before: int, n: int, first: float, mass: Array, tilt: float) -> tuple[float, Array]:
        """The first row and the masses at the next look."""
        count, rows = n - before, len(mass)
        reach = math.ceil((_REACH * math.sqrt(count) + tilt * count) / self._spacing)
        added = np.arange(-reach, reach + 1) * self._spacing
        chance = np.exp(-(added**2) / (2 * count))
        chance /= chance.sum()
        if before == 0:
            return -reach, np.outer(chance, _with_noise(0, n)[0])
        means = (first + np.arange(rows)) * (self._spacing / before)
        node, weight = _deposit(np.abs(added / count - means[:, None]) * math.sqrt(before * count / n), _Z)
        target = np.broadcast_to(np.arange(rows)[:, None] + np.arange(len(added)), node.shape)
        source = node + len(_Z) * np.arange(rows)[:, None]
        shape = (rows + 2 * reach, rows * len(_Z))
        moves = sparse.coo_array(((weight * chance).ravel(), (target.ravel(), source.ravel())), shape=shape)
        moved = moves @ (mass @ _with_z(before)).reshape(shape[1], -1)
        return first - reach, moved if count == 1 else moved @ _with_noise(before, n)

    def _shares(self, look: int, theta: float, sums: Array, roots: Array) -> Array:
        """Actions × rows × columns: the integral of the rule against each node's weight."""
        n, regions = int(self.looks[look]), self.rule.regions[look]
        cuts = (regions.edges[0] - theta) * (n / self._deviation)
        start, stop = np.searchsorted(cuts, sums[[0, -1]] + np.array([-1, 1]) * cubics.MARGIN * self._spacing)
        by_row = np.diff(cubics.share_below((cuts[start:stop] - sums[:, None]) / self._spacing), prepend=0, append=1)
        cuts = np.sqrt(np.maximum(regions.edges[1], 0) * n)[:, None] / self._deviation
        below = cubics.share_below((cuts - roots) / _ROOT_SPACING) - cubics.share_below((-cuts - roots) / _ROOT_SPACING)
        by_column = np.diff(below if n > 1 else cuts > 0, axis=0, prepend=0, append=1)
        return by_row @ (self.chances.T[:, regions.choice[start : stop + 1]] @ by_column)


def _nodes_about(middle: float, reach: float) -> Array:
    """They lie halfway between multiples of the spacing, so that 0 is a mirror between nodes."""
    first, last = max(math.floor((middle - reach) / _ROOT_SPACING), 0), math.ceil((middle + reach) / _ROOT_SPACING)
    return (np.arange(first, last) + 0.5) * _ROOT_SPACING


_Z = _nodes_about(0, _REACH)  # of |z|, the part of a step that adds to Q


def _roots(n: int) -> Array:
    return _nodes_about(math.sqrt(n - 1), _ROOT_REACH + 1 / n) if n > 1 else np.zeros(1)


def _deposit(values: Array, nodes: Array) -> tuple[Array, Array]:
    """On a new first axis, the four nodes that interpolate an even function at each value, and their weights."""
    skipped = round(nodes[0] / _ROOT_SPACING - 0.5)
    position = np.clip(values / _ROOT_SPACING - 0.5 - skipped, 1 if skipped else -0.5, len(nodes) - 2.001)
    start = np.floor(position).astype(np.intp) - 1
    node = np.add.outer(np.arange(4), start)
    return np.maximum(node, -1 - node), np.array(cubics.weights(position - start))


def _onto_roots(values: Array, n: int) -> Array:
    """The values' shares of each node of √Q after n observations, on a new last axis."""
    if len(roots := _roots(n)) == 1:
        return np.ones((*values.shape, 1))
    node, weight = _deposit(values.ravel(), roots)
    places = node + len(roots) * np.arange(values.size)
    return np.bincount(places.ravel(), weight.ravel(), values.size * len(roots)).reshape(*values.shape, -1)


@lru_cache(256)
def _with_z(n: int) -> Array:
    """From the nodes of √Q at n to those at n + 1, for each node of z in turn."""
    return _onto_roots(np.hypot(_roots(n)[:, None], _Z), n + 1).reshape(len(_roots(n)), -1)


@lru_cache(256)
def _with_noise(before: int, n: int) -> Array:
    """From the nodes of √Q after the step's first observation to those after its last."""
    if not (freedom := n - before - 1):
        return np.ones((1, 1))
    edges = np.linspace(max(math.sqrt(freedom) - _REACH, 0), math.sqrt(freedom) + _REACH, 401)
    radius = (edges[1:] + edges[:-1]) / 2
    log_density = (freedom - 1) * np.log(radius) - radius**2 / 2
    density = np.exp(log_density - log_density.max())
    return density / density.sum() @ _onto_roots(np.hypot(_roots(before + 1)[:, None], radius), n)


def _variance_nodes(values: Array, log_weight: Array) -> tuple[Array, Array]:
    """A few variances and weights that stand for many. Each panel's Gauss rule is that of their own law."""
    kept = log_weight >= log_weight.max() - _PRIOR_SCORES[-1] ** 2 / 2
    values, weight = values[kept], np.exp(log_weight[kept] - log_weight.max())
    median, widest = values[len(values) // 2], math.exp(_WIDEST_LOG_RATIO)
    x = np.log(np.clip(values / median, 1 / widest, widest))
    panel = ((x - x[0]) / (np.ptp(x) + 1e-9) * math.ceil(np.ptp(x) / _PANEL)).astype(int)
    rules = [rule_of_measure(x[panel == k], weight[panel == k] / weight.sum(), _PANEL_NODES) for k in np.unique(panel)]
    nodes, weights = np.concatenate(rules, axis=1)
    return median * np.exp(nodes), weights
