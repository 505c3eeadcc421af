"""Operating characteristics: what the test does at a given true θ."""

from typing import Any

import numpy as np
import pandas as pd

from jde_lp.designing.record import Record
from jde_lp.errors import InputError
from jde_lp.families.dynamics import dynamics_of
from jde_lp.families.numerics.one_parameter import OneParameterDynamics
from jde_lp.model.problem import Problem
from jde_lp.running.runs import checked_seed, simulated_runs
from jde_lp.support import checks
from jde_lp.support.arrays import Array

_POINTS = 41
_RUNS_AT_ONCE = 1 << 17


def operating_characteristics(design: Record, theta: Any, runs: int, seed: int) -> pd.DataFrame:
    """Where the data's law depends on the hypothesis as well as θ, there is a block of rows for each hypothesis."""
    problem, runs = design.problem, checks.whole(runs, "runs", 1, 1e7)
    values = _default_thetas(problem) if theta is None else _checked_thetas(problem, theta)
    rng = np.random.default_rng(checked_seed(seed))
    shared = isinstance(dynamics_of(problem), OneParameterDynamics)
    blocks = []
    for m in range(1 if shared else len(problem.names)):
        for chunk in np.array_split(values, min(len(values), 1 + len(values) * runs // _RUNS_AT_ONCE)):
            result = simulated_runs(problem, design.rule, rng, np.full(len(chunk) * runs, m), np.repeat(chunk, runs))
            samples, decision, estimate = (part.reshape(len(chunk), runs) for part in result)
            columns: dict[str, Any] = {"theta": chunk} if shared else {"hypothesis": problem.names[m], "theta": chunk}
            columns |= {f"accept {name}": (decision == j).mean(axis=1) for j, name in enumerate(problem.names)}
            columns |= {
                "expected_samples": samples.mean(axis=1),
                "mse": ((estimate - chunk[:, None]) ** 2).mean(axis=1),
            }
            blocks.append(pd.DataFrame(columns))
    return pd.concat(blocks, ignore_index=True)


def _default_thetas(problem: Problem) -> Array:
    dynamics = dynamics_of(problem)
    ends = np.array([prior.at_score(np.array([-2.2, 2.2])) for prior in dynamics.priors])
    low, high = ends.min(), ends.max()
    if dynamics.scale_parameter:
        return np.geomspace(low / 1.3, high * 1.3, _POINTS)
    margin = (high - low) * (0.5 if all(prior.value is not None for prior in dynamics.priors) else 0.03)
    least, most = problem.likelihood.parameter_range
    return np.linspace(max(low - margin, least), min(high + margin, most), _POINTS)


def _checked_thetas(problem: Problem, theta: Any) -> Array:
    values = np.array([checks.number(value, "theta") for value in np.ravel(theta).tolist()])
    least, most = problem.likelihood.parameter_range
    if not len(values) or values.min() < least or values.max() > most:
        raise InputError(f"theta must hold values from {least:g} to {most:g}.")
    return values
