"""One arm's count of successes: its law, its cells on a grid, and an earlier count's law given a later one."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import special

from jde_lp.support.arrays import Array

_ROUNDING = 1e-12  # 0.7 + 0.3 is a rate
_LEAST_RATE = 1e-300  # stands in for 0, so that logarithms stay finite
_LEAST_LOG = -300.0  # products of two smaller numbers could be denormal, which is very slow
_STEP_CELL = 0.9  # in deviations of one step; with wider cells the sum over a step's outcomes would be off
_SKEW_ROOM = 2  # counts beyond a range found on the arcsine scale, for the skew of small counts


class Cells(NamedTuple):
    """Runs of whole numbers. A sum over the counts of a smooth function is its sum over `nodes` times `weights`."""

    nodes: Array
    widths: Array
    weights: Array

    @classmethod
    def at(cls, count: float) -> "Cells":
        return cls(np.array([float(count)]), np.ones(1), np.ones(1))

    @property
    def are_single(self) -> bool:
        return bool((self.widths == 1).all())

    @property
    def borders(self) -> Array:
        return (self.nodes + self.widths / 2)[:-1]

    @property
    def ends(self) -> Array:
        return np.r_[self.nodes[:1] - self.widths[:1] / 2, self.nodes + self.widths / 2]

    def part(self, kept: slice) -> "Cells":
        return Cells(*(values[kept] for values in self))


def gives_rates(theta: Any, baselines: tuple[Any, Any]) -> Any:
    """Whether the treatment's rate stays in [0, 1] throughout this range of baselines."""
    return (baselines[0] + theta >= -_ROUNDING) & (baselines[1] + theta <= 1 + _ROUNDING)


def flushed_exp(logs: Array, least: float = _LEAST_LOG) -> Array:
    return np.exp(logs, out=np.zeros(np.shape(logs)), where=~(logs <= least))


def log_rates(rate: Any) -> tuple[Array, Array]:
    """Of a success and of a failure."""
    return np.log(np.maximum(rate, _LEAST_RATE)), np.log(np.maximum(1 - rate, _LEAST_RATE))


def log_ways(n: Any, count: Array) -> Array:
    return special.gammaln(n + 1) - special.gammaln(count + 1) - special.gammaln(n - count + 1)


def log_kernel(n: Any, count: Array, rate: Any) -> Array:
    """The factor of the binomial law that depends on the rate."""
    success, failure = log_rates(rate)
    return count * success + (n - count) * failure


def log_binomial(n: Any, count: Array, rate: Any) -> Array:
    return log_ways(n, count) + log_kernel(n, count, rate)


def angle(rate: Any) -> Array:
    """On this scale a share of n trials has the deviation 1 / (2√n) at every rate."""
    return np.arcsin(np.sqrt(np.clip(rate, 0, 1)))


def moved(rate: Any, n: int, deviations: Any) -> Array:
    """The rate that lies so many deviations of a share of n trials away."""
    return np.sin(np.clip(angle(rate) + deviations / (2 * math.sqrt(max(n, 1))), 0, np.pi / 2)) ** 2


def count_range(n: int, low: Any, high: Any, deviations: float) -> tuple[Array, Array]:
    """The least and the greatest count of n trials at rates from `low` to `high`."""
    least, most = np.floor(n * moved(low, n, -deviations)), np.ceil(n * moved(high, n, deviations))
    return np.maximum(least - _SKEW_ROOM, 0), np.minimum(most + _SKEW_ROOM, n)


def likely_rates(n: int, count: float, miss: float) -> tuple[float, float]:
    """A confidence set that is valid under any stopping rule, by Ville's inequality for the even mixture of rates."""
    least = math.log(miss / (n + 1)) - float(log_ways(n, np.array(count)))

    def end(bound: float) -> float:
        if log_kernel(n, np.array(count), bound) >= least:
            return bound
        return scipy.optimize.brentq(lambda rate: log_kernel(n, np.array(count), rate) - least, bound, count / n)

    return end(0.0), end(1.0)


def cell_scales(counts: Array, cell: float) -> Array:
    """For each look, the scale of cells that are `cell` deviations of a count wide, or as wide as its steps allow."""
    steps = np.diff(counts)
    shortest = np.minimum(np.r_[0, steps], np.r_[steps, steps[-1]])
    return np.minimum(cell * np.sqrt(counts), _STEP_CELL * np.sqrt(shortest))


def cells_of(n: int, least: float, most: float, scale: float) -> Cells:
    """Cells from the count `least` to `most`. At the rate p they are about scale · √(p(1 − p)) wide."""
    if scale < 4:  # no width reaches 2
        nodes = np.arange(least, most + 1.0)
        return Cells(nodes, np.ones(len(nodes)), np.ones(len(nodes)))

    def widths_from(starts: Any) -> Any:
        return np.minimum(np.maximum(np.floor(scale * np.sqrt(starts / n * (1 - starts / n))), 1), n + 1 - starts)

    runs, start = [], least
    while start <= most:  # one run of equal cells at a time
        ahead = widths_from(np.arange(start, most + 1, widths_from(start)))
        runs.append(ahead[: np.argmax(ahead != ahead[0]) or None])
        start += runs[-1].sum()
    widths = np.concatenate(runs)
    # The second difference is Euler and Maclaurin's correction of the midpoint rule where the width changes.
    weights = widths + np.diff(np.pad(widths, 1, mode="edge"), 2) / 12
    return Cells(least + np.cumsum(widths) - (widths + 1) / 2, widths, weights)


def earlier_given_later(n: int, earlier: Cells, later_n: int, later: Array, least_log: float = _LEAST_LOG) -> Array:
    """P(the cell after n trials | the count after `later_n`), earlier × later. It is hypergeometric at every rate."""
    step = later_n - n
    if n == 0:
        return np.ones((1, len(later)))
    least, most = later[0] - earlier.nodes[-1], later[-1] - earlier.nodes[0]
    if 2 * (most - least) < len(later) * len(earlier.nodes):  # nodes are multiples of ½, so a table is quicker
        places = (2 * later - 2 * least).astype(np.intp) - (2 * earlier.nodes).astype(np.intp)[:, None]
        ways = _log_ways_or_none(step, np.arange(2 * least, 2 * most + 1) / 2)[places]
    else:
        ways = _log_ways_or_none(step, later - earlier.nodes[:, None])
    ways += (log_ways(n, earlier.nodes) + np.log(earlier.weights))[:, None]
    ways -= log_ways(later_n, later)
    return flushed_exp(ways, least_log)


def _log_ways_or_none(n: int, count: Array) -> Array:
    return np.where((count > -1) & (count < n + 1), log_ways(n, np.clip(count, -0.5, n + 0.5)), -np.inf)
