"""One test, fed with rows of any shape."""

from contextlib import suppress

from jde_lp.errors import InputError
from jde_lp.model.likelihood import data_of
from jde_lp.observations import DataFormat, Observation
from jde_lp.observations.cells import label_key
from jde_lp.running.monitor import Monitor
from jde_lp.running.run_state import RunState, run_state_of
from jde_lp.running.shapes import shaping_options
from jde_lp.running.sorting import SortWatch
from jde_lp.running.state import State
from jde_lp.running.totals import KINDS


class GroupRun:
    """A group's monitor, the last line that it used, and the rows after its stop (None if they were not read)."""

    def __init__(self, group: str | None, monitor: Monitor, data_format: DataFormat) -> None:
        self.group, self.monitor, self.intake = group, monitor, monitor._intake
        self.last_line: int | None = None
        self.ignored_rows: int | None = 0
        self.sort_watch = SortWatch(data_format)
        self._format, self._arms = data_format, data_of(monitor._problem.likelihood).arms
        self._keep_to_earlier_options()
        self.totals = monitor._expect_totals(data_format.beside or "") if data_format.beside in KINDS else None

    def _keep_to_earlier_options(self) -> None:
        options, control = shaping_options(self._format, self._arms), self._format.control
        if self.intake.options and self.intake.options != options:
            flags = " and ".join(f"--{option}" for option in self.intake.options)
            raise InputError(f"The saved test read its rows with {flags}. Resume it with rows of the same shape.")
        if self.intake.labels and label_key(self.intake.labels[0]) != label_key(control or ""):
            raise InputError(f"The saved test has --control {self.intake.labels[0]!r}. Resume it with the same.")
        self.intake.options = options
        if control is not None and not self.intake.labels:
            self.intake.labels = [control]

    def take(self, row: Observation) -> None:
        """Raises, without the row's line, if the test needs the row and cannot use it."""
        if not row.fault:
            self.sort_watch.add(row)
        if self.monitor.stopped:
            self.ignored_rows = (self.ignored_rows or 0) + 1
            self._keep_for_other_orders(row)
        elif row.missing and self._format.skip_missing:
            self.intake.skipped += 1
        elif row.fault:
            raise InputError(f"{row.fault}.{' Pass --skip-missing to leave out such rows.' * row.missing}")
        else:
            self._feed(row)
            self.last_line = row.line

    def _feed(self, row: Observation) -> None:
        if self.totals:
            self._add_total(row)
            self.monitor._take_looks(self.totals)
        elif row.arm is not None:
            value = self.monitor._checked_number(row.value)
            if pair := self.intake.pair(self.intake.arm_of(row.arm), value):
                self.monitor.feed(pair)
        elif row.beside is None:
            self.monitor.feed(row.value)
        else:
            self.monitor.feed((row.beside, row.value) if self._arms == 2 else row.value - row.beside)

    def _add_total(self, row: Observation) -> None:
        assert self.totals and row.beside is not None
        arm = 0 if row.arm is None else self.intake.arm_of(row.arm)
        count, size = (row.beside, row.value) if self._format.beside == "event" else (row.value, row.beside)
        self.totals.add(arm, count, size)

    def _keep_for_other_orders(self, row: Observation) -> None:
        """In another order the test might not have stopped yet, and would need this row."""
        totals = self.totals
        if totals and totals.splits and not row.fault and totals.observations < self.monitor._problem.horizon:
            with suppress(InputError):  # The test itself never reaches the row.
                self._add_total(row)

    def outcome(self, state: State, tests: int, notes: list[str]) -> RunState:
        leftover: list[float] = [*self.intake.unpaired[: self._arms]]
        if self.totals:
            leftover = self.totals.leftover(self.monitor._n, self.monitor.stopped)
        rows = {"last_line": self.last_line, "ignored_rows": self.ignored_rows, "notes": notes}
        return run_state_of(self.monitor, state, tests, leftover, **rows)
