"""Non-binding futility: first the boundary for efficacy, and then the best stops for futility as a masked LP."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jde_lp.designing.figures.performance import Performance, performance_of
from jde_lp.designing.figures.real_losses import real_losses
from jde_lp.designing.finish import with_real_losses
from jde_lp.designing.futility.efficacy import NonBindingChain
from jde_lp.designing.futility.pure_efficacy import pure_efficacy
from jde_lp.designing.record import Record
from jde_lp.designing.replanning.power import loosened, restated
from jde_lp.designing.rules.evidence import order_of
from jde_lp.designing.rules.frozen import Frozen, guards_null
from jde_lp.designing.rules.policy_to_rule import rule_of
from jde_lp.designing.solving.pricing import FINAL_EXCESS, Priced, searched, surveyed
from jde_lp.designing.solving.refinement import Refined
from jde_lp.designing.solving.route import Route
from jde_lp.designing.start import Start, multipliers_of, per_hypothesis
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError, SolverError
from jde_lp.grid.discretise import Discretisation, allowances, discretise
from jde_lp.grid.frozen import FrozenMesh
from jde_lp.lp.certificate import TOLERANCE, Solution
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.induction import evaluate
from jde_lp.lp.search import UnboundedError
from jde_lp.model.limits import Requirement, Terms, requirements_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, allowed_decisions, varied
from jde_lp.running.rule import Rule
from jde_lp.running.rule.overruling import ignoring_futility
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_ROUNDS = 20  # of mending the null's limits, at more values of θ or for the grid's error; two nearly always do
_MISUSE = 1e-4  # of a limit, either way, on a grid: about the error of the stopped law
_MOST_GAIN = 0.02  # of a limit: if more is left unused, that is not the grid's error
_MOST_OVERUSE = 7e-4  # of a limit, where it cannot be mended: 1.001 times the bound is promised
_POWER_PRICE = 1e-3  # of E[τ]: far below the price of a limit that binds, and far above the search's gap
_SLACK = 2.0  # the factor that keeps the null's limits out of the LP of futility
_RADIUS = 0.1  # how far giving the boundary for efficacy moves the other prices

Recorded = Callable[[Problem, Refined, Route, Tracker], Record]


class _Efficacy(NamedTuple):
    """A rule whose rejections of the null are final, and its figures if futility is ignored, at the search's prices."""

    rule: Rule
    performance: Performance
    grid: Discretisation
    coefficients: Array


def may_ignore_futility(problem: Problem) -> bool:
    """`binding` means nothing to a test that cannot accept the null before its last look."""
    return not problem.binding and bool(
        allowed_decisions(problem, np.asarray(problem.looks))[:-1, null_of(problem)].any()
    )


def require_one_axis(problem: Problem) -> None:
    if may_ignore_futility(problem) and len(dynamics_of(problem).labels) > 1:
        raise InputError(
            "binding = false needs a statistic with one axis, along which the boundary for efficacy is searched. Use "
            "the family large-sample, or give the null accept_early = false and stop for futility as you see fit."
        )


def with_futility(
    problem: Problem, refined: Refined, route: Route, tracker: Tracker, recorded: Recorded, done: int = 0
) -> Record:
    """The design, with futility binding or not. `recorded` makes that of a problem in which it binds.

    `refined` has the optimum with binding futility, on a mesh whose first `done` looks are frozen.
    """
    if not may_ignore_futility(problem):
        return recorded(problem, refined, route, tracker)
    null, (grid, search) = null_of(problem), refined.priced
    search.converge(TOLERANCE)
    efficacy = _efficacy(problem, refined.priced, route.deterministic, tracker)

    hypotheses = list(problem.hypotheses)
    hypotheses[null] = replace(
        loosened(hypotheses[null], _SLACK), max_mse=hypotheses[null].max_mse, max_spent=None, null=True
    )
    lenient, start = varied(problem, hypotheses=hypotheses), Start.of(efficacy.grid.terms, efficacy.coefficients)
    terms = start.terms(lenient)
    mesh = Frozen(lenient, terms, efficacy.rule, done, efficacy_of=null).mesh_on(
        grid.mesh.whole if isinstance(grid.mesh, FrozenMesh) else grid.mesh
    )
    assert mesh
    coefficients = start.coefficients(terms)
    coefficients[: len(terms.limits)] *= [not guards_null(lenient, limit.requirement) for limit in terms.limits]
    priced, bounded = searched(lenient, discretise(lenient, mesh, terms), coefficients, _RADIUS, tracker)
    if not bounded:
        raise UnboundedError("With binding = false the limits are at the very edge of what is possible. Loosen them.")
    record = recorded(lenient, replace(refined, priced=priced, finer=iter(())), route, tracker)
    return replace(_with_figures_of(efficacy, problem, record), lower_bound=min(search.lower, record.expected_samples))


