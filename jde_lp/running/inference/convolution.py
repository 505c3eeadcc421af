"""The stopped law of a running sum: convolve its density with that of a step, and cut out what stops.

Counts are followed one by one, which is exact. A normal sum, or a count too wide for that, has a smooth density. It
is kept at evenly spaced nodes, and an interval of the rule takes the integral of the cubics through them.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from jde_lp.model.problem import Problem
from jde_lp.running.inference import cubics
from jde_lp.running.inference.atoms import NEGLIGIBLE, AtomLaw, Atoms
from jde_lp.running.inference.long_sums import calm_looks, swept
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array, ragged_range

_REACH = 9.0  # in standard errors beyond a tile
_STEP_SPACING = 0.5  # at most, in deviations of one step
_SUM_SPACING = 0.04  # at most, in deviations of the whole sum: a tail is linear between nodes
_MOST_EXACT_WORK = 2e9  # multiplications for one tile of counts, about half a second
_NORMAL_COUNTS = 1e5  # a count with this deviation is normal to 10⁻⁵, and its factorials have lost that precision
_MOST_EXACT_ATOMS = 20_000  # with more, each step of the search for an interval would take milliseconds
_LOOKS_BETWEEN_CHECKS = 64  # of whether anything still runs
_LONG_TEST, _UNEVEN, _MOST_DRIFT = 2000, 1.05, 0.25  # so many steps, so even and with so little drift, go in stretches


class _Density(NamedTuple):
    """Masses at the sums (first + i) · spacing."""

    first: int
    spacing: float
    mass: Array


class _Stop(NamedTuple):
    look: int
    decision: int
    low: float
    high: float
    band: _Density


class _Stopped(NamedTuple):
    """Masses at sums, each of which stands for those from `low` to `high`."""

    look: Array
    decision: Array
    sums: Array
    mass: Array
    low: Array
    high: Array


class SumLaw(AtomLaw):
    """For a `RunningSum` whose steps are normal, with a deviation of 1."""

    dynamics: Any
    whole_sums = False

    def __init__(self, problem: Problem, rule: Rule) -> None:
        super().__init__(problem, rule)
        sizes = [len(regions.edges[0]) for regions in rule.regions]
        edges = np.concatenate([regions.edges[0] for regions in rule.regions])
        sums = self.dynamics.sum_of(np.repeat(self.looks, sizes), edges[None])
        sums = np.ceil(sums) - 0.5 if self.whole_sums else sums
        self._edges, self._first_edge = sums, np.cumsum([0, *sizes]).tolist()
        steps = np.diff(self.looks)
        self._is_long = not self.whole_sums and len(steps) >= _LONG_TEST and steps.max() <= _UNEVEN * steps.min()
        self._unit = _STEP_SPACING * math.sqrt(steps.min()) * (1 - 1e-6) if self._is_long else 1.0  # of the spacings
        self._calm = calm_looks(rule, sums, self._unit) if self._is_long else np.zeros(len(sizes), dtype=int)
        self._actions = [[(a, chance) for a, chance in enumerate(row) if chance] for row in self.chances.tolist()]

    def atoms_between(self, low: float, high: float) -> Atoms:
        theta, ends = float(self.scale.theta((low + high) / 2)), self.scale.theta(np.array([low, high]))
        return self._atoms_of(self._stops_after(0, 0.0, low, high), theta, ends)

    def chances_after(self, n: int, statistic: Array, theta: float) -> Array:
        place = float(self.scale.place(theta))
        stopped = self._stops_after(n, float(self.dynamics.sum_of(n, statistic)[0]), place, place)
        return np.bincount(stopped.decision, stopped.mass, self.decisions)

    def _stops_after(self, before: int, total: float, low: float, high: float) -> _Stopped:
        """From `before` observations with this sum, under the θ midway between two places. Sums are what is added."""
        theta, ends = float(self.scale.theta((low + high) / 2)), self.scale.theta(np.array([low, high]))
        following = int(np.searchsorted(self.looks, before, side="right"))
        added = self.looks[following:] - before
        spacings, counts = self._spacings(added, low, high), np.diff(added, prepend=0).tolist()
        drift = float(self._expected_sum(np.ones(1), np.array((low + high) / 2))[0])
        is_swept = abs(drift) * math.sqrt(counts[0]) < _MOST_DRIFT
        least, most = ((sums / spacings).tolist() for sums in self._span(added, low, high))

        @cache
        def kernel(count: int, spacing: float) -> _Density:
            return self._kernel(count, spacing, low, high)

        band, stops, pooled, step = _Density(0, float(spacings[0]), np.ones(1)), [], [], 0
        while step < len(counts):
            look, spacing, going_on = following + step, float(spacings[step]), []
            if calm := int(self._calm[look]) if is_swept and step and band.spacing == self._unit else 0:
                steps = [(drift * count / spacing, count**0.5 / spacing) for count in counts[step : step + calm]]
                span = math.floor(min(least[step : step + calm])), math.ceil(max(most[step : step + calm]))
                band, stopped = self._through_calm(look, total, band, steps, span)
                pooled.append(stopped)
            else:
                band = _convolved(band, kernel(counts[step], min(spacing, band.spacing)), spacing)
                band = _cut(band, math.floor(least[step]), math.ceil(most[step]) + 1)
                for action, start, stop, part in self._parts(look, total, band):
                    if action < self.decisions:
                        stops.append(_Stop(look, action, start, stop, part))
                    else:
                        going_on.append(part)
                if not going_on:
                    break
                band = _added(going_on)
            step += calm or 1
            if calm or look % _LOOKS_BETWEEN_CHECKS == 0:
                sums = (band.first + np.arange(len(band.mass))) * spacing
                if not self._matters(added[step - 1], sums, band.mass, theta, ends).any():
                    break
        pooled += [self._spread(stops)] if stops else []
        return _Stopped(*map(np.concatenate, zip(*pooled, strict=True)))

    def _through_calm(
        self, look: int, total: float, band: _Density, steps: list[tuple[float, float]], span: tuple[int, int]
    ) -> tuple[_Density, _Stopped]:
        choice, spacing, count = self.rule.regions[look].choice, band.spacing, len(steps)
        edges = self._edges[self._first_edge[look] : self._first_edge[look + count]].reshape(count, len(choice) - 1)
        goes_on = choice == self.decisions
        first, mass, stopped, place = swept(band.first, band.mass, (edges - total) / spacing, goes_on, steps, span)
        looks, sums = np.repeat(look + np.arange(count), stopped[0].size), place.ravel() * spacing
        decisions = np.tile(np.minimum(choice[:-1], choice[1:]).repeat(2), count)
        pooled = _Stopped(looks, decisions, sums, stopped.ravel(), sums - spacing, sums + spacing)
        return _Density(first, spacing, mass), pooled

    def _spread(self, stops: list[_Stop]) -> _Stopped:
        look, decision, low, high = (np.array([stop[field] for stop in stops]) for field in range(4))
        first, spacing = (np.array([stop.band[field] for stop in stops]) for field in range(2))
        owner, position = ragged_range(np.array([len(stop.band.mass) for stop in stops]))
        sums, mass = (first[owner] + position) * spacing[owner], np.concatenate([stop.band.mass for stop in stops])
        half = np.where(self.whole_sums & (spacing == 1), 0, spacing / 2)[owner]
        borders = (np.clip(sums + side * half, low[owner], high[owner]) for side in (-1, 1))
        return _Stopped(look[owner], decision[owner], sums, mass, *borders)

    def _sum_at(self, n: Any, place: Any) -> Array:
        """The sum whose plain estimate lies at this place."""
        return self.dynamics.sum_of(n, self.at_theta.statistic_of(n, np.asarray(self.scale.theta(place))))

    def _expected_sum(self, n: Array, place: Array) -> Array:
        return n * (place + self._sum_at(1, 0.0))  # by way of θ, a large offset would cost precision

    def _span(self, n: Array, low: float, high: float) -> tuple[Array, Array]:
        return self._expected_sum(n, low - _REACH / np.sqrt(n)), self._expected_sum(n, high + _REACH / np.sqrt(n))

    def _deviation(self, n: Array, place: float) -> Array:
        return (self._expected_sum(n, place + 1 / np.sqrt(n)) - self._expected_sum(n, place - 1 / np.sqrt(n))) / 2

    def _spacings(self, n: Array, low: float, high: float) -> Array:
        """At each look, a power of two of the unit that resolves the steps before and after it."""
        counts = np.diff(n, prepend=0)
        step, whole = (np.minimum(self._deviation(k, low), self._deviation(k, high)) for k in (counts, n))
        widest = np.minimum(_STEP_SPACING * np.minimum(step, np.r_[step[1:], np.inf]), _SUM_SPACING * whole)
        if self.whole_sums:
            bands, kernels = (np.ptp(self._span(k, low, high), axis=0) + 1 for k in (n, counts))
            is_cheap = np.r_[1, bands[:-1]] @ kernels + 1000 * bands.max() < _MOST_EXACT_WORK
            widest = np.ones(len(n)) if is_cheap else np.maximum(widest, 1)
        return self._unit * 2 ** np.floor(np.log2(widest / self._unit))

    def _kernel(self, count: int, spacing: float, low: float, high: float) -> _Density:
        size, middle = np.array([count]), (low + high) / 2
        least, most = (float(end[0]) / spacing for end in self._span(size, low, high))
        first, last = (math.ceil(least), math.floor(most))
        added = np.arange(first, last + 1) * spacing
        if self.whole_sums and (deviation := self._deviation(size, middle)) > _NORMAL_COUNTS:
            log_mass = -0.5 * ((added - self._expected_sum(size, np.array(middle))) / deviation) ** 2
        else:
            log_mass = self.dynamics.log_step(count, added, float(self.scale.theta(middle)))
        mass = np.exp(log_mass - log_mass.max())
        return _Density(first, spacing, mass / mass.sum())

    def _parts(self, look: int, total: float, band: _Density) -> Iterator[tuple[int, float, float, _Density]]:
        """Each action's share of each interval of the rule, with that interval's ends less `total`."""
        is_exact = self.whole_sums and band.spacing == 1
        margin, last = 0 if is_exact else cubics.MARGIN, band.first + len(band.mass)
        inner = self._edges[self._first_edge[look] : self._first_edge[look + 1]]
        edges = [-math.inf, *(inner - total).tolist(), math.inf]
        for cell, choice in enumerate(self.rule.regions[look].choice.tolist()):
            low, high = (min(max(edge / band.spacing, band.first - 3), last + 3) for edge in edges[cell : cell + 2])
            part = _cut(band, math.ceil(low) - margin, math.ceil(high) + margin)
            if not len(mass := part.mass):
                continue
            if not is_exact:
                nodes = np.arange(len(mass))
                below = cubics.share_below([high - part.first - nodes, low - part.first - nodes])
                mass = mass * (below[0] - below[1])
            for action, chance in self._actions[choice]:
                yield action, edges[cell], edges[cell + 1], _Density(part.first, band.spacing, chance * mass)

    def _matters(self, n: Any, sums: Array, mass: Array, theta: float, ends: Array) -> Array:
        """Whether any θ between the ends gives these masses, which are under `theta`, a weight."""
        dynamics, statistic = self.dynamics, self.dynamics.statistic_of(n, sums)
        likeliest = np.clip(dynamics.plain_estimate(n, statistic, 0), *ends)
        gain = self.log_likelihood(n, statistic, likeliest) - self.log_likelihood(n, statistic, theta)
        return np.abs(mass) > NEGLIGIBLE * np.exp(-gain)

    def _atoms_of(self, stopped: _Stopped, theta: float, ends: Array) -> Atoms:
        kept = np.flatnonzero(self._matters(self.looks[stopped.look], stopped.sums, stopped.mass, theta, ends))
        kept = kept[np.argsort(stopped.look[kept], kind="stable")]
        look, decision, sums, mass, *borders = (part.take(kept) for part in stopped)
        dynamics, n = self.dynamics, self.looks[look]
        estimates = [dynamics.plain_estimate(n, dynamics.statistic_of(n, border), 0) for border in borders]
        statistic = dynamics.statistic_of(n, sums)
        return Atoms(n, statistic, decision, mass, self.log_likelihood(n, statistic, theta), *estimates)


class CountLaw(SumLaw):
    tolerance = 1e-7
    whole_sums = True

    def _expected_sum(self, n: Array, place: Array) -> Array:
        return np.round(self._sum_at(n, place))

    def _is_summed(self, tile: int) -> bool:
        """Tails of counts are exact sums, unless they are long and smooth in θ, as they are away from its ends."""
        return tile in (0, self._last_tile) or len(self._atoms(tile).n) <= _MOST_EXACT_ATOMS


def _cut(band: _Density, start: int, stop: int) -> _Density:
    start = max(start, band.first)
    return _Density(start, band.spacing, band.mass[start - band.first : max(stop - band.first, 0)])


def _added(bands: list[_Density]) -> _Density:
    if len(bands) == 1:
        return bands[0]
    first = min(band.first for band in bands)
    mass = np.zeros(max(band.first + len(band.mass) for band in bands) - first)
    for band in bands:
        mass[band.first - first :][: len(band.mass)] += band.mass
    return _Density(first, bands[0].spacing, mass)


def _convolved(band: _Density, kernel: _Density, spacing: float) -> _Density:
    """At nodes of this spacing. The kernel has the finer of that and the band's. No FFT: it would drown the tails."""
    up, down = round(band.spacing / kernel.spacing), round(spacing / kernel.spacing)
    first = band.first * up + kernel.first
    if up == down == 1:
        return _Density(first, spacing, np.convolve(band.mass, kernel.mass))
    if up > 1:
        mass = np.zeros((len(band.mass) - 1) * up + len(kernel.mass))
        for node, weight in enumerate(band.mass.tolist()):
            mass[node * up :][: len(kernel.mass)] += weight * kernel.mass
        return _Density(first, spacing, mass)
    padded = np.pad(kernel.mass, len(band.mass) - 1)
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(band.mass))[-first % down :: down]
    return _Density(-(-first // down), spacing, down * np.einsum("ij,j->i", windows, band.mass[::-1].copy()))
