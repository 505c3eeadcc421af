"""A strategy on each row of an array of observations."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.likelihood import analysis_of, data_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Strategy
from jde_lp.running.rule.runs import Rows, RunCoins, Runs, checked_seed, follow, seeded_coins
from jde_lp.running.simulation.sample_runs import given_runs
from jde_lp.support.arrays import Array

_ROWS_AT_ONCE = 1 << 18  # over all runs, so that the work arrays stay small beside the data


def apply(problem: Problem, strategy: Strategy, x: Any, seed: int | None) -> Runs:
    shape, analysis = data_of(problem.likelihood), analysis_of(problem)
    if takes_subjects := bool(analysis and analysis.plan):
        analysis.require_subjects()
    try:
        data = np.asarray(x, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"x must be an array of numbers with one row per run: {error}.") from None
    pair = (len(shape.fields),) if shape.fields else ()
    data = data.reshape((1,) * (2 + len(pair) - data.ndim) + data.shape)
    if data.shape[2:] != pair:
        raise InputError(f"x must have the shape (runs, horizon{', 2' * len(pair)}), not {np.shape(x)}.")

    def rows(n: int, count: int, going: Array) -> Iterator[Array]:
        if n + count > data.shape[1]:
            raise InputError(
                f"x has {data.shape[1]} observations per run, and run {going[0]} has not stopped by then. Give the "
                f"shape (runs, {problem.horizon}{', 2' * len(pair)}), or use a monitor for data that may run out."
            )
        step = max(_ROWS_AT_ONCE // len(going), 1)
        for start in range(n, n + count, step):
            block = data[going, start : min(start + step, n + count)]
            if not (possible := shape.possible(block)).all():
                run, column, *field = np.argwhere(~possible)[0].tolist()
                place = (int(going[run]), start + column, *field)
                raise InputError(f"x{list(place)} is {data[place]:g}; expected {shape.expected}.")
            yield block

    followed = given_runs if takes_subjects else _tallied_runs
    return followed(problem, strategy, len(data), rows, seeded_coins(checked_seed(seed)))


def _tallied_runs(problem: Problem, strategy: Strategy, count: int, rows: Rows, coins: RunCoins) -> Runs:
    tally = dynamics_of(problem).tally
    kept, (waiting, has_waited) = tally.empty(count), np.zeros((2, count), dtype=bool)

    def advance(n: int, step: int, going: Array, statistic: Array) -> Array:
        own, columns = kept[:, going], (column for block in rows(n, step, going) for column in block.swapaxes(0, 1))
        for earlier, values in enumerate(columns, start=n):
            own = tally.added(earlier, own, values)
            waiting[going] = tally.must_wait(earlier + 1, own)
            has_waited[waiting] = True
        kept[:, going] = own
        return tally.statistic(n + step, own)

    runs = follow(problem, strategy, count, advance, coins, waiting=waiting)
    if has_waited.any():
        first = int(has_waited.argmax())
        reasons = " ".join(tally.warnings(int(runs.samples[first]), kept[:, [first]]))
        warnings.warn(f"In {has_waited.sum():,} of {count:,} runs, such as run {first}: {reasons}", stacklevel=4)
    return runs
