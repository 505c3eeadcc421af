"""Monte Carlo from the continuous model, never from the chain.

Each hypothesis gets its share of the runs, and so does each further θ that a limit or the objective names.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.likelihood import analysis_of, data_of, space_of
from jde_lp.model.limits import Requirement, error_requirement, estimation_figure, requirements_of
from jde_lp.model.losses import Accept, Loss, Samples, Stops
from jde_lp.model.losses.timed import timed_losses
from jde_lp.model.measures import Measure, probabilities
from jde_lp.model.problem import Problem, objective_of
from jde_lp.running.rule import Strategy
from jde_lp.running.rule.msprt import Msprt
from jde_lp.running.rule.runs import checked_seed
from jde_lp.running.simulation.result import Simulation
from jde_lp.running.simulation.sampling import Draw, Task, sampled_means
from jde_lp.running.simulation.sources import (
    Mix,
    Source,
    Worst,
    allocation,
    law_sources,
    limit_sources,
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
    chances, count = probabilities(problem.hypotheses), len(problem.hypotheses)
    claims, requirements, objective = np.flatnonzero(chances).tolist(), requirements_of(problem), objective_of(problem)
    shares = allocation(chances[claims], checks.whole(runs, "runs", 2 * len(claims), 1e12)).tolist()
    own, share_of = {m: own_source(problem, m) for m in claims}, dict(zip(claims, shares, strict=True))
    samples, accept = Samples((1.0,) * count), [Accept.among([m], count) for m in range(count)]
    draws: dict[Source, Draw] = {}
    means: dict[tuple[Source, Loss], Array] = {}

    def asking(loss: Loss, *mixes: Mix, size: int = int(runs)) -> Callable[[], Array]:
        """Orders the runs, and later gives the greatest mean under any of the mixes, with its standard error."""
        for source in chain.from_iterable(mixes):
            sampler = sampler_of(problem, source) if importance_sampling and source not in draws else None
            losses = draws.setdefault(source, Draw(size, sampler, [])).losses
            losses += [loss] * (loss not in losses)
        return lambda: max((_mixed(mix, [means[source, loss] for source in mix]) for mix in mixes), key=itemgetter(0))

    def of_each(loss: Callable[[int], Loss]) -> dict[int, Callable[[], Array]]:
        return {m: asking(loss(m), {own[m]: 1.0}, size=share_of[m]) for m in claims}

    def of_limit(r: Requirement) -> Callable[[], Array]:
        size = int(runs) if r.hypothesis is None else share_of[r.hypothesis]
        return asking(r.loss, *limit_sources(problem, r, worst, raw), size=size)

    def by_hypothesis(asked: dict[int, Callable[[], Array]]) -> Array:
        return np.transpose([asked[m]() if m in asked else np.full(2, np.nan) for m in range(count)])

    lengths, right = of_each(lambda m: samples), of_each(lambda m: accept[m])
    if_right = of_each(lambda m: estimation_figure(problem, m, is_always=False).loss)
    squared = {m: estimation_figure(problem, m).loss for m in claims}
    mse, errors = of_each(squared.__getitem__), {m: of_limit(error_requirement(problem, m)) for m in claims}
    limited = {requirement: of_limit(requirement) for requirement in requirements}
    mse |= {
        r.hypothesis: seen
        for r, seen in limited.items()
        if r.hypothesis is not None and r.loss == squared[r.hypothesis]
    }
    beyond = [of_each(lambda m: _Beyond(squared[m].by_decision, *ends)) for ends in _tails(covered)]  # noqa: B023
    counted = law_sources(problem, objective, worst.objective)
    overall, reached = asking(samples, counted), asking(objective.loss, counted)
    timed = {key: asking(loss, counted) for key, loss in timed_losses(problem).items()}
    at_thetas = [
        [asking(loss, {Source(((Measure(theta=at), 1.0),), 0): 1.0}) for loss in (samples, *accept)] for at in theta
    ]
    means |= sampled_means(Task(problem, strategy, raw), draws, seed, executor, tracker)

    (length, length_se), (error, error_se), (beta, beta_se) = map(by_hypothesis, (lengths, errors, mse))
    chance, total = by_hypothesis(right)[0], overall().tolist()
    simulation = Simulation(
        names=problem.names,
        runs=int(runs),
        seed=seed,
        importance_sampling=any(draw.sampler for draw in draws.values()),
        expected_samples=total[0],
        expected_samples_se=total[1],
        expected_samples_by_hypothesis=length,
        expected_samples_by_hypothesis_se=length_se,
        error=error,
        error_se=error_se,
        mse=beta,
        mse_se=beta_se,
        mse_given_correct=np.divide(
            by_hypothesis(if_right)[0], chance, out=np.full(count, np.nan), where=chance > 1e-9
        ),
        expected_exposure=(exposure := data_of(problem.likelihood).exposure) and exposure * total[0],
        limits=[_limit_row(requirement, *seen().tolist()) for requirement, seen in limited.items()],
        theta=[_theta_row(at, np.array([seen() for seen in row])) for at, row in zip(theta, at_thetas, strict=True)],
        objective_value=float(reached()[0]),
        objective_value_se=float(reached()[1]),
        **{key + end: part for key in timed for end, part in zip(("", "_se"), timed[key]().tolist(), strict=True)},
    )
    return simulation, np.transpose([by_hypothesis(side)[0] for side in beyond] or np.zeros((2, count)))


@dataclass(frozen=True)
class _Beyond(Loss):
    """The squared error where θ lies between `low` and `high`."""

    low: float
    high: float

    def by_state(self, stops: Stops) -> Array:
        return stops.error(2) * ((stops.theta > self.low) & (stops.theta < self.high))


def _tails(covered: tuple[float, float]) -> list[tuple[float, float]]:
    return [] if covered == EVERYWHERE else [(-math.inf, covered[0]), (covered[1], math.inf)]


def _mixed(mix: Mix, means: list[Array]) -> Array:
    values, errors = np.transpose(means) * list(mix.values())
    return np.array([values.sum(), np.linalg.norm(errors)])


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
    if baseline and any(hypothesis.least_limit == 1 for hypothesis in problem.hypotheses):
        raise InputError(
            "The MSPRT takes its thresholds from an error limit of each hypothesis, so it is no baseline here.",
            code="no_baseline",
            field="baseline",
        )
    own = simulate(problem, strategy, runs, fixed_seed, worst, **options)[0]
    return replace(own, baseline=simulate(problem, msprt, runs, fixed_seed, worst, **options)[0]) if baseline else own


def checked_thetas(problem: Problem, theta: Any) -> list[float]:
    values = [checks.number(value, "theta") for value in checks.sequence(np.ravel(theta), "theta")]
    if not all(space_of(problem.likelihood).admits(value) for value in values):
        raise InputError(
            f"theta must hold values within {space_of(problem.likelihood).in_words()}.", code="bad_value", field="theta"
        )
    if (analysis := analysis_of(problem)) and analysis.plan:
        for value in values:
            analysis.plan.check(value, "One value of theta")
    return values


def _limit_row(requirement: Requirement, value: float, error: float) -> dict[str, Any]:
    bound, value = requirement.shown(requirement.bound), requirement.shown(value)
    return {"name": requirement.name, "bound": bound, "value": value, "value_se": error}


def _theta_row(theta: float, seen: Array) -> dict[str, Any]:
    (samples, *accept), (samples_se, *accept_se) = seen.T.tolist()
    row = {"theta": theta, "expected_samples": samples, "expected_samples_se": samples_se}
    return row | {"accept": accept, "accept_se": accept_se}
