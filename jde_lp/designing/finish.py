"""From a solution on a chain to the record of a design."""

from dataclasses import replace

import numpy as np

from jde_lp.designing.figures.performance import Performance, listed_limit, performance_of
from jde_lp.designing.figures.survey import Peak
from jde_lp.designing.record import Record
from jde_lp.designing.solving.pipeline import Solved
from jde_lp.designing.start import multipliers_of, per_hypothesis
from jde_lp.designing.warnings import warnings_about
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.problem import Problem


def finish(problem: Problem, solved: Solved, method: str, solver: str | None) -> Record:
    """A rule for real data, with its figures and warnings."""
    refined, found = solved.refined, solved.solution
    grid, search = refined.priced
    if bound := solved.bound:
        found = replace(found, lower_bound=bound.samples, coefficients=bound.proof.coefficients(grid.terms))
    performance = with_real_losses(problem, performance_of(problem, grid, found), solved.real)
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
        sweeps=solved.inductions or refined.earlier_inductions + search.inductions,
        warnings=warnings_about(problem, refined, solved.rule, performance, method) + solved.notes,
        rule=solved.rule,
        run_length=performance.run_length,
    )


def with_real_losses(problem: Problem, performance: Performance, real: dict[Requirement, Peak]) -> Performance:
    error, mse, worst, limits = performance.error.copy(), performance.mse.copy(), list(performance.worst), []
    for requirement, listed in zip(requirements_of(problem), performance.limits, strict=True):
        if (peak := real.get(requirement)) is None:
            limits.append(listed)
            continue
        limits.append(listed_limit(problem, requirement, peak, 0.0) | {"price": listed["price"]})
        m = requirement.hypothesis
        if requirement.is_mse:
            mse[m] = peak.value
        elif requirement.key == "max_error":
            error[m], worst[m] = peak.value, peak if requirement.thetas else worst[m]
    return replace(performance, error=error, mse=mse, worst=worst, limits=limits)
