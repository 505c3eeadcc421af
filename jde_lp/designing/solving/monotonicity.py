"""From the unrestricted optimum to a monotone one. Most optima are monotone already, and are only checked."""

from dataclasses import replace
from itertools import count

import numpy as np

from jde_lp.designing.rules.evidence import order_of
from jde_lp.designing.rules.policy_to_rule import running_policy
from jde_lp.designing.solving.conclusion import Attempt, holds_everywhere
from jde_lp.designing.solving.loop import Repair
from jde_lp.designing.solving.pricing import LEVEL_EXCESS, LEVEL_GAP, RECENT_POLICIES, Priced, settled
from jde_lp.errors import SolverError
from jde_lp.grid.discretise import Discretisation, discretise
from jde_lp.grid.ladder import GRID_TOLERANCE
from jde_lp.lp.certificate import TOLERANCE, Solution, relative_gap
from jde_lp.lp.chain import Policy
from jde_lp.lp.induction import evaluate, induct, propagate
from jde_lp.lp.search import Search, VisitedPolicy
from jde_lp.methods.monotone import around, differing, last_stops, retreated, straightened
from jde_lp.methods.ordering import Order
from jde_lp.methods.tied_lines import sorted_across_lines
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_UNVISITED = 1e-7  # of the least error limit: a reversal with fewer visits is mended without solving again
_WIDTH_SHARE, _LEAST_WIDTH = 0.03, 3  # of a line: how far a threshold may move before its mask is moved too
_STEERINGS, _LEAST_GAIN = 8, 2e-4  # of E[τ]; a fifth of the grid's own tolerance
_PIN_REACH = 2  # states beside those that reversed, to which the reversal would otherwise move
_NARROW = 4  # states: the width of every look's mask once a second solution has reversed, and 1 after that
_HOPELESS = 20
_EASINGS = 4  # on one mesh, or the same reversal could come and go for ever
_RADIUS = 0.1  # how far a mask may move the prices
_HARMLESS, _HARMLESS_ON_A_GRID = 1e-8, 1e-4  # of a limit, and of E[τ]: rounding, and a tenth of a grid's error


