"""Monte Carlo from the continuous model, never from the chain.

Each hypothesis gets its share of the runs, and so does each further θ that a limit or the objective names.
"""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.likelihood import analysis_of, data_of, space_of
from jde_lp.model.limits import Requirement, error_requirement, requirements_of
from jde_lp.model.measures import Measure, probabilities
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Strategy
from jde_lp.running.rule.msprt import Msprt
from jde_lp.running.rule.runs import checked_seed
from jde_lp.running.simulation.result import Simulation
from jde_lp.running.simulation.sampling import Means, Task, sampled_means
from jde_lp.running.simulation.sources import (
    Source,
    Worst,
    allocation,
    limit_sources,
    objective_sources,
    own_source,
    sampler_of,
)
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

EVERYWHERE = (-math.inf, math.inf)


def simulate(
    problem: Problem,
    strategy: Strategy,
    runs: int,
    seed: int,
    worst: Worst,
    *,
    theta: Sequence[float] = (),
    importance_sampling: bool = True,
    executor: Executor | None = None,
    tracker: Tracker | None = None,
    covered: tuple[float, float] = EVERYWHERE,
    raw: bool = False,
) -> tuple[Simulation, Array]:
    """The simulation, and the part of each β that comes from θ below and above `covered` (hypotheses × 2).

    If `raw`, it draws the subjects of a family whose statistic is only approximately normal.
    """
    chances, hypotheses = probabilities(problem.hypotheses), range(len(problem.hypotheses))
    shares = allocation(chances, checks.whole(runs, "runs", 2 * len(chances), 1e12)).tolist()
    own = [own_source(problem, m) for m in hypotheses]
    errors = [error_requirement(problem, m) for m in hypotheses]
    limited = {r: limit_sources(problem, r, worst, raw) for r in [*errors, *requirements_of(problem)]}
    asked = [Source(((Measure(theta=value), 1.0),), 0) for value in theta]
    objective = objective_sources(problem, worst)
    counts = dict(zip(own, shares, strict=True))
    for source in chain.from_iterable(limited.values()):
        counts.setdefault(source, shares[source.hypothesis])
    for source in [*objective, *asked]:
        counts.setdefault(source, int(runs))
    samplers = {source: sampler_of(problem, source) if importance_sampling else None for source in counts}
    means = sampled_means(Task(problem, strategy, covered, raw), counts, samplers, seed, executor, tracker)

    def value_of(requirement: Requirement) -> Array:
        return max((_value(requirement, means[source]) for source in limited[requirement]), key=lambda pair: pair[0])

    samples = np.array([means[source].samples for source in own]).T
    overall = means[objective[0]].samples if objective else (chances @ samples[0], np.linalg.norm(chances * samples[1]))
    error, mse = np.array([value_of(r) for r in errors]).T, np.array([means[source].mse for source in own]).T
    for requirement in filter(lambda requirement: requirement.is_mse, limited):
        mse[:, requirement.hypothesis] = value_of(requirement)
    right = np.array([1 - means[source].accepted @ errors[m].loss for m, source in enumerate(own)])
    mse_if_right = np.array([means[source].mse_if_right[0] for source in own])
    simulation = Simulation(
        names=problem.names,
        runs=int(runs),
        seed=seed,
        importance_sampling=any(samplers.values()),
        expected_samples=float(overall[0]),
        expected_samples_se=float(overall[1]),
        expected_samples_by_hypothesis=samples[0],
        expected_samples_by_hypothesis_se=samples[1],
        error=error[0],
        error_se=error[1],
        mse=mse[0],
        mse_se=mse[1],
        mse_given_correct=np.divide(mse_if_right, right, out=np.full(len(right), np.nan), where=right > 1e-9),
        expected_exposure=(exposure := data_of(problem.likelihood).exposure) and exposure * float(overall[0]),
        limits=[
            {"name": r.name, "bound": r.bound, "value": float(value_of(r)[0]), "value_se": float(value_of(r)[1])}
            for r in requirements_of(problem)
        ],
        theta=[_row(value, means[source]) for value, source in zip(theta, asked, strict=True)],
    )
    return simulation, np.array([means[source].outside for source in own])


def simulate_beside_baseline(
    problem: Problem,
    strategy: Strategy,
    runs: int,
    seed: int | None,
    worst: Worst,
    baseline: bool,
    threshold: str = "1/alpha",
    **options: Any,
) -> Simulation:
    """`options` are those of `simulate`. It shows the real errors, so it draws raw data where they differ."""
    analysis = analysis_of(problem)
    options["raw"] = bool(analysis and analysis.plan)
    fixed_seed, msprt = checked_seed(seed), Msprt(problem, threshold)
    own = simulate(problem, strategy, runs, fixed_seed, worst, **options)[0]
    return replace(own, baseline=simulate(problem, msprt, runs, fixed_seed, worst, **options)[0]) if baseline else own


def checked_thetas(problem: Problem, theta: Any) -> list[float]:
    values = [checks.number(value, "theta") for value in checks.sequence(np.ravel(theta), "theta")]
    if not all(space_of(problem.likelihood).admits(value) for value in values):
        raise InputError(f"theta must hold values within {space_of(problem.likelihood).in_words()}.")
    if (analysis := analysis_of(problem)) and analysis.plan:
        for value in values:
            analysis.plan.check(value, "One value of theta")
    return values


def _value(requirement: Requirement, seen: Means) -> Array:
    if requirement.is_mse:
        return seen.mse
    accepted = seen.accepted if requirement.look is None else seen.accepted_by[requirement.look]
    return _with_error(float(accepted @ requirement.loss), seen.runs)


def _row(theta: float, seen: Means) -> dict[str, Any]:
    accept = np.array([_with_error(share, seen.runs) for share in seen.accepted.tolist()]).T.tolist()
    samples = seen.samples.tolist()
    return {
        "theta": theta,
        "expected_samples": samples[0],
        "expected_samples_se": samples[1],
        "accept": accept[0],
        "accept_se": accept[1],
    }


def _with_error(share: float, runs: int) -> Array:
    return np.array([share, math.sqrt(max(share * (1 - share), 0) / (runs - 1))])
