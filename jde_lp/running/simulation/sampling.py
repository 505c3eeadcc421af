"""Means over simulated runs.

The runs go in chunks with their own random streams. So memory does not grow with the number of runs, and the result
does not depend on who runs which chunk.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.likelihood import space_of
from jde_lp.model.losses import Loss
from jde_lp.model.parameter_space import Sampler
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule, Strategy
from jde_lp.running.rule.overruling import ignoring_futility
from jde_lp.running.rule.runs import simulated_runs
from jde_lp.running.simulation.sample_runs import drawn_runs
from jde_lp.running.simulation.sources import Source
from jde_lp.support.arrays import Array
from jde_lp.support.parallel import in_order
from jde_lp.support.progress import Tracker

_CHUNK = 1 << 16  # enough runs to hide the cost of each look's calls, and few enough for the processor's cache


class Task(NamedTuple):
    """What all chunks share. If `raw`, runs draw subjects instead of the statistic's own approximate law."""

    problem: Problem
    strategy: Strategy
    raw: bool


class Draw(NamedTuple):
    """How many runs a source gets, and the losses that are measured on them."""

    runs: int
    sampler: Sampler | None
    losses: list[Loss]


class _Ended(NamedTuple):
    """Simulated runs as the `Stops` that a loss reads."""

    n: Array
    statistic: Array
    theta: Array
    squared_error: Array

    def error(self, power: int) -> Array:
        return self.squared_error if power == 2 else self.squared_error ** (power / 2)


def sampled_means(
    task: Task, draws: dict[Source, Draw], seed: int, executor: Executor | None, tracker: Tracker | None
) -> dict[tuple[Source, Loss], Array]:
    """Each is (mean, standard error)."""

    def tasks() -> Iterator[tuple]:
        for number, (source, draw) in enumerate(draws.items()):
            for start in range(0, draw.runs, _CHUNK):
                yield task, source, draw._replace(runs=min(_CHUNK, draw.runs - start)), [seed, number, start]

    sums, done = dict.fromkeys(draws, np.zeros(1)), 0
    for source, count, chunk in in_order(executor, _chunk_sums, tasks()):
        sums[source], done = sums[source] + chunk, done + count
        if tracker:
            tracker.tick(f"Simulated {done:,} of {sum(draw.runs for draw in draws.values()):,} runs")
    return {
        (source, loss): np.array([mean, np.sqrt(np.maximum(square - mean**2, 0) / (draw.runs - 1))])
        for source, draw in draws.items()
        for loss, (mean, square) in zip(draw.losses, sums[source] / draw.runs, strict=True)
    }


def _chunk_sums(task: Task, source: Source, draw: Draw, stream: list[int]) -> tuple[Source, int, Array]:
    (problem, strategy, raw), (count, sampler, losses) = task, draw
    if source.ignores_futility and isinstance(strategy, Rule):
        strategy = ignoring_futility(problem, strategy)
    rng, m, (first, _) = np.random.default_rng(stream), source.hypothesis, source.blend[0]
    weight = None
    if first.theta is not None:
        theta = rng.choice(
            np.array([part.theta for part, _ in source.blend]), count, p=[share for _, share in source.blend]
        )
    elif sampler:
        theta, weight = sampler.sample(rng, count)
    else:
        theta = problem.hypotheses[m].prior.sample(rng, count)
    estimates, keeps = first.theta is None, any(loss.reads_statistic for loss in losses)
    statistic = dynamics_of(problem).start(count if keeps else 0)
    if raw and not keeps:
        runs = drawn_runs(problem, strategy, rng, theta, m if estimates else None)
    else:
        truth, kept = np.full(count, m), statistic if keeps else None
        runs = simulated_runs(problem, strategy, rng, truth, theta, first.baseline, estimator=m, ended_at=kept)
    squared = space_of(problem.likelihood).squared_error(runs.estimate, theta) if estimates else np.full(count, np.nan)
    ended, sums = _Ended(runs.samples, statistic, theta, squared), []
    for loss in losses:
        values = loss.realised(ended, runs.decision) if loss.is_known else np.full(count, np.nan)
        values = values if weight is None else values * weight
        sums.append((values.sum(), values @ values))
    return source, count, np.array(sums)
