"""The horizon of a problem that leaves it to the program."""

import math

from jde_lp.designing.feasibility.limits_met import least_fixed_size
from jde_lp.errors import InputError
from jde_lp.model.course import check_course
from jde_lp.model.given_rule import require_no_rule
from jde_lp.model.problem import Problem, is_classical, require_problem
from jde_lp.model.rescaling import with_horizon
from jde_lp.model.treatments import require_one_comparison
from jde_lp.support.progress import Tracker

DEFAULT_INFLATION = 1.15  # most of the saving of a few looks is had by then, and a longer test gains little more


def sized(problem: Problem, tracker: Tracker | None = None) -> Problem:
    """With its horizon and its looks in numbers. Whatever designs a user's problem begins with this."""
    require_problem(problem)
    require_one_comparison(problem)
    require_no_rule(problem)
    if problem.horizon is not None:
        return problem
    fixed = least_fixed_size(problem, tracker or Tracker())
    if not is_classical(problem) and fixed <= max(problem.min_samples, 1):
        raise InputError(
            "These limits do not say how long the test may be. Give horizon, or looks in observations.",
            code="missing",
            field="horizon",
        )
    has_one_look = problem.looks is not None and len(problem.looks) == 1  # so more room could save nothing
    samples = fixed * (problem.inflation or (1 if has_one_look else DEFAULT_INFLATION))
    horizon = math.ceil(round(samples, 6) / problem.batch) * problem.batch  # 1.1 × 100 is 110, not a hair more
    check_course(problem, horizon)
    return with_horizon(problem, horizon)
