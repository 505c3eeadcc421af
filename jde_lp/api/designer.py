"""The one entry point from a problem to a design."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from jde_lp.api.result import Design, design_of, record_of
from jde_lp.designing.calibrated import CALIBRATION
from jde_lp.designing.designs import designed
from jde_lp.designing.exchange.solution_check import accepted
from jde_lp.designing.feasibility.horizon import sized
from jde_lp.designing.feasibility.pure_advice import only_with_coins
from jde_lp.designing.finish import found_by_lp, recorded
from jde_lp.designing.given.designs import given_design
from jde_lp.designing.interpolated import INTERPOLATION, can_be_interpolated
from jde_lp.designing.paths.scope import PATHS, default_method
from jde_lp.designing.paths.solving import designed_on_paths
from jde_lp.designing.record import Record
from jde_lp.designing.safeguards import needs_thresholds
from jde_lp.designing.solving.refinement import refine
from jde_lp.designing.solving.route import Route
from jde_lp.designing.treatments import for_all_treatments
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.formats.solution_file import read_solution
from jde_lp.formats.warm_start_file import read_start
from jde_lp.methods.deterministic import NoPureRuleError
from jde_lp.methods.gradient import Gradient
from jde_lp.model.given_rule import unfit
from jde_lp.model.likelihood import treatments_of
from jde_lp.model.problem import Problem, is_classical, require_problem
from jde_lp.model.terms import is_open_ended
from jde_lp.solvers import Solver
from jde_lp.support import checks
from jde_lp.support.messages import option
from jde_lp.support.progress import Progress, Tracker

METHODS = ("lp", "full-lp", "gradient", PATHS, CALIBRATION, INTERPOLATION)


class _Default(str):
    """Tells a method that nobody chose from the same one by name."""


_BY_DEFAULT = _Default("lp")


def design(
    problem: Problem,
    *,
    method: str = _BY_DEFAULT,
    solver: str = "highs",
    start: Any = None,
    deterministic: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    solver_log: bool = False,
    time_limit: float | None = None,
    warm_start: bool = True,
    regularisation: float = 0.0,
    gradient: Gradient | None = None,
    solution: Any = None,
    symmetry: bool = True,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Design:
    """Find the test that meets the problem's limits with the fewest samples on average.

    Args:
        method: "lp" (a search, then a reduced LP), "full-lp" (the whole LP) or "gradient" (the paper's Algorithm 1).
            "paths" needs no grid, and is the default where a statistic fits none; otherwise that is "lp".
            A large test of two proportions gets "calibration", whatever is asked for. A normal sum with
            5,000 looks or more gets "interpolation", from an LP on fewer, unless a method is named.
        solver: "highs", "gurobi", "cbc" or another LP solver that Pyomo knows.
        start: a `WarmStart`, an earlier `Design`, or the file of either.
        deterministic: give a rule without coin flips that still meets every limit.
        solver_options: passed to the solver.
        solver_log: write the solver's log to standard error.
        time_limit: in seconds, for the whole design.
        warm_start: for "full-lp", start the solver from the optimal basis.
        regularisation: for "full-lp", add this times the mean of ρ to the objective.
        gradient: the options of "gradient".
        solution: a solver's solution file for this problem's export, or a vector for its `lp_arrays`, to certify and
            turn into a design.
        symmetry: use the problem's mirror symmetry, if it has one.
        seed: for "paths", of its random numbers; 0 by default.
        progress: called with a short message as the work goes on.

    Raises:
        InputError: an argument is not valid.
        InfeasibleError: the limits cannot be met.
        SolverError: the solver is missing or failed, time ran out, or the method did not converge.

    >>> import jde_lp
    >>> round(design(jde_lp.load_problem("phase_two")).expected_samples, 4)
    15.6447
    """
    arguments = dict(locals())
    method = default_method(problem) if method is _BY_DEFAULT else checks.choice(method, "method", METHODS)
    is_given = solution is not None or start is not None
    if method == PATHS and (solver != "highs" or solver_options or solver_log or is_given):
        raise InputError(
            "A design on paths has no LP, so it takes no solver, solution or start.",
            code="not_on_paths",
            field="method",
        )
    if seed is not None and method != PATHS:
        raise InputError(
            f"{option('seed')} does not apply to the method {method}.", code="keys_do_not_fit", field="seed"
        )
    if method != "full-lp" and (regularisation or not warm_start):
        raise InputError(
            f"{option('regularisation')} and {option('warm_start', False)} belong to the method full-lp.",
            code="keys_do_not_fit",
            field="method",
        )
    if checks.number(regularisation, "regularisation") < 0:
        raise InputError(
            f"regularisation must not be negative, not {regularisation!r}.", code="bad_value", field="regularisation"
        )
    if gradient is not None and method != "gradient":
        raise InputError("The gradient's options belong to the method gradient.", code="bad_option", field="gradient")
    if solution is not None and (method != "lp" or start is not None or not symmetry):
        raise InputError(
            "A solution fixes the LP: leave out method, start and symmetry.", code="keys_do_not_fit", field="solution"
        )
    tracker = Tracker(progress, None if time_limit is None else checks.number(time_limit, "time_limit", above=0))
    chosen = Solver(str(solver), dict(solver_options or {}), solver_log)
    chosen.require()
    require_problem(problem)
    route = Route(method, chosen, deterministic, warm_start, regularisation, gradient or Gradient())
    if problem.rule:
        if method not in ("lp", "full-lp", "gradient") or is_given:
            raise unfit("a given rule needs a grid and one of the LP's methods, and takes no solution or start.")
        return design_of(given_design(problem, route, tracker))
    if treatments_of(problem) > 1 and method != PATHS and solution is None:

        def comparison(one: Problem) -> Record:
            arguments.update(problem=one, time_limit=time_limit and max(tracker.remaining, 1e-9))
            return record_of(design(**arguments))

        return design_of(for_all_treatments(problem, comparison, tracker))
    problem = sized(problem, tracker)
    if method == PATHS:
        return design_of(designed_on_paths(problem, tracker, checks.whole(seed or 0, "seed", 0), symmetry))
    answer = None if solution is None else read_solution(solution, problem)
    if gradient and gradient.runs and (is_open_ended(problem) or not is_classical(problem)):
        raise InputError(
            'Simulated gradients are too noisy to find the worst θ of a region or of the objective "worst", and serve '
            f"only the paper's limits. Leave out {option('gradient_runs')}.",
            code="keys_do_not_fit",
            field="gradient_runs",
        )
    if method == CALIBRATION:
        if not needs_thresholds(problem):
            raise InputError(
                "The method calibration is for tests of two proportions that are too large for one LP over all "
                f"baselines. This model needs {option('method', 'lp')}.",
                code="keys_do_not_fit",
                field="method",
            )
        method = "lp"  # of its prototypes
    if arguments["method"] is _BY_DEFAULT and answer is None and can_be_interpolated(problem):
        method = INTERPOLATION
    route.method = method
    if answer is not None:
        checked = accepted(problem, answer, tracker)
        if not (deterministic and len(checked.rule.chances)):
            return design_of(recorded(found_by_lp(problem, checked, method, "file")))
    given = read_start(start, problem)
    if deterministic and dynamics_of(problem).support.unit:  # the search without coins ends where its start leads it
        given = None
    meshes = partial(refine, start=given, use_mirror=symmetry, whole=method == "full-lp")
    try:
        record = designed(problem, route, tracker, partial(meshes, tracker=tracker))
    except NoPureRuleError:
        raise only_with_coins(
            problem, lambda other: designed(other, route, tracker, partial(refine, start=None, tracker=tracker))
        ) from None
    return design_of(
        record if answer is None else replace(record, solver="file", warnings=checked.notes + record.warnings)
    )
