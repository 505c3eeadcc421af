"""Running a solver through Pyomo: its in-process interfaces for HiGHS and Gurobi, the classic ones for the rest."""

import contextlib
import logging
import math
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from jde_lp.errors import InputError, JdeLpError, SolverError
from jde_lp.lp.program import Answer, Basis, LinearProgram
from jde_lp.solvers.basis_formats import highs_basis, mps_basis
from jde_lp.solvers.bridge import Bridge, to_pyomo
from jde_lp.solvers.table import UnboundedAnswerError, kind_of
from jde_lp.support.progress import Tracker

_PORTION = 1000
_LARGE_ROWS = 5000
_ONE_AT_A_TIME = threading.Lock()  # Pyomo redirects the output of the whole process while it solves


def solve(
    name: str, options: Mapping[str, Any], log: bool, program: LinearProgram, basis: Basis | None, tracker: Tracker
) -> Answer:
    kind = kind_of(name)
    if name == "highs":
        _check_highs_options(options)
    for_start = kind.basis_options if basis else kind.cold_options if len(program.upper) > _LARGE_ROWS else {}
    merged = {**kind.options, **for_start}
    program = replace(program, objective=program.objective * kind.objective_scale)
    run = _run_in_process if kind.in_process else _run_program
    try:
        # The garbage collector would walk millions of fresh expressions again and again.
        with _ONE_AT_A_TIME, _quiet_pyomo(), PauseGC():
            bridge = to_pyomo(program, tracker, with_duals=not kind.in_process)
            for retry in ({}, *(kind.retries if len(program.upper) <= _LARGE_ROWS else ())):
                status, primal, dual = run(name, {**merged, **retry, **options}, log, bridge, basis, tracker)
                if status not in ("unknown", "error"):
                    break
    except (JdeLpError, MemoryError):
        raise
    except Exception as error:  # every interface has its own exceptions
        if tracker.remaining <= 0:
            raise tracker.timed_out() from error
        reason = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise SolverError(f"{name} failed: {reason}. Check its options, or see its log with --solver-log.") from error
    if status == "interrupted":
        raise KeyboardInterrupt
    if status in ("unbounded", "infeasibleOrUnbounded", "provenInfeasible", "infeasible"):
        raise UnboundedAnswerError
    if primal is None and tracker.remaining <= 0.5:
        raise tracker.timed_out()
    if primal is None or dual is None:
        raise SolverError(
            f"{name} ended without an optimal solution and its duals (status: {status}). "
            "Check its options, see its log with --solver-log, or try another solver."
        )
    # The sign of the duals differs between interfaces.
    return Answer(np.nan_to_num(primal), np.abs(np.nan_to_num(dual)) / kind.objective_scale)


def is_available(name: str) -> bool:
    from pyomo.environ import SolverFactory

    with _quiet_pyomo():
        try:
            # Pyomo would run any program of an unknown name, and NEOS would send the model away.
            return name in SolverFactory and "neos" not in name and bool(SolverFactory(name).available(False))
        except Exception:
            return False


Result = tuple[str, list[float] | None, list[float] | None]


def _run_in_process(
    name: str, options: dict[str, Any], log: bool, bridge: Bridge, basis: Basis | None, tracker: Tracker
) -> Result:
    interface = (_load_highs if name == "highs" else _load_gurobi)(bridge, basis, tracker)
    for update in interface.config.auto_updates:  # nothing changes between here and the solve
        interface.config.auto_updates[update] = False
    tracker.tick(f"Solving with {name}")
    with contextlib.ExitStack() as stack:
        if name == "highs":
            stack.enter_context(_cancelling_on_interrupt(interface._solver_model))
        results = interface.solve(
            bridge.model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=options,
            time_limit=max(tracker.remaining, 0) if math.isfinite(tracker.remaining) else None,
            tee=[stack.enter_context(_live_log())] if log else False,
        )
    status = results.termination_condition.name
    if status != "convergenceCriteriaSatisfied":
        return status, None, None
    values, duals = results.solution_loader.get_vars(), results.solution_loader.get_duals()
    return status, [values.get(column, 0.0) for column in bridge.columns], [duals[row] for row in bridge.rows]


