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
from jde_lp.support.progress import Tracker

_COMPONENTS = 3  # a tile's ends and its middle: no θ in it is then far from where the points go
_LEAST_MASS = 1e-15  # of a point: all that are dropped stay below the least p-value
_BIN = 0.02  # in standard errors: a tail, and the likelihood ratio of a θ nearby, are linear within a bin
_CELL, _CELL_IN_STEPS = 0.1, 0.8  # at most, in standard errors and in deviations of the next step
_FINENESS, _LEAST_FINENESS = 16.0, 5.0  # of a step that brings all the data, and of one that adds little
# A quadrature errs where it is cut. So points that are far from the rule's borders, in deviations of the step, or light
# beside the heaviest point, move more coarsely. But in the first observations a step's tail reaches any border.
_COARSE_FINENESS, _FAR, _FRINGE, _FIRST_OBSERVATIONS = 2.0, 4.0, 1e-5, 20
_SMOOTH_STEP = 5  # observations; the density of fewer may have a pole, a leap or a corner
_AROUND_POLE = np.array([-0.3, -0.06, 0, 0.06, 0.3])  # in deviations of the step: its chance to cross rises as a root
_POINTS_AT_ONCE = 600  # neighbours, whose moves are held together


_Stage = tuple[int, Array, Array]


class _Pieces(NamedTuple):
    """Masses at places on the scale, each spread from `low` to `high`."""

    mass: Array
    place: Array
    low: Array
    high: Array

    def take(self, index: Array) -> "_Pieces":
        return _Pieces(*(part.take(index) for part in self))

    def _log_slopes(self, index: Array) -> Array:
        """Of the density of these pieces of a quadrature, less the bias of edges that lie halfway on another scale."""
        before, after = np.maximum(index - 1, 0), np.minimum(index + 1, len(self.mass) - 1)
        widths = [self.high.take(which) - self.low.take(which) for which in (before, index, after)]
        rise = (self.mass.take(after) - self.mass.take(before)) / self.mass.take(index)
        rise -= 5 * (widths[2] - widths[0]) / widths[1]
        run = self.place.take(after) - self.place.take(before)
        slope = np.divide(rise, run, out=np.zeros(len(run)), where=run != 0)
        return np.clip(slope, -2 / widths[1], 2 / widths[1])  # no mass turns negative beside a pole

    def split(self, borders: Array, is_quadrature: bool = False) -> tuple["_Pieces", Array]:
        """Cut at these borders, with the cell between them that each piece lies in.

        A midpoint rule that ends at a piece's edge errs by 1/24 of the integrand's slope, and that slope within the
        piece adds −1/12 on average over where it is cut. So cuts are unbiased if they follow half of the slope.
        """
        first, ends = np.searchsorted(borders, self.low, side="right"), np.r_[-np.inf, borders, np.inf]
        cut = np.flatnonzero(self.high > ends[1:].take(first))
        owner, position = ragged_range(np.searchsorted(borders, self.high.take(cut)) - first.take(cut) + 1)
        old, cell = self.take(owner := cut.take(owner)), first.take(owner) + position
        low, high = np.maximum(old.low, ends.take(cell)), np.minimum(old.high, ends[1:].take(cell))
        half_shift, mass = (low + high - old.low - old.high) / 4, old.mass * (high - low) / (old.high - old.low)
        if is_quadrature:
            mass *= 1 + self._log_slopes(owner) * half_shift
        new = _Pieces(mass, old.place + half_shift, low, high)
        pieces = _Pieces(*map(np.concatenate, zip(self, new, strict=True)))
        pieces.mass[cut] = 0  # quicker than leaving them out
        return pieces, np.concatenate([first, cell])


