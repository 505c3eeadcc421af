"""Posterior moments as piecewise polynomials, so that millions of look-ups cost about as much as a few exps.

One table serves sample counts from 4^k to 4^(k+1). On each of its intervals it is a polynomial in the law's own
coordinate and a Chebyshev series in log n. An interval is built when a look-up first reaches it: it is halved, and its
series in log n is lengthened, until both have converged. Statistics beyond the intervals are integrated one by one,
and so are the moments where the posterior leaps across a gap in the prior.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from jde_lp.families.numerics.integrals import integrate
from jde_lp.families.numerics.posterior_fit import NATS, TERMS, TabulatedDeviance, count_nodes, fit
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.support.arrays import Array, run_starts

_LARGEST_LOG = 690.0  # whose exp is a double
_COUNT_TERMS, _LATTICE_COUNT_TERMS = 8, 13  # of the series in log n, which is enough for a prior with one mode
_MOST_AT_ONCE = 4000  # intervals in one round of halving; only noise would need more
_MOST_ROUNDS = 60  # of halving, after which an interval is as narrow as doubles allow

_CHUNK = 12288  # points whose work arrays fit the processor's cache
_CELLS = 32  # per interval, for many points: a cubic on each is within 10⁻⁶ of the interval's term of degree 4
_CUBIC_POINTS = (1 + chebyshev.chebpts1(4)) / 2
_TO_CUBICS = np.einsum(
    "ap,cpb->abc",
    np.linalg.inv(np.vander(_CUBIC_POINTS)),
    ((np.arange(_CELLS)[:, None] + _CUBIC_POINTS) / _CELLS)[..., None] ** np.arange(TERMS)[::-1],
)


class _Intervals(NamedTuple):
    """Replaced whole and never changed, so that threads can share a table."""

    edges: Array
    terms: Array  # in log n: those of its series or, if it is not built, those to try
    built: Array
    leaps: Array  # mean and variance are not in the series
    series: Array  # (interval, quantity, power, term), padded with zeros


class PosteriorTable:
    def __init__(
        self, law: TabulatedDeviance, panels: PriorPanels, level: int, edges: Array, is_whole: bool = False
    ) -> None:
        """If `is_whole`, its series pass through every whole count, and serve no other. For few, that is quicker."""
        self._law, self._panels, self._level, self._is_whole = law, panels, level, is_whole
        terms, size = _LATTICE_COUNT_TERMS if law.exact_tables else _COUNT_TERMS, len(edges) - 1
        terms = 3 * 4**level if is_whole else terms
        self._intervals = _Intervals(
            edges,
            np.full(size, terms),
            np.zeros(size, dtype=bool),
            np.zeros(size, dtype=bool),
            np.zeros((size, 3, TERMS, terms)),
        )

    def __call__(self, n: int | Array, t: Array, rows: int) -> Array:
        """The first `rows` of: log evidence, mean, variance. `n` is one count, or a sorted one for each point."""
        values = np.empty((rows, len(t)))
        if not len(t):
            return values
        u = self._law.coordinate(t)
        low, high = u.min(), u.max()
        first, last = self._intervals.edges[0], self._intervals.edges[-1]
        if not first <= low <= high <= last:
            return self._partly_integrated(n, t, rows, (u >= first) & (u <= last))
        edges, series, leaps = self._covering(low, high)
        if rows > 1 and leaps.any() and (leaping := leaps[edges[1:-1].searchsorted(u, side="right")]).any():
            return self._partly_integrated(n, t, rows, ~leaping)
        if np.ndim(n):
            for chunk in _chunks(len(t)):
                self._at_many_counts(np.asarray(n)[chunk], u[chunk], edges, series[:, :rows], values[:, chunk])
            return values
        powers = (series[:, :rows] @ self._basis(np.asarray(n), series.shape[-1])).transpose(1, 2, 0)
        if 2 * len(t) > _CELLS * len(edges):
            powers = (powers.transpose(0, 2, 1)[:, None] @ _TO_CUBICS).reshape(rows, len(_TO_CUBICS), -1)
        powers = np.ascontiguousarray(powers)
        for chunk in _chunks(len(t)):
            self._evaluate(powers, *_locate(u[chunk], edges, powers.shape[-1]), values[:, chunk])
        return values

    def _at_many_counts(self, n: Array, u: Array, edges: Array, series: Array, values: Array) -> None:
        interval, local = _locate(u, edges, len(series))
        starts = run_starts(n)
        count = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(n)))
        basis = self._basis(n[starts], series.shape[-1])
        hit = np.bincount(interval, minlength=len(series)) > 0
        if np.count_nonzero(hit) * len(starts) <= 2 * len(n):  # one polynomial for each pair of interval and count
            powers = series[hit].transpose(1, 2, 0, 3).reshape(-1, len(basis)) @ basis
            column = (np.cumsum(hit) - 1).take(interval) * len(starts) + count
        else:  # one for each point
            order = np.argsort(interval, kind="stable")
            groups = np.split(order, run_starts(interval[order])[1:])
            powers = np.concatenate([series[interval[group[0]]] @ basis[:, count[group]] for group in groups], axis=-1)
            column = np.empty_like(order)
            column[order] = np.arange(len(order))
        self._evaluate(powers.reshape(len(values), TERMS, -1), column, local, values)

    def _evaluate(self, powers: Array, column: Array, local: Array, values: Array) -> None:
        """Horner's scheme on the polynomials `powers[quantity, :, column]`, then back from the stored scales."""
        term = np.empty(len(local))
        for quantity, (value, coefficients) in enumerate(zip(values, powers, strict=True)):
            coefficients[0].take(column, out=value, mode="clip")
            for coefficient in coefficients[1:]:
                value *= local
                value += coefficient.take(column, out=term, mode="clip")
            if quantity == 0:
                np.exp(np.maximum(value, -_LARGEST_LOG, out=value), out=value)  # sinh itself takes twice as long
                value -= np.divide(1, value, out=term)
                value *= NATS / 2
            elif quantity == 2 or self._law.positive:
                np.exp(np.minimum(value, _LARGEST_LOG, out=value), out=value)

    def _partly_integrated(self, n: int | Array, t: Array, rows: int, inside: Array) -> Array:
        values, n = np.empty((rows, len(t))), np.broadcast_to(n, t.shape)
        values[:, inside] = self(n[0] if n[0] == n[-1] else n[inside], t[inside], rows)
        outside = np.flatnonzero(~inside)
        for group in np.split(outside, run_starts(n[outside])[1:]):
            values[:, group] = integrate(self._law, self._panels, n[group[:1]], t[group])[:rows, 0]
        return values

    def _basis(self, n: Array, terms: int) -> Array:
        angle = np.arccos(np.minimum(np.maximum(np.log2(n) - 2 * self._level - 1, -1), 1))
        return np.cos(np.multiply.outer(np.arange(terms), angle))

    def _covering(self, low: float, high: float) -> tuple[Array, Array, Array]:
        """The edges, series and leaps of the intervals from `low` to `high`, which are built if need be."""
        intervals, rounds = self._intervals, 0
        while True:
            first, last = intervals.edges[1:-1].searchsorted((low, high), side="right").tolist()
            span = slice(first, last + 1)
            if intervals.built[span].all():
                series = intervals.series[span, ..., : intervals.terms[span].max()]
                return intervals.edges[first : last + 2], series, intervals.leaps[span]
            wanted, rounds = first + np.flatnonzero(~intervals.built[span]), rounds + 1
            final = rounds > _MOST_ROUNDS or len(wanted) > _MOST_AT_ONCE
            intervals = self._intervals = self._improved(intervals, wanted, final)

    def _improved(self, intervals: _Intervals, wanted: Array, final: bool) -> _Intervals:
        """Each wanted interval is built, or halved, or given more terms in log n."""
        edges = intervals.edges
        terms, built, leaps = intervals.terms.copy(), intervals.built.copy(), intervals.leaps.copy()
        series = np.zeros((*intervals.series.shape[:-1], max(terms[wanted].max(), intervals.series.shape[-1])))
        series[..., : intervals.series.shape[-1]] = intervals.series
        halved = np.zeros(len(terms), dtype=bool)
        for size in np.unique(terms[wanted]).tolist():
            group = wanted[intervals.terms[wanted] == size]
            nodes = count_nodes(self._level, size, self._is_whole)
            found = fit(self._law, self._panels, nodes, edges[group], edges[group + 1])
            series[group, ..., :size], leaps[group] = found.series, found.leaps
            built[group] = final | ~(found.too_wide | found.too_short)
            halved[group] = found.too_wide & ~built[group]
            terms[group[~built[group] & ~found.too_wide]] = 2 * size - 1
        middles = (edges[:-1] + edges[1:])[halved] / 2
        edges = np.insert(edges, np.flatnonzero(halved) + 1, middles)
        return _Intervals(edges, *(np.repeat(field, 1 + halved, axis=0) for field in (terms, built, leaps, series)))


def _chunks(size: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, size, _CHUNK)]


def _locate(u: Array, edges: Array, cells: int) -> tuple[Array, Array]:
    """Each point's cell and its place there, from 0 to 1, where every interval has equally many cells."""
    marks = np.arange(0.0, cells + 1, cells // (len(edges) - 1))
    marks[-1] *= 1 - 1e-15  # the last edge belongs to the last cell
    local = np.interp(u, edges, marks)  # much quicker than a search where neighbouring points lie close
    cell = np.floor(local)
    local -= cell
    return cell.astype(np.intp), local
