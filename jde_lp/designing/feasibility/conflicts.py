"""Which limits conflict, and what would do, judged on a chain. That takes any limit, also one on a test's length."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.grid.choice import ladder_of
from jde_lp.grid.discretise import Discretisation, discretise
from jde_lp.lp.game import Growth, least_growth
from jde_lp.lp.induction import evaluate, induct
from jde_lp.model.likelihood import space_of
from jde_lp.model.limits import Identity, Requirement, requirements_of
from jde_lp.model.problem import Problem
from jde_lp.model.terms import Term, Terms, first_terms, leading_thetas
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_CLEARLY = 1.05  # beyond the error of a coarse grid
_ACROSS = 25  # points on a range of the user's own
_HOPELESS = 1e4  # a factor on one limit; it only arises where the others cannot be met


def limits_waiting(problem: Problem) -> bool:
    """Whether a test of fixed size may miss limits that another meets."""
    return any(requirement.loss.charges_waiting for requirement in requirements_of(problem))


def is_clearly_infeasible(grid: Discretisation) -> bool:
    return Game(grid).growth(between=(_CLEARLY, _CLEARLY)).least > _CLEARLY


class Game:
    """The limits of a chain, with no objective."""

    def __init__(self, grid: Discretisation) -> None:
        self.is_exact, self._budget = grid.mesh.exact, grid.budget
        self._chain = replace(
            grid.chain, efforts=np.zeros((len(grid.terms.objectives), grid.chain.states)), stakes=None
        )
        leaders = grid.budget.leaders[~grid.budget.is_weight].tolist()
        self._owners = [r.extends or r.identity for r in (grid.terms.requirements[place] for place in leaders)]

    @classmethod
    def of(cls, problem: Problem, priced: Terms | None, tracker: Tracker) -> "Game | None":
        """None if no mesh fits. `priced` has the θ that are known to matter."""
        if dynamics_of(problem).why_no_grid:
            return None
        ladder, across = ladder_of(problem, tracker, has_start=False, use_mirror=False, whole=True), []
        if (mesh := ladder.mesh(ladder.first_final, tracker)) is None:
            return None
        for requirement in requirements_of(problem):
            if requirement.is_own and not requirement.is_single:
                ends = leading_thetas(problem, requirement)
                thetas = space_of(problem.likelihood).spaced(ends[0], ends[-1], _ACROSS)[1:-1]
                across += [Term.at(requirement, theta, None) for theta in thetas.tolist()]
        return cls(discretise(problem, mesh, first_terms(problem).extended([*(priced or Terms()).limits, *across])))

    def growth(
        self, of: Identity | None = None, without: Collection[Identity] = (), between: tuple[float, float] = (0, np.inf)
    ) -> Growth:
        """Of one limit while the others are firm, or else of all."""
        counted, size = np.array([owner not in without for owner in self._owners]), len(self._owners)

        def usage(prices: Array) -> Array:
            everywhere = np.zeros(self._budget.size)
            everywhere[:size][counted] = prices
            policy = induct(self._chain, self._budget.coefficients(everywhere)).greedy()
            return self._budget.usage(evaluate(self._chain, policy).losses)[:size][counted]

        return least_growth(usage, np.array([of not in (None, owner) for owner in self._owners])[counted], between)

    def conflict(self, requirements: list[Requirement], whole: Growth) -> list[Requirement]:
        """Drop each limit without which the others still cannot be met, the cheapest first."""
        kept, edge = list(requirements), min(1.0, whole.least * (1 - 1e-3))
        for candidate in sorted(kept, key=lambda r: whole.prices @ [owner == r.identity for owner in self._owners]):
            without = {r.identity for r in requirements if r is candidate or r not in kept}
            if len(kept) > 1 and self.growth(without=without, between=(edge, edge)).least > edge:
                kept.remove(candidate)
        return kept

    def nearest_bound(self, requirement: Requirement) -> float | None:
        """With which all limits could be met, if this one alone can mend that."""
        factor = self.growth(requirement.identity, between=(0, _HOPELESS)).most
        is_void = requirement.loss.is_probability and requirement.bound * factor >= 1
        return None if is_void or factor > _HOPELESS else requirement.bound * max(factor, 1)
