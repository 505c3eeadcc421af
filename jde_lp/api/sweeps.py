"""Designs over ranges of limits or horizons.

Points are taken in short runs of neighbours. Within a run each starts from the one before and reuses its grids.
The runs do not depend on the executor, so neither do the results.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jde_lp.api.designer import finish
from jde_lp.designing.feasibility import FixedSizeTests
from jde_lp.designing.record import SweepRows
from jde_lp.designing.refinement import Refined, refine, reuse
from jde_lp.errors import InfeasibleError, InputError, SolverError
from jde_lp.families.dynamics import dynamics_of
from jde_lp.formats.checkpoint import Checkpoint
from jde_lp.methods.reduced import solve_reduced
from jde_lp.model.problem import Problem, limits_of, require_problem, varied
from jde_lp.solvers import Solver
from jde_lp.support import checks
from jde_lp.support.parallel import as_finished
from jde_lp.support.progress import Progress, Tracker
from jde_lp.support.safe_writing import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MAX_POINTS = 10_000
_RUN_LENGTH = 7
_RESULTS = ("expected_samples", "lower_bound", "grid_error", "lambda", "mu", "error", "mse", "warnings")

Point = dict[str, Any]
Row = dict[str, Any]


@dataclass(frozen=True)
class Sweep(SweepRows):
    """What `sweep` returns: `names` of the hypotheses, what was `varied`, and one of `rows` for each point."""

    def table(self) -> "pd.DataFrame":
        from jde_lp.views.tables import sweep_table

        return sweep_table(self)

    def plot(self) -> "Figure":
        """E[τ] against what was varied."""
        from jde_lp.views.plots import plot_sweep

        return plot_sweep(self)


def sweep(
    problem: Problem,
    *,
    horizon: Iterable[int] | None = None,
    max_error: Iterable[float] | None = None,
    max_mse: Iterable[float] | None = None,
    scale: Iterable[float] | None = None,
    hypothesis: str | None = None,
    solver: str = "highs",
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Design for every combination of the given values.

    Args:
        scale: factors on the limits.
        hypothesis: change the limits of this hypothesis only.
        checkpoint: finished points are kept in this file, and those already in it are not designed again.
        executor: any `concurrent.futures` executor; by default this process does the work.
    """
    require_problem(problem)
    given = {"horizon": horizon, "max_error": max_error, "max_mse": max_mse, "scale": scale}
    ranges = {key: _values(key, values) for key, values in given.items() if values is not None}
    if not ranges:
        raise InputError("A sweep needs values for at least one of horizon, max_error, max_mse and scale.")
    checks.whole(float(np.prod([len(values) for values in ranges.values()])), "The number of points", 1, MAX_POINTS)
    target = None if hypothesis is None else checks.choice(hypothesis, "hypothesis", problem.names)
    points = [dict(zip(ranges, values, strict=True)) for values in itertools.product(*ranges.values())]
    for point in points:
        _problem_at(problem, point, target)
    chosen = Solver(str(solver))
    chosen.require()

    store, tracker = Checkpoint(checkpoint, problem, target), Tracker(progress)
    # Longest horizon first, since its chain serves the shorter ones.
    todo = sorted((point for point in points if store.get(point) is None), key=lambda point: -point.get("horizon", 0))
    runs = [(problem, todo[i : i + _RUN_LENGTH], target, chosen) for i in range(0, len(todo), _RUN_LENGTH)]
    for count, (point, row) in enumerate(_finished(runs, executor), start=len(points) - len(todo) + 1):
        store.add(point, row)
        tracker.tick(f"Designed {count} of {len(points)} points")
    return Sweep(problem.names, list(ranges), [point | (store.get(point) or {}) for point in points])


def _values(key: str, values: Any) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) else [values]
    clean = [checks.whole(v, key, 1) if key == "horizon" else checks.number(v, key, above=0) for v in listed]
    return list(dict.fromkeys(clean))


def _problem_at(problem: Problem, point: Point, target: str | None) -> Problem:
    limits = limits_of(problem).reshape(2, -1)
    which = slice(None) if target is None else problem.names.index(target)
    for row, key in enumerate(("max_error", "max_mse")):
        limits[row, which] = point.get(key, limits[row, which]) * point.get("scale", 1.0)
    try:
        return varied(problem, limits.ravel(), horizon=point.get("horizon", problem.horizon))
    except InputError as error:
        raise InputError(f"At the sweep's point {point}: {error}") from None


def _finished(runs: Sequence[tuple], executor: Executor | None) -> Iterator[tuple[Point, Row]]:
    if executor is None:
        for run in runs:
            yield from _design_run(*run)
        return
    for rows in as_finished(executor, _whole_run, runs):
        yield from rows


def _whole_run(*run: Any) -> list[tuple[Point, Row]]:
    return list(_design_run(*run))


def _design_run(base: Problem, points: list[Point], target: str | None, solver: Solver) -> Iterator[tuple[Point, Row]]:
    tracker = Tracker()
    latest: Refined | None = None
    for point in points:
        problem = _problem_at(base, point, target)
        row: Row = {"status": "infeasible", "factor": None} | dict.fromkeys(_RESULTS) | {"warnings": []}
        tests, last = FixedSizeTests(problem, tracker), int(problem.looks[-1])
        try:
            # Checked here, because the full advice for each infeasible point would cost more than a design.
            if tests.exceeds(last, 1 + dynamics_of(problem).marginal_error):
                row["factor"] = tests.factor(last).most
            else:
                start = latest.search.coefficients if latest else None
                latest = (latest and reuse(problem, latest, tracker)) or refine(problem, start, tracker)
                found = solve_reduced(latest.search, solver, tracker)[0]
                figures = finish(problem, latest, found, tracker, "lp", solver.name).to_dict()
                row |= {"status": "optimal"} | {key: figures[key] for key in _RESULTS}
        except InfeasibleError as error:
            row["factor"] = error.factor
        except (SolverError, InputError) as error:
            row |= {"status": "failed", "warnings": [str(error)]}
        yield point, row
