"""A rule without coin flips. Only a statistic with atoms needs any: elsewhere a cell is split instead."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from jde_lp.designing.solving.conclusion import Attempt, Conclusion
from jde_lp.designing.solving.loop import repaired
from jde_lp.designing.solving.monotonicity import Masks
from jde_lp.designing.solving.pricing import Priced
from jde_lp.designing.solving.ties import carried, seeks_power, whole_errors
from jde_lp.errors import InputError, SolverError
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.certificate import Solution
from jde_lp.lp.chain import Policy
from jde_lp.methods.deterministic import NoPureRuleError, Shape, without_coins
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.messages import option
from jde_lp.support.progress import Tracker


def coins_of(mesh: Mesh, policy: Policy) -> Array:
    """The mixed states whose cells cannot be split."""
    states, support = np.sort(policy.mixed), mesh.dynamics.support
    counts = mesh.counts[mesh.stage_of(states)].tolist()
    return states[np.array([not (n and support.is_continuous(n)) for n in counts], dtype=bool)]


def without_any_coin(
    problem: Problem,
    optimum: Attempt,
    masks: Masks,
    images: Array | None,
    conclude: Callable[[Priced], Attempt],
    tracker: Tracker,
) -> Attempt:
    """`images` has each state's mirror image, if the rule is to be symmetric."""
    priced, mesh = optimum.priced, optimum.priced.grid.mesh
    if not len(coins := coins_of(mesh, optimum.policy)):
        return optimum
    if mesh.mirror:  # the folded root stands for two decisions at once
        raise InputError(
            f"This rule flips a coin before any data. Add {option('symmetry', False)} to get one that does not.",
            code="coin_at_the_start",
            field="symmetry",
        )
    if not mesh.dynamics.support.is_continuous(int(mesh.counts[-1])):
        return _on_a_lattice(problem, optimum, masks, images, tracker)
    # There are a few atoms at most, so each way to decide the first is tried, and the LP does the rest.
    found, actions = [], np.arange(priced.grid.chain.decisions + 1)
    for action in np.flatnonzero(optimum.policy.chances[optimum.policy.mixed == coins[0]][0]).tolist():
        allowed = priced.grid.chain.allowed.copy()
        allowed[:, coins[0]] = actions == action
        with suppress(SolverError):
            trial = conclude(masks.masked(priced, allowed, optimum.solution.coefficients))
            found.append(without_any_coin(problem, trial, masks, images, conclude, tracker))
    tracker.tick("Choosing pure actions")
    if not found:
        raise NoPureRuleError
    return min(found, key=lambda trial: trial.solution.outcome.objective)


def _on_a_lattice(problem: Problem, optimum: Attempt, masks: Masks, images: Array | None, tracker: Tracker) -> Attempt:
    def solve(latest: Priced) -> Solution:
        grid, for_power = latest.grid, None
        if seeks_power(problem):
            of_effect = np.r_[whole_errors(problem, grid)[1], np.zeros(len(grid.terms.objectives))]
            for_power = of_effect[grid.budget.leaders]
        start = carried(replace(optimum.solution, policy=optimum.policy), optimum.priced.grid, grid)
        return without_coins(grid.chain, grid.budget, start, Shape(masks.order, images), for_power, tracker)

    steps = Conclusion(problem, solve, tracker)
    attempt = repaired(optimum.priced, steps.attempt, steps.checks, tracker)
    priced, found = attempt.priced, attempt.solution
    tidy, stages = masks.straightened(priced.grid, found, found.policy)
    if stages and not masks.is_harmless(priced.grid, found, found.policy, tidy := tidy.pure()):
        raise NoPureRuleError
    return Attempt(priced, found, tidy)
