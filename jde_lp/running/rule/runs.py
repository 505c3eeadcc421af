"""Many runs of a strategy at once, and such runs on the simulated statistic."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Strategy
from jde_lp.support import checks
from jde_lp.support.arrays import Array


class Runs(NamedTuple):
    samples: Array
    decision: Array
    estimate: Array


Advance = Callable[[int, int, Array, Array], Array]  # (n, count, runs still going, their statistics) -> those later
Rows = Callable[[int, int, Array], Iterator[Array]]  # (n, count, runs) -> those observations, in blocks of runs × rows
RunCoins = Callable[[int, Array], Array]  # (look, runs) -> uniform numbers


def follow(
    problem: Problem,
    strategy: Strategy,
    count: int,
    advance: Advance,
    coins: RunCoins,
    estimator: int | None = None,
    waiting: Array | None = None,
    ended_at: Array | None = None,
) -> Runs:
    """The estimate is that of the accepted hypothesis, or always that of the hypothesis `estimator`.

    `advance` may mark in `waiting` the runs that cannot stop yet. `ended_at` gets each run's last statistic.
    """
    dynamics = dynamics_of(problem)
    runs = Runs(np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64), np.zeros(count))
    going, statistic = np.arange(count), dynamics.start(count)
    looks = problem.looks.tolist()
    for look, n in enumerate(looks):
        action = strategy.act(look, statistic, lambda flips: coins(look, going[flips]))  # noqa: B023
        stops = action < len(problem.hypotheses)
        if waiting is not None and n < looks[-1]:
            stops &= ~waiting[going]
        if (ended := np.flatnonzero(stops)).size:
            done, decision = going[ended], action[ended]
            runs.samples[done], runs.decision[done] = n, decision
            whose = decision if estimator is None else np.full(len(done), estimator)
            runs.estimate[done] = dynamics.estimate(n, statistic.take(ended, axis=1), whose)
            if ended_at is not None:
                ended_at[:, done] = statistic.take(ended, axis=1)
            rest = np.flatnonzero(~stops)
            going, statistic = going.take(rest), statistic.take(rest, axis=1)
        if not len(going):
            break
        statistic = advance(n, looks[look + 1] - n, going, statistic)
    return runs


def simulated_runs(
    problem: Problem,
    strategy: Strategy,
    rng: np.random.Generator,
    truth: Array,
    theta: Array,
    baseline: float | None = None,
    estimator: int | None = None,
    ended_at: Array | None = None,
) -> Runs:
    dynamics = dynamics_of(problem)
    parameters = dynamics.with_nuisance(rng, theta, baseline)

    def advance(n: int, count: int, going: Array, statistic: Array) -> Array:
        return dynamics.advance(rng, n, count, statistic, truth.take(going), parameters.take(going, axis=-1))

    def coins(_: int, flips: Array) -> Array:
        return rng.random(len(flips))

    return follow(problem, strategy, len(theta), advance, coins, estimator, ended_at=ended_at)


def checked_seed(seed: int | None) -> int:
    if seed is None:
        return int(np.random.default_rng().integers(2**53))
    return checks.whole(seed, "seed", 0)


def seeded_coins(seed: int) -> RunCoins:
    """A coin depends only on the seed, the look and the run's number, so that a run can be repeated or resumed."""
    return lambda look, runs: np.random.default_rng([seed, look]).random(runs.max() + 1)[runs]
