"""From a search that has nearly converged to the rule that the user gets. Designs, sweeps and exports share this.

The LP is solved, its ties are broken, and its rule is made monotone and, if asked, free of coins. The rule's real
losses are then computed. While one exceeds its limit, the grid is refined, or that limit is given a margin.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from jde_lp.designing.figures.real_losses import real_losses
from jde_lp.designing.figures.survey import Peak
from jde_lp.designing.rules.policy_to_rule import rule_of
from jde_lp.designing.rules.symmetry import averaged_with_its_image, centre_of, mirror_images, with_symmetric_edges
from jde_lp.designing.solving.coins import without_any_coin
from jde_lp.designing.solving.conclusion import concluded
from jde_lp.designing.solving.monotonicity import Bound, Concluded, Masks
from jde_lp.designing.solving.pricing import Priced, peaks_of_limits, searching
from jde_lp.designing.solving.refinement import Refined
from jde_lp.designing.solving.route import Route
from jde_lp.designing.solving.ties import data_is_spare, with_ties_broken
from jde_lp.errors import SolverError
from jde_lp.grid.discretise import discretise
from jde_lp.grid.taper import Taper
from jde_lp.lp.certificate import TOLERANCE, Solution
from jde_lp.lp.search import UnboundedError
from jde_lp.model.limits import Requirement, stated
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

# 1.001 and 1.01 times the bound are promised. These leave room for the error of the stopped law.
_REGION_OVERUSE, _PRIOR_OVERUSE = 3e-4, 7e-3
_GRID_ERROR = 0.01  # of a limit; a greater overuse asks for a finer grid before a margin
_SPARE_UNDERUSE = 1e-3  # of the null's limit, where it is to be used in full
_FURTHER_LEVELS = 2  # each takes about four times as long as the one before
_TIGHTENINGS = 8  # one nearly always does


@dataclass(frozen=True)
class Solved:
    """Attributes:
    refined: with the masks and margins of the LP that `solution` solves.
    rule: what runs on real data, and `real` its losses, where they are not the chain's.
    bound: the lower bound without those masks, if it is not the solution's own.
    """

    refined: Refined
    solution: Solution
    rule: Rule
    real: dict[Requirement, Peak]
    notes: list[str]
    inductions: int | None = None
    bound: Bound | None = None


def solved(problem: Problem, refined: Refined, route: Route, tracker: Tracker) -> Solved:
    best = _Level(problem, refined, route, tracker)
    with suppress(SolverError):  # a margin will do instead
        for _ in range(_FURTHER_LEVELS):
            if best.overuse <= _GRID_ERROR + route.slack(problem) or (finer := next(refined.finer, None)) is None:
                break
            best = min(best, _Level(problem, finer, route, tracker), key=lambda level: level.overuse)
    best.keep_within_limits()
    return best.with_bound()


class _Level:
    """One mesh with its latest solution. Masks and margins only accumulate."""

    def __init__(self, problem: Problem, refined: Refined, route: Route, tracker: Tracker) -> None:
        self._problem, self._refined, self._route, self._tracker = problem, refined, route, tracker
        self._masks = Masks(problem, refined.priced.grid, tracker)
        self._centre = centre_of(problem, refined.priced.grid)
        self._solve(self._masks.steered(refined.priced))

    @property
    def overuse(self) -> float:
        """The greatest that only a margin on a whole limit would mend."""
        return max((use for r, use in self._uses.items() if not self._steeper(r, use)), default=1.0) - 1

    def keep_within_limits(self) -> None:
        with suppress(UnboundedError):
            for attempt in range(_TIGHTENINGS):
                if not (uses := self._overused() or ({} if attempt else self._underused())):
                    return
                grid, haste = self._priced.grid, 1 + attempt / 2  # errors made on purpose move as the margin does
                margins, tapers = dict(grid.margins), dict(grid.tapers)
                for requirement, use in sorted(uses.items(), key=lambda pair: pair[1]):  # safeguards share a margin
                    if taper := self._steeper(requirement, use):
                        tapers[requirement.identity] = taper
                    else:
                        margins[requirement.identity] = 1 - grid.bound_of(requirement) / requirement.bound / use**haste
                grid = discretise(self._problem, grid.mesh, grid.terms, replace(grid, margins=margins, tapers=tapers))
                self._solve(searching(self._priced, grid, self._tracker))
        if uses := self._overused():
            worst = max(uses, key=uses.__getitem__)
            remedy = "use --method lp" if self._route.slack(self._problem) else "leave out [grid]"
            raise SolverError(
                f"On real data the best rule that was found exceeds {stated(worst.name, worst.bound)} by "
                f"{uses[worst] - 1:.2%}, and tightening did not mend that. Raise the horizon, loosen the limits, "
                f"truncate the priors, or {remedy}."
            )

    def with_bound(self) -> Solved:
        """What masks cost shows in the gap. So do margins, unless they only undo the grid's error."""
        priced = self._latest.refined.priced
        margins = {} if priced.grid.mesh.exact else priced.grid.margins
        if priced.grid.mesh is self._masks.free and margins == priced.grid.margins:
            return self._latest
        return replace(self._latest, bound=self._masks.bound_without(priced, self._latest.solution, margins))

    def _solve(self, priced: Priced) -> None:
        problem, route, tracker = self._problem, self._route, self._tracker
        optimum = final = self._monotone(priced)
        self._priced, notes = optimum.priced, list(route.notes)
        if route.deterministic:
            final = without_any_coin(
                problem, optimum, self._masks, self._images(optimum.priced), self._monotone, tracker
            )
        if final is not optimum:
            cost = max(final.solution.outcome.samples - optimum.solution.outcome.samples, 0.0)
            notes.append(
                f"The deterministic rule costs {cost:.4g} samples more on average than the randomised optimum."
            )
        grid, found = final.priced.grid, final.solution
        rule = rule_of(problem, grid.mesh, final.policy, self._masks.order)
        if self._centre is not None:
            rule = with_symmetric_edges(problem, grid.mesh, rule, self._centre)
        tracker.tick("Checking the errors on the continuous model")
        real, refined = real_losses(problem, grid, found, rule), replace(self._refined, priced=final.priced)
        self._latest = Solved(refined, found, rule, real, notes, route.inductions)
        self._uses = self._uses_on_the_chain() | {r: peak.value / r.bound for r, peak in real.items()}

    def _monotone(self, priced: Priced) -> Concluded:
        if not (self._masks.order and self._route.slack(self._problem)):
            return self._masks.concluded(priced, partial(self._unrestricted, self._route))
        # Masks around a loose solution cost several per cent, or leave no rule at all. So the LP sets them.
        exact = self._masks.concluded(priced, partial(self._unrestricted, Route()))
        if loose := self._masks.as_it_is(*self._unrestricted(self._route, exact.priced)):
            return loose
        self._route.notes = ["Gradient ascent ended in a rule that is not monotone; cutting planes finished it."]
        return exact

    def _unrestricted(self, route: Route, priced: Priced) -> tuple[Priced, Solution]:
        problem, tracker = self._problem, self._tracker
        solve = partial(route.solve, problem, self._refined.first, tracker)
        priced, found = concluded(problem, priced, solve, tracker, route.slack(problem))
        if route.method != "gradient" or data_is_spare(problem, priced.grid, found):
            priced, found = with_ties_broken(problem, priced, found, tracker)
        if (images := self._images(priced)) is not None:
            even = averaged_with_its_image(priced.grid, found, images)
            found = even if even.fault <= max(found.fault, TOLERANCE) else found
        return priced, self._masks.with_ties_in_order(priced.grid, found)

    def _images(self, priced: Priced) -> Array | None:
        return mirror_images(priced.grid.mesh, self._centre)

    def _uses_on_the_chain(self) -> dict[Requirement, float]:
        """Only a method with some slack can exceed a limit there."""
        grid, found = self._latest.refined.priced.grid, self._latest.solution
        if not self._route.slack(self._problem):
            return {}
        # On a folded chain a limit's loss is mixed with its mirror image's, so only their shared use means anything.
        uses = grid.budget.members[: grid.chain.limits] @ grid.budget.usage(found.outcome.losses) * (1 - grid.held_back)
        peaks = peaks_of_limits(self._problem, grid, found.policy, found.outcome.visits, TOLERANCE)
        return {r: use for (r, _), use in zip(grid.terms.limits, uses.tolist(), strict=True)} | {
            r: highest.value / r.bound for r, (highest, *_) in peaks.items()
        }

    def _steeper(self, requirement: Requirement, use: float) -> Taper | None:
        taper, peak = self._priced.grid.tapers.get(requirement.identity), self._latest.real.get(requirement)
        return taper.steeper(peak.theta, use) if taper and peak else None

    def _overused(self) -> dict[Requirement, float]:
        """Once any limit must be mended, all that are exceeded are."""
        if any(use > 1 + (_REGION_OVERUSE if r.thetas else _PRIOR_OVERUSE) for r, use in self._uses.items()):
            return {requirement: use for requirement, use in self._uses.items() if use > 1}
        return {}

    def _underused(self) -> dict[Requirement, float]:
        """The null's limit, where the grid's error keeps it from being used in full."""
        problem, latest = self._problem, self._latest
        if not (latest.real and data_is_spare(problem, latest.refined.priced.grid, latest.solution)):
            return {}
        own = {r: use for r, use in self._uses.items() if r.hypothesis == null_of(problem) and r.look is None}
        return {r: use for r, use in own.items() if 1 - 10 * _GRID_ERROR < use < 1 - _SPARE_UNDERUSE}
