"""The looks that a test has taken, for people and programs that audit it."""

import math
from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.running.rule import Rule
from jde_lp.running.trial.trial import Trial
from jde_lp.support.arrays import Array, run_starts

CONTINUE, COIN = "continue", "coin"


def looks_of(trial: Trial) -> list[dict[str, Any]] | None:
    """For each look: its size and statistic, the boundaries with the action between each two, and what came of it."""
    if not trial.keeps_record:
        return None
    return [entry_of(trial, look) for look in range(1, len(trial.looks))]


def entry_of(trial: Trial, look: int) -> dict[str, Any]:
    (summary, verdict, overruled), problem = trial.looks[look], trial.plan.problem
    edges, choices = _through(trial, look, summary.statistic[:, 0])
    actions = [*problem.names, CONTINUE, COIN]
    entry = {
        "samples": summary.n,
        "statistic": None if summary.waits else summary.statistic[:, 0].tolist(),
        "boundaries": edges.tolist(),
        "actions": [actions[choice] for choice in choices.tolist()],
        "decision": None if verdict is None else problem.names[verdict],
        "overruled": overruled,
    }
    if trial.analysis and (summary.reading or len(problem.names) == 2):
        z, *boundaries = trial.analysis.z_of(summary.n, np.r_[summary.statistic[0], edges]).tolist()
        entry |= {"z": None if summary.waits else z, "z_boundaries": boundaries}
    if reading := summary.reading:
        figures = {"z": reading.z, "counted_z": reading.counted_z}
        figures |= {"estimate": reading.estimate, "standard_error": reading.standard_error}
        entry |= {name: float(x) if math.isfinite(x) else None for name, x in figures.items()}
    return entry


def varied_axis(directions: Any) -> int:
    """Of a statistic with several, the one along which boundaries are given: the last that bears on θ."""
    return int(np.flatnonzero(directions)[-1]) if directions else 0


def _through(trial: Trial, look: int, statistic: Array) -> tuple[Array, Array]:
    """The rule along one axis, with the others as they were observed. One without a table shows nothing."""
    if not isinstance(trial.plan.rule, Rule):
        return np.empty(0), np.empty(0, dtype=int)
    regions, axis = trial.plan.rule.regions[look], varied_axis(dynamics_of(trial.plan.problem).directions)
    cell: list[Any] = [
        np.searchsorted(edges, x, side="right") for edges, x in zip(regions.edges, statistic, strict=True)
    ]
    cell[axis] = slice(None)
    choices = np.minimum(regions.choice[tuple(cell)], len(trial.plan.problem.hypotheses) + 1)
    starts = run_starts(choices)
    return regions.edges[axis][starts[1:] - 1], choices[starts]
