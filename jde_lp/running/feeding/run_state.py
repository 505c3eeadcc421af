"""What became of one test on the rows of a file, a stream or a frame."""

from dataclasses import dataclass, field, fields
from typing import Any

from jde_lp.model.likelihood import data_of
from jde_lp.observations.rows import SKIPPED
from jde_lp.running.data import Totals
from jde_lp.running.feeding.group_run import GroupRun
from jde_lp.running.trial.overrun import overrun_of
from jde_lp.running.trial.record import entry_of, looks_of
from jde_lp.running.trial.state import State
from jde_lp.running.trial.trial import Trial
from jde_lp.support.arrays import Array

STILL_OPEN, OTHER_ACCEPTED = 5, 6  # exit codes
_NOTHING_READ: dict[str, Any] = {"source": None, "rows": 0, "complete": True, "columns": {}, "shape": None, "arms": ()}
_MOST_ORDERS, _FEWEST_ORDERS = 2000, 200  # A share then has a standard error of at most 0.011, or 0.035.
_SPLITS_FOR_ORDERS = 2_000_000  # over all groups; a few tenths of a second


@dataclass(frozen=True, eq=False, kw_only=True)
class RunState(State):
    """A `State`, with what the rows add to it.

    Attributes:
        last_line: the last row that the test used; in a frame, its position from 0.
        ignored_rows: those after the stop, or None if they were not read.
        skipped_rows: those that were left out, earlier files included, and `skipped` the same by cause.
        look: how many looks the test has taken, without the one before any data.
        looks: the size, statistic, boundaries and outcome of each. None where plain data met the plan.
        next_look: its planned size, until the test stops.
        replanned: the looks have left the design's schedule.
        exposure: the time on test of `samples` observations, for a design or rows that have one.
        leftover: for each arm, the rows, trials or exposure that were read but are in no observation.
        decision_shares: if rows were split at random, the share of orders within them that accept each hypothesis.
        other_outcome_share: the share of those orders that end otherwise than this one.
        notes: remarks on how the data was read.
        read: what this call read, as `text` and in figures, and the `files` that the test has taken.
        overrun: if asked for, the estimate, interval and p-value with the data that came after the stop.
    """

    last_line: int | None
    ignored_rows: int | None
    skipped_rows: int
    skipped: dict[str, int]
    look: int
    looks: list[dict[str, Any]] | None
    next_look: int | None
    replanned: bool
    exposure: float | None
    leftover: list[float]
    decision_shares: Array | None
    other_outcome_share: float | None
    notes: list[str]
    read: dict[str, Any]
    overrun: dict[str, Any] | None
    _trial: Trial = field(repr=False)
    _expected: str | None = field(default=None, repr=False)

    @property
    def action(self) -> str | None:
        """What to do, in the model's words. Of a hypothesis with two sides, it is the one that the data is on."""
        return None if self.decision is None else self._trial.plan.problem.action(self.decision, self.plain_estimate)

    @property
    def exit_code(self) -> int:
        """With `expect`: 0 if that is accepted, 5 while the test is open, and 6 if another is. Else 0."""
        if self._expected is None or self._expected in (self.name, self.action):
            return 0
        return OTHER_ACCEPTED if self.stopped else STILL_OPEN

    @property
    def files(self) -> list[dict[str, Any]]:
        """Each that the test has taken: its `name`, its `rows` and `new_rows`, and the test's `samples` after it."""
        return self.read["files"]

    def last_looks(self, count: int) -> list[dict[str, Any]]:
        """As in `looks`, but also where plain data met the plan. Each has its number as `look`."""
        numbers = range(max(self.look - count, 0) + 1, self.look + 1)
        return [{"look": look} | entry_of(self._trial, look) for look in numbers]


def trial_behind(outcome: RunState) -> Trial:
    return outcome._trial


def fields_of_run(trial: Trial, run: GroupRun | None, state: State, tests: int, notes: list[str]) -> dict[str, Any]:
    """Those of a `RunState`. `tests` is how many there are in this run."""
    data, step = trial.data, data_of(trial.plan.problem.likelihood).exposure
    overrun, doubts = overrun_of(trial, state) if trial.ledger.overruns else (None, [])
    read = run.read.content(trial.intake.labels) if run else _NOTHING_READ
    files = [
        {key: getattr(entry, key) for key in ("name", "rows", "new_rows", "samples")} for entry in trial.ledger.files
    ]
    entries = {entry.name: getattr(state, entry.name) for entry in fields(State)}
    entries |= {
        "warnings": [*state.warnings, *trial.intake.warnings, *data.warnings(), *doubts],
        "decision_shares": None,
        "other_outcome_share": None,
    }
    if isinstance(data, Totals):
        entries |= _of_totals(trial, data, tests)
        step = step if data.kind == "trials" else data.step
    return entries | {
        "read": read | {"files": files},
        "overrun": overrun,
        "last_line": run.last_line if run else None,
        "ignored_rows": run.ignored_rows if run else 0,
        "skipped_rows": trial.intake.skipped.total(),
        "skipped": {cause: count for cause in SKIPPED.values() if (count := trial.intake.skipped[cause])},
        "look": len(trial.looks) - 1,
        "looks": looks_of(trial),
        "next_look": None if trial.stopped else trial.next_look,
        "replanned": trial.plan is not trial.first_plan,
        "exposure": None if step is None else state.samples * step,
        "leftover": data.leftover(state.samples, state.stopped),
        "notes": notes,
        "_trial": trial,
    }


def _of_totals(trial: Trial, totals: Totals, tests: int) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    arm, *others = totals.arms
    if not trial.stopped and not others and arm.ends[-1]:
        entries["plain_estimate"] = arm.sums[-1] / arm.ends[-1]  # It needs no split.
    if totals.splits and not any(look.overruled for look in trial.looks):
        orders = min(max(_SPLITS_FOR_ORDERS // (tests * len(totals.splits)), _FEWEST_ORDERS), _MOST_ORDERS)
        shares = totals.shares(trial.plan.problem, trial.plan.rule, orders)
        other = round(1 - float(shares[-1 if trial.decision is None else trial.decision]), 12)
        entries |= {"decision_shares": shares[:-1], "other_outcome_share": other}
    return entries