def _efficacy(problem: Problem, binding: Priced, deterministic: bool, tracker: Tracker) -> _Efficacy:
    """Searched again, with more values of θ or with margins, until the null's real errors meet their limits."""
    grid, coefficients, fallback = binding.grid, binding.search.coefficients, None
    for attempt in range(_ROUNDS):
        tracker.tick("Searching the boundary for efficacy")
        is_firm = np.array([guards_null(problem, limit.requirement) for limit in grid.terms.limits])
        both = NonBindingChain(grid.chain, null_of(problem), is_firm, order_of(problem, grid))
        token = _price_of_power(grid, is_firm, binding.search.lower)
        budget = replace(grid.budget, fixed=grid.budget.fixed + token)
        try:
            priced, policy = both.searched(budget, coefficients, tracker)
        except UnboundedError:  # a frozen past can leave no room for a margin
            if fallback is None:
                raise
            return fallback
        if len(policy.mixed) and not grid.mesh.dynamics.support.is_continuous(problem.horizon):
            if deterministic:
                policy = pure_efficacy(both, budget, priced, policy, tracker)
            else:
                policy = both.with_few_coins(grid.budget, priced, policy, tracker)
        found, terms = _judged(problem, grid, both.unheeding_chain, priced - token, policy)
        uses = _misused(problem, found, also_under=not attempt)
        if terms == grid.terms and not uses:
            return found
        fallback = found if max(uses.values(), default=1) <= 1 + _MOST_OVERUSE and not grid.mesh.exact else None
        haste, margins = 1 + attempt / 2, dict(grid.margins)
        if terms == grid.terms or attempt > _ROUNDS // 2:
            margins |= {r.identity: 1 - grid.bound_of(r) / r.bound / use**haste for r, use in uses.items()}
        coefficients = terms.carried(found.coefficients, grid.terms)
        grid = discretise(problem, grid.mesh, terms, replace(grid, margins=margins))
    raise SolverError(
        "No boundary for efficacy was found that keeps the null's limit at every θ when futility is ignored. "
        "Narrow the regions, or leave out binding = false."
    )


def _price_of_power(grid: Discretisation, is_firm: Array, samples: float) -> Array:
    """Small coefficients on the other errors. Where data is spare, they make the null's limit go to power."""
    is_power = ~is_firm & [not limit.requirement.is_mse for limit in grid.terms.limits]
    prices = _POWER_PRICE * samples * is_power / is_power.sum()
    return np.r_[prices / allowances(grid.terms), np.zeros(len(grid.terms.objectives))]


def _judged(
    problem: Problem, grid: Discretisation, unheeding: Chain, coefficients: Array, policy: Policy
) -> tuple[_Efficacy, Terms]:
    """An unheeding policy's figures, and the terms with each θ at which it exceeds a limit of the null."""
    own = replace(grid, chain=unheeding)
    solution = Solution(coefficients, policy, evaluate(unheeding, policy), 0.0, 0.0)
    rule = rule_of(problem, grid.mesh, policy)
    real = real_losses(problem, own, solution, ignoring_futility(problem, rule))
    performance = with_real_losses(problem, performance_of(problem, own, solution), real)
    broken = surveyed(problem, own, policy, solution.outcome.visits, _tolerance(grid)).terms.limits
    terms = grid.terms.extended(limit for limit in broken if guards_null(problem, limit.requirement))
    return _Efficacy(rule, performance, grid, coefficients), terms


def _misused(problem: Problem, found: _Efficacy, also_under: bool) -> dict[Requirement, float]:
    """The use of each limit of the null that is exceeded, or that has a price and is missed by the grid's error."""
    tolerance, uses = _tolerance(found.grid), {}
    for requirement, limit in zip(requirements_of(problem), found.performance.limits, strict=True):
        is_wasted = limit["price"] and not found.grid.mesh.exact and 1 - _MOST_GAIN < limit["use"] < 1 - tolerance
        if guards_null(problem, requirement) and (limit["use"] > 1 + tolerance or (also_under and is_wasted)):
            uses[requirement] = limit["use"]
    return uses


def _tolerance(grid: Discretisation) -> float:
    return FINAL_EXCESS if grid.mesh.exact else _MISUSE


def _with_figures_of(efficacy: _Efficacy, problem: Problem, record: Record) -> Record:
    """The null's errors with futility ignored, and the prices at which both boundaries are best."""
    _, unheeding, grid, coefficients = efficacy
    null, followed = null_of(problem), {limit["name"]: limit for limit in record.limits}
    limits = [
        limit if guards_null(problem, r) else followed[r.name] | {"price": limit["price"]}
        for r, limit in zip(requirements_of(problem), unheeding.limits, strict=True)
    ]
    error, worst_error, worst_theta = record.error.copy(), record.worst_error.copy(), record.worst_theta.copy()
    error[null] = unheeding.error[null]
    if peak := unheeding.worst[null]:
        worst_error[null], worst_theta[null] = peak.value, peak.theta
    lam, mu = per_hypothesis(problem, grid.terms, coefficients)
    return restated(
        record,
        problem,
        limits=limits,
        error=error,
        worst_error=worst_error,
        worst_theta=worst_theta,
        lam=lam,
        mu=mu,
        # That cost was reckoned with the boundary for efficacy given, so it is only a part.
        warnings=[warning for warning in record.warnings if not warning.startswith("The deterministic rule costs")],
        multipliers=multipliers_of(grid.terms, coefficients),
    )
