"""A design's rule as tables that need no Python."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.support.arrays import Array
from jde_lp.views.phrases import listed
from jde_lp.views.units import unit_of

Columns = dict[str, Array]


def look_of(design: Record, n: Any) -> int:
    looks = design.problem.looks.tolist()
    if n not in looks:
        raise InputError(
            f"The test does not look at n = {n!r}; it looks at {listed([str(look) for look in looks])}.",
            code="no_such_look",
            field="n",
        )
    return looks.index(n)


def regions(design: Record, n: int) -> pd.DataFrame:
    return rule_table(design, [_cells(design, look_of(design, n))])


def boundaries(design: Record) -> pd.DataFrame:
    dynamics = dynamics_of(design.problem)
    if rows := dynamics.display.boundary_rows:
        return rule_table(design, rows(design.problem, design.rule))
    if len(dynamics.labels) > 1 and not design.paths:
        raise InputError(
            "A boundary table of this family needs a 1-D statistic, and this design has two: "
            f"{' and '.join(dynamics.labels)}. Use `jde-lp run`, or design.regions(n) in Python.",
            code="needs_one_axis",
        )
    frame = rule_table(design, (_cells(design, look) for look in range(len(design.problem.looks))))
    frame.insert(frame.columns.get_loc("low"), "statistic", dynamics.labels[0])
    return frame


def _cells(design: Record, look: int) -> Columns:
    """A cell is low ≤ statistic < high on each axis."""
    cells, dynamics = design.rule.regions[look], dynamics_of(design.problem)
    indices = np.indices(cells.choice.shape).reshape(cells.choice.ndim, -1)
    columns = {"n": np.full(cells.choice.size, design.problem.looks[look])}
    for axis, (edges, index) in enumerate(zip(cells.edges, indices, strict=True)):
        ends = np.concatenate([[-np.inf], dynamics.support.least_from(edges), [np.inf]])
        suffix = f"_{axis + 1}" if len(indices) > 1 else ""
        columns |= {f"low{suffix}": ends[index], f"high{suffix}": ends[index + 1]}
    return columns | {"choice": cells.choice.ravel()}


def rule_table(design: Record, looks: Iterable[Columns]) -> pd.DataFrame:
    """From each look's `n`, the columns that place its cells, and their `choice`: a row per cell and action."""
    parts, names, unit = list(looks), design.problem.names, unit_of(design.problem)
    cells = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    chances = np.r_[np.eye(len(names) + 1), design.rule.chances][cells.pop("choice")]
    cell, action = np.nonzero(chances)
    frame, stops = pd.DataFrame({key: values[cell] for key, values in cells.items()}), action < len(names)
    if unit.exposure:
        frame.insert(1, "exposure", unit.of_whole(frame["n"]))
    return frame.assign(
        action=np.where(stops, "stop", "continue"),
        decision=pd.Series(action, dtype="Int64").where(stops),
        name=np.array([*names, None], dtype=object)[action],
        probability=chances[cell, action],
    )
