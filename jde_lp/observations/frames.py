"""Observations from a pandas DataFrame."""

import numbers
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations.cells import StoredNumber
from jde_lp.observations.header import Header
from jde_lp.observations.records import FRAME, SAMPLE_ROWS, DataFormat, Note, sampled_places
from jde_lp.observations.rows import Rows
from jde_lp.observations.sheets import Sheet
from jde_lp.observations.table import Table


def frame_observations(frame: Any, data_format: DataFormat, note: Note, source: str = FRAME) -> Rows:
    """Each row has its position from 0 as its line."""
    if frame.empty:
        raise InputError(f"{source} holds no observations.", code="no_data")
    first = zip(*(_cells(frame.iloc[:SAMPLE_ROWS, index]) for index in range(frame.shape[1])), strict=True)
    header = Header([str(name).strip() for name in frame.columns], 0, frame.shape[1])
    table = Table(Sheet(source, list(enumerate(map(list, first))), header), data_format, note)
    leading = frame.iloc[:, 0]
    summaries = table.summaries([] if leading.dtype.kind in "biufM" else _cells(leading))
    return table.rows_of(range(len(frame)), {index: _cells(frame.iloc[:, index]) for index in table.used}, summaries)


def sampled_columns(frame: Any) -> list[list[str]]:
    sample = frame.iloc[sampled_places(len(frame))]
    return [_cells(sample.iloc[:, index]) for index in range(frame.shape[1])]


def _cells(column: Any) -> list[str]:
    if column.dtype == object:  # its values may have no hash, and True would be taken for 1
        return ["" if missing else cell_of(x) for x, missing in zip(column.tolist(), column.isna(), strict=True)]
    places, values = column.factorize()
    cells = [*map(_stored if column.dtype.kind in "iuf" else cell_of, values.tolist()), ""]
    return [cells[place] for place in places.tolist()]


def cell_of(value: Any) -> str:
    """A value as a workbook would hold it."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Number):
        return str(value).strip()
    return _stored(value)


def _stored(number: Any) -> str:
    """A missing value turns a column's 1 into 1.0, so that is undone."""
    return StoredNumber(str(number).removesuffix(".0"))
