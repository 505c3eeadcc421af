"""From a rule that was found, by whatever method, to the record of a design."""

from types import SimpleNamespace

import numpy as np

from jde_lp.designing.figures.overruling import overruling_of
from jde_lp.designing.figures.performance import figures_of
from jde_lp.designing.found import Certificate, Found
from jde_lp.designing.record import Record, listed_limit
from jde_lp.designing.solving.pipeline import Solved
from jde_lp.designing.start import multipliers_of, per_hypothesis
from jde_lp.designing.warnings import about_the_grid, covered_by, warnings_about
from jde_lp.dynamics import dynamics_of
from jde_lp.grid.discretise import WEIGHT_ELSEWHERE
from jde_lp.lp.certificate import TOLERANCE, relative_gap
from jde_lp.model.problem import Problem, objective_of
from jde_lp.model.terms import safeguard_limits


def found_by_lp(problem: Problem, solved: Solved, method: str, solver: str | None) -> Found:
    refined, solution = solved.refined, solved.solution
    grid, search = refined.priced
    bound, coefficients = solved.bound or (solution.lower_bound, solution.coefficients)
    if (loss := objective_of(problem).loss).is_length and not loss.reads_theta:
        # With safeguards the LP counts a little of the length at other baselines, and at most the horizon's worth.
        most = float(loss.by_state(SimpleNamespace(n=problem.looks[-1], theta=None)))
        bound = min(max(bound - WEIGHT_ELSEWHERE * most * bool(safeguard_limits(problem)), 0.0), most)
    certificate = Certificate(
        method=method,
        solver=solver,
        lower_bound=bound,
        prices=grid.terms.prices(coefficients),
        multipliers=multipliers_of(grid.terms, coefficients),
        grid_points=grid.mesh.points,
        grid_error=refined.error,
        sweeps=solved.inductions or refined.earlier_inductions + search.inductions,
    )
    notes, overruling = about_the_grid(problem, refined) + solved.notes, overruling_of(solved.chain, coefficients)
    return Found(problem, solved.rule, solved.gauge, certificate, notes, overruling, covered_by(grid.mesh))


def recorded(found: Found) -> Record:
    problem, proof = found.problem, found.certificate
    figures = figures_of(problem, found.rule, found.gauge)
    value, findings = figures.objective.value, dynamics_of(problem).findings(problem.horizon)
    is_rounding = -TOLERANCE <= relative_gap(value, proof.lower_bound) < 0  # any smaller number is a bound too
    lam, mu = per_hypothesis(problem, proof.prices)
    return Record(
        problem=problem,
        expected_samples=figures.samples,
        objective_theta=figures.objective.theta,
        expected_samples_by_hypothesis=figures.samples_by_hypothesis,
        lower_bound=value if is_rounding else proof.lower_bound,
        lam=lam,
        mu=mu,
        error=figures.error,
        mse=figures.mse,
        mse_given_correct=figures.mse_given_correct,
        worst_error=np.array([peak.value for peak in figures.worst]),
        worst_theta=np.array([peak.theta for peak in figures.worst], dtype=float),
        limits=[listed_limit(problem, r, peak, proof.prices.get(r.identity)) for r, peak in figures.limits.items()],
        multipliers=proof.multipliers,
        overruled=found.overruling.chance,
        method=proof.method,
        solver=proof.solver,
        grid_points=proof.grid_points,
        grid_error=proof.grid_error,
        sweeps=proof.sweeps,
        warnings=[*findings, *warnings_about(found, figures)],
        findings=list(findings),
        further=figures.timed | ({} if objective_of(problem).loss.accrues else {"objective_value": value}),
        rule=found.rule,
        run_length=figures.run_length,
    )
