"""Survival data of two arms. Samples are events.

Follow-up changes earlier rows, so a later file takes the place of the last one, which is kept for its own looks.
"""

from typing import Any

import numpy as np

from jde_lp.running.data import conditions
from jde_lp.running.data.base import Data, Summary, block_of, needs_run, saved_numbers, with_known_arms
from jde_lp.running.data.journal import Journal
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

COLUMNS = ("arm", "time", "event", "entry")
TIME, EVENT, ENTRY = 1, 2, 3
_ROUNDING = 1e-13  # relative; entry + time must tie where 0.1 + 0.2 and 0.3 do


class Snapshot:
    """The subjects as one file has them, for the looks beyond `after` events. `is_cut` at each by calendar time."""

    def __init__(self, block: Array, after: int, is_cut: bool) -> None:
        self.block, self.after, self.is_cut = block, after, is_cut
        self.events = int(block[:, EVENT].sum())

    @cached_property
    def _ends(self) -> Array:
        return self.block[:, ENTRY] + self.block[:, TIME]

    @cached_property
    def _dates_of_events(self) -> Array:
        return np.sort(self._ends[self.block[:, EVENT] == 1])

    @cached_property
    def _slack(self) -> float:
        return _ROUNDING * float(np.abs(self._ends).max())

    def date_of(self, n: int) -> float:
        """Of the n-th event."""
        return float(self._dates_of_events[n - 1])

    def events_until(self, date: float) -> int:
        """With those that tie with it."""
        return int(np.searchsorted(self._dates_of_events, date + self._slack, side="right"))

    def known_at(self, n: int) -> tuple[Array, Array, Array]:
        """Time, event and arm, as they stood on the day of the n-th event."""
        arm, time, event = self.block.T[:ENTRY]
        if not self.is_cut:
            return time, event, arm.astype(int)
        date = self.date_of(n) + self._slack
        followed, has_ended = date - self.block[:, ENTRY], self._ends <= date
        entered = followed >= 0
        return np.where(has_ended, time, followed)[entered], (event * has_ended)[entered], arm[entered].astype(int)


class Lifetimes(Data):
    """A row is (arm, time, event), and then its entry if there is one."""

    is_analysed = True

    def __init__(self, analysis: Any) -> None:
        self._analysis = analysis
        self._snapshots: list[Snapshot] = []

    def replace(self, snapshot: Snapshot) -> None:
        self._snapshots = [*(kept for kept in self._snapshots if kept.after < snapshot.after), snapshot]
        self.samples = snapshot.events

    def size_of_look(self, planned: int) -> int | None:
        if planned > self.samples or not (latest := self._snapshots[-1]).is_cut:
            return None
        return latest.events_until(latest.date_of(planned))

    def serving(self, n: int) -> Snapshot:
        """The file on which the look at n rests."""
        return [snapshot for snapshot in self._snapshots if snapshot.after < n][-1]

    def at(self, n: int) -> Summary:
        return self._summary(self.serving(n), n)

    def whole(self) -> Summary:
        return self._summary(Snapshot(self.block(), 0, False), self.samples)

    def _summary(self, snapshot: Snapshot, n: int) -> Summary:
        return Summary.of_sample(self._analysis, n, self._analysis.of_lifetimes(*snapshot.known_at(n)))

    def leftover(self, n: int, stopped: bool) -> list[float]:
        return [0, 0]

    def block(self) -> Array:
        return self._snapshots[-1].block if self._snapshots else np.zeros((0, ENTRY))

    def content(self) -> dict[str, Any]:
        files = [
            {"after": snapshot.after, "cut": snapshot.is_cut}
            | {name: Journal(column.tolist()) for name, column in zip(COLUMNS, snapshot.block.T, strict=False)}
            for snapshot in self._snapshots
        ]
        return {"lifetimes": files}

    def restore(self, saved: dict[str, Any]) -> None:
        for file in saved["lifetimes"]:
            block = with_known_arms(block_of(*(saved_numbers(file[name]) for name in COLUMNS if name in file)), 2)
            conditions.require(conditions.of_totals("event", block[:, EVENT], block[:, TIME]))
            self.replace(Snapshot(block, checks.whole(file["after"], "after", 0), bool(file["cut"])))

    def rows_of(self, x: Any) -> list[tuple[float, ...]]:
        raise needs_run("lifetimes with their status")
