"""From a search that has nearly converged to the rule that the user gets. Designs, sweeps and exports share this.

The LP is solved, its ties are broken, and its rule is made monotone and, if asked, free of coins. The rule's real
losses are then computed. While one exceeds its limit, the grid is refined, or that limit is given a margin.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from jde_lp.designing.figures.gauges import RuleGauge
from jde_lp.designing.figures.on_chain import ChainGauge
from jde_lp.designing.rules.policy_to_rule import rule_of
from jde_lp.designing.rules.symmetry import averaged_with_its_image, centre_of, mirror_images, with_symmetric_edges
from jde_lp.designing.solving.bounds import NO_GAP, Bound, bound_on
from jde_lp.designing.solving.coins import without_any_coin
from jde_lp.designing.solving.conclusion import Attempt, Conclusion
from jde_lp.designing.solving.loop import Repair, repaired
from jde_lp.designing.solving.margins import GRID_ERROR, cost_of, mending, most_overuse, waste_of, with_foreseen_margins
from jde_lp.designing.solving.monotonicity import Masks
from jde_lp.designing.solving.pricing import Priced, peaks_of_limits, searched, searching
from jde_lp.designing.solving.refinement import Refined
from jde_lp.designing.solving.route import Route
from jde_lp.designing.solving.ties import data_is_spare, with_ties_broken
from jde_lp.errors import SolverError
from jde_lp.grid.discretise import discretise
from jde_lp.lp.certificate import TOLERANCE, Solution, relative_gap
from jde_lp.lp.search import UnboundedError
from jde_lp.model.figure import Peak
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option
from jde_lp.support.progress import Tracker

_NEARLY = 0.2  # of the most overuse
_SLIGHT_COST = 7e-4  # of E[τ]; a margin that costs less is taken in place of a finer grid
_SPARE_UNDERUSE = 1e-3  # of the null's limit, where it is to be used in full
_FURTHER_LEVELS = 2  # each takes about four times as long as the one before
_LEAST_TIE_WEIGHT = 1e-8  # at which ties cannot open a gap
_RADIUS = 0.1  # how far masks may have moved the prices
_TIE_FALLS = 1e-3, 0.3


@dataclass(frozen=True)
class Solved:
    """Attributes:
    refined: with the masks and adjustments of the LP that `solution` solves, and `chain` its policy there.
    rule: what runs on real data, and `gauge` its measure.
    uses: the share of each limit that the rule takes, where the chain does not vouch for it, with the place.
    bound: the lower bound without those masks, if it is not the solution's own.
    """

    refined: Refined
    solution: Solution
    chain: ChainGauge
    rule: Rule
    gauge: RuleGauge
    uses: dict[Requirement, Peak]
    notes: list[str]
    inductions: int | None = None
    bound: Bound | None = None

    @property
    def waste(self) -> float:
        return waste_of(self.refined.priced, self.uses)


def solved(problem: Problem, refined: Refined, route: Route, tracker: Tracker) -> Solved:
    best, slack = _Level(problem, refined, route, tracker), route.slack(problem)
    finer = (_Level(problem, level, route, tracker) for level in islice(refined.finer, _FURTHER_LEVELS))
    with suppress(SolverError):  # a margin will do instead
        while best.overuse > GRID_ERROR + slack and (level := next(finer, None)):
            best = min(best, level, key=lambda level: level.overuse)
    found = best.within_limits()
    with suppress(SolverError):  # the grid's error can leap between solutions, and leave a margin far too wide
        while not slack and found.waste > refined.tolerance and (level := next(finer, None)):
            found = min(found, level.within_limits(), key=lambda found: found.waste)
    return found


class _Level:
    """One mesh with its first solution. Masks and margins only accumulate."""

    def __init__(self, problem: Problem, refined: Refined, route: Route, tracker: Tracker) -> None:
        self._problem, self._refined, self._route, self._tracker = problem, refined, route, tracker
        self._masks = Masks(problem, refined.priced.grid, tracker)
        self._centre, self._tightenings = centre_of(problem, refined.priced.grid), 0
        self._first = self._solve(self._masks.steered(with_foreseen_margins(problem, refined, tracker)))

    @property
    def overuse(self) -> float:
        """The greatest that no margin would mend at next to no cost."""
        uses = self._first.uses.items()
        return max((use.value for r, use in uses if use.value > 1 and not self._is_cheap(r, use)), default=1.0) - 1

    def _is_cheap(self, requirement: Requirement, use: Peak) -> bool:
        return cost_of(self._priced, mending(self._problem, self._priced, [(requirement, use)], 0)) < _SLIGHT_COST

    def within_limits(self) -> Solved:
        """What masks cost shows in the gap. So do margins, unless they only undo the grid's error."""
        found = repaired(self._priced, self._solve, [self._real_limits], self._tracker, self._first)
        grid, solution = found.refined.priced.grid, found.solution
        plain: dict[str, Any] = {"margins": {} if grid.mesh.exact else grid.adjustments.margins, "reserve": 0.0}
        is_plain = grid.mesh is self._masks.free and replace(grid.adjustments, **plain) == grid.adjustments
        if is_plain and (found.bound or not grid.chain.breaks_ties):
            return found
        plain["tie_weight"] = 0.0
        start, reached = solution.coefficients, found.chain.counted()
        bound = bound_on(self._problem, self._masks.free, found.refined.priced, start, reached, self._tracker, **plain)
        return replace(found, bound=bound)

    def _solve(self, priced: Priced) -> Solved:
        problem, route, tracker = self._problem, self._route, self._tracker
        final = self._monotone(priced)
        self._priced, notes = final.priced, list(route.notes)
        if route.deterministic:
            final = without_any_coin(problem, final, self._masks, self._images(final.priced), self._monotone, tracker)
        grid, found = final.priced.grid, final.solution
        rule = rule_of(problem, grid.mesh, final.policy, self._masks.order)
        if self._centre is not None:
            rule = with_symmetric_edges(problem, grid.mesh, rule, self._centre)
        tracker.tick("Checking the errors on the continuous model")
        chain = ChainGauge(problem, grid, found.policy, found.outcome.visits, found.coefficients)
        requirements = requirements_of(problem)
        gauge, uses = RuleGauge(chain, rule), self._uses_on_the_chain(chain, found)
        uses |= {r: own[0] for r, own in _real_uses(gauge, requirements, tracker).items() if own}
        refined = replace(self._refined, priced=final.priced)
        return Solved(refined, found, chain, rule, gauge, uses, notes, route.inductions, final.untied)

    def _monotone(self, priced: Priced) -> Attempt:
        if not (self._masks.order and self._route.slack(self._problem)):
            return self._concluded(self._route, priced, self._masks.narrower)
        # Masks around a loose solution cost several per cent, or leave no rule at all. So the LP sets them.
        exact = self._concluded(Route(), priced, self._masks.narrower)
        if self._masks.is_monotone_as_it_is(loose := self._concluded(self._route, exact.priced)):
            return loose
        text = "Gradient ascent ended in a rule that is not monotone; cutting planes finished it."
        self._route.notes = [Message(text, "ascent_finished_by_cuts", "method")]
        return exact

    def _concluded(self, route: Route, priced: Priced, *last_checks: Any) -> Attempt:
        problem, tracker = self._problem, self._tracker
        steps = Conclusion(
            problem, partial(route.solve, problem, self._refined.first, tracker), tracker, route.slack(problem)
        )
        checks: list[Any] = [
            *steps.checks,
            partial(self._ties_cost_nothing, route),
            partial(self._break_ties, route),
            *last_checks,
        ]
        return repaired(priced, steps.attempt, checks, tracker)

    def _ties_cost_nothing(self, route: Route, attempt: Attempt) -> Repair[Priced] | None:
        """Beside another objective, samples keep the greatest weight at which it is still optimal."""
        problem, priced, solution = self._problem, attempt.priced, attempt.solution
        grid, weight = priced.grid, priced.grid.adjustments.tie_weight
        if not grid.chain.breaks_ties or weight <= _LEAST_TIE_WEIGHT:
            return None
        reached = ChainGauge(problem, grid, solution.policy, solution.outcome.visits).counted()
        bound = bound_on(problem, grid.mesh, priced, solution.coefficients, reached, self._tracker, tie_weight=0.0)
        if (cost := relative_gap(reached, bound.value)) <= max(NO_GAP, route.slack(problem)):
            attempt.untied = bound
            return None
        lighter = weight * float(np.clip(NO_GAP / 2 / cost, *_TIE_FALLS))
        return Repair(
            searching(priced, discretise(problem, grid.mesh, grid.terms, grid, tie_weight=lighter), self._tracker),
            UnboundedError(),
        )

    def _break_ties(self, route: Route, attempt: Attempt) -> None:
        priced, found = attempt.priced, attempt.solution
        if route.method != "gradient" or data_is_spare(self._problem, priced.grid, found):
            priced, found = with_ties_broken(self._problem, priced, found, self._tracker)
        if (images := self._images(priced)) is not None:
            even = averaged_with_its_image(priced.grid, found, images)
            found = even if even.fault <= max(found.fault, TOLERANCE) else found
        attempt.untied = attempt.untied if priced is attempt.priced else None  # its coefficients are of those terms
        attempt.priced, attempt.solution = priced, self._masks.with_ties_in_order(priced.grid, found)

    def _images(self, priced: Priced) -> Array | None:
        return mirror_images(priced.grid.mesh, self._centre)

    def _uses_on_the_chain(self, chain: ChainGauge, found: Solution) -> dict[Requirement, Peak]:
        """Only a method with some slack can exceed a limit there."""
        if not self._route.slack(self._problem):
            return {}
        # On a folded chain a limit's loss is mixed with its mirror image's, so only their shared use means anything.
        grid = chain.grid
        uses = grid.budget.members[: grid.chain.limits] @ grid.budget.usage(found.outcome.losses) * (1 - grid.held_back)
        return {r: Peak(use) for r, use in zip(grid.terms.requirements, uses.tolist(), strict=True)} | {
            r: Peak(highest.value / r.bound) for r, (highest, *_) in peaks_of_limits(chain, TOLERANCE).items()
        }

    def _real_limits(self, found: Solved) -> Repair[Priced] | None:
        """Once any limit must be mended, so are those that the next solution could push too far."""
        uses, fault = {r: use for r, use in found.uses.items() if _is_near_overuse(r, use)}, None
        if any(use.value > 1 + most_overuse(r) for r, use in uses.items()):
            fault = self._overuse_error(*max(uses.items(), key=lambda pair: pair[1].value))
        elif self._tightenings or not (uses := self._underused(found)):
            return None
        grid = self._priced.grid
        # A taper for a limit's highest peak may leave a lesser one too high.
        peaks = _real_uses(found.gauge, list(uses), self._tracker)
        lesser = [(r, use) for r, own in peaks.items() for use in own[1:] if _is_near_overuse(r, use)]
        mended = mending(self._problem, self._priced, [*uses.items(), *lesser], self._tightenings)
        tighter = discretise(self._problem, grid.mesh, grid.terms, grid, margins=mended.margins, tapers=mended.tapers)
        self._tightenings += 1
        unmasked = [self._masks.free] if fault and grid.mesh is not self._masks.free else []

        def under_new_masks() -> Priced:
            """Narrow ones can leave a margin no room. This is tried once."""
            if not unmasked:
                raise fault or UnboundedError()
            free = discretise(self._problem, unmasked.pop(), grid.terms, tighter)
            priced, bounded = searched(self._problem, free, self._priced.search.coefficients, _RADIUS, self._tracker)
            return self._masks.steered(priced) if bounded else under_new_masks()

        return Repair(searching(self._priced, tighter, self._tracker), fault, under_new_masks if unmasked else None)

    def _underused(self, found: Solved) -> dict[Requirement, Peak]:
        """The null's limit, where the grid's error keeps it from being used in full."""
        grid = found.refined.priced.grid
        if grid.mesh.exact or not data_is_spare(self._problem, grid, found.solution):
            return {}
        own = {r: use for r, use in found.uses.items() if r.guards_null and r.look is None and use.theta is not None}
        return {r: use for r, use in own.items() if 1 - 10 * GRID_ERROR < use.value < 1 - _SPARE_UNDERUSE}

    def _overuse_error(self, requirement: Requirement, use: Peak) -> SolverError:
        remedy = f"use {option('method', 'lp')}" if self._route.slack(self._problem) else "leave out [grid]"
        return SolverError(
            f"On real data the best rule that was found exceeds {requirement.stated()} by {use.value - 1:.2%}, and "
            f"tightening did not mend that. Raise the horizon, loosen the limits, truncate the priors, or {remedy}.",
            code="limit_exceeded",
            limit=requirement.name,
            use=use.value,
        )


def _real_uses(
    gauge: RuleGauge, requirements: Sequence[Requirement], tracker: Tracker
) -> dict[Requirement, list[Peak]]:
    found = zip(requirements, gauge.real(requirements, tracker), strict=True)
    return {r: [peak._replace(value=peak.value / r.bound) for peak in peaks] for r, peaks in found}


def _is_near_overuse(requirement: Requirement, use: Peak) -> bool:
    return use.value > 1 + _NEARLY * most_overuse(requirement)
