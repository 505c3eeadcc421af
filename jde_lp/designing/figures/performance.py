"""What a policy achieves on its chain, hypothesis by hypothesis and limit by limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jde_lp.designing.figures.survey import Peak, peaks_of, worst_losses
from jde_lp.designing.solving.pricing import peaks_of_samples
from jde_lp.grid.discretise import Discretisation, effort_of
from jde_lp.lp.certificate import Solution
from jde_lp.lp.induction import stopping
from jde_lp.model.limits import (
    Requirement,
    coefficients_by_requirement,
    error_requirement,
    requirements_of,
    safeguard_limits,
)
from jde_lp.model.measures import Measure, probabilities, stand_in
from jde_lp.model.objective import is_worst
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array

_PRECISION = 1e-7
_CENTRAL_SCORES = np.linspace(-1.959964, 1.959964, 11)  # the central 95 % of a prior
_CENTRAL_PRECISION = 0.01


@dataclass(frozen=True)
class Performance:
    """Attributes:
    objective: its value, and for "worst" the `objective_theta` that has it.
    samples: E[τ | H_m].
    error, mse: α_m and β_m, at their worst over a region or a range of baselines.
    worst: for each hypothesis, the greatest error at any θ of its region, or of the central 95 % of its prior.
    limits: as `Design.limits` gives them.
    run_length: P(τ = n | H_m), looks × hypotheses.
    overruled: P(the most probable hypothesis is passed over to avoid its estimation cost).
    overruled_share: the errors that this adds, as a share of all errors.
    """

    objective: float
    objective_theta: float | None
    samples: Array
    error: Array
    mse: Array
    mse_given_correct: Array
    worst: list[Peak | None]
    limits: list[dict[str, Any]]
    run_length: Array
    overruled: float
    overruled_share: float


def performance_of(problem: Problem, grid: Discretisation, solution: Solution) -> Performance:
    mesh, chain, visits = grid.mesh, grid.chain, solution.outcome.visits
    stops = _Stops(problem, grid, solution)
    continued = solution.policy.continuing(chain.decisions) * visits
    going = np.flatnonzero(continued)
    samples = _weighed(problem, grid, going)[0] @ (continued[going] * chain.steps[going])
    ending = [
        np.bincount(mesh.stage_of(stops.states), row * stops.decided.sum(axis=0), len(mesh.counts))
        for row in stops.ratio
    ]
    run_length = mesh.unfold(np.transpose(ending))[np.isin(mesh.counts, problem.looks)]
    hypotheses = range(len(problem.hypotheses))
    errors = [error_requirement(problem, m) for m in hypotheses]
    peaks = {
        requirement: stops.worst(requirement) for requirement in dict.fromkeys([*errors, *requirements_of(problem)])
    }
    right = mesh.unfold((stops.ratio * stops.decided).sum(axis=1))
    mse_if_right = mesh.unfold((stops.ratio * stops.squared_error * stops.decided).sum(axis=1))
    mse = mse_if_right.copy()
    if problem.mse_counts == "always":
        mse = mesh.unfold((stops.ratio * stops.squared_error) @ stops.decided.sum(axis=0))
    for requirement, peak in peaks.items():
        if requirement.is_mse:
            mse[requirement.hypothesis] = peak.value
    longest = Peak(solution.outcome.samples, None, None)
    if safeguard_limits(problem):  # the chain's objective has a little weight at other baselines
        efforts = [effort_of(blend, lambda at: mesh.weigh(at, going)) for blend in grid.terms.objectives]
        longest = Peak(float((np.array(efforts) @ (continued[going] * chain.steps[going])).max()), None, None)
    least = longest.value
    if is_worst(problem.objective):
        longest = peaks_of_samples(problem, grid, solution.policy, visits, _PRECISION)[0]
    coefficients = coefficients_by_requirement(problem, grid.terms, solution.coefficients)
    overruled, overruled_share = _overruling(problem, grid, solution.coefficients, stops)
    return Performance(
        objective=max(longest.value, least),
        objective_theta=longest.theta,
        samples=mesh.unfold(samples),
        error=np.array([peaks[requirement].value for requirement in errors]),
        mse=mse,
        mse_given_correct=np.divide(mse_if_right, right, out=np.full(len(right), np.nan), where=right > 1e-9),
        worst=[peaks[errors[m]] if errors[m].thetas else stops.central_worst(m) for m in hypotheses],
        limits=[listed_limit(problem, r, peaks[r], coefficients[r]) for r in requirements_of(problem)],
        run_length=run_length / np.maximum(run_length.sum(axis=0), 1e-300),
        overruled=overruled,
        overruled_share=overruled_share,
    )


class _Stops:
    """Where the test ends, with each hypothesis's likelihood ratio and squared error there."""

    def __init__(self, problem: Problem, grid: Discretisation, solution: Solution) -> None:
        self._problem, self._mesh = problem, grid.mesh
        self.states, self.decided = stopping(grid.chain, solution.policy, solution.outcome.visits)
        self.ratio, self.squared_error = _weighed(problem, grid, self.states)

    def worst(self, requirement: Requirement) -> Peak:
        if requirement.thetas or requirement.baselines:
            masses = self._mesh.masses(self.states, requirement.loss @ self.decided)
            peak = worst_losses(self._problem, requirement, masses, _PRECISION)[0]
            # Far from the priced θ, the grid's error can take a sure wrong decision beyond 1.
            return peak if requirement.is_mse else peak._replace(value=min(peak.value, 1.0))
        m, partner = requirement.hypothesis, self._mesh.partner
        sides = [(m, np.array(requirement.loss)), (partner[m], np.array(requirement.loss)[partner])]
        weights = self.ratio * self.squared_error if requirement.is_mse else self.ratio
        weights = weights * (self._mesh.counts[self._mesh.stage_of(self.states)] <= requirement.until)
        return Peak(float(np.mean([loss @ self.decided @ weights[side] for side, loss in sides])), None, None)

    def central_worst(self, m: int) -> Peak | None:
        """None where the family has no likelihood at a single θ."""
        mesh, hypothesis = self._mesh, self._problem.hypotheses[m]
        if (law := mesh.dynamics.at_theta) is None:
            return None
        sides = sorted({m, int(mesh.partner[m])})
        masses = [mesh.masses(self.states, np.delete(self.decided, side, axis=0).sum(axis=0)) for side in sides]

        def errors(theta: Array, _: Array | None) -> Array:
            totals = [law.totals(part, theta, None, side) for part, side in zip(masses, sides, strict=True)]
            return np.minimum(np.mean(totals, axis=0), 1)

        return peaks_of(errors, np.unique(hypothesis.prior.at_score(_CENTRAL_SCORES)), None, _CENTRAL_PRECISION)[0]


