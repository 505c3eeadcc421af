"""From a solution on a chain to the record of a design."""

from collections.abc import Sequence

import numpy as np

from jde_lp.designing.performance import performance_of
from jde_lp.designing.policy_to_rule import final_rule
from jde_lp.designing.record import Record
from jde_lp.designing.refinement import Refined
from jde_lp.designing.start import multipliers_of, per_hypothesis
from jde_lp.designing.warnings import warnings_about
from jde_lp.lp.certificate import Solution
from jde_lp.model.problem import Problem
from jde_lp.support.progress import Tracker


def finish(
    problem: Problem,
    refined: Refined,
    found: Solution,
    tracker: Tracker,
    method: str,
    solver: str | None,
    notes: Sequence[str] = (),
    inductions: int | None = None,
) -> Record:
    """A rule for real data, with its figures and warnings."""
    grid, search = refined.priced
    rule, performance = final_rule(problem, grid, found), performance_of(problem, grid, found)
    tracker.tick("Checking the rule on the continuous model")
    lam, mu = per_hypothesis(problem, grid.terms, found.coefficients)
    return Record(
        problem=problem,
        expected_samples=performance.objective,
        objective_theta=performance.objective_theta,
        expected_samples_by_hypothesis=performance.samples,
        lower_bound=found.lower_bound,
        lam=lam,
        mu=mu,
        error=performance.error,
        mse=performance.mse,
        mse_given_correct=performance.mse_given_correct,
        worst_error=np.array([peak and peak.value for peak in performance.worst], dtype=float),
        worst_theta=np.array([peak and peak.theta for peak in performance.worst], dtype=float),
        limits=performance.limits,
        multipliers=multipliers_of(grid.terms, found.coefficients),
        overruled=performance.overruled,
        method=method,
        solver=solver,
        grid_points=grid.mesh.points,
        grid_error=refined.error,
        sweeps=inductions or refined.earlier_inductions + search.inductions,
        warnings=warnings_about(problem, refined, rule, performance) + list(notes),
        rule=rule,
        run_length=performance.run_length,
    )
