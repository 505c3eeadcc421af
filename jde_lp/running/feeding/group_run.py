"""One test, fed with rows of any shape."""

from typing import NamedTuple

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations import Rows
from jde_lp.observations.cells import label_key
from jde_lp.observations.records import Note, flag
from jde_lp.observations.rows import AGREEING, MISSING, SKIPPED, USABLE, WRONG
from jde_lp.running.data import ARM, SIZE, Analyses, Lifetimes, Series, Totals
from jde_lp.running.data.lifetimes import Snapshot
from jde_lp.running.feeding.arrival import SortWatch, StepWatch
from jde_lp.running.feeding.batch import Batch
from jde_lp.running.feeding.repeats import repeated_analyses
from jde_lp.running.feeding.resuming import later_part, with_saved_subjects
from jde_lp.running.feeding.shapes import Shape
from jde_lp.running.feeding.tables import as_totals, in_random_order, written_out
from jde_lp.running.trial.trial import Trial
from jde_lp.support.arrays import Array


class Timing(NamedTuple):
    """What the user says of this call: it ends in a `look`, which may be `final`, and DATA is `cumulative` or not."""

    look: bool = False
    final: bool = False
    cumulative: bool | None = None


class GroupRun:
    """A group's test, the last line that it used, and how many came after its stop (None if they were not read)."""

    def __init__(self, trial: Trial, shape: Shape, timing: Timing, note: Note) -> None:
        self.trial, self._shape, self._timing, self._note = trial, shape, timing, note
        self.last_line: int | None = None
        self.ignored_rows: int | None = 0
        self._keep_to_earlier_options()
        self._expect_shape()
        self._sort_watch = SortWatch(shape.kind or shape.format.beside, mixed_arms=bool(shape.subjects))
        self._step_watch = None
        if shape.control is not None and not shape.subjects:
            self._step_watch = StepWatch(np.array(trial.data.leftover(trial.data.samples, False), dtype=float))

    def _keep_to_earlier_options(self) -> None:
        intake, options, control = self.trial.intake, self._shape.options, self._shape.control
        if intake.options and intake.options != options:
            flags = " and ".join(map(flag, intake.options))
            raise InputError(f"The saved test read its rows with {flags}. Resume it with rows of the same shape.")
        if intake.labels and label_key(intake.labels[0]) != label_key(control or ""):
            raise InputError(f"The saved test has --control {intake.labels[0]!r}. Resume it with the same.")
        intake.options = options
        if control is not None and not intake.labels:
            intake.labels = [control]

    def _expect_shape(self) -> None:
        shape = self._shape
        if shape.format.estimate:
            self.trial.expect_analyses()
        elif not shape.subjects and (kind := shape.kind or (shape.is_table and shape.kinds and shape.kinds[0])):
            self.trial.expect_totals(kind)

    def batch(self, rows: Rows) -> Batch:
        """The rows as this test reads them. They are not taken yet."""
        status, data, shape = rows["status"], self.trial.data, self._shape
        arm = self.trial.intake.arms_of(rows) if "arm" in rows else np.zeros(len(rows), dtype=int)
        is_bad = (status == WRONG) | ((status == MISSING) & (not shape.format.skip_missing))
        batch = Batch(rows, *shape.block(rows, arm), int(is_bad.argmax()) if is_bad.any() else len(rows))
        if isinstance(data, Totals) and not shape.kind:
            batch.block[:, SIZE] = data.sizing.step
        if shape.is_table or self._timing.look or isinstance(data, Lifetimes):  # every row is needed
            if is_bad.any():
                raise batch.fault()
        elif isinstance(data, Series):
            usable, beside = status == USABLE, shape.kind or shape.format.beside
            self._sort_watch.add(arm[usable], rows["value"][usable], rows[beside][usable] if beside else None)
        return self._of_table(batch) if shape.is_table else batch

    def _of_table(self, batch: Batch) -> Batch:
        trial, shape, counts = self.trial, self._shape, batch.rows["count"][batch.owner]
        if isinstance(trial.data, Lifetimes):
            block, places = written_out(batch.block, counts)
        elif shape.subjects or (isinstance(trial.data, Totals) and shape.kind != "event"):
            block, places = as_totals(batch.block, counts, adds_up=shape.subjects != "numbers")
        else:
            block, places = in_random_order(batch.block, batch.owner, counts, (trial.seed, trial.run, trial.samples))
            self._note("the table's observations were put in a random order, from --seed.")
        return batch._replace(block=block, owner=batch.owner[places])

    def take(self, batch: Batch, cumulative: bool | None) -> None:
        """`cumulative` says whether the batch repeats the saved rows, if that is known."""
        trial, data = self.trial, self.trial.data
        if isinstance(data, Analyses):
            used = self._take_analyses(data, batch.only(batch.owner < batch.bad))
        elif isinstance(data, Lifetimes):
            used = self._take_lifetimes(data, batch, cumulative)
        else:
            assert isinstance(data, Series)
            used = self._take_series(data, later_part(trial, batch, cumulative), cumulative)
        if used is None and batch.bad < len(batch.rows):
            raise batch.fault()
        rows = batch.rows.take(slice(used))
        for status in SKIPPED.keys() & set(rows["status"].tolist()):
            weights = rows["count"] if status == AGREEING and "count" in rows else np.ones(len(rows))
            trial.intake.skipped[SKIPPED[status]] += int(weights[rows["status"] == status].sum())
        self.ignored_rows = (self.ignored_rows or 0) + len(batch.rows) - len(rows)
        if (taken := np.flatnonzero(rows["status"] == USABLE)).size and isinstance(data, Series | Analyses):
            self.last_line = None if self._shape.is_table else int(rows["line"][taken[-1]])

    def remark(self, tests: int) -> None:
        """On all the rows. `tests` is how many there are in this run."""
        trial = self.trial
        trial.intake.warn(self._sort_watch.warning(tests))
        if self._step_watch:
            trial.intake.warn(self._step_watch.warning())

    # Each of the following returns how many rows were needed up to the stop, or None if the test took them all.

    def _take_series(self, data: Series, batch: Batch, cumulative: bool | None) -> int | None:
        trial, block = self.trial, batch.block
        if self._step_watch and not self._shape.is_table:
            self._step_watch.add(block[:, ARM], block[:, SIZE])
        if trial.stopped:
            self._refuse_more(len(block))
            self._keep_for_other_orders(block)
            return int(batch.owner.min(initial=batch.bad)) if cumulative else 0
        if self._timing.look or (self._shape.is_table and self._shape.subjects):
            data.add(block)
            (self._look_at_end if self._timing.look else trial.advance)()
            return None
        used = trial.take(block[: np.count_nonzero(batch.owner < batch.bad)])
        if not trial.stopped or self._shape.is_table:
            return None
        self._keep_for_other_orders(block[used:])
        return int(batch.owner[used - 1]) + 1 if used else 0

    def _take_analyses(self, data: Analyses, batch: Batch) -> int | None:
        trial, block = self.trial, batch.block
        used = repeated_analyses(data.block(), block, self._timing.cumulative, batch.error)
        if used:
            self._note(f"the first rows repeat looks that were taken, and count once: {used}.")
        if trial.stopped:
            self._refuse_more(len(block) - used)
        while used < len(block) and not trial.stopped:
            final = self._timing.final and used + 1 == len(block) and batch.bad == len(batch.rows)
            n = trial.next_look if np.isnan(block[used, 0]) else int(block[used, 0])
            if n <= trial.last_look:
                raise batch.error(used, f"the sizes must rise, but {n} follows the look at {trial.last_look}.")
            try:
                trial.analysis.of_estimate(*block[used, 1:].tolist())
            except InputError as error:
                raise batch.error(used, str(error)) from None
            trial.plan_look(n, final)  # first, so that a failure leaves no analysis without its look
            data.add(np.array([[n, *block[used, 1:]]]))
            trial.look_at(n, final)
            used += 1
        if used < len(block) and trial.last_look == trial.plan.problem.looks[-1]:
            raise batch.error(
                used,
                f"this is one analysis more than the design has looks: the last was at {trial.last_look}. "
                "Give the size of each analysis with --samples, or leave out the rows that were no looks.",
            )
        if self._timing.final and not trial.stopped and batch.bad == len(batch.rows):
            raise self._no_new_data()
        return (int(batch.owner[used - 1]) + 1 if used else 0) if trial.stopped else None

    def _take_lifetimes(self, data: Lifetimes, batch: Batch, cumulative: bool | None) -> int | None:
        trial, is_cut = self.trial, "entry" in batch.rows and not self._timing.look
        snapshot = Snapshot(with_saved_subjects(trial, batch.block, cumulative, self._note), trial.last_look, is_cut)
        if trial.stopped:
            self._refuse_more(snapshot.events > data.samples)
            return 0
        if snapshot.events < trial.last_look:
            raise InputError(
                f"Looks are out of order: DATA has {snapshot.events} events, and the last look had {trial.last_look}."
            )
        data.replace(snapshot)
        if is_cut:
            trial.advance()
        elif snapshot.events or self._timing.final:
            self._look_at_end()
        else:
            self._note("there are no events yet, so no look was taken.")
        return None

    def _look_at_end(self) -> None:
        trial, n = self.trial, self.trial.data.samples
        planned = trial.plan.problem.looks
        if n <= trial.last_look:
            if self._shape.format.by is None or self._timing.final:
                raise self._no_new_data()
            return
        if self._timing.look and not self._timing.final and trial.next_look < planned[-1] < n:
            raise InputError(
                f"The data has {n:,} samples, more than the horizon of {planned[-1]:,}, and this is not the last "
                "planned look. Check the file, or pass --final to end the test here."
            )
        trial.look_at(n, self._timing.final)
        trial.by_hand = True

    def _no_new_data(self) -> InputError:
        return InputError(
            f"Each look needs new data, and there is none beyond {self.trial.last_look:,} samples. "
            "To see where a saved test stands, leave out DATA."
        )

    def _refuse_more(self, is_more: int) -> None:
        trial = self.trial
        if is_more and (self._timing.look or trial.is_closed):
            how = "was declared final" if trial.is_closed else "stopped"
            can_go_on = trial.is_futile(trial.last_look, trial.decision)
            raise InputError(
                f"The saved test {how} at look {len(trial.looks) - 1}, with {trial.last_look:,} samples, so it takes "
                f"no more data.{' Pass --ignore-futility to go on.' * can_go_on}"
            )

    def _keep_for_other_orders(self, block: Array) -> None:
        """In another order the test might not have stopped yet, and would need these rows."""
        data, horizon = self.trial.data, self.trial.plan.problem.horizon
        if isinstance(data, Totals) and data.splits and len(block) and data.samples < horizon:
            data.add(block[: data.reached(block).searchsorted(horizon) + 1])
