"""One test, fed with rows. How they become looks depends on their shape, and is in `takers`."""

from abc import ABC, abstractmethod

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations import Rows
from jde_lp.observations.cells import label_key
from jde_lp.observations.records import Note
from jde_lp.observations.rows import AGREEING, SKIPPED, USABLE
from jde_lp.running.feeding.batch import Batch, Timing
from jde_lp.running.feeding.keyed import unseen
from jde_lp.running.feeding.reading import ReadBack
from jde_lp.running.feeding.shapes import Shape
from jde_lp.running.trial.ledger import Entry
from jde_lp.running.trial.trial import Trial
from jde_lp.support.arrays import Array
from jde_lp.support.messages import option

_MOST_LATE_ROWS = 100_000  # are saved unasked, in case the user wants them to count later


class GroupRun(ABC):
    """Attributes:
    last_line: the last that the test used.
    ignored_rows: how many came after its stop; None if they were not read.
    entry: for the ledger.
    """

    def __init__(self, trial: Trial, shape: Shape, timing: Timing, note: Note) -> None:
        self.trial, self._shape, self._timing, self._note = trial, shape, timing, note
        self.last_line: int | None = None
        self.ignored_rows: int | None = 0
        self.read, self.entry, self.is_all_kept = ReadBack(shape), Entry(""), True
        self._keep_to_earlier_options()

    def _keep_to_earlier_options(self) -> None:
        intake, options, control = self.trial.intake, self._shape.options, self._shape.control
        if intake.options and intake.options != options:
            flags = " and ".join(map(option, intake.options))
            text = f"The saved test read its rows with {flags}. Resume it with rows of the same shape."
            raise InputError(text, code="other_shape")
        if self.trial.ledger.keys and not self._shape.format.key:
            text = f"The saved test knows its rows by their keys. Resume it with {option('key', 'COLUMN')}."
            raise InputError(text, code="other_shape", field="key")
        if intake.labels and label_key(intake.labels[0]) != label_key(control or ""):
            text = f"The saved test has {option('control', intake.labels[0])}. Resume it with the same."
            raise InputError(text, code="other_shape", field="control")
        intake.options = options
        if control is not None and not intake.labels:
            intake.labels = [control]

    def batch(self, rows: Rows) -> Batch:
        """The rows as this test reads them, less those that it knows by their keys. They are not taken yet."""
        rows["side"] = self.trial.intake.arms_of(rows) if "arm" in rows else np.zeros(len(rows), dtype=int)
        batch = self._batch_of(rows)
        if self.read.rows:  # live input, of which no single row stands for the whole
            self.entry.stamps, self.entry.edges = "", {}
        elif self._shape.format.identify:
            self.entry = batch.entry("")
        self.read.add(batch)
        self._watch(batch)
        if "key" in rows:
            twin = self.trial.ledger.twin_of(self.entry)
            is_repeat = bool(twin and twin.digest and twin.stamps == self.entry.stamps)
            if (fresh := unseen(self.trial, self._shape, batch, is_repeat)) is not rows:
                batch = self._batch_of(fresh)
        return self._prepared(batch)

    def _batch_of(self, rows: Rows) -> Batch:
        shape, is_bad = self._shape, self._shape.faults(rows)
        batch = Batch(rows, *shape.block(rows), int(is_bad.argmax()) if is_bad.any() else len(rows))
        if not batch.is_sound and (shape.is_whole or self._timing.look or self._timing.overrun):
            raise batch.fault()
        return batch

    def take(self, batch: Batch, cumulative: bool | None) -> None:
        """`cumulative` says whether the batch repeats the saved rows, if that is known."""
        used = self._take(batch, cumulative)
        if used is None and not batch.is_sound:
            raise batch.fault()
        self.is_all_kept &= batch.is_sound
        rows = batch.rows.take(slice(used))
        for status in SKIPPED.keys() & set(rows["status"].tolist()):
            weights = rows["count"] if status == AGREEING and "count" in rows else np.ones(len(rows))
            self.trial.intake.skipped[SKIPPED[status]] += int(weights[rows["status"] == status].sum())
        self.ignored_rows = (self.ignored_rows or 0) + len(batch.rows) - len(rows)
        if (taken := np.flatnonzero(rows["status"] == USABLE)).size and not self._shape.is_whole:
            self.last_line = int(rows["line"][taken[-1]])

    def close(self, tests: int) -> None:
        """After the last row. `tests` is how many there are in this run."""
        ledger, entry = self.trial.ledger, self.entry
        entry.name, entry.rows, entry.samples = self.read.source, self.read.rows, self.trial.samples
        ledger.files.append(entry)
        ledger.lost = [name for name in ledger.lost if name != entry.name]
        if not self.is_all_kept:
            entry.digest = ""
            ledger.lost.append(entry.name)

    def leave_unread(self, rows: int | None) -> None:
        """These follow in a file of which only the head was needed."""
        self.ignored_rows = None if rows is None else (self.ignored_rows or 0) + rows
        self.read.is_head, self.entry.digest = True, ""
        self.trial.ledger.late, self.trial.ledger.lost = [], [self.entry.name]

    def _watch(self, batch: Batch) -> None:  # noqa: B027
        """See the rows as they came."""

    def _prepared(self, batch: Batch) -> Batch:
        return batch

    @abstractmethod
    def _take(self, batch: Batch, cumulative: bool | None) -> int | None:
        """Returns how many rows were needed up to the stop, or None if the test took them all."""

    def _keep_late(self, block: Array) -> None:
        """Rows after the stop."""
        data, late = self.trial.series, self.trial.ledger.late
        if len(block) and (wanted := data.wanted_after_stop(block)):
            data.add(block[:wanted])
            block = block[wanted:]
        is_asked = self._timing.overrun or self._shape.format.key
        if not is_asked and len(block) + sum(map(len, late)) > _MOST_LATE_ROWS:
            self.is_all_kept = False
        elif len(block):
            late[-1:] = [np.concatenate([*late[-1:], block])]

    def _look_at_end(self) -> None:
        trial, n = self.trial, self.trial.data.samples
        planned, given = trial.plan.problem.looks, self._shape.format
        if n <= trial.last_look:
            if (given.by is None and not given.key) or self._timing.final:
                raise self._no_new_data()
            return
        if self._timing.look and not self._timing.final and trial.next_look < planned[-1] < n:
            raise InputError(
                f"The data has {n:,} samples, more than the horizon of {planned[-1]:,}, and this is not the last "
                f"planned look. Check the file, or pass {option('final', True)} to end the test here.",
                code="beyond_horizon",
                field="final",
            )
        trial.look_at(n, self._timing.final)
        trial.by_hand = True

    def _no_new_data(self) -> InputError:
        return InputError(
            f"Each look needs new data, and there is none beyond {self.trial.last_look:,} samples. "
            "To see where a saved test stands, give it no data.",
            code="no_new_data",
        )

    def _refuse_more(self, is_more: int) -> None:
        trial = self.trial
        if is_more and (self._timing.look or trial.is_closed) and not self._timing.overrun:
            how = "was declared final" if trial.is_closed else "stopped"
            go_on = f" Pass {option('ignore_futility', True)} to go on." * trial.is_futile(
                trial.last_look, trial.decision
            )
            raise InputError(
                f"The saved test {how} at look {len(trial.looks) - 1}, with {trial.last_look:,} samples, so it takes "
                f"no more data.{go_on} With {option('overrun', True)}, later data counts in the estimates.",
                code="test_stopped",
            )
