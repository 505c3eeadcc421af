"""How each shape of rows becomes looks: a series of rows, analyses from another program, and survival data."""

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations.records import Note
from jde_lp.observations.rows import USABLE
from jde_lp.running.data import ARM, SIZE, Lifetimes
from jde_lp.running.data.lifetimes import ENTRY, Snapshot
from jde_lp.running.feeding import resuming
from jde_lp.running.feeding.arrival import SortWatch, StepWatch
from jde_lp.running.feeding.batch import Batch, Timing
from jde_lp.running.feeding.group_run import GroupRun
from jde_lp.running.feeding.intervals import check_entries
from jde_lp.running.feeding.keyed import all_subjects
from jde_lp.running.feeding.repeats import repeated_analyses
from jde_lp.running.feeding.shapes import Shape
from jde_lp.running.feeding.tables import as_totals, in_random_order, written_out
from jde_lp.running.trial.trial import Trial
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option


def run_of(trial: Trial, shape: Shape, timing: Timing, note: Note) -> GroupRun:
    kind = {"analyses": AnalysesRun, "lifetimes": LifetimesRun}.get(shape.sort, SeriesRun)
    return kind(trial, shape, timing, note)


class SeriesRun(GroupRun):
    """Observations, subjects or totals, one after another."""

    def __init__(self, trial: Trial, shape: Shape, timing: Timing, note: Note) -> None:
        super().__init__(trial, shape, timing, note)
        if not shape.subjects and (kind := shape.kind or (shape.is_table and shape.kinds and shape.kinds[0])):
            trial.expect_totals(kind)
        self._beside = shape.kind or (shape.format.versus and "versus")
        self._sort_watch = SortWatch(self._beside, mixed_arms=bool(shape.subjects))
        self._step_watch = None
        if shape.control is not None and not shape.subjects and not shape.is_table:
            self._step_watch = StepWatch(np.array(trial.data.leftover(trial.data.samples, False), dtype=float))

    def _watch(self, batch: Batch) -> None:
        if not (self._shape.is_table or self._timing.look):
            rows, usable = batch.rows, batch.rows["status"] == USABLE
            beside = rows[self._beside][usable] if self._beside else None
            self._sort_watch.add(rows["side"][usable], rows["value"][usable], beside)

    def _prepared(self, batch: Batch) -> Batch:
        trial, shape, data = self.trial, self._shape, self.trial.series
        if not shape.kind and not shape.format.deviation:
            batch.block[:, SIZE] = data.step
        if not shape.is_table:
            return batch
        counts = batch.rows["count"][batch.owner]
        if shape.subjects or data.kind not in (None, "event"):
            block, places = as_totals(batch.block, counts, adds_up=shape.subjects != "numbers")
        else:
            block, places = in_random_order(batch.block, batch.owner, counts, (trial.seed, trial.run, trial.samples))
            self._note(Message(f"the table's observations were put in a random order, from {option('seed')}.", "order"))
        return batch._replace(block=block, owner=batch.owner[places])

    def _take(self, batch: Batch, cumulative: bool | None) -> int | None:
        trial, rows = self.trial, len(batch.rows)
        if cumulative:
            batch = resuming.later_part(trial, batch)
        self.entry.new_rows += len(np.unique(batch.owner)) if cumulative and not self._shape.is_table else rows
        block = batch.block[: np.count_nonzero(batch.owner < batch.bad)]
        if self._step_watch:
            self._step_watch.add(block[:, ARM], block[:, SIZE])
        if trial.stopped:
            self._refuse_more(len(batch.block))
            self._keep_late(resuming.beyond_late(trial, block, cumulative))
            return int(batch.owner.min(initial=batch.bad)) if cumulative else 0
        if self._timing.look or (self._shape.is_table and self._shape.subjects):
            trial.series.add(block)
            (self._look_at_end if self._timing.look else trial.advance)()
            return None
        used = trial.take(block)
        if trial.stopped:
            self._keep_late(block[used:])
        if not trial.stopped or self._shape.is_table:
            return None
        return int(batch.owner[used - 1]) + 1 if used else 0

    def close(self, tests: int) -> None:
        super().close(tests)
        self.trial.intake.warn(self._sort_watch.warning(tests))
        if self._step_watch:
            self.trial.intake.warn(self._step_watch.warning())


