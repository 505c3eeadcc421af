"""Handing an LP to a solver of the table, and turning its reply into an answer or an error."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jde_lp.errors import JdeLpError, SolverError
from jde_lp.lp.program import Answer, Basis, LinearProgram
from jde_lp.solvers.bridge import to_pyomo
from jde_lp.solvers.job import Job
from jde_lp.solvers.table import SolverKind, UnboundedAnswerError, kind_of
from jde_lp.solvers.turns import solver_s_turn
from jde_lp.support.messages import option
from jde_lp.support.progress import Tracker

_LARGE_ROWS = 5000  # beyond this a cold start needs its own options, and a second attempt takes too long
_LEAST_PIVOTS, _PIVOTS_PER_LINE = 1000, 10  # for each row and column; a simplex that gets anywhere needs about one


def solve(
    name: str, options: Mapping[str, Any], log: bool, program: LinearProgram, basis: Basis | None, tracker: Tracker
) -> Answer:
    kind, large = kind_of(name), len(program.upper) > _LARGE_ROWS
    program = replace(program, objective=program.objective * kind.objective_scale)
    try:
        with solver_s_turn():
            bridge = to_pyomo(program, tracker, with_duals=not kind.in_process)
            attempts = ({}, *(() if large else kind.retries))
            for retry in attempts:
                patience = {} if retry is attempts[-1] else _patience(kind, program, options)
                cold = {**kind.options, **(kind.cold_options if large else {}), **retry, **patience, **options}
                warm = {**kind.options, **kind.basis_options, **retry, **patience, **options}
                status, primal, dual = kind.run(Job(name, bridge, basis, cold, warm, log, tracker))
                if status not in ("unknown", "error") and not (patience and status == "iterationLimit"):
                    break
    except (JdeLpError, MemoryError):
        raise
    except Exception as error:  # every interface has its own exceptions
        if tracker.remaining <= 0:
            raise tracker.timed_out() from error
        reason = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise _failure(f"{name} failed: {reason}") from error
    if status == "interrupted":
        raise KeyboardInterrupt
    if status in ("unbounded", "infeasibleOrUnbounded", "provenInfeasible", "infeasible"):
        raise UnboundedAnswerError
    if primal is None and tracker.remaining <= 0.5:
        raise tracker.timed_out()
    if primal is None or dual is None:
        raise _failure(f"{name} ended without an optimal solution and its duals (status: {status})")
    # The sign of the duals differs between interfaces.
    return Answer(np.nan_to_num(primal), np.abs(np.nan_to_num(dual)) / kind.objective_scale)


def _patience(kind: SolverKind, program: LinearProgram, options: Mapping[str, Any]) -> dict[str, int]:
    """A simplex that cycles would never get to a retry. A limit of the user's own stands."""
    if kind.pivot_limit is None or kind.pivot_limit in options:
        return {}
    return {kind.pivot_limit: _LEAST_PIVOTS + _PIVOTS_PER_LINE * sum(program.matrix.shape)}


def _failure(what: str) -> SolverError:
    remedy = f"Check its options, see its log with {option('solver_log', True)}, or try another solver."
    return SolverError(f"{what}. {remedy}", code="solver_failed", field="solver")
