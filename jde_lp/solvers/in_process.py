"""Solvers that Pyomo calls through their Python library, by its persistent interfaces."""

import contextlib
import os
import sys
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from jde_lp.solvers.job import Job, Reply
from jde_lp.solvers.turns import REDIRECTING


def new_interface(module: str, class_name: str, registered_name: str) -> Any:
    """Its own module loads in a fraction of the time of Pyomo's whole registry, but may move between versions."""
    try:
        interface = getattr(import_module(f"pyomo.contrib.solver.solvers.{module}"), class_name)
    except (ImportError, AttributeError):
        import pyomo.environ  # noqa: F401 (fills the registry)
        from pyomo.contrib.solver.common.factory import SolverFactory

        return SolverFactory(registered_name)
    return interface()


def solve_loaded(interface: Any, job: Job, options: Mapping[str, Any]) -> Reply:
    """Run an interface that holds the job's model already."""
    for update in interface.config.auto_updates:  # nothing changes between here and the solve
        interface.config.auto_updates[update] = False
    job.tracker.tick(f"Solving with {job.name}")
    with REDIRECTING, contextlib.ExitStack() as stack:
        results = interface.solve(
            job.bridge.model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=dict(options),
            time_limit=job.seconds_left,
            tee=[stack.enter_context(_live_log())] if job.log else False,
        )
    status = results.termination_condition.name
    if status != "convergenceCriteriaSatisfied":
        return Reply(status)
    values, duals = results.solution_loader.get_vars(), results.solution_loader.get_duals()
    primal = [values.get(column, 0.0) for column in job.bridge.columns]
    return Reply(status, primal, [duals[row] for row in job.bridge.rows])


def _live_log() -> contextlib.AbstractContextManager[Any]:
    """Standard error with line buffering; Pyomo's own copy of it would hold the log back until the end."""
    if sys.stderr is not sys.__stderr__:
        return contextlib.nullcontext(sys.stderr)
    return os.fdopen(os.dup(2), "w", buffering=1, errors="backslashreplace")
