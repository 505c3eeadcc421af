"""Running a design on a file, a frame or live input: what the command and `Design.run` share."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, BinaryIO

from jde_lp.api.design_plan import DesignPlan
from jde_lp.designing.record import Record
from jde_lp.errors import InputError
from jde_lp.observations import (
    DataFormat,
    Rows,
    frame_observations,
    observations_in,
    read_observations,
    stream,
    stream_observations,
)
from jde_lp.observations.cells import folded
from jde_lp.observations.files import first_rows
from jde_lp.observations.frames import cell_of
from jde_lp.observations.records import CONTROL_FRAME, FRAME, MAX_DATA_BYTES, Note, ignore
from jde_lp.running.feeding.group_run import Timing
from jde_lp.running.feeding.run_state import RunState, fields_of_run
from jde_lp.running.feeding.runner import Runner, two_files
from jde_lp.running.feeding.shapes import Shape
from jde_lp.running.inference.findings import checked_confidence
from jde_lp.running.trial.standings import states_of, within_budget
from jde_lp.support import checks
from jde_lp.support.progress import Progress
from jde_lp.support.safe_writing import PathLike, check_writable

if TYPE_CHECKING:
    import pandas as pd

_WORD_OPTIONS = ("success", "failure", "skip")


@dataclass(frozen=True, kw_only=True)
class Job:
    """One call of `run`. `options` are those of `DataFormat`, and `outcome` is the class of its results."""

    record: Record
    outcome: type[RunState]
    options: dict[str, Any]
    control_file: Any
    control_sheet: str | None
    look: bool
    final: bool
    cumulative: bool | None
    ignore_futility: bool
    confidence: float
    seed: int | None
    resume: PathLike | None
    save: PathLike | None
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
            options={name: _as_text(name, value) for name, value in options.items()},
            **own,
        )

    @property
    def timing(self) -> Timing:
        if self.cumulative not in (None, True, False):
            raise InputError(f"cumulative must be True, False or None, not {self.cumulative!r}.")
        return Timing(bool(self.look or self.final), bool(self.final), self.cumulative)

    def on(self, data: Any, answer: Callable[..., None] | None = None) -> dict[str | None, Any]:
        """`data` is a path, a frame, or None to look at a saved test. With `answer` it is a stream of live input."""
        confidence, notes = checked_confidence(self.confidence), list[str]()
        if self.save is not None:
            check_writable(self.save)

        def note(text: str) -> None:
            if text not in notes:
                notes.append(text)
                self.note(text)

        shape = self._shape(data)
        plan, grouped = DesignPlan(self.record, progress=self.progress), self.options["by"] is not None
        runner = Runner(plan, grouped, self.seed, self.resume, self.ignore_futility, note)
        if shape and answer and not self._needs_all_rows(shape) and not any(x.by_hand for x in runner.trials.values()):
            self._take_live(runner, shape, data, answer, note)
        elif shape:
            runner.take_all(self._rows(data, shape, note), shape, self.timing)
        runner.end_of_rows()
        if self.save is not None:
            runner.save(self.save)
        trials = list(runner.trials.values())
        states = within_budget(trials, states_of(trials, confidence), note)
        return {
            group: self.outcome(**fields_of_run(trial, runner.runs.get(group), state, len(states), notes))
            for (group, trial), state in zip(runner.trials.items(), states, strict=True)
        }

    @property
    def _in_two_files(self) -> bool:
        return self.control_file is not None or self.control_sheet is not None

    def _shape(self, data: Any) -> Shape | None:
        if data is not None:
            return Shape(self.record.problem, self._in_two_files, **self.options)
        if self.resume is None or self.timing.look:
            raise InputError("DATA is missing. It may be left out only to see a saved test, with --resume.")
        return None

    def _needs_all_rows(self, shape: Shape) -> bool:
        is_whole = shape.is_table or shape.subjects == "lifetimes" or (shape.format.estimate and self.resume)
        return bool(is_whole or self._in_two_files or self.timing.look or self.timing.cumulative)

    def _rows(self, data: Any, shape: Shape, note: Note) -> Rows:
        if hasattr(data, "read"):
            data = data.read(MAX_DATA_BYTES + 1)
            if len(data) > MAX_DATA_BYTES:
                raise InputError(f"{stream.SOURCE} is larger than the limit of {MAX_DATA_BYTES / 1e6:g} MB.")
        rows = _rows_of(data, shape.format, note, FRAME)
        if not self._in_two_files:
            return rows
        control = data if self.control_file is None else self.control_file
        same_sheet = folded(self.control_sheet or "") == folded(shape.format.sheet or "")
        if _is_same(control, data) and (same_sheet or shape.format.sheet is None):
            raise InputError(
                "The control needs rows of its own. In one workbook, name the treatment's sheet with --sheet and "
                "another with --control-sheet."
            )
        control_rows = _rows_of(control, replace(shape.format, sheet=self.control_sheet), note, CONTROL_FRAME)
        if self.control_sheet is not None:
            control_rows["source"].fill(f"{control_rows['source'][0]}, sheet {self.control_sheet!r}")
        return two_files(control_rows, rows)

    def _take_live(self, runner: Runner, shape: Shape, data: BinaryIO, answer: Callable[..., None], note: Note) -> None:
        """Live data cannot be read twice, so a row is saved before it is answered. Rows that wait share one save."""
        answers: list[str] = []

        def save_and_answer() -> None:
            if answers:
                if self.save:
                    runner.save(self.save)
                answer(*answers)
                answers.clear()

        try:
            for row in stream_observations(data, shape.format, note, save_and_answer):
                if taken := runner.take_live(row, shape):
                    group, trial = taken
                    label = "" if group is None else f"{group}: "
                    answers.append(f"{label}n = {trial.samples}: {'stop' if trial.stopped else 'continue'}")
                if None in runner.runs and runner.trials[None].stopped:
                    runner.runs[None].ignored_rows = None
                    break
        finally:
            save_and_answer()


def _rows_of(data: Any, data_format: DataFormat, note: Note, name: str) -> Rows:
    if isinstance(data, bytes):
        return observations_in(data, stream.SOURCE, data_format, note)
    if isinstance(data, str | os.PathLike):
        return read_observations(data, data_format, note)
    if data_format.sheet is not None:
        raise InputError(f"{name} is no workbook, so --sheet and --control-sheet do not apply.")
    return frame_observations(data, data_format, note, name)


def _is_same(first: Any, second: Any) -> bool:
    if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
        return os.path.realpath(first) == os.path.realpath(second)
    return first is second


def run_with_keywords(job: Job, data: Any) -> Any:
    """With messages that name the options as keywords."""
    notes: list[str] = []
    data, control = _checked_data(data, "frame"), _checked_data(job.control_file, "control_file")
    try:
        outcomes = replace(job, control_file=control, note=notes.append).on(data)
    except InputError as error:
        raise InputError(" Note: ".join(map(_with_keywords, [str(error), *notes]))) from None
    notes = list(map(_with_keywords, notes))
    outcomes = {
        group: replace(run, notes=notes, warnings=list(map(_with_keywords, run.warnings)))
        for group, run in outcomes.items()
    }
    if job.options["by"] is None:
        return outcomes[None]
    labels = _column(data, job.options["by"]).dropna().unique().tolist() if hasattr(data, "columns") else []
    groups: dict[str | None, Any] = {cell_of(group): group for group in labels}
    return {groups.get(label, label): outcome for label, outcome in outcomes.items()}


def _checked_data(data: Any, name: str) -> Any:
    if data is None or isinstance(data, str | os.PathLike):
        return data
    import pandas as pd

    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(f"{name} must be a pandas DataFrame or Series, or a path, not a {type(data).__name__}.")
    return data.to_frame() if isinstance(data, pd.Series) else data


def _as_text(name: str, value: Any) -> Any:
    """An option as the command line would give it."""
    if name in _WORD_OPTIONS:
        words = [] if value is None else checks.sequence(sorted(value) if isinstance(value, set) else value, name)
        return tuple(map(cell_of, words))
    if name == "skip_missing" or value is None:
        return value
    return cell_of(value) if name == "control" else str(value)


def _column(frame: Any, name: str) -> Any:
    """As the reader found it: by the exact label, or else without regard to case."""
    labels = [str(label).strip() for label in frame.columns]
    index = labels.index(name.strip()) if name.strip() in labels else [*map(folded, labels)].index(folded(name))
    return frame.iloc[:, index]


def _with_keywords(message: str) -> str:
    """A message of the command, with its options as keywords."""
    message = message.replace("--new-rows", "cumulative=False").replace("--cumulative", "cumulative=True")
    message = re.sub(r"(?<=, pass )--(\w+) '?([^ ']+|(?<=').+?)'?\.$", r"\1='\2'.", message)
    message = re.sub(r"(?<!\S)--(\w+) (?=COLUMN|LABEL|WORD|TIME|STATUS)", r"\1=", message)
    return re.sub(r"(?<!\S)--([a-z][a-z-]*)", lambda match: match[1].replace("-", "_"), message)


def preview_data(
    path: PathLike, *, sheet: str | None = None, encoding: str | None = None, decimal: str | None = None
) -> "pd.DataFrame":
    """The first rows of a data file as text, under the labels by which `Design.run` finds its columns.

    >>> from pathlib import Path
    >>> _ = Path("lots.csv").write_text("Line 2\\n\\nlot;size\\nA;1,5\\nB;2,5\\n")
    >>> preview_data("lots.csv").to_dict("list")
    {'lot': ['A', 'B'], 'size': ['1,5', '2,5']}
    """
    import pandas as pd

    try:
        labels, cells = first_rows(path, DataFormat(sheet=sheet, encoding=encoding, decimal=decimal))
    except InputError as error:
        raise InputError(_with_keywords(str(error))) from None
    return pd.DataFrame(cells, columns=labels)
