"""Solvers behind Pyomo's classic interface, which for most of them runs a program on a file."""

import contextlib
import math
import sys
from collections.abc import Mapping
from typing import Any

from jde_lp.solvers.highs import own_threads
from jde_lp.solvers.job import Job, Reply
from jde_lp.solvers.turns import REDIRECTING, solver_s_turn


def locate(name: str) -> str | None:
    from pyomo.environ import SolverFactory

    with solver_s_turn(), REDIRECTING:
        try:
            # Pyomo would run any program of an unknown name, and NEOS would send the model away.
            known = name in SolverFactory and "neos" not in name and SolverFactory(name).available(False)
        except Exception:
            return None
    return name if known else None


def run(job: Job) -> Reply:
    with own_threads(job.cold_options):  # some of Pyomo's other names lead to HiGHS in this process
        return solve_with(new_interface(job), job, job.cold_options)


def new_interface(job: Job, default_executable: str | None = None) -> Any:
    from pyomo.environ import SolverFactory

    executable = job.cold_options.get("executable") or default_executable
    return SolverFactory(job.name, **({"executable": executable} if executable else {}))


def solve_with(interface: Any, job: Job, options: Mapping[str, Any], **keywords: Any) -> Reply:
    from pyomo.common.tempfiles import TempfileManager

    model, columns, rows = job.bridge
    if (seconds := job.seconds_left) is not None:
        keywords["timelimit"] = max(math.ceil(seconds), 1)  # to Pyomo, 0 is no limit
    passed = {key: value for key, value in options.items() if key != "executable"}
    with REDIRECTING, TempfileManager, contextlib.redirect_stdout(sys.stderr):
        results = interface.solve(model, load_solutions=False, tee=job.log, options=passed, **keywords)
    status = str(results.solver.termination_condition)
    if status != "optimal":
        return Reply(status)
    model.solutions.load_from(results)
    dual = [model.dual.get(row, 0.0) for row in rows] if len(model.dual) else None
    return Reply(status, [column.value or 0.0 for column in columns], dual)
