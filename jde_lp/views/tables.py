"""A design's figures and its rule as pandas tables."""

from typing import Any

import numpy as np
import pandas as pd

from jde_lp.designing.record import Record, SweepRows
from jde_lp.errors import InputError
from jde_lp.families.dynamics import dynamics_of
from jde_lp.model.measures import probabilities
from jde_lp.support.safe_writing import PathLike, write_text

QUANTILE_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def summary(design: Record) -> pd.DataFrame:
    max_error, max_mse = np.array([(h.max_error, h.max_mse) for h in design.problem.hypotheses], dtype=float).T
    columns = {
        "probability": probabilities(design.problem.hypotheses),
        "error": design.error,
        "max_error": max_error,
        "mse": design.mse,
        "max_mse": max_mse,
        "mse_given_correct": design.mse_given_correct,
        "expected_samples": design.expected_samples_by_hypothesis,
        "lambda": design.lam,
        "mu": design.mu,
    }
    return pd.DataFrame(columns, index=pd.Index(design.problem.names, name="hypothesis"))


def look_of(design: Record, n: Any) -> int:
    looks = design.problem.looks.tolist()
    if n not in looks:
        raise InputError(f"The test does not look at n = {n!r}; it looks at 0, {looks[1]}, … {looks[-1]}.")
    return looks.index(n)


def _cells(design: Record, look: int) -> dict[str, Any]:
    """One entry per cell and possible action. A cell is low ≤ statistic < high on each axis."""
    cells, names = design.rule.regions[look], design.problem.names
    chances = np.r_[np.eye(len(names) + 1), design.rule.chances][cells.choice]
    *indices, action = np.nonzero(chances)
    columns: dict[str, Any] = {"n": np.full(len(action), design.problem.looks[look])}
    for axis, (edges, index) in enumerate(zip(cells.edges, indices, strict=True)):
        ends = np.r_[-np.inf, np.ceil(edges) if dynamics_of(design.problem).lattice else edges, np.inf]
        suffix = f"_{axis + 1}" if len(indices) > 1 else ""
        columns |= {f"low{suffix}": ends[index], f"high{suffix}": ends[index + 1]}
    return columns | {"decision": action, "probability": chances[*indices, action]}


def _rule_table(design: Record, looks: range | list[int]) -> pd.DataFrame:
    parts, names = [_cells(design, look) for look in looks], design.problem.names
    frame = pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
    stops = frame["decision"] < len(names)
    frame.insert(len(frame.columns) - 2, "action", np.where(stops, "stop", "continue"))
    frame.insert(len(frame.columns) - 1, "name", np.array([*names, None], dtype=object)[frame["decision"]])
    frame["decision"] = frame["decision"].astype("Int64").where(stops)
    return frame


def regions(design: Record, n: int) -> pd.DataFrame:
    return _rule_table(design, [look_of(design, n)])


def boundaries(design: Record) -> pd.DataFrame:
    labels = dynamics_of(design.problem).labels
    if len(labels) > 1:
        raise InputError(
            f"A boundary table needs a 1-D statistic, and this design has two: {' and '.join(labels)}. "
            "Use `jde-lp run`, or design.regions(n) in Python."
        )
    frame = _rule_table(design, range(len(design.problem.looks)))
    frame.insert(1, "statistic", labels[0])
    return frame


def run_lengths(design: Record) -> pd.DataFrame:
    overall = design.run_length @ probabilities(design.problem.hypotheses)
    columns = ["overall", *(f"given {name}" for name in design.problem.names)]
    return pd.DataFrame(np.c_[overall, design.run_length], pd.Index(design.problem.looks, name="n"), columns)


def run_length_quantiles(design: Record, levels: Any) -> pd.DataFrame:
    wanted = np.atleast_1d(np.asarray(levels, dtype=float))
    if not ((wanted > 0) & (wanted <= 1)).all():
        raise InputError(f"levels must be above 0 and at most 1, not {levels!r}.")
    below = run_lengths(design).cumsum()
    quantiles = {name: below.index[np.searchsorted(below[name], wanted - 1e-12)] for name in below}
    return pd.DataFrame(quantiles, index=pd.Index(wanted, name="level"))


def sweep_table(result: SweepRows) -> pd.DataFrame:
    def flat(row: dict[str, Any]) -> dict[str, Any]:
        entries = {key: row[key] for key in (*result.varied, "status")}
        entries |= {key: _number(row[key]) for key in ("expected_samples", "lower_bound", "grid_error", "factor")}
        for key in ("error", "mse", "lambda", "mu"):
            entries |= {f"{key}[{name}]": _number(row[key] and row[key][m]) for m, name in enumerate(result.names)}
        return entries | {"warnings": " ".join(row["warnings"])}

    return pd.DataFrame(map(flat, result.rows))


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    write_text(path, as_csv(frame))


def as_csv(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    text_columns = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    safe = frame.assign(**{name: frame[name].map(inert) for name in text_columns})
    return str(safe.to_csv(index=False, lineterminator="\n"))
