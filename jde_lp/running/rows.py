"""Running a design over the rows of a file or a stream."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from jde_lp.errors import InputError
from jde_lp.observations import Observation
from jde_lp.running.monitor import Monitor


@dataclass
class GroupRun:
    """One group's monitor, the line that stopped it, and the rows after that (None if they were not read)."""

    group: str | None
    monitor: Monitor
    last_line: int | None = None
    ignored_rows: int | None = 0

    def to_dict(self) -> dict[str, Any]:
        return self.monitor.state.to_dict() | {"last_line": self.last_line, "ignored_rows": self.ignored_rows}


def feed_rows(
    rows: Iterable[Observation],
    source: str,
    tests: dict[str | None, GroupRun],
    start: Callable[[int], Monitor],
    after_each: Callable[[GroupRun], None] | None,
    leave_at_stop: bool,
) -> None:
    """Give each row to its group's test. A new group gets `start(its number)`."""
    for row in rows:
        if row.group not in tests:
            tests[row.group] = GroupRun(row.group, start(len(tests)))
        test = tests[row.group]
        if test.monitor.stopped:
            test.ignored_rows = (test.ignored_rows or 0) + 1
        else:
            if row.fault:
                raise InputError(f"{source}, line {row.line}: {row.fault}.")
            try:
                test.monitor.feed(row.value)
            except InputError as error:
                raise InputError(f"{source}, line {row.line}: {error}") from None
            test.last_line = row.line
            if after_each:
                after_each(test)
        if leave_at_stop and test.monitor.stopped:
            test.ignored_rows = None
            return
