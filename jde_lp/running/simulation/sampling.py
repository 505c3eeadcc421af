"""Means over simulated runs.

The runs go in chunks with their own random streams. So memory does not grow with the number of runs, and the result
does not depend on who runs which chunk.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from jde_lp.model.likelihood import space_of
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
    covered: tuple[float, float]
    raw: bool


class Means(NamedTuple):
    """Over the runs from one source; each is (mean, standard error)."""

    samples: Array
    mse_if_right: Array
    mse: Array
    outside: Array  # the parts of β from θ below and above a range
    accepted: Array  # means only
    accepted_by: Array  # the same up to each look, from 0, if a hypothesis has max_spent
    runs: int


def sampled_means(
    task: Task,
    counts: dict[Source, int],
    samplers: dict[Source, Sampler | None],
    seed: int,
    executor: Executor | None,
    tracker: Tracker | None,
) -> dict[Source, Means]:
    def tasks() -> Iterator[tuple]:
        for number, (source, count) in enumerate(counts.items()):
            for start in range(0, count, _CHUNK):
                size = min(_CHUNK, count - start)
                yield task, source, samplers[source], size, [seed, number, start]

    sums, done = dict.fromkeys(counts, np.zeros(1)), 0
    for source, count, chunk in in_order(executor, _chunk_sums, tasks()):
        sums[source], done = sums[source] + chunk, done + count
        if tracker:
            tracker.tick(f"Simulated {done:,} of {sum(counts.values()):,} runs")
    means = {}
    for source, count in counts.items():
        mean, square, accepted = np.split(sums[source] / count, [5, 10])
        pairs = np.c_[mean, np.sqrt(np.maximum(square - mean**2, 0) / (count - 1))]
        by_look = accepted.reshape(-1, len(task.problem.hypotheses)).cumsum(axis=0)
        means[source] = Means(pairs[0], pairs[1], pairs[2], mean[3:], by_look[-1], by_look, count)
    return means


def _chunk_sums(
    task: Task, source: Source, sampler: Sampler | None, count: int, stream: list[int]
) -> tuple[Source, int, Array]:
    problem, strategy, covered, raw = task
    if source.ignores_futility and isinstance(strategy, Rule):
        strategy = ignoring_futility(problem, strategy)
    rng, m, (first, _) = np.random.default_rng(stream), source.hypothesis, source.blend[0]
    weight = np.ones(count)
    if first.theta is not None:
        theta = rng.choice(
            np.array([part.theta for part, _ in source.blend]), count, p=[share for _, share in source.blend]
        )
    elif sampler:
        theta, weight = sampler.sample(rng, count)
    else:
        theta = problem.hypotheses[m].prior.sample(rng, count)
    estimates = first.theta is None
    if raw:
        runs = drawn_runs(problem, strategy, rng, theta, m if estimates else None)
    else:
        runs = simulated_runs(problem, strategy, rng, np.full(count, m), theta, first.baseline, estimator=m)
    squared = space_of(problem.likelihood).squared_error(runs.estimate, theta) if estimates else np.full(count, np.nan)
    if_right = squared * (runs.decision == m)
    counted = squared if problem.mse_counts == "always" else if_right
    values = np.array([runs.samples, if_right, counted, counted * (theta < covered[0]), counted * (theta > covered[1])])
    values *= weight
    looks = problem.looks if any(hypothesis.max_spent for hypothesis in problem.hypotheses) else problem.looks[-1:]
    cell = np.searchsorted(looks, runs.samples) * len(problem.hypotheses) + runs.decision
    accepted = np.bincount(cell, weight, len(looks) * len(problem.hypotheses))
    return source, count, np.r_[values.sum(axis=1), (values**2).sum(axis=1), accepted]
