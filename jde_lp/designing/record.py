"""A finished design as plain data. Files and views read this; the public `Design` wraps it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jde_lp.designing.feasibility.limits_met import fixed_sample_size
from jde_lp.designing.start import Start
from jde_lp.lp.certificate import TOLERANCE, relative_gap
from jde_lp.model.figure import Peak
from jde_lp.model.likelihood import data_of
from jde_lp.model.limits import Requirement
from jde_lp.model.own_limit import ALMOST_SURE, Limit
from jde_lp.model.problem import Problem, objective_of, varied
from jde_lp.model.wish import table_of
from jde_lp.running.rule import Rule
from jde_lp.running.simulation.sources import Worst
from jde_lp.support.arrays import Array, json_ready
from jde_lp.support.caching import cached_property
from jde_lp.support.capacity import MIN_ERROR_LIMIT

MOST_USE_OVER_A_REGION, MOST_USE_OVER_A_PRIOR = 1.001, 1.01  # what is promised of real losses beside their limits


def _further(key: str, default: Any = None) -> Any:
    return property(lambda design: design.further.get(key, default))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Figures:
    """What users read off a design. Arrays are in hypothesis order.

    Attributes:
        expected_samples: E[τ] under the objective's law, and `objective_theta` the θ that is "worst", if it is that.
        expected_samples_by_hypothesis: E[τ | H_m], over its prior or else at its region's facing ends.
        lower_bound: no test on this grid that meets the limits has a smaller `objective_value`. 0 if none is proved.
        lam, mu: the cost coefficients λ and μ; NaN where there is no such limit.
        error, mse: α and β. For a region α is the worst over it; without a prior β is NaN.
        mse_given_correct: the MSE over the prior, given that the hypothesis is accepted.
        worst_error, worst_theta: the greatest α at any θ of the region, or of the central 95 % of the prior.
        limits: each limit's `name`, `bound`, `value`, `use`, `price` and `worst_theta`, as in the JSON.
        multipliers: each coefficient of the LP with the θ that it belongs to.
        overruled: how often the test passes over the most probable hypothesis to avoid its estimation cost.
        grid_points: nodes per axis at the largest stage.
        grid_error: the estimated relative error of E[τ] from the grid; 0 on an exact lattice, None if unknown.
        sweeps: backward inductions spent on the search or the gradient ascent.
        findings: what disagrees in the algebra of a family of one's own.
        further: the figures that only some designs have, by their keys in the JSON.
    """

    problem: Problem
    expected_samples: float
    objective_theta: float | None
    expected_samples_by_hypothesis: Array
    lower_bound: float
    lam: Array
    mu: Array
    error: Array
    mse: Array
    mse_given_correct: Array
    worst_error: Array
    worst_theta: Array
    limits: list[dict[str, Any]]
    multipliers: list[dict[str, Any]]
    overruled: float
    method: str
    solver: str | None
    grid_points: list[int]
    grid_error: float | None
    sweeps: int
    warnings: list[str]
    findings: list[str] = field(default_factory=list)
    further: dict[str, Any] = field(default_factory=dict)

    # With a timeline, in its unit and in subjects. They are averaged as `expected_samples` is.
    expected_duration = _further("expected_duration")
    expected_enrolled = _further("expected_enrolled")

    # Of several treatments against one control. All other figures are those of one comparison.
    treatments = _further("treatments", 1)
    familywise_limit = _further("familywise_limit")
    familywise_error = _further("familywise_error")
    pairwise_error = _further("pairwise_error")
    total_horizon = _further("total_horizon")
    expected_total_samples = _further("expected_total_samples")

    optimum = _further("optimum")  # beside a given rule: the objective of the best design for the same limits, if any

    @property
    def objective_value(self) -> float:
        """What was minimised: by default `expected_samples`."""
        return self.further.get("objective_value", self.expected_samples)

    @property
    def paths(self) -> int | None:
        """How many fresh paths gave the figures of a design on paths. `to_dict` has their standard errors."""
        return self.further.get("paths")

    @property
    def gap(self) -> float:
        """(objective − lower bound) / objective."""
        return relative_gap(self.objective_value, self.lower_bound)

    @property
    def expected_exposure(self) -> float | None:
        """E[τ] in the unit of exposure, for a family that has one."""
        exposure = data_of(self.problem.likelihood).exposure
        return exposure and exposure * self.expected_samples

    @property
    def certified(self) -> bool:
        """Whether the gap is closed and every limit met: both to 10⁻⁶, but for the grid's error in the real losses."""
        are_met = all(is_kept(self, limit) for limit in self.limits)
        return bool(abs(self.gap) <= TOLERANCE and are_met and not (self.findings or self.paths))


