"""Sums over pairs of counts from many looks, at many pairs of rates."""

import numpy as np
from scipy import sparse

from jde_lp.families.two_proportions.cells import flushed_exp, log_rates, log_ways
from jde_lp.support.arrays import SCRATCH_ENTRIES, Array

_NEGLIGIBLE = 1e-22  # far below the least error limit, also when summed over all states


class StateTable:
    """States as the entries of a sparse matrix, with a row for each (n, count) of the treatment and a column for each
    of the control. A state's probability is the product of one for its row and one for its column.
    """

    def __init__(self, n: Array, statistic: Array) -> None:
        (self._control, column), (self._treatment, row) = (_outcomes(n, count) for count in statistic)
        self._order = np.argsort(row, kind="stable")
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
    """The distinct (successes, failures, log of their orders), and each state's place among them."""
    room = 2 * int(n.max(initial=0)) + 1  # counts are multiples of ½
    keys, place = np.unique(n.astype(np.int64) * room + (2 * count).astype(np.int64), return_inverse=True)
    trials, successes = keys // room, keys % room / 2
    return np.c_[successes, trials - successes, log_ways(trials, successes)], place
