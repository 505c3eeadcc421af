"""The data of a run, whether it comes as a path, a frame or a stream, and its options as the reader takes them."""

import os
from dataclasses import replace
from typing import Any

from jde_lp.errors import InputError
from jde_lp.observations import DataFormat, Rows, frame_observations, observations_in, read_observations, stream
from jde_lp.observations.cells import folded
from jde_lp.observations.frames import cell_of
from jde_lp.observations.records import CONTROL_FRAME, FRAME, MAX_DATA_BYTES, Note
from jde_lp.running.feeding.runner import two_files
from jde_lp.support import checks
from jde_lp.support.messages import option

_WORD_OPTIONS = ("success", "failure", "skip")


def rows_of(data: Any, data_format: DataFormat, note: Note, control: Any, control_sheet: str | None) -> Rows:
    """With those of the control, if it has a file or a sheet of its own."""
    if hasattr(data, "read"):
        data = data.read(MAX_DATA_BYTES + 1)
        if len(data) > MAX_DATA_BYTES:
            raise InputError(
                f"{stream.SOURCE} is larger than the limit of {MAX_DATA_BYTES / 1e6:g} MB.", code="file_too_large"
            )
    rows = _read(data, data_format, note, FRAME)
    if control is None and control_sheet is None:
        return rows
    control = data if control is None else control
    same_sheet = folded(control_sheet or "") == folded(data_format.sheet or "")
    if is_same(control, data) and (same_sheet or data_format.sheet is None):
        raise InputError(
            "The control needs rows of its own. In one workbook, name the treatment's sheet with "
            f"{option('sheet')} and another with {option('control_sheet')}.",
            code="bad_option",
            field="control_sheet",
        )
    control_rows = _read(control, replace(data_format, sheet=control_sheet), note, CONTROL_FRAME)
    if control_sheet is not None:
        control_rows["source"].fill(f"{control_rows['source'][0]}, sheet {control_sheet!r}")
    return two_files(control_rows, rows)


def _read(data: Any, data_format: DataFormat, note: Note, name: str) -> Rows:
    if isinstance(data, bytes):
        return observations_in(data, stream.SOURCE, data_format, note)
    if isinstance(data, str | os.PathLike):
        return read_observations(data, data_format, note)
    if data_format.sheet is not None:
        raise InputError(
            f"{name} is no workbook, so {option('sheet')} and {option('control_sheet')} do not apply.",
            code="bad_option",
            field="sheet",
        )
    return frame_observations(data, data_format, note, name)


def is_same(first: Any, second: Any) -> bool:
    if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
        return os.path.realpath(first) == os.path.realpath(second)
    return first is second


def checked_data(data: Any, name: str) -> Any:
    return data if data is None or isinstance(data, str | os.PathLike) else as_frame(data, name)


def as_frame(data: Any, name: str) -> Any:
    import pandas as pd

    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(
            f"{name} must be a pandas DataFrame or Series, or a path, not a {type(data).__name__}.",
            code="wrong_type",
            field=name,
        )
    return data.to_frame() if isinstance(data, pd.Series) else data


def as_text(name: str, value: Any) -> Any:
    """An option as the command line would give it."""
    if name in _WORD_OPTIONS:
        words = [] if value is None else checks.sequence(sorted(value) if isinstance(value, set) else value, name)
        return tuple(map(cell_of, words))
    if name == "skip_missing" or value is None:
        return value
    if name == "column" and isinstance(value, list):
        return tuple(map(str, value))
    return cell_of(value) if name == "control" else str(value)


def own_labels(data: Any, column: str) -> dict[str | None, Any]:
    """The labels in a frame's column, by their text. A file has none but the text."""
    if not hasattr(data, "columns"):
        return {}
    # As the reader found the column: by its exact heading, or else without regard to case.
    headings, name = [str(heading).strip() for heading in data.columns], column.strip()
    index = headings.index(name) if name in headings else [*map(folded, headings)].index(folded(name))
    return {cell_of(label): label for label in data.iloc[:, index].dropna().unique().tolist()}
