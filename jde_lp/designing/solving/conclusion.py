"""Checks on a solution: that no state beyond the band, and no θ between the priced ones, speaks against it."""

from collections.abc import Callable
from dataclasses import dataclass

from jde_lp.designing.solving.bounds import Bound
from jde_lp.designing.solving.loop import Repair
from jde_lp.designing.solving.pricing import FINAL_EXCESS, Priced, repriced, searching, settled, surveyed, widened
from jde_lp.grid.discretise import Discretisation, discretise
from jde_lp.lp.certificate import TOLERANCE, Solution, assess
from jde_lp.lp.chain import Policy
from jde_lp.lp.induction import induct
from jde_lp.lp.search import UnboundedError
from jde_lp.methods.reduced import FINAL_GAP, without_faint_coins
from jde_lp.model.limits import widened_margin
from jde_lp.model.problem import Problem
from jde_lp.support.progress import Tracker

_PRICINGS = 4  # where errors reach their limit along a whole stretch of θ, pricing never quite ends


@dataclass
class Attempt:
    """A check may improve it in place.

    Attributes:
        policy: the one that is to run. It has the solution's figures, to rounding or within the grid's error.
        untied: the bound without the samples that only break ties, if any do.
    """

    priced: Priced
    solution: Solution
    policy: Policy
    untied: Bound | None = None


class Conclusion:
    """The steps of a loop that ends once the policy keeps every limit at every θ, but for the share `slack`."""

    def __init__(
        self, problem: Problem, solve: Callable[[Priced], Solution], tracker: Tracker, slack: float = 0.0
    ) -> None:
        self._problem, self._solve, self._tracker = problem, solve, tracker
        self._excess, self._repairs = max(FINAL_EXCESS, slack), 0
        self.checks = [self._band, self._thetas]

    def attempt(self, priced: Priced) -> Attempt:
        priced, bounded = settled(self._problem, priced, FINAL_GAP, self._excess, self._tracker)
        if not bounded:
            raise UnboundedError
        solution = self._solve(priced)
        return Attempt(priced, solution, solution.policy)

    def _band(self, attempt: Attempt) -> Repair[Priced] | None:
        grid = attempt.priced.grid
        if grid.mesh.fringe is None or grid.mesh.covers(grid.chain, induct(grid.chain, attempt.solution.coefficients)):
            return None
        return widened(self._problem, attempt.priced, self._tracker)

    def _thetas(self, attempt: Attempt) -> Repair[Priced] | None:
        """More values of θ, and then a reserve. The lower bound does without that, so the gap shows what it costs."""
        problem, priced, solution = self._problem, attempt.priced, attempt.solution
        grid, reserve = priced.grid, priced.grid.adjustments.reserve
        finding = surveyed(problem, grid, solution.policy, solution.outcome.visits, self._excess)
        is_kept = finding.terms == grid.terms or (self._repairs >= _PRICINGS and finding.excess <= self._excess)
        if is_kept or self._takes_the_searchs_own(attempt):
            self._repairs = 0
            return None
        self._repairs += 1
        fault = UnboundedError(
            'No rule was found that keeps the limits at every θ. Set mse_counts = "always", or narrow the regions.'
        )
        if self._repairs <= _PRICINGS:
            return Repair(repriced(problem, priced, finding.terms, self._tracker), fault)
        reserve = widened_margin(reserve, 1 + finding.excess, self._repairs - _PRICINGS)
        tighter = discretise(problem, grid.mesh, grid.terms, grid, reserve=reserve)
        return Repair(searching(priced, tighter, self._tracker), fault)

    def _takes_the_searchs_own(self, attempt: Attempt) -> bool:
        """The search's policy serves, if the solution's coefficients certify it and it holds at every θ.

        Where limits do not bind, many policies are optimal. A solver picks one that reaches the bound at the priced θs,
        and so exceeds it between them.
        """
        (grid, search), solution = attempt.priced, attempt.solution
        if solution.fault > TOLERANCE or not len(solution.policy.mixed):
            return False
        twin = without_faint_coins(
            search, assess(grid.chain, grid.budget, solution.coefficients, search.mixture().policy)
        )
        if twin.fault > TOLERANCE or not holds_everywhere(self._problem, grid, twin):
            return False
        attempt.solution, attempt.policy = twin, twin.policy
        return True


def holds_everywhere(problem: Problem, grid: Discretisation, solution: Solution, slack: float = 0.0) -> bool:
    finding = surveyed(problem, grid, solution.policy, solution.outcome.visits, FINAL_EXCESS + slack)
    return finding.terms == grid.terms
