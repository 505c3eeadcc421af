"""The user's way of solving eq. (LP): a method, a solver and their options."""

from dataclasses import dataclass, field

import numpy as np

from jde_lp.designing.rules.policy_to_rule import rule_of
from jde_lp.designing.solving.pricing import Priced
from jde_lp.designing.start import Start
from jde_lp.lp.certificate import Solution
from jde_lp.lp.chain import Policy
from jde_lp.methods.gradient import DEFAULT_TOLERANCE, Gradient, ascend
from jde_lp.methods.reduced import solve_reduced
from jde_lp.methods.whole import solve_whole
from jde_lp.model.problem import Problem
from jde_lp.running.simulation.monte_carlo import simulate
from jde_lp.running.simulation.sources import Worst
from jde_lp.solvers import Solver
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message
from jde_lp.support.progress import Tracker


@dataclass
class Route:
    """After each `solve`, `notes` and `inductions` are those of that solution."""

    method: str = "lp"
    solver: Solver = field(default_factory=Solver)
    deterministic: bool = False
    warm_start: bool = True
    regularisation: float = 0.0
    gradient: Gradient = field(default_factory=Gradient)
    notes: list[str] = field(default_factory=list)
    inductions: int | None = None

    @property
    def solver_name(self) -> str | None:
        return None if self.method == "gradient" else self.solver.name

    def slack(self, problem: Problem) -> float:
        """The share by which the method may leave a limit exceeded."""
        if self.method != "gradient":
            return 0.0
        least = min(hypothesis.least_limit for hypothesis in problem.hypotheses)
        return (self.gradient.error_tolerance or 0) / least or DEFAULT_TOLERANCE

    def solve(self, problem: Problem, first: Start, tracker: Tracker, priced: Priced) -> Solution:
        """Gradient ascent starts from `first`."""
        grid, search = priced
        if self.method == "gradient":
            return self._ascend(problem, first, tracker, priced)
        if self.method == "lp":
            return solve_reduced(search, self.solver, tracker)[0]
        self.solver.require(rows=grid.chain.rows)
        warm = solve_reduced(search, Solver(), tracker) if self.warm_start else None
        found = solve_whole(grid.chain, grid.budget, self.solver, warm, self.regularisation, tracker)
        if self.regularisation:
            cost = found.outcome.objective - found.lower_bound
            text = f"The regularisation costs {cost:.3g} samples at most."
            self.notes = [Message(text, "cost_of_regularisation", "regularisation", cost=cost)]
        return found

    def _ascend(self, problem: Problem, first: Start, tracker: Tracker, priced: Priced) -> Solution:
        grid, options = priced.grid, self.gradient
        requirements = grid.terms.requirements
        weights = np.array([requirement.weight for requirement in requirements])

        def by_simulation(policy: Policy) -> Array:
            # Plain sampling, as in the paper. The same seed in every iteration keeps the noise from moving the target.
            rule, places = rule_of(problem, grid.mesh, policy), {r.identity: m[1:] for r, m in grid.terms.limits}
            seen = simulate(problem, rule, options.runs or 0, options.seed, Worst(places), importance_sampling=False)[0]
            return np.r_[weights * [limit["value"] for limit in seen.limits], seen.expected_samples]

        of_errors, of_estimates = options.error_tolerance or 0.0, options.mse_tolerance or 0.0
        given = [of_errors * r.loss.is_probability + of_estimates * r.loss.judges_estimate for r in requirements]
        closeness = np.r_[weights * given, np.zeros(len(grid.terms.objectives))]
        start, measure = first.coefficients(grid.terms), by_simulation if options.runs else None
        found, self.inductions, self.notes = ascend(
            grid.chain, grid.budget, start, options, closeness, measure, tracker
        )
        return found
