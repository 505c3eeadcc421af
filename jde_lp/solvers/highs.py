"""HiGHS, through Pyomo's persistent interface."""

import contextlib
import signal
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import highspy

from jde_lp.errors import InputError
from jde_lp.solvers.basis_formats import highs_basis
from jde_lp.solvers.in_process import new_interface, solve_loaded
from jde_lp.solvers.job import Job, Reply
from jde_lp.solvers.turns import REDIRECTING

_PORTION = 1000  # rows handed over at a time, so that progress and the time limit get a turn
_MOST_THREADS = 1024  # HiGHS starts as many as it is told to, whatever the machine can bear


def check_options(options: Mapping[str, Any]) -> None:
    """HiGHS ignores a bad option, and Pyomo does not look."""
    highs = highspy.Highs()
    highs.silent()
    for key, value in options.items():
        try:
            accepted = highs.setOptionValue(key, value) != highspy.HighsStatus.kError
        except TypeError:
            accepted = False
        if not accepted:
            raise InputError(
                f"HiGHS does not accept the solver option {key}={value}.", code="unknown_choice", field="solver_options"
            )
    if (threads := highs.getOptions().threads) > _MOST_THREADS:
        raise InputError(
            f"The solver option threads={threads} is too large. Use at most {_MOST_THREADS}.",
            code="bad_value",
            field="solver_options",
        )


def run(job: Job) -> Reply:
    interface = _loaded(job)
    # Pyomo has no public way to set a basis or to cancel. Without its Highs object, the start is cold.
    library = getattr(interface, "_solver_model", None)
    options = job.cold_options
    if job.basis and isinstance(library, highspy.Highs):
        library.setBasis(highs_basis(job.basis))
        options = job.warm_options
    with own_threads(options), _cancelling_on_interrupt(library):
        return solve_loaded(interface, job, options)


@contextlib.contextmanager
def own_threads(options: Mapping[str, Any]) -> Iterator[None]:
    """HiGHS keeps the pool of the calling thread's first solve, and fails if a later one asks for another size."""
    if "threads" not in options:
        yield
        return
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _loaded(job: Job) -> Any:
    """The model goes over empty and is then filled, so that HiGHS has its columns and rows in the basis's order."""
    from pyomo.common.tee import capture_output
    from pyomo.core import Constraint, Objective

    interface, (model, columns, rows) = new_interface("highs", "Highs", "highs"), job.bridge
    (objective,) = model.component_data_objects(Objective, active=True)
    components = [objective, *model.component_objects(Constraint, active=True)]
    for component in components:
        component.deactivate()
    with REDIRECTING:
        interface.set_instance(model)
    for component in components:
        component.activate()
    interface.add_variables(columns)
    with REDIRECTING, capture_output(capture_fd=True):  # HiGHS remarks on the empty Hessian that Pyomo gives it
        interface.set_objective(objective)
    for start in range(0, len(rows), _PORTION):
        job.tracker.tick(f"Handing row {start:,} of {len(rows):,} to HiGHS")
        interface.add_constraints(rows[start : start + _PORTION])
    return interface


@contextlib.contextmanager
def _cancelling_on_interrupt(library: Any) -> Iterator[None]:
    """A KeyboardInterrupt inside a callback of HiGHS would be swallowed and reported as a solve error."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    interrupts = []

    def cancel(number: int, _: Any) -> None:
        interrupts.append(number)
        if isinstance(library, highspy.Highs):
            library.cancelSolve()

    before = signal.signal(signal.SIGINT, cancel)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if interrupts:
            raise KeyboardInterrupt