class AnalysesRun(GroupRun):
    """Each row is a look."""

    def __init__(self, trial: Trial, shape: Shape, timing: Timing, note: Note) -> None:
        super().__init__(trial, shape, timing, note)
        trial.expect_analyses()

    def _take(self, batch: Batch, cumulative: bool | None) -> int | None:
        trial, batch = self.trial, batch.only(batch.owner < batch.bad)
        block, saved = batch.block, np.concatenate([trial.data.block(), *trial.ledger.late])
        used = repeated_analyses(saved, block, cumulative, batch.error)
        self.entry.new_rows += len(block) - used
        if used:
            self._note(Message(f"the first rows repeat looks that were taken, and count once: {used}.", "repeat"))
        if trial.stopped:
            self._refuse_more(len(block) - used)
        while used < len(block) and not trial.stopped:
            final = self._timing.final and used + 1 == len(block) and batch.is_sound
            row = self._checked(batch, used, trial.next_look, trial.last_look)
            trial.plan_look(n := int(row[0, 0]), final)  # first, so that a failure leaves no analysis without its look
            trial.series.add(row)
            trial.look_at(n, final)
            used += 1
        if used < len(block) and trial.last_look == trial.plan.problem.looks[-1] and not self._timing.overrun:
            raise self._one_too_many(batch, used)
        if self._timing.final and not trial.stopped and batch.is_sound:
            raise self._no_new_data()
        self._keep_later_analyses(batch, used)
        return (int(batch.owner[used - 1]) + 1 if used else 0) if trial.stopped else None

    def _keep_later_analyses(self, batch: Batch, start: int) -> None:
        trial, planned = self.trial, self.trial.plan.problem.looks
        try:
            for place in range(start, len(batch.block)):
                last = int(trial.ledger.late[-1][-1, 0]) if trial.ledger.late else trial.last_look
                if last >= planned[-1] and np.isnan(batch.block[place, 0]):
                    raise self._one_too_many(batch, place)
                self._keep_late(
                    self._checked(batch, place, int(planned[planned > last].min(initial=planned[-1])), last)
                )
        except InputError:
            if self._timing.overrun:
                raise
            self.is_all_kept = False

    def _checked(self, batch: Batch, place: int, planned: int, last: int) -> Array:
        """As a block of one row, with its size."""
        size, estimate, error = batch.block[place].tolist()
        if (n := planned if np.isnan(size) else int(size)) <= last:
            raise batch.error(place, f"the sizes must rise, but {n} follows the look at {last}.")
        try:
            self.trial.analysis.of_estimate(estimate, error)
        except InputError as fault:
            raise batch.error(place, str(fault)) from None
        return np.array([[n, estimate, error]])

    def _one_too_many(self, batch: Batch, place: int) -> InputError:
        return batch.error(
            place,
            f"this is one analysis more than the design has looks: the last was at {self.trial.last_look}. "
            f"Give the size of each analysis with {option('samples')}, or leave out the rows that were no looks.",
        )


class LifetimesRun(GroupRun):
    """Follow-up changes earlier rows, so each file gives a new state of all subjects."""

    def _watch(self, batch: Batch) -> None:
        if "entry" in batch.rows:
            self.trial.intake.warn(check_entries(batch))

    def _prepared(self, batch: Batch) -> Batch:
        if not self._shape.is_table:
            return batch
        block, places = written_out(batch.block, batch.rows["count"][batch.owner])
        return batch._replace(block=block, owner=batch.owner[places])

    def _take(self, batch: Batch, cumulative: bool | None) -> int | None:
        trial, data, is_cut = self.trial, self.trial.data, "entry" in batch.rows and not self._timing.look
        assert isinstance(data, Lifetimes)
        saved = data.block()
        if "key" in batch.rows:
            block = self._by_keys(data)
        else:
            block = resuming.with_saved_subjects(trial, batch.block, cumulative, self._note)
        self.entry.new_rows = max(len(block) - len(saved), 0)
        snapshot = Snapshot(block, trial.last_look, is_cut)
        if trial.stopped:
            self._refuse_more(snapshot.events > data.samples)
            if snapshot.events >= data.samples and not np.array_equal(block, saved):
                data.replace(snapshot)
            return 0
        if snapshot.events < trial.last_look:
            raise InputError(
                f"Looks are out of order: this data has {snapshot.events} events, the last look {trial.last_look}.",
                code="past_changed",
            )
        data.replace(snapshot)
        if is_cut:
            trial.advance()
        elif snapshot.events or self._timing.final:
            self._look_at_end()
        else:
            self._note(Message("there are no events yet, so no look was taken.", "no_events"))
        return None

    def _by_keys(self, data: Lifetimes) -> Array:
        trial, keys, saved = self.trial, self.trial.ledger.keys, data.block()
        assert keys
        rows = all_subjects(keys)
        block = self._prepared(Batch(rows, *self._shape.block(rows), len(rows))).block
        if keys.is_partial:  # so this file must have every subject
            resuming.require_saved_subjects(trial, block, self._timing.cumulative)
            keys.is_partial = False
        if trial.last_look and (past := data.serving(trial.last_look)).is_cut:
            date = past.date_of(trial.last_look)
            missed = np.count_nonzero(block[:, ENTRY] < date) - np.count_nonzero(saved[:, ENTRY] < date)
            if missed > 0 and not (self._timing.cumulative or self._timing.overrun):
                raise InputError(
                    f"The past has changed: {missed:,} subjects with new keys entered before the day of look "
                    f"{len(trial.looks) - 1}, which was taken without them. Begin again with all subjects, or pass "
                    f"{option('cumulative', True)} to let that look stand.",
                    code="past_changed",
                    field="key",
                )
            if Snapshot(block, 0, True).events_until(date) > Snapshot(saved, 0, True).events_until(date):
                text = "Events have come in that fell before the last look. The looks stand as they were taken."
                trial.intake.warn(Message(text, "late_events"))
        return block
