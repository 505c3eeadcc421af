"""A strategy on each row of an array of observations."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.data_shape import Signal
from jde_lp.model.likelihood import analysis_of, data_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Strategy
from jde_lp.running.rule.runs import Rows, RunCoins, Runs, checked_seed, follow, seeded_coins
from jde_lp.running.simulation.sample_runs import given_runs
from jde_lp.support.arrays import Array
from jde_lp.support.messages import option

OPEN = -1
_ROWS_AT_ONCE = 1 << 18  # over all runs, so that the work arrays stay small beside the data


def apply(problem: Problem, strategy: Strategy, x: Any, seed: int | None, allow_open: bool = False) -> Runs:
    """With `allow_open`, a run ends where only NaN follows. If it has not stopped by then, its decision is OPEN."""
    shape, analysis, signal = data_of(problem.likelihood), analysis_of(problem), dynamics_of(problem).signal
    if takes_subjects := bool(analysis and analysis.plan):
        analysis.require_subjects()
    parts = (len(shape.fields),) if shape.fields else signal.shape
    data, whole = _checked_data(signal, x, parts), ("runs", problem.horizon, *parts)
    lengths = _lengths(data) if allow_open else np.full(len(data), data.shape[1])

    def rows(n: int, count: int, going: Array) -> Iterator[Array]:
        if n + count > data.shape[1] and not (allow_open and lengths.any()):
            raise InputError(
                f"x has {data.shape[1]} observations per run, and run {going[0]} has not stopped by then. Give the "
                f"shape ({', '.join(map(str, whole))}), or {option('allow_open', True)} for data that may run out.",
                code="too_few_observations",
                field="x",
            )
        step = max(_ROWS_AT_ONCE // len(going), 1)
        for start in range(n, n + count, step):
            stop = min(start + step, n + count)
            runs, columns = going[:, None], np.arange(start, stop)
            if is_short := lengths[going].min() < stop:  # such a run goes round its data again, and is then marked open
                runs = np.where(lengths[runs] > 0, runs, lengths.argmax())
                columns = columns % lengths[runs]
            block = data[runs, columns] if is_short else data[going, start:stop]
            if not (possible := shape.possible(block)).all():
                run, column, *field = np.argwhere(~possible)[0].tolist()
                place = (int(runs[run, 0]), start + column, *field)
                fault = f"x{list(place)} is {block[run, column, *field]:g}; expected {shape.expected}."
                raise InputError(fault, code="impossible_observation", field="x")
            yield block

    followed = given_runs if takes_subjects else _tallied_runs
    runs = followed(problem, strategy, len(data), rows, seeded_coins(checked_seed(seed)))
    is_open = runs.samples > lengths
    runs.samples[is_open], runs.decision[is_open], runs.estimate[is_open] = lengths[is_open], OPEN, np.nan
    return runs


def _checked_data(signal: Signal, x: Any, parts: tuple[int, ...]) -> Array:
    try:
        data = signal.array(x)
    except InputError as error:
        raise error.within("x") from None
    except (TypeError, ValueError) as error:
        fault = f"x must be an array of numbers with one row per run: {error}."
        raise InputError(fault, code="not_an_array", field="x") from None
    data = data.reshape((1,) * (2 + len(parts) - data.ndim) + data.shape)
    if data.shape[2:] != parts:
        wanted = ", ".join(map(str, ("runs", "horizon", *parts)))
        raise InputError(f"x must have the shape ({wanted}), not {np.shape(x)}.", code="bad_shape", field="x")
    return data


def _lengths(data: Array) -> Array:
    """Of each run, without the NaN at its end."""
    is_given: Any = ~np.isnan(data).all(axis=tuple(range(2, data.ndim)))
    return np.logical_or.accumulate(is_given[:, ::-1], axis=1).sum(axis=1)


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
