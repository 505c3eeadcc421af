"""Running a design over the rows of a file, a stream or a frame: one test, or one for each group."""

import numpy as np

from jde_lp.observations import Rows
from jde_lp.observations.cells import label_key
from jde_lp.observations.records import Note
from jde_lp.observations.rows import WORD, coded, filled
from jde_lp.running.data import Series, Singles, Subjects
from jde_lp.running.feeding.group_run import GroupRun, Timing
from jde_lp.running.feeding.resuming import is_cumulative, warn_of_live_repeats
from jde_lp.running.feeding.shapes import Shape
from jde_lp.running.rule.runs import checked_seed
from jde_lp.running.saving.monitor_file import load_groups, load_trial, save_groups, save_trial
from jde_lp.running.trial.plan import Plan
from jde_lp.running.trial.trial import Trial
from jde_lp.support.arrays import Array
from jde_lp.support.safe_writing import PathLike


class Runner:
    """`trials` go by their group, which is None unless they are `grouped`. `runs` has those that were given rows."""

    def __init__(
        self, plan: Plan, grouped: bool, seed: int | None, resume: PathLike | None, ignore_futility: bool, note: Note
    ) -> None:
        self._plan, self._grouped, self._seed, self._note = plan, grouped, checked_seed(seed), note
        self._ignore_futility, self._is_resumed = ignore_futility, resume is not None
        self._rows_without_group = 0
        self._before_live: dict[str | None, Array] = {}  # the saved rows of each test that took live ones
        self.trials: dict[str | None, Trial] = {}
        self.runs: dict[str | None, GroupRun] = {}
        if resume is None:
            if not grouped:
                self._trial_of(None)
            return
        if grouped:
            self._seed, self.trials = load_groups(resume, plan)
        else:
            self.trials[None] = load_trial(resume, plan)
        for trial in self.trials.values():
            stop = trial.last_look
            if ignore_futility and trial.ignore_futility():
                lost = " Rows that were ignored after it belong in DATA." * (
                    isinstance(trial.data, Singles | Subjects) and not trial.by_hand
                )
                note(f"the saved stop for futility at {stop:,} samples is overruled.{lost}")

    def take_all(self, rows: Rows, shape: Shape, timing: Timing) -> None:
        """The whole of DATA."""
        self._note_unused_words(rows, shape)
        shape.check(rows)
        runs = [(self._run_of(group, shape, timing), own) for group, own in self._by_group(rows)]
        batches = [(run, run.batch(own)) for run, own in runs]
        cumulative, is_series = timing.cumulative, any(isinstance(run.trial.data, Series) for run, _ in runs)
        if cumulative is None and self._is_resumed and is_series:
            cumulative = is_cumulative([(run.trial, batch) for run, batch in batches], timing.look)
        for run, batch in batches:
            run.take(batch, cumulative)
        if self._is_resumed and is_series and (cumulative or timing.look or shape.is_table):
            reading = (
                "all the data so far, so the saved rows count once"
                if cumulative
                else "new, and is added to the saved data"
            )
            self._note(f"DATA is read as {reading}.")

    def take_live(self, row: Rows, shape: Shape) -> tuple[str | None, Trial] | None:
        """One row. Returns its group and test, unless that had stopped."""
        shape.check(row)
        for group, own in self._by_group(row):
            run = self._run_of(group, shape, Timing())
            if self._is_resumed and group not in self._before_live and isinstance(run.trial.data, Series):
                self._before_live[group] = run.trial.data.block()
            run.take(run.batch(own), None)
            return None if run.ignored_rows else (group, run.trial)
        return None

    def end_of_rows(self) -> None:
        """Add the remarks that need all of them."""
        for run in self.runs.values():
            run.remark(len(self.trials))
        for group, saved in self._before_live.items():
            warn_of_live_repeats(self.trials[group], saved)
        if self._rows_without_group:
            self._note(f"rows without a group were skipped: {self._rows_without_group}.")

    def save(self, path: PathLike) -> None:
        if self._grouped:
            save_groups(path, self._plan, self._seed, self.trials)
        else:
            save_trial(path, self.trials[None])

    def _by_group(self, rows: Rows) -> list[tuple[str | None, Rows]]:
        if not self._grouped:
            return [(None, rows)]
        groups, places = coded(rows["by"])
        rows, ends = rows.take(places.argsort(kind="stable")), np.bincount(places).cumsum().tolist()
        parts = {
            group: rows.take(slice(start, end)) for group, start, end in zip(groups, [0, *ends], ends, strict=False)
        }
        self._rows_without_group += len(parts.pop(None, ()))
        return list(parts.items())

    def _trial_of(self, group: str | None) -> Trial:
        if group not in self.trials:
            self.trials[group] = Trial(self._plan, self._seed, run=len(self.trials))
            if self._ignore_futility:
                self.trials[group].ignore_futility()
        return self.trials[group]

    def _run_of(self, group: str | None, shape: Shape, timing: Timing) -> GroupRun:
        if group not in self.runs:
            self.runs[group] = GroupRun(self._trial_of(group), shape, timing, self._note)
        return self.runs[group]

    def _note_unused_words(self, rows: Rows, shape: Shape) -> None:
        control = shape.format.control
        if control is not None and label_key(control) not in map(label_key, set(rows["arm"].tolist()) - {None}):
            self._note(f"no row here has the control's label, {control!r}.")
        if shape.format.skip and not (rows["status"] == WORD).any():
            self._note("no word of --skip occurs in a column that is used.")


def two_files(control: Rows, treatment: Rows) -> Rows:
    """As one, with each arm's rows spread evenly among the other's, as if both covered the same time."""
    parts = {"control": control, "treatment": treatment}
    for label, rows in parts.items():
        rows["arm"] = filled(len(rows), label)
    times = np.concatenate([(np.arange(len(rows)) + 0.5) / len(rows) for rows in parts.values()])
    return Rows.joined([control, treatment]).take(times.argsort(kind="stable"))
