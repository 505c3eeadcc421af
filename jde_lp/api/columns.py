"""A look at data before it is run: its first rows, and which of its columns could serve a design."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from jde_lp.api.run_data import as_frame
from jde_lp.errors import InputError, suggestion
from jde_lp.model.problem import Problem
from jde_lp.observations.columns import Columns
from jde_lp.observations.files import sampled_rows
from jde_lp.observations.frames import cell_of, sampled_columns
from jde_lp.observations.header import Header
from jde_lp.observations.judging import OPTIONAL, Judge
from jde_lp.observations.profiles import Profile
from jde_lp.observations.records import COLUMN_OPTIONS, FRAME, DataFormat
from jde_lp.running.feeding.shapes import Shape
from jde_lp.support import checks
from jde_lp.support.safe_writing import PathLike

if TYPE_CHECKING:
    import pandas as pd

_profile = lru_cache(64)(Profile)  # the page asks about one table for each shape of rows
_BESIDE_VALUES = ("trials", "failure_counts", "event", "exposure", "versus", "imaginary")
_SHAPES = (
    ("column",),
    *(("column", role) for role in _BESIDE_VALUES),
    ("column", "deviation", "samples"),
    ("estimate", "se", "samples"),
    ("estimate", "se"),
    ("z", "samples"),
)


def preview_data(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    success: Any = None,
    failure: Any = None,
    spread: bool = False,
) -> "pd.DataFrame":
    """The first rows of a data file as text, under the labels by which `Design.run` finds its columns.

    A word of `success` or `failure` is no heading. With `spread`, a sample of the later rows follows.

    >>> from pathlib import Path
    >>> _ = Path("lots.csv").write_text("Line 2\\n\\nlot;size\\nA;1,5\\nB;2,5\\n")
    >>> preview_data("lots.csv").to_dict("list")
    {'lot': ['A', 'B'], 'size': ['1,5', '2,5']}
    """
    import pandas as pd

    given = DataFormat(sheet=sheet, encoding=encoding, decimal=decimal, **_words(success=success, failure=failure))
    labels, cells = sampled_rows(path, given, spread)
    return pd.DataFrame(cells, columns=labels, dtype=object)


def suggest_columns(
    problem: Problem, data: Any, *, roles: Sequence[str] | None = None, named: bool = False, **options: Any
) -> dict[str, list[Any]]:
    """See `Design.suggest_columns`."""
    reading = {name: options.pop(name, None) for name in ("sheet", "encoding", "decimal", "success", "failure")}
    for name in (*options, *(roles or ())):
        if name not in COLUMN_OPTIONS:
            raise InputError(
                f"{name!r} is no keyword that names a column.{suggestion(name, COLUMN_OPTIONS)}",
                code="unknown_choice",
                field=name,
            )
    frame = (
        preview_data(data, **reading, spread=True) if isinstance(data, str | os.PathLike) else as_frame(data, "data")
    )
    headings = [str(label).strip() for label in frame.columns]
    profiles = [
        _profile(*column, reading["decimal"])
        for column in zip(headings, map(tuple, sampled_columns(frame)), strict=True)
    ]
    columns = Columns(Header(headings, 0, len(headings)), FRAME, 0)
    chosen = {name: columns.find(str(label), name) for name, label in options.items() if label is not None}
    words = _words(success=reading["success"], failure=reading["failure"])

    counted = (problem.words.success or [""])[0]
    judged = []
    if roles:
        _shape_of(problem, [*roles, *chosen], words)  # which says why the design does not take them
    for shape in [roles] if roles else [(*shape, *arm) for shape in _SHAPES for arm in (("arm",), ())]:
        if given := _format_of(problem, [*shape, *chosen], words):
            optional = [] if roles else [role for role in OPTIONAL if _format_of(problem, [*shape, role], words)]
            judge = Judge(profiles, [*dict.fromkeys([*shape, *optional, *chosen])], given, counted)
            candidates, by_name = judge.candidates(chosen), judge.candidates(chosen, named=True)
            needed = [role for role in shape if role not in OPTIONAL]
            if roles or all(candidates[role] for role in needed if role != "arm"):  # the control may have its own file
                judged.append((sum(1 if by_name[role] else -1 for role in needed), by_name if named else candidates))
    judged.sort(key=lambda entry: -entry[0])
    found = {role: [index for _, shape in judged for index in shape.get(role, ())] for role in roles or COLUMN_OPTIONS}
    return {role: [frame.columns[index] for index in dict.fromkeys(indices)] for role, indices in found.items()}


def _shape_of(problem: Problem, roles: Sequence[str], words: dict[str, Any]) -> Shape:
    options: dict[str, Any] = {role: role for role in roles} | {"control": "control" if "arm" in roles else None}
    return Shape(problem, **options, **words)


def _format_of(problem: Problem, roles: Sequence[str], words: dict[str, Any]) -> DataFormat | None:
    """None if the design does not take these options together."""
    with suppress(InputError):
        return _shape_of(problem, roles, words).format
    return None


def _words(**given: Any) -> dict[str, Any]:
    return {
        name: tuple(map(cell_of, checks.sequence(words, name))) for name, words in given.items() if words is not None
    }
