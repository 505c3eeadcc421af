"""A design's figures and a sweep's as pandas tables. Lengths count observations; exposure has columns of its own."""

from typing import Any

import numpy as np
import pandas as pd

from jde_lp.designing.record import Record, SweepRows, swept_problem
from jde_lp.errors import InputError
from jde_lp.model.limits import requirements_of
from jde_lp.model.measures import probabilities
from jde_lp.views.units import unit_of

QUANTILE_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)  # the quartiles, and the tails that a budget needs


def summary(design: Record) -> pd.DataFrame:
    problem, unit = design.problem, unit_of(design.problem)
    max_error, max_mse = np.array([(h.max_error, h.max_mse) for h in problem.hypotheses], dtype=float).T
    columns = {
        "probability": probabilities(problem.hypotheses),
        "error": design.error,
        "max_error": max_error,
        "mse": design.mse,
        "max_mse": max_mse,
        "mse_given_correct": design.mse_given_correct,
        "expected_samples": design.expected_samples_by_hypothesis,
        "lambda": design.lam,
        "mu": design.mu,
        "worst_error": design.worst_error,
        "worst_theta": design.worst_theta,
    }
    if unit.exposure:
        columns["expected_exposure"] = unit.of(design.expected_samples_by_hypothesis)
    for requirement, limit in zip(requirements_of(problem), design.limits, strict=True):
        if requirement.hypothesis is not None:
            for name, value in _limit_entries(limit).items():
                columns.setdefault(name, np.full(len(problem.names), np.nan))[requirement.hypothesis] = value
    return pd.DataFrame(columns, index=pd.Index(problem.names, name="hypothesis"))


def _limit_entries(limit: dict[str, Any]) -> dict[str, float]:
    """What the columns of a hypothesis's own figures leave unsaid about one of its limits."""
    kind = limit["limit"].removeprefix("max_")
    entries = {f"{kind}_{key}": limit[key] for key in ("use", "price", "worst_baseline")}
    if kind == "mae":
        entries |= {kind: limit["value"], limit["limit"]: limit["bound"]}
    if limit["rival"] is not None:
        own = {kind: limit["value"], limit["limit"]: limit["bound"], f"{kind}_worst_theta": limit["worst_theta"]}
        entries = {f"{name}[{limit['rival']}]": value for name, value in (own | entries).items()}
    return {name: value for name, value in entries.items() if value is not None}


def stop_chances(design: Record) -> pd.DataFrame:
    """P(τ = n), overall and under each hypothesis."""
    overall = design.run_length @ probabilities(design.problem.hypotheses)
    columns = ["overall", *(f"given {name}" for name in design.problem.names)]
    table = pd.DataFrame(np.c_[overall, design.run_length], pd.Index(design.problem.looks, name="n"), columns)
    return table.loc[:, [True, *(bool(hypothesis.spans) for hypothesis in design.problem.hypotheses)]]


def run_lengths(design: Record) -> pd.DataFrame:
    table, unit = stop_chances(design), unit_of(design.problem)
    return table.assign(exposure=unit.of_whole(table.index)) if unit.exposure else table


def sample_quantiles(design: Record, levels: Any) -> pd.DataFrame:
    wanted = np.atleast_1d(np.asarray(levels, dtype=float))
    if not ((wanted > 0) & (wanted <= 1)).all():
        raise InputError(f"levels must be above 0 and at most 1, not {levels!r}.", code="bad_value", field="levels")
    below = stop_chances(design).cumsum()
    quantiles = {name: below.index[np.searchsorted(below[name], wanted - 1e-12)] for name in below}
    return pd.DataFrame(quantiles, index=pd.Index(wanted, name="level"))


def run_length_quantiles(design: Record, levels: Any) -> pd.DataFrame:
    table, unit = sample_quantiles(design, levels), unit_of(design.problem)
    if not unit.exposure:
        return table
    names = ["exposure", *(f"exposure {name}" for name in table.columns[1:])]
    return table.assign(**dict(zip(names, unit.of_whole(table.to_numpy()).T, strict=True)))


def sweep_table(result: SweepRows) -> pd.DataFrame:
    def flat(row: dict[str, Any]) -> dict[str, Any]:
        entries = {key: row[key] for key in (*result.varied, "status")}
        entries |= {key: _number(row[key]) for key in ("expected_samples", "lower_bound", "grid_error", "factor")}
        entries |= {key: _number(row[key]) for key in ("objective_value",) if key in row}
        for key in ("error", "mse", "lambda", "mu"):
            entries |= {f"{key}[{name}]": _number(row[key] and row[key][m]) for m, name in enumerate(result.names)}
        return entries | {"warnings": " ".join(row["warnings"])}

    table, unit = pd.DataFrame(map(flat, result.rows)), unit_of(swept_problem(result))
    if unit.exposure:
        place = table.columns.get_loc("expected_samples") + 1
        table.insert(place, "expected_exposure", unit.of(table["expected_samples"]))
        if "horizon" in table:
            table.insert(table.columns.get_loc("horizon") + 1, "exposure", unit.of_whole(table["horizon"]))
    return table


def _number(value: float | None) -> float:
    return np.nan if value is None else value
