"""Operating characteristics: what the test does at a given true θ."""

from typing import Any

import numpy as np
import pandas as pd

from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.likelihood import data_of, space_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.law import Characteristics
from jde_lp.running.rule.runs import checked_seed, simulated_runs
from jde_lp.support import checks
from jde_lp.support.arrays import Array

_POINTS = 41  # enough for a smooth curve
_RUNS_AT_ONCE = 1 << 17  # keeps a simulation's arrays to a few megabytes
_MARGIN_OF_POINTS, _MARGIN_OF_PRIORS = 0.5, 0.03  # as shares of the span of the hypotheses


def operating_characteristics(design: Record, theta: Any, runs: int, seed: int) -> pd.DataFrame:
    """From the law of the stopped statistic. Where θ alone does not fix that, by simulation under each hypothesis."""
    problem, runs = design.problem, checks.whole(runs, "runs", 1, 1e7)
    values = _default_thetas(problem) if theta is None else _checked_thetas(problem, theta)
    rng = np.random.default_rng(checked_seed(seed))
    if (law := law_of(problem, design.rule)) is None:
        blocks = [_table(problem, values, _simulated(design, m, values, runs, rng)) for m in range(len(problem.names))]
        table = pd.concat(blocks, ignore_index=True)
        table.insert(0, "hypothesis", np.repeat(problem.names, len(values)).tolist())
        return table
    rows = {
        value: law.characteristics(value)
        if law.reaches(value)
        else _simulated(design, 0, np.array([value]), runs, rng)[0]
        for value in np.unique(values).tolist()  # in order, so that neighbours share their work
    }
    return _table(problem, values, [rows[value] for value in values.tolist()])


def _table(problem: Problem, theta: Array, rows: list[Characteristics]) -> pd.DataFrame:
    accept, samples, mse = map(np.array, zip(*rows, strict=True))
    columns = {"theta": theta} | {f"accept {name}": accept[:, m] for m, name in enumerate(problem.names)}
    columns |= {"expected_samples": samples, "mse": mse}
    if exposure := data_of(problem.likelihood).exposure:
        columns["expected_exposure"] = samples * exposure
    return pd.DataFrame(columns)


def _simulated(design: Record, m: int, theta: Array, runs: int, rng: np.random.Generator) -> list[Characteristics]:
    problem, rows = design.problem, []
    squared_error = space_of(problem.likelihood).squared_error
    for chunk in np.array_split(theta, min(len(theta), 1 + len(theta) * runs // _RUNS_AT_ONCE)):
        result = simulated_runs(problem, design.rule, rng, np.full(len(chunk) * runs, m), np.repeat(chunk, runs))
        for value, samples, decision, estimate in zip(chunk, *(part.reshape(-1, runs) for part in result), strict=True):
            accept = np.bincount(decision, minlength=len(problem.names)) / runs
            rows.append(Characteristics(accept, samples.mean(), squared_error(estimate, value).mean()))
    return rows


def _default_thetas(problem: Problem) -> Array:
    """Across the priors' bulk, the regions' facing ends and the objective's θ, and some way into each region."""
    dynamics = dynamics_of(problem)
    priors = [part.prior for part in dynamics.components if part.measure is not None]
    ends = np.array([prior.bulk for prior in priors])
    low, high = ends.min(), ends.max()
    at_points = [prior.value for prior in priors if prior.value is not None]
    before, after = (_MARGIN_OF_POINTS if end in at_points else _MARGIN_OF_PRIORS for end in (low, high))
    space = space_of(problem.likelihood)
    theta = space.spaced(*space.widened(low, high, before, after), _POINTS)
    return theta[space.admits(theta)]


def _checked_thetas(problem: Problem, theta: Any) -> Array:
    values = np.array([checks.number(value, "theta") for value in np.ravel(theta).tolist()])
    least, most = problem.likelihood.parameter_range
    if not len(values) or values.min() < least or values.max() > most:
        raise InputError(f"theta must hold values from {least:g} to {most:g}.", code="bad_value", field="theta")
    return values
