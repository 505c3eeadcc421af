"""Many runs of a strategy at once, on simulated or given data."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.likelihood import data_of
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
) -> Runs:
    """The estimate is that of the accepted hypothesis, or always that of the hypothesis `estimator`.

    `advance` may mark in `waiting` the runs that cannot stop yet.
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
) -> Runs:
    dynamics = dynamics_of(problem)
    parameters = dynamics.with_nuisance(rng, theta, baseline)

    def advance(n: int, count: int, going: Array, statistic: Array) -> Array:
        return dynamics.advance(rng, n, count, statistic, truth.take(going), parameters.take(going, axis=-1))

    return follow(problem, strategy, len(theta), advance, lambda _, flips: rng.random(len(flips)), estimator)


def checked_seed(seed: int | None) -> int:
    if seed is None:
        return int(np.random.default_rng().integers(2**53))
    return checks.whole(seed, "seed", 0)


def seeded_coins(seed: int) -> RunCoins:
    """A coin depends only on the seed, the look and the run's number, so that a run can be repeated or resumed."""
    return lambda look, runs: np.random.default_rng([seed, look]).random(runs.max() + 1)[runs]


def apply(problem: Problem, strategy: Strategy, x: Any, seed: int | None) -> Runs:
    dynamics, shape = dynamics_of(problem), data_of(problem.likelihood)
    try:
        data = np.asarray(x, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"x must be an array of numbers with one row per run: {error}.") from None
    pair = (len(shape.fields),) if shape.fields else ()
    data = data.reshape((1,) * (2 + len(pair) - data.ndim) + data.shape)
    if data.shape[2:] != pair:
        raise InputError(f"x must have the shape (runs, horizon{', 2' * len(pair)}), not {np.shape(x)}.")
    tally, (waiting, has_waited) = dynamics.tally.empty(len(data)), np.zeros((2, len(data)), dtype=bool)

    def advance(n: int, count: int, going: Array, statistic: Array) -> Array:
        if n + count > data.shape[1]:
            raise InputError(
                f"x has {data.shape[1]} observations per run, and run {going[0]} has not stopped by then. "
                f"Give the shape (runs, {problem.horizon}), or use a monitor for data that may run out."
            )
        own = tally[:, going]
        for column in range(n, n + count):
            values = data[going, column]
            if not (possible := shape.possible(values)).all():
                row, *arm = np.argwhere(~possible)[0].tolist()
                place = (int(going[row]), column, *arm)
                raise InputError(f"x{list(place)} is {data[place]:g}; expected {shape.expected}.")
            own = dynamics.tally.added(column, own, values)
            waiting[going] = dynamics.tally.must_wait(column + 1, own)
            has_waited[waiting] = True
        tally[:, going] = own
        return dynamics.tally.statistic(n + count, own)

    runs = follow(problem, strategy, len(data), advance, seeded_coins(checked_seed(seed)), waiting=waiting)
    if has_waited.any():
        first = int(has_waited.argmax())
        reasons = " ".join(dynamics.tally.warnings(int(runs.samples[first]), tally[:, [first]]))
        warnings.warn(f"In {has_waited.sum():,} of {len(data):,} runs, such as run {first}: {reasons}", stacklevel=3)
    return runs
