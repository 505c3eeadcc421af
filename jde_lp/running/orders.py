"""The order within rows of totals: the one that a test draws from its seed, and what others would have given."""

from typing import Any

import numpy as np

from jde_lp.dynamics import Dynamics, dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.problem import Problem
from jde_lp.running.journal import Journal
from jde_lp.running.rule import Rule
from jde_lp.running.runs import seeded_coins
from jde_lp.running.totals import Draw, Ledger, Sizing
from jde_lp.support.arrays import Array

_SPLITS, _GLIMPSES, _OTHER_ORDERS = 1, 2, 3  # Independent streams of one seed, none of them the coins'.


class Totals:
    """The rows of one test, and its counts at the last look. `rows` and `splits` are all that must be saved.

    Splits are saved, and not drawn again, because NumPy may change its samplers between releases.
    """

    def __init__(self, sizing: Sizing, arms: int, seed: int, run: int) -> None:
        self.sizing, self._seed, self._run = sizing, seed, run
        self.ledgers = [Ledger(sizing) for _ in range(arms)]
        self.rows, self.splits = Journal(), Journal()
        self.splits_used = 0
        self._n, self._counts = 0, np.zeros((arms, 1), dtype=np.int64)

    def begin_with(self, observations: list[Any]) -> None:
        """Single observations that came before any total. They are saved as such, and so are no `rows`."""
        for value in observations:
            for ledger, count in zip(self.ledgers, np.atleast_1d(value).tolist(), strict=True):
                ledger.add(count, self.sizing.step)

    def add(self, arm: int, count: float, size: float) -> None:
        self.sizing.check(count, size)
        self.ledgers[arm].add(count, size)
        self.rows.append((arm, count, size))

    @property
    def observations(self) -> int:
        """How many are complete in every arm."""
        return min(ledger.observations for ledger in self.ledgers)

    def leftover(self, n: int, stopped: bool) -> list[float]:
        """Each arm's size beyond n observations. After a stop, only that of the row in which it came."""
        return [ledger.beyond(n, ledger.row_at(n) if stopped and n else -1) for ledger in self.ledgers]

    def counts_at_look(self, n: int) -> Array:
        self._n, self._counts = n, self._counts_at(n, self._n, self._counts, self._recorded_split)
        return self._counts

    def glimpse(self, n: int) -> Array:
        """The counts between two looks. It binds no later split, so asking for the state changes no test."""
        if n == self._n:
            return self._counts
        return self._counts_at(n, self._n, self._counts, self._fresh_splits(_GLIMPSES))

    def shares(self, problem: Problem, rule: Rule, orders: int) -> Array:
        """The share of orders that end in each decision, and last of those still open. The coins stay the test's."""
        dynamics, undecided = dynamics_of(problem), len(problem.hypotheses)
        ended, counts = np.zeros(undecided + 1), np.zeros((len(self.ledgers), orders), dtype=np.int64)
        draw, coins, earlier = self._fresh_splits(_OTHER_ORDERS), seeded_coins(self._seed), 0
        for look, n in enumerate(problem.looks[problem.looks <= self.observations].tolist()):
            counts, earlier = self._counts_at(n, earlier, counts, draw) if n else counts, n
            statistic = dynamics.tally.statistic(n, tally_of_counts(dynamics, counts))
            action = rule.act(look, statistic, lambda flips: coins(look, np.full(len(flips), self._run)))  # noqa: B023
            if (stops := action < undecided).any():
                ended += np.bincount(action[stops], minlength=undecided + 1)
                counts = counts[:, ~stops]
            if not counts.size:
                break
        ended[undecided] = counts.shape[1]
        return ended / orders

    def _counts_at(self, n: int, earlier_n: int, earlier: Array, draw: Draw) -> Array:
        arms = zip(self.ledgers, earlier, strict=True)
        return np.array([ledger.count_at(n, earlier_n, counts, draw) for ledger, counts in arms])

    def _fresh_splits(self, *stream: int) -> Draw:
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(self._run, *stream)))
        return lambda count, part, size: self.sizing.split(rng, count, part, size)

    def _recorded_split(self, count: Array, part: float, size: float) -> Array:
        if self.splits_used == len(self.splits):
            self.splits.append(int(self._fresh_splits(_SPLITS, self.splits_used)(count, part, size)[0]))
        split, total = self.splits[self.splits_used], int(count[0])
        least, most = (total - (size - part), part) if self.sizing.kind == "trials" else (0, total)
        if not (isinstance(split, int) and max(least, 0) <= split <= min(most, total)):
            raise InputError(f"a row cannot be split at {split!r}.")
        self.splits_used += 1
        return np.array([split])


def tally_of_counts(dynamics: Dynamics, counts: Array) -> Array:
    """From arms × orders. A family of counts adds up its observations, so a total can stand for all of them."""
    totals = counts[0] if len(counts) == 1 else counts.T
    return dynamics.tally.added(0, dynamics.tally.empty(counts.shape[1]), totals.astype(float))