@contextlib.contextmanager
def _cancelling_on_interrupt(highs: Any) -> Iterator[None]:
    """A KeyboardInterrupt inside a callback of HiGHS would be swallowed and reported as a solve error."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    interrupts = []

    def cancel(number: int, _: Any) -> None:
        interrupts.append(number)
        highs.cancelSolve()

    before = signal.signal(signal.SIGINT, cancel)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if interrupts:
            raise KeyboardInterrupt


def _live_log() -> contextlib.AbstractContextManager[Any]:
    """Standard error with line buffering; Pyomo's own copy of it would hold the log back until the end."""
    if sys.stderr is not sys.__stderr__:
        return contextlib.nullcontext(sys.stderr)
    return os.fdopen(os.dup(2), "w", buffering=1, errors="replace")


def _load_highs(bridge: Bridge, basis: Basis | None, tracker: Tracker) -> Any:
    from pyomo.contrib.solver.solvers.highs import Highs

    # Rows go over in portions, so that progress and the time limit get a turn.
    interface, families = Highs(), (bridge.model.stop, bridge.model.cont)
    for family in families:
        family.deactivate()
    interface.set_instance(bridge.model)
    for family in families:
        family.activate()
    interface.add_variables([column for column in bridge.columns if id(column) not in interface._vars])
    for start in range(0, len(bridge.rows), _PORTION):
        tracker.tick(f"Handing row {start:,} of {len(bridge.rows):,} to HiGHS")
        interface.add_constraints(bridge.rows[start : start + _PORTION])
    if basis:  # Pyomo has no call for a basis, so this goes through its map to the Highs object
        columns = np.argsort([interface._pyomo_var_to_solver_var_map[id(column)] for column in bridge.columns])
        interface._solver_model.setBasis(highs_basis(Basis(basis.basic_columns[columns], basis.tight_rows)))
    return interface


def _load_gurobi(bridge: Bridge, basis: Basis | None, tracker: Tracker) -> Any:
    from pyomo.contrib.solver.solvers.gurobi.gurobi_persistent import GurobiPersistent

    tracker.tick(f"Handing {len(bridge.rows):,} rows to Gurobi")
    interface = GurobiPersistent()
    interface.set_instance(bridge.model)
    if basis:
        interface._solver_model.update()
        for column, basic in zip(bridge.columns, basis.basic_columns, strict=True):
            interface.set_var_attr(column, "VBasis", 0 if basic else -1)
        for row, tight in zip(bridge.rows, basis.tight_rows, strict=True):
            interface.set_linear_constraint_attr(row, "CBasis", -1 if tight else 0)
    return interface


def _run_program(
    name: str, options: dict[str, Any], log: bool, bridge: Bridge, basis: Basis | None, tracker: Tracker
) -> Result:
    from pyomo.common.tempfiles import TempfileManager
    from pyomo.core.base.label import TextLabeler
    from pyomo.environ import SolverFactory

    executable = options.pop("executable", None) or (kind_of(name).locate(name) if name == "cbc" else None)
    interface = SolverFactory(name, **({"executable": executable} if executable else {}))
    keywords: dict[str, Any] = {"timelimit": math.ceil(tracker.remaining)} if math.isfinite(tracker.remaining) else {}
    with tempfile.TemporaryDirectory() as folder, TempfileManager, contextlib.redirect_stdout(sys.stderr):
        if basis and name == "cbc":
            label = TextLabeler()
            start = Path(folder, "start.bas")
            start.write_text(mps_basis(basis, [*map(label, bridge.columns)], [f"c_u_{label(r)}_" for r in bridge.rows]))
            # CBC takes words in order, and Pyomo puts options without a value after the import.
            options[f"basisIn={start}"] = ""
            keywords["symbolic_solver_labels"] = True
        results = interface.solve(bridge.model, load_solutions=False, tee=log, options=options, **keywords)
    status = str(results.solver.termination_condition)
    if status != "optimal":
        return status, None, None
    bridge.model.solutions.load_from(results)
    duals = bridge.model.dual
    dual = [duals.get(row, 0.0) for row in bridge.rows] if len(duals) else None
    return status, [column.value or 0.0 for column in bridge.columns], dual


def _check_highs_options(options: Mapping[str, Any]) -> None:
    """HiGHS ignores a bad option, and Pyomo does not look."""
    import highspy

    highs = highspy.Highs()
    highs.silent()
    for key, value in options.items():
        if highs.setOptionValue(key, value) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS does not accept the solver option {key}={value}.")


@contextlib.contextmanager
def _quiet_pyomo() -> Iterator[None]:
    """Pyomo logs to standard output what we report ourselves."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
