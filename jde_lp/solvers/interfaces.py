"""Running a solver through Pyomo: its in-process interfaces for HiGHS and Gurobi, the classic ones for the rest."""

import contextlib
import logging
import math
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jde_lp.errors import InputError, JdeLpError, SolverError
from jde_lp.linear_program import Answer, Basis, LinearProgram
from jde_lp.solvers.basis_formats import highs_basis, mps_basis
from jde_lp.solvers.bridge import Bridge, to_pyomo
from jde_lp.solvers.table import UnboundedAnswerError, kind_of
from jde_lp.watch import Watch


def solve(
    name: str, options: Mapping[str, Any], log: bool, program: LinearProgram, basis: Basis | None, watch: Watch
) -> Answer:
    kind = kind_of(name)
    if name == "highs":
        _check_highs_options(options)
    bridge = to_pyomo(program, watch)
    watch.tick(f"Solving {len(bridge.rows):,} rows × {len(bridge.columns):,} columns with {name}")
    run = _run_in_process if kind.in_process else _run_program
    try:
        with _quiet_pyomo():
            status, primal, dual = run(name, {**kind.options, **options}, log, bridge, basis, watch)
    except (JdeLpError, MemoryError):
        raise
    except Exception as error:  # every interface has its own exceptions
        if watch.remaining <= 0:
            raise watch.timed_out() from error
        reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        raise SolverError(f"{name} failed: {reason} Check its options, or see its log with --solver-log.") from error
    if status == "interrupted":
        raise KeyboardInterrupt
    if status in ("unbounded", "infeasibleOrUnbounded", "provenInfeasible", "infeasible"):
        raise UnboundedAnswerError
    if primal is None and watch.remaining <= 0.5:
        raise watch.timed_out()
    if primal is None or dual is None:
        raise SolverError(
            f"{name} ended without an optimal solution and its duals (status: {status}). "
            "Check its options, see its log with --solver-log, or try another solver."
        )
    # The sign of the duals differs between interfaces.
    return Answer(np.nan_to_num(np.array(primal, dtype=float)), np.abs(np.nan_to_num(np.array(dual, dtype=float))))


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
    name: str, options: dict[str, Any], log: bool, bridge: Bridge, basis: Basis | None, watch: Watch
) -> Result:
    if name == "highs":
        from pyomo.contrib.solver.solvers.highs import Highs as Interface
    else:
        from pyomo.contrib.solver.solvers.gurobi.gurobi_persistent import GurobiPersistent as Interface
    interface = Interface()
    interface.set_instance(bridge.model)
    for update in interface.config.auto_updates:  # nothing changes between here and the solve
        interface.config.auto_updates[update] = False
    if basis:
        (_start_highs if name == "highs" else _start_gurobi)(interface, bridge, basis)
    watch.tick(f"Solving with {name}")
    results = interface.solve(
        bridge.model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=options,
        time_limit=watch.remaining if math.isfinite(watch.remaining) else None,
        tee=[sys.stderr] if log else False,
    )
    status = results.termination_condition.name
    if status != "convergenceCriteriaSatisfied":
        return status, None, None
    values, duals = results.solution_loader.get_vars(), results.solution_loader.get_duals()
    return status, [values.get(column, 0.0) for column in bridge.columns], [duals[row] for row in bridge.rows]


def _start_highs(interface: Any, bridge: Bridge, basis: Basis) -> None:
    """Pyomo has no call for a basis, so this goes through its maps to the Highs object."""
    columns = np.argsort([interface._pyomo_var_to_solver_var_map[id(column)] for column in bridge.columns])
    rows = np.argsort([interface._pyomo_con_to_solver_con_map[row] for row in bridge.rows])
    interface._solver_model.setBasis(highs_basis(Basis(basis.basic_columns[columns], basis.tight_rows[rows])))


def _start_gurobi(interface: Any, bridge: Bridge, basis: Basis) -> None:
    interface._solver_model.update()
    for column, basic in zip(bridge.columns, basis.basic_columns, strict=True):
        interface.set_var_attr(column, "VBasis", 0 if basic else -1)
    for row, tight in zip(bridge.rows, basis.tight_rows, strict=True):
        interface.set_linear_constraint_attr(row, "CBasis", -1 if tight else 0)


def _run_program(
    name: str, options: dict[str, Any], log: bool, bridge: Bridge, basis: Basis | None, watch: Watch
) -> Result:
    from pyomo.common.tempfiles import TempfileManager
    from pyomo.core.base.label import TextLabeler
    from pyomo.environ import SolverFactory

    executable = options.pop("executable", None) or (kind_of(name).locate(name) if name == "cbc" else None)
    interface = SolverFactory(name, **({"executable": executable} if executable else {}))
    keywords: dict[str, Any] = {"timelimit": math.ceil(watch.remaining)} if math.isfinite(watch.remaining) else {}
    with tempfile.TemporaryDirectory() as folder, TempfileManager, contextlib.redirect_stdout(sys.stderr):
        if basis and name == "cbc":
            label = TextLabeler()
            start = Path(folder, "start.bas")
            start.write_text(mps_basis(basis, [*map(label, bridge.columns)], [f"c_u_{label(r)}_" for r in bridge.rows]))
            # CBC takes words in order, and Pyomo puts options without a value after the import.
            options |= {"presolve": "off", f"basisIn {start}": ""}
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
