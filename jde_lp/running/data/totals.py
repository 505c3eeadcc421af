"""Rows of totals: the order within them that a test draws from its seed, and what others would have given."""

from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.likelihood import data_of
from jde_lp.model.problem import Problem
from jde_lp.running.data import conditions
from jde_lp.running.data.base import (
    ARM,
    SIZE,
    VALUE,
    Data,
    Series,
    Summary,
    block_of,
    by_arm,
    needs_run,
    saved_numbers,
    with_known_arms,
)
from jde_lp.running.data.journal import Journal
from jde_lp.running.data.splitting import Draw, EndToEnd, Sizing
from jde_lp.running.rule import Rule
from jde_lp.running.rule.runs import seeded_coins
from jde_lp.support.arrays import Array

_SPLITS, _GLIMPSES, _OTHER_ORDERS = 1, 2, 3  # Independent streams of one seed, none of them the coins'.


class Totals(Series):
    """A row is (arm, count, size). Single observations that came before any total count as the first rows.

    Splits are saved, and not drawn again, because NumPy may change its samplers between releases.
    """

    def __init__(self, problem: Problem, kind: str, singles: Data, seed: int, run: int) -> None:
        self.sizing, self._dynamics = Sizing.of(kind, problem.likelihood), dynamics_of(problem)
        self.kind, self.step, self._horizon = kind, self.sizing.step, problem.horizon
        self._singles, self._seed, self._run = singles, seed, run
        self.arms = [EndToEnd(self.sizing) for _ in range(data_of(problem.likelihood).arms)]
        self.splits, self._splits_used = Journal(), 0
        self._rows, self._unlisted = Journal(), list[Array]()  # a million small lists are made only for a save
        self._n, self._counts = 0, np.zeros((len(self.arms), 1), dtype=np.int64)
        self._enter(self._as_totals(singles.block()))

    def _as_totals(self, singles: Array) -> Array:
        return block_of(singles[:, ARM], singles[:, VALUE], self.sizing.step)

    def _enter(self, block: Array) -> None:
        for label, arm in enumerate(self.arms):
            own = block[block[:, ARM] == label]
            arm.add(own[:, VALUE], own[:, SIZE])
        self.samples = min(arm.observations for arm in self.arms)

    def add(self, block: Array) -> None:
        self._enter(block)
        self._unlisted.append(block)

    def reached(self, block: Array) -> Array:
        sizes = zip(self.arms, by_arm(block, block[:, SIZE], len(self.arms)), strict=True)
        return np.min([arm.observations_with(own) for arm, own in sizes], axis=0)

    def at(self, n: int) -> Summary:
        self._n, self._counts = n, self._counts_at(n, self._n, self._counts, self._recorded_split)
        return Summary.of_tally(self._dynamics, n, self._tally(self._counts))

    def so_far(self) -> Summary:
        """This binds no later split, so asking for the state changes no test."""
        counts = self._counts
        if self.samples != self._n:
            counts = self._counts_at(self.samples, self._n, counts, self._fresh_splits(_GLIMPSES))
        return Summary.of_tally(self._dynamics, self.samples, self._tally(counts))

    def leftover(self, n: int, stopped: bool) -> list[float]:
        """After a stop, only of the row in which it came."""
        return [arm.beyond(n, arm.row_at(n) if stopped and n else -1) for arm in self.arms]

    def block(self) -> Array:
        return np.concatenate(
            [self._as_totals(self._singles.block()), np.reshape(self._rows, (-1, 3)), *self._unlisted]
        )

    def content(self) -> dict[str, Any]:
        self._rows += [(int(arm), count, size) for block in self._unlisted for arm, count, size in block.tolist()]
        self._unlisted = []
        totals = {"kind": self.sizing.kind, "rows": self._rows, "splits": self.splits}
        return self._singles.content() | {"totals": totals}

    def restore(self, saved: dict[str, Any]) -> None:
        self._singles.restore(saved)
        self._enter(self._as_totals(self._singles.block()))
        block = with_known_arms(saved_numbers(saved["totals"]["rows"]).reshape(-1, 3), len(self.arms))
        conditions.require(conditions.of_totals(self.sizing.kind, block[:, VALUE], block[:, SIZE]))
        self.splits.extend(saved["totals"]["splits"])
        self.add(block)

    def rows_of(self, x: Any) -> list[tuple[float, ...]]:
        if self.kind == "event":
            raise needs_run("lifetimes with their status")
        return [(arm, value, self.sizing.step) for arm, value, _ in self._singles.rows_of(x)]

    def wanted_after_stop(self, block: Array) -> int:
        """In another order the test might not have stopped yet, and would need rows up to the horizon."""
        if not self.splits or self.samples >= self._horizon:
            return 0
        return int(self.reached(block).searchsorted(self._horizon)) + 1

    def shares(self, problem: Problem, rule: Rule, orders: int) -> Array:
        """The share of orders that end in each decision, and last of those still open. The coins stay the test's."""
        undecided = len(problem.hypotheses)
        ended, counts = np.zeros(undecided + 1), np.zeros((len(self.arms), orders), dtype=np.int64)
        draw, coins, earlier = self._fresh_splits(_OTHER_ORDERS), seeded_coins(self._seed), 0
        for look, n in enumerate(problem.looks[problem.looks <= self.samples].tolist()):
            counts, earlier = self._counts_at(n, earlier, counts, draw) if n else counts, n
            statistic = self._dynamics.tally.statistic(n, self._tally(counts))
            action = rule.act(look, statistic, lambda flips: coins(look, np.full(len(flips), self._run)))  # noqa: B023
            if (stops := action < undecided).any():
                ended += np.bincount(action[stops], minlength=undecided + 1)
                counts = counts[:, ~stops]
            if not counts.size:
                break
        ended[undecided] = counts.shape[1]
        return ended / orders

    def _counts_at(self, n: int, earlier_n: int, earlier: Array, draw: Draw) -> Array:
        arms = zip(self.arms, earlier, strict=True)
        return np.array([arm.count_at(n, earlier_n, counts, draw) for arm, counts in arms])

    def _fresh_splits(self, *stream: int) -> Draw:
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(self._run, *stream)))
        return lambda count, part, size: self.sizing.split(rng, count, part, size)

    def _recorded_split(self, count: Array, part: float, size: float) -> Array:
        if self._splits_used == len(self.splits):
            self.splits.append(int(self._fresh_splits(_SPLITS, self._splits_used)(count, part, size)[0]))
        split, total = self.splits[self._splits_used], int(count[0])
        least, most = (total - (size - part), part) if self.sizing.kind == "trials" else (0, total)
        if not (isinstance(split, int) and max(least, 0) <= split <= min(most, total)):
            raise InputError(f"a row cannot be split at {split!r}.", code="damaged_file")
        self._splits_used += 1
        return np.array([split])

    def _tally(self, counts: Array) -> Array:
        """From arms × orders. A family of counts adds up its observations, so a total can stand for all of them."""
        tally, totals = self._dynamics.tally, counts[0] if len(counts) == 1 else counts.T
        return tally.added(0, tally.empty(counts.shape[1]), totals.astype(float))
