"""Observations from a pandas DataFrame."""

import numbers
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations.cells import StoredNumber
from jde_lp.observations.header import Header
from jde_lp.observations.records import FRAME, SAMPLE_ROWS, DataFormat, Note, Observation
from jde_lp.observations.table import Table


def frame_observations(frame: Any, data_format: DataFormat, note: Note) -> list[Observation]:
    """One observation for each row, with its position from 0 as the line."""
    columns = [_cells(frame.iloc[:, index]) for index in range(frame.shape[1])]
    rows = [(position, list(cells)) for position, cells in enumerate(zip(*columns, strict=True))]
    if not rows:
        raise InputError(f"{FRAME} holds no observations.")
    header = Header([str(name).strip() for name in frame.columns], 0, frame.shape[1])
    return Table(rows[:SAMPLE_ROWS], data_format, FRAME, note, header=header).observations(rows)


def _cells(column: Any) -> list[str]:
    return ["" if missing else cell_of(value) for value, missing in zip(column.tolist(), column.isna(), strict=True)]


def cell_of(value: Any) -> str:
    """A value as a workbook would hold it. A missing value turns a column's 1 into 1.0, so that is undone."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Number):
        return str(value).strip()
    return StoredNumber(str(value).removesuffix(".0"))
