"""Designs over ranges of limits or horizons.

Points are taken in short runs of neighbours. Within a run each starts from the one before and reuses its grids.
The runs do not depend on the executor, so neither do the results.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jde_lp.designing.designs import designed
from jde_lp.designing.feasibility.horizon import sized
from jde_lp.designing.feasibility.limits_met import shortfall
from jde_lp.designing.interpolated import INTERPOLATION, can_be_interpolated
from jde_lp.designing.paths.scope import PATHS, default_method
from jde_lp.designing.paths.solving import designed_on_paths
from jde_lp.designing.record import SweepRows, json_of
from jde_lp.designing.solving.refinement import Refined, refine, reuse, start_of
from jde_lp.designing.solving.route import Route
from jde_lp.errors import InfeasibleError, InputError, SolverError
from jde_lp.formats.checkpoint import Checkpoint
from jde_lp.model.course import check_course
from jde_lp.model.given_rule import require_no_rule
from jde_lp.model.likelihood import data_of
from jde_lp.model.losses.timed import timed_losses
from jde_lp.model.own_limit import loosened_limit
from jde_lp.model.problem import Problem, objective_of, require_problem, varied
from jde_lp.model.rescaling import with_horizon, with_scaled_limits
from jde_lp.model.treatments import require_one_comparison
from jde_lp.solvers import Solver
from jde_lp.support import checks
from jde_lp.support.forks import Forks
from jde_lp.support.parallel import as_finished
from jde_lp.support.progress import Progress, Tracker
from jde_lp.support.safe_writing import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MAX_POINTS = 10_000  # hours of work; more is surely a slip in a range
_RUN_LENGTH = 7  # long enough to repay the first point's grids, short enough to share among workers
_RESULTS = ("expected_samples", "lower_bound", "grid_error", "lambda", "mu", "error", "mse", "warnings")

Point = dict[str, Any]
Row = dict[str, Any]


@dataclass(frozen=True)
class Sweep(SweepRows):
    """What `sweep` returns: `names` of the hypotheses, what was `varied`, and one of `rows` for each point.

    >>> import jde_lp
    >>> sweep(jde_lp.load_problem("phase_two"), scale=[1]).table()["expected_samples"].round(2).tolist()
    [15.64]
    """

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

    >>> import jde_lp
    >>> [row["status"] for row in sweep(jde_lp.load_problem("phase_two"), horizon=[20, 43]).rows]
    ['infeasible', 'optimal']
    """
    require_problem(problem)
    require_one_comparison(problem)
    require_no_rule(problem)
    given = {"horizon": horizon, "max_error": max_error, "max_mse": max_mse, "scale": scale}
    ranges = {key: _values(key, values) for key, values in given.items() if values is not None}
    if not ranges:
        raise InputError(
            "A sweep needs values for at least one of horizon, max_error, max_mse and scale.", code="nothing_to_sweep"
        )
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
    rows = [point | (store.get(point) or {}) for point in points]
    if exposure := data_of(problem.likelihood).exposure:
        rows = [
            row | {"expected_exposure": row["expected_samples"] and exposure * row["expected_samples"]} for row in rows
        ]
    return Sweep(problem.names, list(ranges), rows, problem)


def _values(key: str, values: Any) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) else [values]
    clean = [checks.whole(v, key, 1) if key == "horizon" else checks.number(v, key, above=0) for v in listed]
    return list(dict.fromkeys(clean))


def _problem_at(problem: Problem, point: Point, target: str | None) -> Problem:
    given = {key: point[key] for key in ("max_error", "max_mse") if key in point}
    try:
        hypotheses = []
        for hypothesis in problem.hypotheses:
            if target in (None, hypothesis.name):
                # Among all hypotheses, an MSE limit goes to those that can have one.
                skips = target is None and hypothesis.prior is None and any(h.prior for h in problem.hypotheses)
                own = {key: value for key, value in given.items() if not (skips and key == "max_mse")}
                own = own if target or hypothesis.least_limit < 1 else {}
                hypothesis = with_scaled_limits(replace(hypothesis, **own), point.get("scale", 1.0))
            hypotheses.append(hypothesis)
        factor = point.get("scale", 1.0) if target is None else 1.0
        limits = problem.limits if factor == 1 else [loosened_limit(limit, factor) for limit in problem.limits]
        problem = varied(problem, hypotheses=hypotheses, limits=limits)
        check_course(problem, point.get("horizon"))
        return with_horizon(problem, point["horizon"]) if "horizon" in point else problem
    except InputError as error:
        raise error.within(f"At the sweep's point {point}") from None


def _finished(runs: Sequence[tuple], executor: Executor | None) -> Iterator[tuple[Point, Row]]:
    streams = (_design_run(*run) for run in runs)
    if executor is None:
        yield from itertools.chain.from_iterable(streams)
    elif isinstance(executor, Forks) and runs:
        yield from executor.merged(list(streams))
    else:
        for rows in as_finished(executor, _whole_run, runs):
            yield from rows


def _whole_run(*run: Any) -> list[tuple[Point, Row]]:
    return list(_design_run(*run))


def _design_run(base: Problem, points: list[Point], target: str | None, solver: Solver) -> Iterator[tuple[Point, Row]]:
    tracker = Tracker()
    latest: Refined | None = None
    results = (*timed_losses(base), *["objective_value"] * (not objective_of(base).loss.accrues), *_RESULTS)

    def from_the_latest(problem: Problem) -> Refined:
        nonlocal latest
        start = start_of(latest.priced) if latest else None
        latest = (latest and reuse(problem, latest, tracker)) or refine(problem, start, tracker)
        return latest

    for point in points:
        row: Row = {"status": "infeasible", "factor": None} | dict.fromkeys(results) | {"warnings": []}
        row |= {"horizon": None} if base.horizon is None and "horizon" not in point else {}
        try:
            problem = sized(_problem_at(base, point, target), tracker)
            row |= {"horizon": problem.horizon} if "horizon" in row else {}
            # Checked here, because the full advice for each infeasible point would cost more than a design.
            row["factor"] = shortfall(problem, tracker)
            if row["factor"] is None:
                if default_method(problem) == PATHS:
                    figures = json_of(designed_on_paths(problem, tracker))
                else:
                    route = Route(INTERPOLATION if can_be_interpolated(problem) else "lp", solver)
                    figures = json_of(designed(problem, route, tracker, from_the_latest))
                row |= {"status": "optimal"} | {key: figures[key] for key in results}
        except InfeasibleError as error:
            row["factor"] = error.factor
        except (SolverError, InputError) as error:
            row |= {"status": "failed", "warnings": [str(error)]}
        yield point, row
