"""The stopped law of any continuous 1-D statistic, from the family's own quadrature of a step.

Weighted points move under a mixture of single θs that spans the tile. A move stands for the stretch halfway to its
neighbours, and is split where the rule changes. What stops is gathered in narrow bins. What goes on is gathered in
wider cells, each of which becomes the two points that keep its mass and its first three moments.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jde_lp.dynamics import Dynamics, Moves
from jde_lp.running.inference.atoms import AtomLaw, Atoms
from jde_lp.running.inference.law import Characteristics, ranked_estimate
from jde_lp.support.arrays import Array, ragged_range, run_starts
from jde_lp.support.caching import cached_property

_COMPONENTS = 3  # a tile's ends and its middle: no θ in it is then far from where the points go
_LEAST_MASS = 1e-15  # of a point: all that are dropped stay below the least p-value
_BIN = 0.02  # in standard errors: a tail, and the likelihood ratio of a θ nearby, are linear within a bin
_CELL, _CELL_IN_STEPS = 0.1, 0.8  # at most, in standard errors and in deviations of the next step
_FINENESS, _LEAST_FINENESS = 16.0, 7.0  # of a step that brings all the data, and of one that adds little
# Spreading a move adds variance, which matters only where it is cut. So points that are far from the rule's borders, in
# deviations of the step, or light beside the heaviest point, move more coarsely.
_COARSE_FINENESS, _FAR, _FRINGE = 3.0, 3.5, 1e-4
# A step of few observations has a pole or a leap beside its start. Cells are split where that meets the next borders,
# and while the density is rough, wherever they have this share of the heaviest one's mass.
_SPLIT, _SMOOTH_STEP, _POLE_REACH, _BULK = 3, 5, 1.5, 1e-3
_POINTS_AT_ONCE = 600  # neighbours, whose moves are held together


class _Pieces(NamedTuple):
    """Masses at places on the scale, each spread from `low` to `high`."""

    mass: Array
    place: Array
    low: Array
    high: Array

    def take(self, index: Array) -> "_Pieces":
        return _Pieces(*(part.take(index) for part in self))

    def split(self, borders: Array) -> tuple["_Pieces", Array]:
        """Cut at these borders, with the cell between them that each piece lies in."""
        first, ends = np.searchsorted(borders, self.low, side="right"), np.r_[-np.inf, borders, np.inf]
        cut = np.flatnonzero(self.high > ends[1:].take(first))
        owner, position = ragged_range(np.searchsorted(borders, self.high.take(cut)) - first.take(cut) + 1)
        old, cell = self.take(owner := cut.take(owner)), first.take(owner) + position
        low, high = np.maximum(old.low, ends.take(cell)), np.minimum(old.high, ends[1:].take(cell))
        place = old.place + (low + high - old.low - old.high) / 2
        new = _Pieces(old.mass * (high - low) / (old.high - old.low), place, low, high)
        pieces = _Pieces(*map(np.concatenate, zip(self, new, strict=True)))
        pieces.mass[cut] = 0  # quicker than leaving them out
        return pieces, np.concatenate([first, cell])


class PointLaw(AtomLaw):
    rough_until = 0  # observations, while the statistic's density has a leap or a pole

    def characteristics(self, theta: float) -> Characteristics:
        row = super().characteristics(theta)
        return row._replace(mse=row.mse + math.inf) if self._has_infinite_mse else row

    @cached_property
    def _has_infinite_mse(self) -> bool:
        plain = [m for m, hypothesis in enumerate(self.problem.hypotheses) if hypothesis.prior is None]
        choices = (choice[ends] for n, _, choice in self._stages() if (ends := self.at_theta.heavy_tails(n)))
        return any(self.chances[choice][:, plain].any() for choice in choices)

    def atoms_between(self, low: float, high: float) -> Atoms:
        return self._atoms_under(np.linspace(low, high, _COMPONENTS))

    def stops_around(self, thetas: Array) -> Atoms:
        """The test goes on at the same points whatever θ is, so one pass serves all of their tiles."""
        tiles = [self._tile_of(self.within_reach(theta))[0] for theta in thetas.tolist()]
        positions = np.unique(np.add.outer(tiles, np.linspace(0, 1, _COMPONENTS)))
        return self._atoms_under(self._origin + positions * self._width)

    def _atoms_under(self, places: Array) -> Atoms:
        dynamics = self.under(self.scale.theta(places).tolist())
        counts, statistics, *columns = zip(*self._stops_after(dynamics, 0, dynamics.start(1)), strict=True)
        n, statistic = np.repeat(counts, [part.shape[1] for part in statistics]), np.concatenate(statistics, axis=1)
        decision, mass, least, most = map(np.concatenate, columns)
        return Atoms(n, statistic, decision, mass, dynamics.log_mixture_along(n, statistic), least, most)

    def chances_after(self, n: int, statistic: Array, theta: float) -> Array:
        stops = self._stops_after(self.under([theta]), n, statistic)
        return np.sum([np.bincount(decision, mass, self.decisions) for _, _, decision, mass, *_ in stops], axis=0)

    def _stops_after(self, dynamics: Dynamics, before: int, statistic: Array) -> list[tuple]:
        """From one statistic of `before` observations: for each look n, and statistics, decisions, masses and ends."""
        stages, mass = [stage for stage in self._stages() if stage[0] > before], np.ones(1)
        stops: list[tuple] = []
        for (n, edges, choice), (following, next_edges, _) in zip(stages, [*stages[1:], stages[-1]], strict=True):
            if (values := dynamics.support.atoms(n)) is not None:
                weight = dynamics.opening(n, values).weight
                chances = self.chances[choice[np.searchsorted(edges, values, side="right")]] * weight[:, None]
                point, decision = np.nonzero(chances[:, :-1])
                rank = ranked_estimate(dynamics, n, values[None, point])
                stops.append((n, values[None, point], decision, chances[point, decision], rank, rank))
                statistic, mass = values[None, chances[:, -1] > 0], chances[chances[:, -1] > 0, -1]
            else:
                borders = self._place(n, edges[None])
                if self._statistic(n, np.ones(1)) < self._statistic(n, np.zeros(1)):
                    borders, choice = borders[::-1], choice[::-1]
                if before:
                    moved = self._moved(dynamics, before, n, statistic, mass, borders)
                else:
                    moved = self._opened(dynamics, n, borders)
                pieces, cell = moved.split(borders)
                stops += self._stops(n, pieces, cell, borders, choice)
                going_on = pieces.mass * self.chances[choice, -1].take(cell)
                place, mass = self._gathered(n, following, pieces.place, going_on, next_edges)
                statistic = self._statistic(n, place)
            if not len(mass):
                break
            before = n
        return stops

    def _stages(self) -> list[tuple[int, Array, Array]]:
        """n, edges and choices wherever the test can stop, and in between if the family cannot jump."""
        stops = self.chances[:, -1] < 1
        looks = zip(self.looks[1:].tolist(), self.rule.regions[1:], strict=True)
        stages = {n: (n, regions.edges[0], regions.choice) for n, regions in looks if stops[regions.choice].any()}
        counts = self.dynamics.pace.stages([0, *stages])[1:].tolist()
        return [stages.get(n) or (n, np.empty(0), np.array([self.decisions])) for n in counts]

    def _place(self, n: int, statistic: Array) -> Array:
        return self.scale.place(self.dynamics.plain_estimate(n, statistic, 0))

    def _statistic(self, n: int, place: Array) -> Array:
        return self.at_theta.statistic_of(n, self.scale.theta(place))

    def _opened(self, dynamics: Dynamics, n: int, borders: Array) -> _Pieces:
        """The first statistic, from a quadrature whose cells lie within the bins, so that its points need no spread."""
        place = self._place(n, dynamics.opening(n, np.empty(0)).statistic)
        moves = dynamics.opening(n, self._statistic(n, _bins(n, place.min(), place.max(), borders))[0])
        place = self._place(n, moves.statistic)
        return _Pieces(moves.weight, place, place, place)

    def _moved(self, dynamics: Dynamics, before: int, n: int, statistic: Array, mass: Array, borders: Array) -> _Pieces:
        matters = mass > _FRINGE * mass.max()
        if before > max(self.rough_until, _SMOOTH_STEP) and n < self.looks[-1]:  # else tails are cut anywhere
            matters &= _distance(self._place(before, statistic), borders) < _FAR * math.sqrt(n - before) / before
        fineness = max(_FINENESS * math.sqrt(1 - before / n), _LEAST_FINENESS)
        finenesses, blocks = np.where(matters, fineness, _COARSE_FINENESS), []
        for fine in np.unique(finenesses).tolist():
            chosen = np.flatnonzero(finenesses == fine)
            for part in np.array_split(chosen, math.ceil(len(chosen) / _POINTS_AT_ONCE)):
                own = statistic[:, part]
                moves = dynamics.step(before, n - before, own, dynamics.posterior(before, own), fine)
                blocks.append(_spread(moves, self._place(n, moves.statistic), mass[part]))
        return blocks[0] if len(blocks) == 1 else _Pieces(*map(np.concatenate, zip(*blocks, strict=True)))

    def _gathered(self, n: int, following: int, place: Array, mass: Array, next_edges: Array) -> tuple[Array, Array]:
        """The places and masses of the points that go on to the `following` count."""
        going_on = np.flatnonzero(mass > 0)
        place, mass, step = place.take(going_on), mass.take(going_on), math.sqrt(max(following - n, 1)) / n
        if not len(mass):
            return place, mass
        least, width = place.min(), min(_CELL / math.sqrt(n), _CELL_IN_STEPS * step)
        position = (place - least) / width
        cell = position.astype(np.intp)
        offset, totals = position - cell, np.bincount(cell, mass)
        is_split = (totals > _BULK * totals.max()) & (n <= self.rough_until)
        if following - n < _SMOOTH_STEP:
            middles = least + width * np.arange(0.5, len(totals))
            is_split |= _distance(middles, self._place(following, next_edges[None])) < _POLE_REACH * step
        part = cell * _SPLIT + (offset * _SPLIT).astype(np.intp) * is_split.take(cell)
        parts, offsets, masses = _gauss_pairs(part, offset, mass)
        return (least + width * (parts // _SPLIT + offsets)).T.ravel(), masses.T.ravel()

    def _stops(self, n: int, pieces: _Pieces, cell: Array, borders: Array, choice: Array) -> Iterator[tuple]:
        pieces = pieces.take(np.flatnonzero((self.chances[choice, -1] < 1).take(cell) & (pieces.mass > 0)))
        if not len(pieces.mass):
            return
        bins = _bins(n, pieces.low.min(), pieces.high.max(), borders)
        pieces, above = pieces.split(bins)
        mass, moment = (np.bincount(above, value, len(bins))[1:] for value in (pieces.mass, pieces.mass * pieces.place))
        chances = self.chances[choice[np.searchsorted(borders, bins[:-1], side="right")], :-1] * mass[:, None]
        kept, decision = np.nonzero(chances > _LEAST_MASS)
        statistic, ends = self._statistic(n, moment[kept] / mass[kept]), self.scale.theta(bins)
        yield n, statistic, decision, chances[kept, decision], ends[kept], ends[kept + 1]


def _bins(n: int, least: float, most: float, borders: Array) -> Array:
    """The borders of bins that cover these places. None lies across a border of the rule."""
    width = _BIN / math.sqrt(n)
    even = np.arange(math.floor(least / width) - 1, math.ceil(most / width) + 2) * width
    return np.union1d(even, borders[(borders > even[0]) & (borders < even[-1])])


def _spread(moves: Moves, place: Array, mass: Array) -> _Pieces:
    starts, halfway = run_starts(moves.source), (place[1:] + place[:-1]) / 2
    before, after, ends = np.r_[0, halfway], np.r_[halfway, 0], np.r_[starts[1:], len(place)] - 1
    before[starts], after[ends] = 2 * place[starts] - after[starts], 2 * place[ends] - before[ends]
    pieces = _Pieces(
        moves.weight * mass.take(moves.source), place, np.minimum(before, after), np.maximum(before, after)
    )
    return pieces.take(np.flatnonzero(pieces.mass > _LEAST_MASS / 100))


def _distance(place: Array, borders: Array) -> Array:
    return np.abs(place - borders[:, None]).min(axis=0, initial=np.inf)


def _gauss_pairs(cell: Array, offset: Array, mass: Array) -> tuple[Array, Array, Array]:
    """The cells that have any mass, and for each a column of two offsets and of two masses."""
    terms = [mass]
    for _ in range(3):
        terms.append(terms[-1] * offset)
    mass, *sums = (np.bincount(cell, term) for term in terms)
    kept = np.flatnonzero(mass > _LEAST_MASS)
    mean, square, cube = (total[kept] / mass[kept] for total in sums)
    variance = np.maximum(square - mean**2, 1e-8)  # below this, rounding would decide the skew
    lean = (cube - 3 * mean * square + 2 * mean**3) / (2 * variance)
    half = np.sqrt(lean**2 + variance)
    upper = (1 - lean / half) / 2
    return kept, mean + lean + np.array([-half, half]), mass[kept] * np.array([1 - upper, upper])
