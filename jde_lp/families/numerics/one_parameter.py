"""What the i.i.d. one-parameter exponential families share.

With t the average of the sufficient values, the likelihood is its peak value times exp(−n · deviance(t, θ)).
The evidence R_n(t) integrates that second factor over the prior, and the predictive law follows from ratios of R.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from jde_lp.dynamics import Dynamics, Moments, Moves
from jde_lp.dynamics.parts import StabilisedScale, Tally, ThetaLaw
from jde_lp.families.numerics.gauss import legendre_rule
from jde_lp.families.numerics.integrals import posterior_quantiles
from jde_lp.families.numerics.posterior_table import PosteriorTable
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.families.numerics.steps import normalised_moves
from jde_lp.families.numerics.surprise import describe_distance, is_between_regions, nearest_thetas
from jde_lp.model.reference import Component
from jde_lp.running.inference.points import PointLaw
from jde_lp.support.arrays import Array, run_starts

SCORES = np.linspace(-7, 7, 29)  # normal scores; 10⁻¹² lies beyond each end
_FEW_COUNTS = 16  # a power of 4; a polynomial through more whole counts would lose digits
_POINTS_PER_CALL = 1000  # stages with fewer are looked up together, since a call costs as much as that many points


@cache
def score_ball(dimension: int, stride: int = 1) -> tuple[Array, ...]:
    """Indices into SCORES of the points within 7 standard deviations of the centre."""
    index = np.indices([len(SCORES[::stride])] * dimension).reshape(dimension, -1) * stride
    return tuple(index[:, (SCORES[index] ** 2).sum(axis=0) <= 49.001])


def gauss_cells(edges: Array) -> tuple[Array, Array]:
    """Gauss points on at least 1200 cells cut from those between the edges, and the logarithms of their weights."""
    edges = np.unique(edges)
    parts = math.ceil(1200 / len(edges))
    edges = np.unique(np.interp(np.arange(parts * (len(edges) - 1) + 1) / parts, np.arange(len(edges)), edges))
    nodes, weights = legendre_rule(edges[:-1], edges[1:], 3)
    return nodes.ravel(), np.log(weights).ravel()


class OneParameterDynamics(Dynamics):
    at_theta: ThetaLaw
    directions = (1,)
    positive = True  # θ is
    resolves_zero = False  # the likelihood is as narrow as θ is small
    exact_tables = False  # counts have no grid error, so their posteriors must be better

    def __init__(self, components: Sequence[Component]) -> None:
        super().__init__(components)
        self._owner = [self.priors.index(prior) for prior in self.priors]  # equal priors share their tables
        self.panels = {
            m: PriorPanels(self.priors[m], self.resolves_zero) for m in self._owner if self.priors[m].value is None
        }
        self._tables: dict[tuple[int, int, bool], PosteriorTable] = {}
        self.at_theta = ThetaLaw(self.log_likelihood, self.statistic_of_estimate, self.scale, self.heavy_tails)

    @abstractmethod
    def deviance(self, t: Array, theta: Array) -> Array: ...

    @abstractmethod
    def around_peak(self, t: Array, distance: Array) -> Array: ...

    @abstractmethod
    def coordinate(self, t: Array) -> Array: ...

    @abstractmethod
    def from_coordinate(self, u: Array) -> Array: ...

    @abstractmethod
    def table_edges(self) -> Array:
        """The first intervals of the posterior tables. Statistics beyond them are integrated one by one."""

    @abstractmethod
    def statistic_at(self, n: int, theta: Array, score: Array) -> Array:
        """Roughly the quantile of t_n given θ at the normal score SCORES[score]."""

    @abstractmethod
    def statistic_of_estimate(self, n: Any, estimate: Array) -> Array:
        """The inverse of `plain_estimate`."""

    @abstractmethod
    def scale(self, horizon: int) -> StabilisedScale: ...

    def heavy_tails(self, n: int) -> list[int]:
        return []

    def average(self, n: int, statistic: Array) -> Array:
        return statistic[0]

    def peak(self, t: Array) -> Array:
        return self.around_peak(t, np.zeros(1))

    def moments(self, n: int, statistic: Array, m: int) -> Moments:
        return Moments(*self._look_up(n, statistic, m, rows=3))

    def log_evidence(self, n: int, statistic: Array, m: int) -> Array:
        return self._look_up(n, statistic, m, rows=1)[0]

    def log_likelihood(self, n: Any, statistic: Array, theta: Any, baseline: Any = None, m: int | None = None) -> Array:
        return -n * self.deviance(self.average(np.maximum(n, 1), statistic), np.asarray(theta, dtype=float))

    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array:
        return self.peak(self.average(n, statistic))

    def moments_along(self, n: Array, statistic: Array, m: int) -> Moments:
        if (value := self.priors[m].value) is not None:
            return Moments(self.log_likelihood(n, statistic, value), *np.broadcast_to([[value], [0.0]], (2, len(n))))
        if not len(n) or len(n) > _POINTS_PER_CALL * len(run_starts(n)):
            return super().moments_along(n, statistic, m)
        values = np.empty((3, len(n)))
        starts = np.unique(np.searchsorted(n, np.r_[0, 4 ** np.arange(17)])).tolist()  # each table's counts
        for start, stop in pairwise(starts):
            counts = n[start:stop] if n[start] else 0
            values[:, start:stop] = self._look_up(counts, statistic[:, start:stop], m, rows=3)
        return Moments(*values)

    def _look_up(self, n: Any, statistic: Array, m: int, rows: int) -> Array:
        """`n` is one count, or for a continuous prior one for each state, all within one table."""
        least = int(n[0]) if isinstance(n, np.ndarray) and n.ndim else int(n)
        m, count = self._owner[m], statistic.shape[1]
        value = self.priors[m].value
        if least == 0 or value is not None:
            mean, variance = self.panels[m].mean_and_variance if value is None else (value, 0.0)
            values = np.repeat([[0.0], [mean], [variance]][:rows], count, axis=1)
            if n:
                values[0] = -n * self.deviance(self.average(n, statistic), np.array(value))
            return values
        level = (least.bit_length() - 1) // 2
        is_whole = least < _FEW_COUNTS and not np.any(n % 1)  # large samples count their information instead
        if (key := (m, level, is_whole)) not in self._tables:
            self._tables[key] = PosteriorTable(self, self.panels[m], level, self.table_edges(), is_whole)
        return self._tables[key](n, self.average(n, statistic), rows)

    def prior_range(self) -> Array:
        """The least and the greatest θ of any weight."""
        ends = np.array([prior.quantile_ladder[1][[0, -1]] for prior in self.priors])
        return np.array([ends.min(), ends.max()])

    def landmarks(self, n: int, m: int) -> Array:
        prior_score, noise_score = score_ball(2)
        return self.statistic_at(n, self.priors[m].quantile_ladder[1][prior_score], noise_score)[None]

    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        return self.intervals(n, statistic, m, level)[0]

    def intervals(self, n: int, statistic: Array, m: int, level: float) -> list[tuple[float, float]]:
        levels = np.array([1 - level, 1 + level]) / 2
        if n == 0 or self.priors[m].value is not None:
            ends = np.tile(self.priors[m].at_score(special.ndtri(levels)), (statistic.shape[1], 1))
        else:
            ends = posterior_quantiles(self, self.panels[self._owner[m]], n, self.average(n, statistic), levels)
        return [(low, high) for low, high in ends.tolist()]

    def deviations(self, n: int, statistic: Array, m: int) -> float:
        """How far one statistic lies from a component, in standard errors."""
        t = self.average(n, statistic)
        nearest = nearest_thetas([self.components[m]], self.peak(t)[0])
        return math.sqrt(2 * n * max(float(self.deviance(t, nearest).min()), 0))

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        if is_between_regions(self.hypotheses, self.plain_estimate(n, statistic, 0)[0]):
            return None
        return describe_distance(min(self.deviations(n, statistic, m) for m in range(len(self.hypotheses))))


class _Averages(Tally):
    def extended(self, n: int, tally: Array, block: Array) -> Array:
        values = self.added(0, self.empty(len(block)), block)
        return tally + (values - tally).sum(axis=1, keepdims=True) / max(n + len(block), 1)


class ContinuousDynamics(OneParameterDynamics):
    """The statistic is the average t itself."""

    stopped_law: Any = PointLaw

    def __init__(self, components: Sequence[Component]) -> None:
        super().__init__(components)
        self.tally = _Averages(self.start, self.update)

    @abstractmethod
    def log_density(self, count: int, y: Array, t: Array) -> Array:
        """Of the average y of `count` values with expectation t, up to a constant."""

    @abstractmethod
    def draw_average(self, rng: np.random.Generator, count: int, theta: Array) -> Array: ...

    def log_stretch(self, t: Array) -> Array | float:
        """log dt/du, for u the grid's coordinate."""
        return 0.0

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        return statistic + (x - statistic) / (n + 1)

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        return statistic + (self.draw_average(rng, count, theta) - statistic) * (count / (n + count))

    def opening(self, n: int, nodes: Array) -> Moves:
        marks = [self.landmarks(n, m)[0] for m in range(len(self.priors))]
        u, log_width = gauss_cells(self.coordinates.to_grid(n, np.concatenate([nodes, *marks])[None])[0])
        t = self.coordinates.from_grid(n, u[None])
        log_weight = self.log_density(n, t[0], t[0]) + self.log_mixture(n, t) + log_width + self.log_stretch(t[0])
        return normalised_moves(np.zeros(len(u), dtype=np.intp), t, log_weight)
