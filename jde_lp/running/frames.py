"""Running a design on a pandas DataFrame."""

import re
from typing import Any

from jde_lp.errors import InputError
from jde_lp.model.problem import Problem
from jde_lp.observations import frame_observations
from jde_lp.observations.cells import folded
from jde_lp.observations.frames import cell_of
from jde_lp.observations.records import FRAME
from jde_lp.running.rows import Tests
from jde_lp.running.rule import Rule
from jde_lp.running.run_state import RunState
from jde_lp.running.shapes import data_format_for
from jde_lp.support import checks
from jde_lp.support.safe_writing import PathLike, check_writable


def run_on_frame(
    problem: Problem,
    rule: Rule,
    frame: Any,
    options: dict[str, Any],
    seed: int | None,
    resume: PathLike | None,
    save: PathLike | None,
) -> RunState | dict[Any, RunState]:
    import pandas as pd

    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame must be a pandas DataFrame or Series, not a {type(frame).__name__}.")
    if save is not None:
        check_writable(save)
    notes: list[str] = []

    def note(text: str) -> None:
        notes.append(_with_keywords(text))

    try:
        data_format = data_format_for(problem, **{name: _as_text(name, value) for name, value in options.items()})
        tests = Tests(problem, rule, data_format, FRAME, seed, note)
        if resume is not None:
            tests.resume(resume)
        tests.take_all(frame_observations(frame, data_format, note))
    except InputError as error:
        raise InputError(" Note: ".join([_with_keywords(str(error)), *notes])) from None
    tests.end_of_rows()
    if save is not None:
        tests.save(save)
    outcomes = tests.outcomes(notes)
    if data_format.by is None:
        return outcomes[None]
    groups: dict[str | None, Any] = {
        cell_of(group): group for group in _column(frame, data_format.by).dropna().tolist()
    }
    return {groups.get(label, label): outcome for label, outcome in outcomes.items()}


def _as_text(name: str, value: Any) -> Any:
    """An option as the command line would give it."""
    if name in ("success", "failure"):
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
    message = re.sub(r"(?<=, pass )--(\w+) '?(.+?)'?\.$", r"\1='\2'.", message)
    message = re.sub(r"(?<!\S)--(\w+) (?=COLUMN|LABEL|WORD)", r"\1=", message)
    return re.sub(r"(?<!\S)--([a-z][a-z-]*)", lambda match: match[1].replace("-", "_"), message)
