"""Sums over pairs of counts from many looks, at many pairs of rates."""

import numpy as np
from scipy import sparse

from jde_lp.families.two_proportions.cells import flushed_exp, log_rates, log_ways
from jde_lp.support.arrays import SCRATCH_ENTRIES, Array, run_starts

_NEGLIGIBLE = 1e-22  # far below the least error limit, also when summed over all states


class StateTable:
    """States as the entries of a sparse matrix, with a row for each (n, count) of the treatment and a column for each
    of the control. A state's probability is the product of one for its row and one for its column.
    """

    def __init__(self, n: Array, statistic: Array) -> None:
        (self._control, column), (self._treatment, row) = (_outcomes(n, count) for count in statistic)
        self._order = np.argsort(row.astype(np.min_scalar_type(len(self._treatment))), kind="stable")  # by radix
        starts = np.searchsorted(row[self._order], np.arange(len(self._treatment) + 1))
        self._pattern = column[self._order].astype(np.int32), starts.astype(np.int32)

    @property
    def trials(self) -> Array:
        """The n of each row."""
        return self._treatment[:, :2].sum(axis=1)

    def of_treatment(self, rates: Array) -> Array:
        """Rows × rates."""
        return _probabilities(self._treatment, rates)

    def given(self, weights: Array, baselines: Array) -> Array:
        """Rows × baselines: the states' weights times the probability of the control's count, summed over that."""
        shape = len(self._treatment), len(self._control)
        return sparse.csr_array((weights.take(self._order), *self._pattern), shape) @ _probabilities(
            self._control, baselines
        )

    def totals(self, weights: Array, theta: Array, baselines: Array) -> Array:
        """θ × baselines: the sum of the states' weights times their probabilities."""
        totals = np.empty((len(theta), len(baselines)))
        for part in np.array_split(
            np.arange(len(baselines)), 1 + len(baselines) * len(self._control) // SCRATCH_ENTRIES
        ):
            given = self.given(weights, baselines[part])
            if len(theta) == 1:
                totals[0, part] = np.einsum("tj,tj->j", given, self.of_treatment(baselines[part] + theta))
                continue
            for place, sums in zip(part.tolist(), given.T, strict=True):
                kept = np.flatnonzero(sums > _NEGLIGIBLE)
                totals[:, place] = sums[kept] @ _probabilities(self._treatment[kept], baselines[place] + theta)
        return totals


def _probabilities(outcomes: Array, rates: Array) -> Array:
    return flushed_exp(outcomes @ np.array([*log_rates(np.clip(rates, 0, 1)), np.ones(len(rates))]))


def _outcomes(n: Array, count: Array) -> tuple[Array, Array]:
    """The (successes, failures, log of their orders) that occur in each run of n, and each state's place among them."""
    if not len(n):
        return np.empty((0, 3)), np.empty(0, dtype=np.intp)
    starts, halves = run_starts(n), (2 * count).astype(np.intp)  # counts are multiples of ½
    least = np.minimum.reduceat(halves, starts)
    firsts = np.r_[0, np.cumsum(np.maximum.reduceat(halves, starts) - least + 1)]
    keys = halves + np.repeat(firsts[:-1] - least, np.diff(starts, append=len(n)))
    occurs = np.zeros(firsts[-1], dtype=bool)
    occurs[keys] = True
    run = np.searchsorted(firsts, distinct := np.flatnonzero(occurs), side="right") - 1
    trials, successes = n[starts[run]], (distinct - firsts[run] + least[run]) / 2
    return np.c_[successes, trials - successes, log_ways(trials, successes)], (np.cumsum(occurs) - 1).take(keys)
