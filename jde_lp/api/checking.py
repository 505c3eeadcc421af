"""Checking the algebra of a user's own family."""

from jde_lp.dynamics import dynamics_of
from jde_lp.model.problem import Problem, require_problem


def check_family(problem: Problem) -> list[str]:
    """What disagrees among a `Family`'s sample, update, posterior and predictive, on seeded simulated paths.

    Each finding is a sentence, with a `code` and with the method as its `field`. A built-in family has none.

    >>> import jde_lp
    >>> check_family(jde_lp.load_problem("wald"))
    []
    """
    require_problem(problem)
    return list(dynamics_of(problem).findings(problem.horizon, thorough=True))