def _weighed(problem: Problem, grid: Discretisation, states: Array) -> tuple[Array, Array]:
    """Hypotheses × states: the likelihood ratio of what stands for each, and its squared error or NaN."""
    ratio, squared_error = np.zeros((2, len(problem.hypotheses), len(states)))
    for m in range(len(problem.hypotheses)):
        for measure, share in stand_in(problem.hypotheses, m).items():
            part, error = grid.mesh.weigh(measure, states)
            ratio[m] += share * part
            squared_error[m] = error if measure == Measure(m) else np.nan
    return ratio, squared_error


def listed_limit(problem: Problem, requirement: Requirement, peak: Peak, coefficient: float) -> dict[str, Any]:
    return {
        "name": requirement.name,
        "hypothesis": problem.names[requirement.hypothesis],
        "limit": requirement.key,
        "rival": None if requirement.rival is None else problem.names[requirement.rival],
        "bound": requirement.bound,
        "value": peak.value,
        "use": peak.value / requirement.bound,
        "price": coefficient * requirement.weight * requirement.bound,
        "worst_theta": peak.theta,
        "worst_baseline": peak.baseline,
    } | ({"look": requirement.look} if requirement.look else {})


def _overruling(problem: Problem, grid: Discretisation, coefficients: Array, stops: _Stops) -> tuple[float, float]:
    """How often estimation cost is the main reason against the most probable hypothesis, and its share of errors."""
    chain, is_mse = grid.chain, np.array([limit.requirement.is_mse for limit in grid.terms.limits])
    if problem.mse_counts == "always" or not is_mse.any():
        return 0.0, 0.0
    joint = probabilities(problem.hypotheses)[:, None] * stops.ratio
    costs = chain.features[:, stops.states] * coefficients[: chain.limits, None]
    estimation, detection = (chain.loss * is_mse) @ costs, (chain.loss * ~is_mse) @ costs
    likeliest = joint.argmax(axis=0), np.arange(len(stops.states))
    saved, forgone = estimation[likeliest] - estimation, joint[likeliest] - joint
    mass = stops.decided * ((forgone > 0) & (saved > np.maximum(detection[likeliest] - detection, 0)))
    errors = float((stops.decided * (joint.sum(axis=0) - joint)).sum())
    return float((mass * joint.sum(axis=0)).sum()), float((mass * forgone).sum()) / max(errors, 1e-300)