class Masks:
    """Attributes:
    free: the mesh without any mask from here.
    order: that the rule must keep on it, if any.
    """

    def __init__(self, problem: Problem, grid: Discretisation, tracker: Tracker) -> None:
        self._problem, self._tracker = problem, tracker
        self.free, self.order = grid.mesh, order_of(problem, grid)
        self._narrowings, self._easings_left = 0, _EASINGS if self.order and not self.order.sheet else 0

    def steered(self, first: Priced) -> Priced:
        """With a mask around the thresholds of every look, which is moved with them for as long as that gains."""
        if (order := self.order) is None or _lines_are_alike(first.grid) or not _reverses_visibly(first, order):
            return first
        if (best := self._moved(first, None, first.search.lower, 1)) is None:
            raise NoMonotoneRuleError
        return best

    def _moved(self, priced: Priced, best: Priced | None, aim: float, stretch: int) -> Priced | None:
        """The best mask on the way from these thresholds towards the objective `aim`."""
        order = self.order
        assert order
        for _ in range(_STEERINGS):
            coefficients, policy = priced.search.coefficients, priced.search.mixture().policy
            tidy = straightened(
                priced.grid.chain, priced.grid.budget, order, coefficients, policy, order.reversals(policy)
            )
            trial = self._afresh(priced, tidy, stretch, np.zeros(len(tidy.action), dtype=bool), coefficients)
            trial, bounded = settled(self._problem, trial, LEVEL_GAP, LEVEL_EXCESS, self._tracker)
            if not bounded:
                stretch = max(2 * stretch, 1)
                continue
            gain = relative_gap(best.search.lower, trial.search.lower) if best else 1.0
            priced, best = trial, trial if gain > 0 else best
            if min(gain, relative_gap(trial.search.lower, aim)) <= _LEAST_GAIN:
                break
        return best

    def _eased(self, pinned: Priced, before: Priced) -> Priced:
        """Where actions tie, pins can cost far more than monotonicity does. Steps of one state then undo that."""
        if not self._easings_left:
            return pinned
        pinned, bounded = settled(self._problem, pinned, LEVEL_GAP, LEVEL_EXCESS, self._tracker)
        if not bounded or relative_gap(pinned.search.lower, before.search.lower) <= GRID_TOLERANCE:
            return pinned
        self._easings_left -= 1
        moved = self._moved(pinned, pinned, before.search.lower, 0) or pinned
        gained = relative_gap(pinned.search.lower, moved.search.lower) > _LEAST_GAIN
        return self._eased(moved, before) if gained else moved

    def narrower(self, attempt: Attempt) -> Repair[Priced] | None:
        """The check that the rule is monotone. Each repair pins the states that reversed; three or four do."""
        grid, found = attempt.priced.grid, attempt.solution
        policy, attempt.policy, stages = self._judged(grid, found)
        if not (self.order and stages):
            self._narrowings = 0
            return None
        # On a line the pins hold a threshold still. A staircase must also keep its corners.
        tidy, (reach, width) = attempt.policy, (0, 1) if self.order.sheet else (_PIN_REACH, grid.chain.states)
        if self._narrowings:  # where actions tie, a reversal that is barred at one look turns up at the next
            stages = np.flatnonzero(self.order.is_free).tolist()
            width = min(width, max(_NARROW // self._narrowings**2, 1))
        allowed = around(grid.chain, self.order, tidy, dict.fromkeys(stages, width), differing(policy, tidy, reach))
        reversing, stretches = replace(attempt, policy=policy), (2**power for power in count(1))

        def with_room() -> Priced:
            self._count_narrowing()
            return self._with_room(reversing, tidy, next(stretches))

        self._count_narrowing()
        pinned = self._eased(self.masked(attempt.priced, allowed, found.coefficients), attempt.priced)
        return Repair(pinned, NoMonotoneRuleError(), with_room)

    def _count_narrowing(self) -> None:
        """Masks that still reverse after so many only go round in circles."""
        self._narrowings += 1
        if self._narrowings >= _HOPELESS:
            self._narrowings = 0
            raise NoMonotoneRuleError

    def is_monotone_as_it_is(self, attempt: Attempt) -> bool:
        _, attempt.policy, stages = self._judged(attempt.priced.grid, attempt.solution)
        return not stages

    def _judged(self, grid: Discretisation, found: Solution) -> tuple[Policy, Policy, list[int]]:
        """The policy that would run, the nearest monotone one, and the stages that need a mask."""
        if grid.mesh.transitions is not self.free.transitions:  # its band was widened
            self.free, self.order = grid.mesh, order_of(self._problem, grid)
        policy = running_policy(grid, found)
        tidy, stages = self.straightened(grid, found, policy)
        return policy, tidy, stages if stages and not self.is_harmless(grid, found, policy, tidy) else []

    def with_ties_in_order(self, grid: Discretisation, found: Solution) -> Solution:
        if self.order is None or not _lines_are_alike(grid):
            return found
        policy = sorted_across_lines(grid.chain, self.order, found.policy, found.outcome.visits)
        outcome = evaluate(grid.chain, policy)
        tidy = replace(found, policy=policy, outcome=outcome, excess=grid.budget.excess(outcome.losses))
        return tidy if tidy.fault <= max(found.fault, TOLERANCE) else found

    def _with_room(self, reversing: Attempt, tidy: Policy, stretch: int) -> Priced:
        """After a mask that left the limits no room: fewer stops near the reversals, and wider masks elsewhere."""
        assert self.order
        priced, found, policy = reversing.priced, reversing.solution, reversing.policy
        free = discretise(self._problem, self.free, priced.grid.terms, priced.grid).chain
        reach = 0 if self.order.sheet else _PIN_REACH
        safe = retreated(free, self.order, tidy, differing(policy, tidy, reach), stretch // 2 - 1)
        pinned = (differing(policy, safe, reach) | differing(tidy, safe, reach)) & ~last_stops(safe, free.decisions)
        return self._afresh(priced, safe, stretch, pinned, found.coefficients)

    def _afresh(self, priced: Priced, tidy: Policy, stretch: int, pinned: Array, coefficients: Array) -> Priced:
        """Under a new mask around the thresholds of every look, `stretch` times as wide as usual, or 1 state."""
        assert self.order
        lengths = {k: self.order.sheet_of(k).states.shape[1] for k in np.flatnonzero(self.order.is_free).tolist()}
        widths = {k: stretch * max(round(_WIDTH_SHARE * size), _LEAST_WIDTH) or 1 for k, size in lengths.items()}
        free = discretise(self._problem, self.free, priced.grid.terms, priced.grid).chain
        return self.masked(priced, around(free, self.order, tidy, widths, pinned), coefficients)

    def straightened(self, grid: Discretisation, found: Solution, policy: Policy) -> tuple[Policy, list[int]]:
        """The nearest monotone policy, and the stages at which it differs."""
        if self.order is None or not (stages := list(self.order.reversals(policy))):
            return policy, []
        return straightened(grid.chain, grid.budget, self.order, found.coefficients, policy, stages), stages

    def is_harmless(self, grid: Discretisation, found: Solution, policy: Policy, tidy: Policy) -> bool:
        """Whether the tidy policy has the figures of this one, also at the θ that are not priced."""
        assert self.order
        if not grid.chain.allowed[tidy.action, np.arange(grid.chain.states)].all():
            return False
        before, after = evaluate(grid.chain, policy), evaluate(grid.chain, tidy)
        change = np.abs(grid.budget.usage(after.losses - before.losses))[~grid.budget.is_weight].max()
        tolerance = _HARMLESS if grid.mesh.exact else _HARMLESS_ON_A_GRID
        if max(change, abs(relative_gap(after.objective, before.objective))) > tolerance:
            return False
        slack = max(grid.budget.excess(before.losses), 0) + 2 * tolerance
        tidied = replace(found, policy=tidy, outcome=after)
        return holds_everywhere(self._problem, grid, tidied, slack) and not self.order.reversals(tidy)

    def masked(self, priced: Priced, allowed: Array, coefficients: Array) -> Priced:
        """A search under this mask. The fringe is a part of it, so the mesh is never widened again."""
        earlier, search = priced
        self._tracker.tick("Solving again with some actions barred")
        grid = discretise(self._problem, replace(earlier.mesh, barred=~allowed, fringe=None), earlier.terms, earlier)
        chain, states = grid.chain, np.arange(earlier.chain.states)
        greedy, known = induct(chain, coefficients).greedy().action, []
        for part in search.useful_policies(RECENT_POLICIES):
            kept = Policy(np.where(allowed[part.policy.action, states], part.policy.action, greedy))
            known.append(VisitedPolicy(kept, propagate(chain, kept.continuing(chain.decisions))))
        following = Search(chain, grid.budget, coefficients, _RADIUS, self._tracker, known)
        following.inductions += search.inductions
        return Priced(grid, following)


class NoMonotoneRuleError(SolverError):
    def __init__(self) -> None:
        super().__init__(
            "No monotone rule was found that meets the limits. Raise the horizon, loosen them, or set "
            "monotone = false.",
            code="not_monotone",
            field="monotone",
        )


def _lines_are_alike(grid: Discretisation) -> bool:
    """What reverses there is mostly ties, which need no mask."""
    baselines = {limit.measure.baseline for limit in grid.terms.limits}
    return len(baselines) == 1 and None not in baselines


def _reverses_visibly(priced: Priced, order: Order) -> bool:
    mixture = priced.search.mixture()
    least = _UNVISITED * priced.grid.budget.least_error
    reversals = order.reversals(mixture.policy.pure())
    return any(mixture.visits[order.states_of(stage)][marks].sum() > least for stage, marks in reversals.items())