def is_kept(design: Figures, limit: dict[str, Any]) -> bool:
    """For one of its `limits`: as closely as a certified design must."""
    on_a_grid = MOST_USE_OVER_A_PRIOR if limit["worst_theta"] is None else MOST_USE_OVER_A_REGION
    return limit["use"] <= (1 + TOLERANCE if design.grid_error == 0 else on_a_grid)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record(Figures):
    """Attributes:
    run_length: P(τ = n | H_m), looks × hypotheses.
    format_version: of the file that it was read from.
    done: the looks that a replan kept. `planned` is then the problem as it was first designed.
    """

    rule: Rule
    run_length: Array
    format_version: int | None = None
    done: int = 0
    planned: Problem | None = None

    @property
    def randomised(self) -> bool:
        return len(self.rule.chances) > 0

    @property
    def worst(self) -> Worst:
        return Worst.of(self.problem, self.limits, self.objective_theta)

    @cached_property
    def fixed_samples(self) -> int:
        problem = _asking_as_much(self.problem, self.objective_value)
        return fixed_sample_size(problem, Start.of_multipliers(self.multipliers).terms(problem), self.randomised)


def _asking_as_much(problem: Problem, reached: float) -> Problem:
    """With an objective that is a chance of some decisions as one more limit, so that a fixed test must match it."""
    if not (problem.objective and objective_of(problem).loss.is_timeless):
        return problem
    bound = float(np.clip(reached * (1 + 10 * TOLERANCE), MIN_ERROR_LIMIT, ALMOST_SURE))
    return varied(problem, limits=[*problem.limits, Limit(**table_of(problem.objective), max=bound)])


def listed_limit(problem: Problem, requirement: Requirement, peak: Peak, price: float | None) -> dict[str, Any]:
    """As `Design.limits` has it."""
    m, key, rival, look, number = requirement.identity
    entry = {
        "name": requirement.name,
        "hypothesis": None if m is None else problem.names[m],
        "limit": key,
        "rival": None if rival is None else problem.names[rival],
        "bound": problem.limits[number - 1].min if requirement.is_floor and number else requirement.bound,
        "value": requirement.shown(peak.value),
        "use": peak.value / requirement.bound,
        "price": price,
        "worst_theta": peak.theta,
        "worst_baseline": peak.baseline,
    }
    sense = {"sense": "min" if requirement.is_floor else "max"} if requirement.is_own else {}
    return entry | ({"look": look} if look else {}) | sense


def json_of(design: Record) -> dict[str, Any]:
    """As `jde-lp design --json` prints it."""
    names = (
        *("expected_samples", "expected_samples_by_hypothesis", "lower_bound", "gap", "certified", "mu", "error"),
        *("mse", "mse_given_correct", "overruled", "randomised", "method", "solver", "grid_points", "grid_error"),
        *("sweeps", "warnings"),
    )
    head = {"status": "optimal", "names": design.problem.names, "lambda": json_ready(design.lam)}
    later = ("expected_exposure", "objective_theta", "worst_error", "worst_theta", "limits", "multipliers")
    if design.format_version == 1:  # a stored design prints as it did when it was made
        return head | {name: json_ready(getattr(design, name)) for name in names}
    latest = () if design.format_version == 2 else ("objective_value", "expected_duration", "expected_enrolled")
    entries = {name: getattr(design, name) for name in (*names, *later, *latest)} | design.further
    return head | {name: json_ready(value) for name, value in entries.items()}


@dataclass(frozen=True)
class SweepRows:
    """Attributes:
    varied: the names of what was varied.
    rows: one per point: its values, `status` ("optimal", "infeasible" or "failed") and the design's figures.
    """

    names: list[str]
    varied: list[str]
    rows: list[dict[str, Any]]
    _problem: Problem | None = field(default=None, repr=False, compare=False)  # tells the views their unit


def swept_problem(rows: SweepRows) -> Problem | None:
    return rows._problem
