"""Running a design over the rows of a file, a stream or a frame: one test, or one for each group."""

from typing import Any

import numpy as np

from jde_lp.observations import Rows
from jde_lp.observations.cells import label_key
from jde_lp.observations.records import Note
from jde_lp.observations.rows import WORD, coded, filled
from jde_lp.running.data import ARM
from jde_lp.running.feeding import resuming
from jde_lp.running.feeding.batch import Batch, Timing
from jde_lp.running.feeding.group_run import GroupRun
from jde_lp.running.feeding.shapes import Shape
from jde_lp.running.feeding.takers import run_of
from jde_lp.running.feeding.treatments import by_treatment
from jde_lp.running.rule.runs import checked_seed
from jde_lp.running.saving.monitor_file import load_trials, text_of_groups, text_of_trial
from jde_lp.running.trial.ledger import Entry
from jde_lp.running.trial.plan import Plan
from jde_lp.running.trial.trial import Trial
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option
from jde_lp.support.safe_writing import PathLike


class Runner:
    """`trials` go by their group, which is None unless they are `grouped`. `runs` has those that were given rows.

    With several `treatments` those are the groups. `overlap` says how those rows met the saved ones, if they may have.
    """

    def __init__(
        self,
        plan: Plan,
        grouped: bool | None,
        seed: int | None,
        resume: PathLike | None,
        ignore_futility: bool,
        note: Note,
        treatments: int = 1,
    ) -> None:
        self._treatments = treatments
        self._plan, self._seed, self._note = plan, checked_seed(seed), note
        self._ignore_futility, self._is_resumed = ignore_futility, resume is not None
        self._rows_without_group = 0
        self._before_live: dict[str | None, Array] = {}  # the saved rows of each test that took live ones
        self.overlap: dict[str, Any] | None = None
        self.trials: dict[str | None, Trial] = {}
        self.runs: dict[str | None, GroupRun] = {}
        if resume is None:
            if not grouped:
                self._trial_of(None)
            return
        self._seed, self.trials = load_trials(resume, plan, grouped)
        for trial in self.trials.values():
            stop, ledger = trial.last_look, trial.ledger
            if not ledger.files and (rows := len(trial.data.block())):
                ledger.files.append(Entry("earlier data", rows, rows, trial.samples))
            if ignore_futility and trial.ignore_futility():
                lost = " Rows that were ignored after it must be given again." * (not trial.by_hand and not ledger.keys)
                note(Message(f"the saved stop for futility at {stop:,} samples is overruled.{lost}", "overruled"))

    @property
    def is_grouped(self) -> bool:
        return None not in self.trials

    def take_all(self, rows: Rows, shape: Shape, timing: Timing) -> None:
        """The whole of DATA."""
        self._note_unused_words(rows, shape)
        shape.check(rows)
        parts = self._by_treatment(rows, shape, timing) if self._treatments > 1 else self._by_group(rows)
        runs = [(self._run_of(group, shape, timing), own) for group, own in parts]
        batches = {run: run.batch(own) for run, own in runs}
        cumulative = timing.cumulative
        if shape.format.key:
            cumulative = self._by_keys(batches, shape, timing)
        elif self._is_resumed and shape.sort != "analyses":
            cumulative = self._without_keys(batches, shape, timing)
        for run, batch in batches.items():
            run.take(batch, cumulative)
        if self.overlap and self.overlap["counted"] == "once":
            self.overlap["rows"] = sum(run.read.rows - run.entry.new_rows for run in batches)
        self.end_of_rows()

    def _by_keys(self, batches: dict[GroupRun, Batch], shape: Shape, timing: Timing) -> bool | None:
        """Only rows that were saved without keys can still come twice."""
        if known := sum(run.read.rows - len(batch.rows) for run, batch in batches.items()):
            self._note(Message(f"rows whose keys were seen before count once: {known:,}.", "repeat", "key", rows=known))
        partial = [keys for run in batches if (keys := run.trial.ledger.keys) and keys.is_partial]
        if not partial or shape.sort in ("analyses", "lifetimes"):
            return None if partial else False
        if cumulative := self._without_keys(
            batches, shape, timing._replace(cumulative=timing.cumulative if not known else None)
        ):
            for keys in partial:
                keys.is_partial = False
        else:
            self._note(Message("the earliest rows were saved without keys, so no key knows them again.", "keyless"))
        return bool(cumulative)

    def _without_keys(self, batches: dict[GroupRun, Batch], shape: Shape, timing: Timing) -> bool | None:
        """Whether DATA holds all the data so far, if that is known. The batches of a repeated file are emptied."""
        tests = [(run.trial, batch, run.entry) for run, batch in batches.items() if len(batch.block)]
        if not tests:
            return timing.cumulative
        is_series = shape.sort != "lifetimes"
        overlap = (resuming.overlap_in if is_series else resuming.repeat_in)(tests, timing)
        if not is_series and not overlap:
            return timing.cumulative
        is_once = resuming.counts_once(tests, overlap, timing)
        if overlap or any(len(trial.data.block()) for trial, *_ in tests) * is_once:
            rows, file = sum(run.read.rows for run in batches), overlap and overlap.file
            if overlap and overlap.begins:
                rows = min(rows, sum(len(trial.data.block()) for trial, *_ in tests))
            self.overlap = {"rows": rows, "file": file, "counted": "once" if is_once else "twice"}
        if is_once and overlap and overlap.file:
            self._note(
                Message(f"this data repeats {overlap.file}, which this test has taken, so it counts once.", "repeat")
            )
            batches |= {run: batch.emptied() for run, batch in batches.items()}
            return False
        if is_once:
            self._note(Message("this data is read as all the data so far, so the saved rows count once.", "cumulative"))
        elif is_series and (timing.look or shape.is_table):
            self._note(Message("this data is read as new, and is added to the saved data.", "new_rows"))
        return is_once or timing.cumulative

    def take_live(self, row: Rows, shape: Shape) -> list[tuple[str | None, Trial]]:
        """One row. Returns the tests that took it, with their groups."""
        shape.check(row)
        taken = []
        for group, own in self._by_group(row):
            run = self._run_of(group, shape, Timing())
            if group not in self._before_live and shape.sort != "analyses":
                self._before_live[group] = run.trial.data.block()
            run.take(run.batch(own), None if shape.sort == "analyses" else False)
            taken += [] if run.ignored_rows else [(group, run.trial)]
        return taken

    def end_of_rows(self) -> None:
        """Add the remarks that need all of them."""
        for group, saved in self._before_live.items():
            run, now = self.runs[group], self.trials[group].data.block()
            added = [now[now[:, ARM] == arm][np.count_nonzero(saved[:, ARM] == arm) :] for arm in (0, 1)]
            batch = Batch(Rows.at("", []), block := np.concatenate(added), np.zeros(len(block), dtype=int), 0)
            run.entry.digest = batch.entry("").digest
            resuming.warn_of_live_repeats(run.trial, batch, run.entry, saved)
        for run in self.runs.values():
            run.close(len(self.trials))
        if count := self._rows_without_group:
            self._note(Message(f"rows without a group were skipped: {count}.", "no_group", "by", rows=count))

    def saved_text(self) -> str:
        if self.is_grouped:
            return text_of_groups(self._plan, self._seed, self.trials)
        return text_of_trial(self.trials[None])

    def _by_group(self, rows: Rows) -> list[tuple[str | None, Rows]]:
        if not self.is_grouped:
            return [(None, rows)]
        groups, places = coded(rows["by"])
        rows, ends = rows.take(places.argsort(kind="stable")), np.bincount(places).cumsum().tolist()
        parts = {
            group: rows.take(slice(start, end)) for group, start, end in zip(groups, [0, *ends], ends, strict=False)
        }
        self._rows_without_group += len(parts.pop(None, ()))
        return list(parts.items())

    def _by_treatment(self, rows: Rows, shape: Shape, timing: Timing) -> list[Any]:
        """A look is for those that go on. One that has stopped would refuse it."""
        stopped = {name for name, trial in self.trials.items() if trial.stopped and timing.look and not timing.overrun}
        parts = by_treatment(rows, shape.control or "", [*map(str, self.trials)], self._treatments, self._note)
        return [part for part in parts if part[0] not in stopped] or parts

    def _trial_of(self, group: str | None) -> Trial:
        if group not in self.trials:
            self.trials[group] = Trial(self._plan, self._seed, run=len(self.trials))
            if self._ignore_futility:
                self.trials[group].ignore_futility()
        return self.trials[group]

    def _run_of(self, group: str | None, shape: Shape, timing: Timing) -> GroupRun:
        if group not in self.runs:
            self.runs[group] = run_of(self._trial_of(group), shape, timing, self._note)
        return self.runs[group]

    def _note_unused_words(self, rows: Rows, shape: Shape) -> None:
        control = shape.format.control
        if control is not None and label_key(control) not in map(label_key, set(rows["arm"].tolist()) - {None}):
            self._note(Message(f"no row here has the control's label, {control!r}.", "unused_word", "control"))
        if shape.format.skip and not (rows["status"] == WORD).any():
            self._note(Message(f"no word of {option('skip')} occurs in a column that is used.", "unused_word", "skip"))


def two_files(control: Rows, treatment: Rows) -> Rows:
    """As one, with each arm's rows spread evenly among the other's, as if both covered the same time."""
    parts = {"control": control, "treatment": treatment}
    for label, rows in parts.items():
        rows["arm"] = filled(len(rows), label)
    times = np.concatenate([(np.arange(len(rows)) + 0.5) / len(rows) for rows in parts.values()])
    return Rows.joined([control, treatment]).take(times.argsort(kind="stable"))
