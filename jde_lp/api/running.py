"""Running a design on a file, a frame or live input: what the command and `Design.run` share."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from typing import Any, BinaryIO

from jde_lp.api.design_plan import DesignPlan
from jde_lp.api.run_data import as_text, checked_data, is_same, own_labels, rows_of
from jde_lp.designing.record import Record
from jde_lp.errors import InputError, suggestion
from jde_lp.observations import (
    DataFormat,
    observations_in,
    stream_observations,
)
from jde_lp.observations.cells import folded
from jde_lp.observations.records import Note, ignore
from jde_lp.running.feeding.batch import Timing
from jde_lp.running.feeding.huge_files import Ends
from jde_lp.running.feeding.run_state import RunState, fields_of_run
from jde_lp.running.feeding.runner import Runner
from jde_lp.running.feeding.shapes import Shape
from jde_lp.running.feeding.treatments import correlation_warnings
from jde_lp.running.inference.findings import checked_confidence
from jde_lp.running.trial.standings import states_of, within_budget
from jde_lp.running.trial.trial import Trial
from jde_lp.support.messages import Message, option
from jde_lp.support.progress import Progress
from jde_lp.support.safe_writing import PathLike, check_writable, keep_aside, locked, write_text
from jde_lp.views.run_reading import reading_of
from jde_lp.views.treatments import adjustment_sentences


@dataclass(frozen=True, kw_only=True)
class Job:
    """One call of `run`. `options` are those of `DataFormat`, and `outcome` is the class of its results."""

    record: Record
    outcome: type[RunState]
    options: dict[str, Any]
    control_file: Any
    control_sheet: str | None
    look: bool
    extra_look: bool
    final: bool
    cumulative: bool | None
    overrun: bool
    ignore_futility: bool
    confidence: float
    seed: int | None
    resume: PathLike | None
    save: PathLike | None
    state: PathLike | None
    report: PathLike | None
    expect: str | None
    note: Note = ignore
    progress: Progress | None = None

    @classmethod
    def of(cls, record: Record, outcome: type[RunState], arguments: dict[str, Any]) -> "Job":
        """From the arguments of the command or of `Design.run`, which have the same names."""
        options = {entry.name: arguments[entry.name] for entry in fields(DataFormat) if entry.name in arguments}
        own = {entry.name: arguments[entry.name] for entry in fields(cls) if entry.name in arguments}
        return cls(
            record=record,
            outcome=outcome,
            options={name: as_text(name, value) for name, value in options.items()},
            **own,
        )

    @property
    def timing(self) -> Timing:
        if self.cumulative not in (None, True, False):
            raise InputError(
                f"cumulative must be True, False or None, not {self.cumulative!r}.",
                code="not_a_flag",
                field="cumulative",
            )
        if self.look and self.extra_look:
            both = f"{option('look', True)} and {option('extra_look', True)}"
            raise InputError(f"{both} do not go together.", code="bad_option", field="extra_look")
        final = bool(self.final and not self.extra_look)
        return Timing(bool(self.look or final), final, self.cumulative, bool(self.overrun))

    def on(self, data: Any, answer: Callable[..., None] | None = None) -> dict[str | None, Any]:
        """`data` is a path, a frame, or None to look at a saved test. With `answer` it is a stream of live input."""
        if self.state is not None and (self.resume is not None or self.save is not None):
            both = f"{option('resume')} and {option('save')}"
            raise InputError(f"{option('state')} takes the place of {both}.", code="bad_option", field="state")
        target, notes = self.save if self.state is None else self.state, list[str]()
        self._check_outputs(target, data)

        def note(text: str) -> None:
            if text not in notes:
                notes.append(text)
                self.note(text)

        job = replace(self, note=note, save=target, expect=self._expected())
        with ExitStack() as stack:
            if target is not None:
                waiting = Message(f"waiting for another run, which has {target} in use.", "waiting")
                stack.enter_context(locked(target, lambda: note(waiting)))
            if self.state is not None and (data is None or os.path.lexists(self.state)):
                job = replace(job, resume=self.state, save=None if data is None and not self.extra_look else target)
            warnings = list[str]()
            runner = job._fed(data, answer, warnings)
        outcomes = job._outcomes(runner, notes, warnings)
        if self.report is not None:
            from jde_lp.views.run_report import write_run_report

            tests = {self.title(group): (x, record_behind(runner.trials[group])) for group, x in outcomes.items()}
            write_run_report(tests, self.report)
        return outcomes

    @property
    def is_grouped(self) -> bool:
        return self.options["by"] is not None or self._treatments > 1

    @property
    def _treatments(self) -> int:
        """How many are followed. Data without a column of arms is that of one comparison."""
        return 1 if self.options["arm"] is None else self.record.treatments

    def title(self, group: str | None) -> str:
        kind = self.options["by"] or ("group" if self.record.treatments == 1 else "treatment")
        return "" if group is None else f"{kind} = {group}"

    def _check_outputs(self, target: PathLike | None, data: Any) -> None:
        """Before any work, since a run that fails after its save would count twice if it were repeated."""
        checked_confidence(self.confidence)
        taken = [path for path in (data, self.control_file) if isinstance(path, str | os.PathLike)]
        for path, others in ((target, taken), (self.report, [*taken, target, self.resume])):
            if path is not None:
                check_writable(path)
                if any(is_same(path, other) for other in others):
                    raise InputError(
                        f"{path} is an input of this run. Choose another name for the output.",
                        code="same_file",
                        field="output",
                    )

    def _expected(self) -> str | None:
        """The name of a hypothesis, or one of its actions."""
        problem = self.record.problem
        choices = [*(action for hypothesis in problem.hypotheses for action in hypothesis.actions), *problem.names]
        if self.expect is None or (found := {folded(x): x for x in choices}.get(folded(str(self.expect)))):
            return self.expect and found
        raise InputError(
            f"{option('expect', self.expect)} names no hypothesis. They are {', '.join(map(repr, problem.names))}."
            + suggestion(str(self.expect), problem.names),
            code="bad_option",
            field="expect",
        )

    def _fed(self, data: Any, answer: Callable[..., None] | None, warnings: list[str]) -> Runner:
        """And saved."""
        shape, plan = self._shape(data), DesignPlan(self.record, progress=self.progress)
        runner, save = self._runner(plan, self.is_grouped if shape else self.is_grouped or None), self._saver(warnings)
        if shape and answer and not self._needs_all_rows(shape) and not any(x.by_hand for x in runner.trials.values()):
            self._take_live(runner, shape, data, answer, save)
            runner.end_of_rows()
        elif shape and (early := self._stopped_early(data, shape, plan)):
            runner = early
        elif shape:
            rows = rows_of(data, shape.format, self.note, self.control_file, self.control_sheet)
            runner.take_all(rows, shape, self.timing)
        for trial in runner.trials.values():
            if self.extra_look:
                trial.add_look(bool(self.final))
            trial.ledger.overruns |= bool(self.overrun) and trial.stopped
        save(runner)
        return runner

    def _runner(self, plan: DesignPlan, grouped: bool | None) -> Runner:
        return Runner(plan, grouped, self.seed, self.resume, self.ignore_futility, self.note, self._treatments)

    def _saver(self, warnings: list[str]) -> Callable[[Runner], None]:
        """A file that holds anything but the test that was resumed is kept."""
        is_own = self.resume is not None and is_same(self.save, self.resume)

        def save(runner: Runner) -> None:
            nonlocal is_own
            if self.save is None:
                return
            text = runner.saved_text()
            if not is_own and (kept := keep_aside(self.save, unless=text.encode())):
                advice = f"To go on with a saved test, pass {option('state', 'FILE')}."
                warning = f"{self.save} held another test, which is kept as {kept}. {advice}"
                warnings.append(Message(warning, "previous_kept", "save", kept=str(kept)))
            write_text(self.save, text)
            is_own = True

        return save

    def _outcomes(self, runner: Runner, notes: list[str], warnings: list[str]) -> dict[str | None, Any]:
        trials, outcomes = list(runner.trials.values()), {}
        states = within_budget(trials, states_of(trials, checked_confidence(self.confidence)), self.note)
        if self.record.treatments > 1:
            plan, level = DesignPlan(self.record), self.record.pairwise_error
            warnings = [*warnings, *correlation_warnings(plan, trials, self.record.treatments, level)]
            notes = [*notes, *adjustment_sentences(self.record)]
        for (group, trial), state in zip(runner.trials.items(), states, strict=True):
            entries = fields_of_run(trial, runner.runs.get(group), state, len(states), notes)
            entries["warnings"] += warnings
            read = entries["read"] | {"overlap": runner.overlap}
            entries["read"] = {"text": reading_of(read, self.record.problem)} | read
            outcomes[group] = self.outcome(**entries, _expected=self.expect)
        return outcomes

    @property
    def _in_two_files(self) -> bool:
        return self.control_file is not None or self.control_sheet is not None

    def _shape(self, data: Any) -> Shape | None:
        if self.record.treatments > 1 and self.options["by"] is not None:
            text = f"{option('by')} does not go with treatments, which are the groups: name their column with"
            raise InputError(f"{text} {option('arm', 'COLUMN')}.", code="bad_option", field="by")
        if data is not None:
            is_kept = self.save is not None or self.resume is not None
            identify = is_kept or self.options["entry"] is not None
            return Shape(self.record.problem, self._in_two_files, **self.options, identify=identify)
        if self.resume is None or self.timing.look:
            text = f"DATA is missing. It may be left out only to see a saved test, with {option('resume')}."
            raise InputError(text, code="no_data")
        return None

    def _needs_all_rows(self, shape: Shape) -> bool:
        timing, is_whole = self.timing, shape.is_whole or (shape.sort == "analyses" and self.resume)
        is_asked = timing.look or timing.cumulative or timing.overrun or self.extra_look or shape.format.key
        return bool(is_whole or is_asked or self._in_two_files or self._treatments > 1)

    def _stopped_early(self, data: Any, shape: Shape, plan: DesignPlan) -> Runner | None:
        """On the head of a huge file, if its tail gives no cause for doubt, as that of a sorted file would."""
        is_simple = not (self._needs_all_rows(shape) or self.resume or shape.kind or self.is_grouped)
        if not is_simple or not (ends := Ends.of(data)):
            return None
        for part in (ends.head + ends.tail, ends.head):
            runner = self._runner(plan, False)
            try:
                runner.take_all(observations_in(part, os.fspath(data), shape.format, ignore), shape, self.timing)
            except InputError:  # the whole file will show whether it is one
                return None
            if not runner.trials[None].stopped or runner.trials[None].intake.warnings:
                if self.progress:
                    self.progress(f"Reading {data}")
                return None
        observations_in(ends.head, os.fspath(data), shape.format, self.note)
        runner.runs[None].leave_unread(ends.later_rows)
        return runner

    def _take_live(
        self, runner: Runner, shape: Shape, data: BinaryIO, answer: Callable[..., None], save: Callable[[Runner], None]
    ) -> None:
        """Live data cannot be read twice, so a row is saved before it is answered. Rows that wait share one save."""
        answers: list[str] = []

        def save_and_answer() -> None:
            if answers:
                save(runner)
                answer(*answers)
                answers.clear()

        try:
            for row in stream_observations(data, shape.format, self.note, save_and_answer):
                for group, trial in runner.take_live(row, shape):
                    label = "" if group is None else f"{group}: "
                    answers.append(f"{label}n = {trial.samples}: {'stop' if trial.stopped else 'continue'}")
                if None in runner.runs and runner.trials[None].stopped:
                    runner.runs[None].ignored_rows = None
                    break
        finally:
            save_and_answer()


def record_behind(trial: Trial) -> Record:
    """The design that a test follows."""
    assert isinstance(trial.plan, DesignPlan)
    return trial.plan.record


def run_in_python(job: Job, data: Any) -> Any:
    """Groups go by the labels that a frame has, and an error brings the notes that came before it."""
    notes: list[str] = []
    data, control = checked_data(data, "frame"), checked_data(job.control_file, "control_file")
    try:
        outcomes = replace(job, control_file=control, note=notes.append).on(data)
    except InputError as error:
        error.args = (" Note: ".join([str(error), *notes]),)
        raise
    if None in outcomes:
        return outcomes[None]
    groups = own_labels(data, job.options["by"] or job.options["arm"])
    return {groups.get(label, label): outcome for label, outcome in outcomes.items()}
