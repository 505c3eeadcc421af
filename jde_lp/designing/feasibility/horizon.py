"""The horizon of a problem that leaves it to the program."""

import math

from jde_lp.designing.feasibility.limits_met import least_fixed_size
from jde_lp.model.problem import Problem, require_problem, with_horizon
from jde_lp.support.progress import Tracker

DEFAULT_INFLATION = 1.15  # most of the saving of a few looks is had by then, and a longer test gains little more


def sized(problem: Problem, tracker: Tracker | None = None) -> Problem:
    """With its horizon and its looks in numbers. Whatever designs a user's problem begins with this."""
    require_problem(problem)
    if problem.horizon is not None:
        return problem
    samples = least_fixed_size(problem, tracker or Tracker()) * (problem.inflation or DEFAULT_INFLATION)
    horizon = math.ceil(round(samples, 6) / problem.batch) * problem.batch  # 1.1 × 100 is 110, not a hair more
    return with_horizon(problem, horizon)
