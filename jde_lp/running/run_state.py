"""What became of one test on the rows of a file, a stream or a frame."""

from dataclasses import dataclass
from typing import Any

from jde_lp.model.likelihood import data_of
from jde_lp.running.monitor import Monitor
from jde_lp.running.state import State
from jde_lp.support.arrays import Array

_MOST_ORDERS, _FEWEST_ORDERS = 2000, 200  # A share then has a standard error of at most 0.011, or 0.035.
_SPLITS_FOR_ORDERS = 2_000_000  # over all groups; a few tenths of a second


@dataclass(frozen=True, eq=False, kw_only=True)
class RunState(State):
    """A `State`, with what the rows add to it.

    Attributes:
        last_line: the last row that the test used; in a frame, its position from 0.
        ignored_rows: those after the stop, or None if they were not read.
        skipped_rows: those with a missing value, earlier files included.
        look: how many looks the test has taken, without the one before any data.
        exposure: the time on test of `samples` observations, for a design or rows that have one.
        leftover: for each arm, the rows, trials or exposure that were read but are in no observation.
        decision_shares: if rows were split at random, the share of orders within them that accept each hypothesis.
        other_outcome_share: the share of those orders that end otherwise than this one.
        notes: remarks on how the data was read.
    """

    last_line: int | None
    ignored_rows: int | None
    skipped_rows: int
    look: int
    exposure: float | None
    leftover: list[float]
    decision_shares: Array | None
    other_outcome_share: float | None
    notes: list[str]


def run_state_of(monitor: Monitor, state: State, tests: int, leftover: list[float], **rows: Any) -> RunState:
    """`tests` is how many there are in this run, and `rows` holds the fields that the monitor does not know."""
    totals = monitor._totals
    step = data_of(monitor._problem.likelihood).exposure
    fields: dict[str, Any] = vars(state) | {"warnings": state.warnings + monitor._intake.warnings}
    fields |= {"decision_shares": None, "other_outcome_share": None}
    if totals and totals.sizing.kind != "trials":
        step = totals.sizing.step
    if totals and not state.stopped and len(totals.ledgers) == 1 and totals.ledgers[0].ends[-1]:
        fields["plain_estimate"] = totals.ledgers[0].sums[-1] / totals.ledgers[0].ends[-1]  # It needs no split.
    if totals and totals.splits:
        orders = min(max(_SPLITS_FOR_ORDERS // (tests * len(totals.splits)), _FEWEST_ORDERS), _MOST_ORDERS)
        shares = totals.shares(monitor._problem, monitor._rule, orders)
        other = round(1 - float(shares[-1 if state.decision is None else state.decision]), 12)
        fields |= {"decision_shares": shares[:-1], "other_outcome_share": other}
    return RunState(
        **fields,
        **rows,
        skipped_rows=monitor._intake.skipped,
        look=monitor._looks_taken - 1,
        exposure=None if step is None else state.samples * step,
        leftover=leftover,
    )