class PointLaw(AtomLaw):
    def kinks(self, n: int, following: int, edges: Array) -> Array:
        """The statistics after n observations at which the chance to cross these later edges is not smooth."""
        return edges[:0]

    def characteristics(self, theta: float) -> Characteristics:
        row = super().characteristics(theta)
        return row._replace(mse=row.mse + math.inf) if self._has_infinite_mse else row

    @cached_property
    def _has_infinite_mse(self) -> bool:
        plain = [m for m, hypothesis in enumerate(self.problem.hypotheses) if hypothesis.prior is None]
        choices = (choice[ends] for n, _, choice in self._stages() if (ends := self.at_theta.heavy_tails(n)))
        return any(self.chances[choice][:, plain].any() for choice in choices)

    def atoms_between(self, low: float, high: float) -> Atoms:
        return self._atoms_under(np.linspace(low, high, _COMPONENTS), Tracker())

    def stops_around(self, thetas: Array, tracker: Tracker) -> Atoms:
        """The test goes on at the same points whatever θ is, so one pass serves all of their tiles."""
        tiles = [self._tile_of(self.within_reach(theta))[0] for theta in thetas.tolist()]
        positions = np.unique(np.add.outer(tiles, np.linspace(0, 1, _COMPONENTS)))
        return self._atoms_under(self._origin + positions * self._width, tracker)

    def _atoms_under(self, places: Array, tracker: Tracker) -> Atoms:
        dynamics = self.under(self.scale.theta(places).tolist())
        counts, statistics, *columns = zip(*self._stops_after(dynamics, 0, dynamics.start(1), tracker), strict=True)
        n, statistic = np.repeat(counts, [part.shape[1] for part in statistics]), np.concatenate(statistics, axis=1)
        decision, mass, least, most = map(np.concatenate, columns)
        return Atoms(n, statistic, decision, mass, dynamics.log_mixture_along(n, statistic), least, most)

    def chances_after(self, n: int, statistic: Array, theta: float) -> Array:
        stops = self._stops_after(self.under([theta]), n, statistic, Tracker())
        return np.sum([np.bincount(decision, mass, self.decisions) for _, _, decision, mass, *_ in stops], axis=0)

    def _stops_after(self, dynamics: Dynamics, before: int, statistic: Array, tracker: Tracker) -> list[tuple]:
        """From one statistic of `before` observations: for each look n, and statistics, decisions, masses and ends."""
        stages, mass = [stage for stage in self._stages() if stage[0] > before], np.ones(1)
        stops: list[tuple] = []
        for k, (n, edges, choice) in enumerate(stages):
            tracker.tick(f"Checking the errors on the continuous model, after {n} observations")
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
                pieces, cell = moved.split(borders, is_quadrature=True)
                stops += self._stops(n, pieces, cell, borders, choice)
                going_on = pieces.mass * self.chances[choice, -1].take(cell)
                place, mass = self._gathered(n, stages[k + 1 : k + _SMOOTH_STEP], pieces.place, going_on)
                statistic = self._statistic(n, place)
            if not len(mass):
                break
            before = n
        return stops

    def _stages(self) -> list[_Stage]:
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
        if before > _FIRST_OBSERVATIONS and n < self.looks[-1]:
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

    def _gathered(self, n: int, ahead: list[_Stage], place: Array, mass: Array) -> tuple[Array, Array]:
        """The places and masses of the points that go on to the stages `ahead`. No cell lies across a kink."""
        going_on = np.flatnonzero(mass > 0)
        place, mass = place.take(going_on), mass.take(going_on)
        if not (len(mass) and ahead):
            return place, mass
        step = math.sqrt(ahead[0][0] - n) / n
        least, width = place.min(), min(_CELL / math.sqrt(n), _CELL_IN_STEPS * step)
        position = (place - least) / width
        part = cell = position.astype(np.intp)
        kinks = [self._place(n, self.kinks(n, m, edges)[None]) for m, edges, _ in ahead if m - n < _SMOOTH_STEP]
        if kinks:
            kinks[0] = np.add.outer(kinks[0], step * _AROUND_POLE).ravel()
            part = cell + np.searchsorted(np.sort(np.concatenate(kinks)), place)
        cells = np.empty(part.max() + 1)
        cells[part] = cell
        parts, offsets, masses = _gauss_pairs(part, position - cell, mass)
        return (least + width * (cells[parts] + offsets)).T.ravel(), masses.T.ravel()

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
