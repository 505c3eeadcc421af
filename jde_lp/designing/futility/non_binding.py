"""Non-binding futility: first the boundary for efficacy, and then the best stops for futility as a masked LP."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from jde_lp.designing.figures.gauges import NonBindingGauge, RuleGauge
from jde_lp.designing.figures.on_chain import ChainGauge
from jde_lp.designing.found import Found
from jde_lp.designing.futility.efficacy import FEW_PRICES, Answer, NonBindingChain
from jde_lp.designing.futility.pure_efficacy import pure_efficacy
from jde_lp.designing.rules.evidence import order_of
from jde_lp.designing.rules.frozen import Frozen
from jde_lp.designing.rules.policy_to_rule import rule_of
from jde_lp.designing.solving.bounds import bound_on
from jde_lp.designing.solving.loop import Repair, repaired
from jde_lp.designing.solving.pricing import FINAL_EXCESS, LEVEL_GAP, Priced, searched, surveyed
from jde_lp.designing.solving.refinement import Refined
from jde_lp.designing.start import Start, multipliers_of
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError, SolverError
from jde_lp.grid.discretise import Discretisation, allowances, discretise
from jde_lp.grid.frozen import FrozenMesh
from jde_lp.lp.certificate import TOLERANCE
from jde_lp.lp.induction import propagate
from jde_lp.lp.search import UnboundedError
from jde_lp.model.limits import requirements_of, widened_margin
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, may_ignore_futility, varied
from jde_lp.model.rescaling import as_lenient_null
from jde_lp.model.terms import Terms
from jde_lp.running.rule import Rule
from jde_lp.running.rule.overruling import ignoring_futility
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_PRICINGS = 10  # of more values of θ, before margins help too; two nearly always do
_MISUSE = 1e-4  # of a limit, either way, on a grid: about the error of the stopped law
_MOST_GAIN = 0.02  # of a limit: if more is left unused, that is not the grid's error
_MOST_OVERUSE = 7e-4  # of a limit, where it cannot be mended: 1.001 times the bound is promised
_POWER_PRICE = 1e-3  # of E[τ]: far below the price of a limit that binds, and far above the search's gap
_LEAST_COST = 4e-3  # of E[τ], of futility that does not bind; beside it a long search can spare the last digits
_SLACK = 2.0  # the factor that keeps the null's limits out of the LP of futility
_RADIUS = 0.1  # how far giving the boundary for efficacy moves the other prices


class _Efficacy(NamedTuple):
    """A rule whose rejections of the null are final, with its gauge if futility is ignored.

    Attributes:
        coefficients: at which it is best on `grid`.
        terms: with each θ at which it exceeds a limit of the null.
    """

    rule: Rule
    gauge: RuleGauge
    grid: Discretisation
    coefficients: Array
    terms: Terms


def require_one_axis(problem: Problem) -> None:
    if may_ignore_futility(problem) and len(dynamics_of(problem).labels) > 1:
        raise InputError(
            "binding = false needs a statistic with one axis, along which the boundary for efficacy is searched. Use "
            "the family large-sample, or give the null accept_early = false and stop for futility as you see fit.",
            code="needs_one_axis",
            field="binding",
        )


def with_futility(
    problem: Problem,
    refined: Refined,
    binding: Callable[[Problem, Refined], Found],
    deterministic: bool,
    tracker: Tracker,
    done: int = 0,
) -> Found:
    """With futility binding or not. `binding` solves a problem as if it did.

    `refined` has the optimum with binding futility, on a mesh whose first `done` looks are frozen.
    """
    if not may_ignore_futility(problem):
        return binding(problem, refined)
    null, (grid, search) = null_of(problem), refined.priced
    search.converge(TOLERANCE if grid.budget.size <= FEW_PRICES else LEVEL_GAP)
    efficacy = best_efficacy(problem, refined.priced, deterministic, tracker)

    hypotheses = list(problem.hypotheses)
    hypotheses[null] = as_lenient_null(hypotheses[null], _SLACK)
    lenient, start = varied(problem, hypotheses=hypotheses), Start.of(efficacy.grid.terms, efficacy.coefficients)
    terms = start.terms(lenient)
    mesh = Frozen(lenient, terms, efficacy.rule, done, free=null).mesh_on(
        grid.mesh.whole if isinstance(grid.mesh, FrozenMesh) else grid.mesh
    )
    assert mesh
    coefficients = start.coefficients(terms)
    coefficients[: len(terms.limits)] *= [not requirement.guards_null for requirement in terms.requirements]
    priced, bounded = searched(lenient, discretise(lenient, mesh, terms), coefficients, _RADIUS, tracker)
    if not bounded:
        raise UnboundedError("With binding = false the limits are at the very edge of what is possible. Loosen them.")
    found = binding(lenient, replace(refined, priced=priced, finer=iter(())))
    proof = replace(
        found.certificate,
        lower_bound=binding_optimum(problem, refined.priced, efficacy.grid, tracker),
        prices=efficacy.grid.terms.prices(efficacy.coefficients),
        multipliers=multipliers_of(efficacy.grid.terms, efficacy.coefficients),
    )
    return replace(found, problem=problem, gauge=NonBindingGauge(found.gauge, efficacy.gauge, null), certificate=proof)


def binding_optimum(problem: Problem, binding: Priced, adjusted: Discretisation, tracker: Tracker) -> float:
    """A lower bound. Where the grid's error let a limit be loosened, it is loosened here too."""
    grid, search = binding
    margins = {identity: margin for identity, margin in adjusted.adjustments.margins.items() if margin < 0}
    if not margins and not grid.chain.breaks_ties:
        return search.lower
    changes = {"margins": margins, "tie_weight": 0.0}
    reached = search.lower * (1 + _LEAST_COST * (grid.budget.size > FEW_PRICES))
    return bound_on(problem, grid.mesh, binding, search.coefficients, reached, tracker, **changes).value


def best_efficacy(problem: Problem, binding: Priced, deterministic: bool, tracker: Tracker) -> _Efficacy:
    """Searched again, with more values of θ or with margins, until the null's real errors meet their limits."""
    firm, attempts = [r for r in requirements_of(problem) if r.guards_null], count()
    is_exact, answers = binding.grid.mesh.exact, dict[tuple, list[Answer]]()
    tolerance = FINAL_EXCESS if is_exact else _MISUSE

    def solve(posed: tuple[Discretisation, Array]) -> _Efficacy:
        grid, coefficients = posed
        tracker.tick("Searching the boundary for efficacy")
        is_firm = np.array([requirement.guards_null for requirement in grid.terms.requirements])
        both = NonBindingChain(grid.chain, null_of(problem), is_firm, order_of(problem, grid))
        token = _price_of_power(grid, is_firm, binding.search.lower)
        budget = replace(grid.budget, fixed=grid.budget.fixed + token)
        priced, policy = both.searched(
            budget, coefficients, tracker, answers.setdefault(tuple(grid.terms.keys), []), binding.search
        )
        if len(policy.mixed) and not grid.mesh.dynamics.support.is_continuous(problem.horizon):
            if deterministic:
                policy = pure_efficacy(both, budget, priced, policy, tracker)
            else:
                policy = both.with_few_coins(grid.budget, priced, policy, tracker)
        own, rule = replace(grid, chain=both.unheeding_chain), rule_of(problem, grid.mesh, policy)
        visits = propagate(own.chain, policy.continuing(own.chain.decisions))
        broken = surveyed(problem, own, policy, visits, tolerance).terms.limits
        gauge = RuleGauge(ChainGauge(problem, own, policy, visits), ignoring_futility(problem, rule))
        terms = grid.terms.extended(term for term in broken if term.requirement.guards_null)
        return _Efficacy(rule, gauge, grid, priced - token, terms)

    def misused(found: _Efficacy) -> Repair[tuple[Discretisation, Array]] | None:
        """A limit of the null that is exceeded; or at first, one that has a price and is missed by the grid's error."""
        attempt, grid, uses = next(attempts), found.grid, {}
        prices, margins = grid.terms.prices(found.coefficients), dict(grid.adjustments.margins)
        for requirement, peak in zip(firm, found.gauge.peaks(firm), strict=True):
            use = peak.value / requirement.bound
            is_wasted = prices[requirement.identity] and not is_exact and 1 - _MOST_GAIN < use < 1 - tolerance
            if use > 1 + tolerance or (is_wasted and not attempt):
                uses[requirement.identity] = use
        if found.terms == grid.terms and not uses:
            return None
        if found.terms == grid.terms or attempt > _PRICINGS:
            margins |= {key: widened_margin(margins.get(key, 0.0), use, attempt) for key, use in uses.items()}
        posed = discretise(problem, grid.mesh, found.terms, grid, margins=margins)
        fault = SolverError(
            "No boundary for efficacy was found that keeps the null's limit at every θ when futility is ignored. "
            "Narrow the regions, or leave out binding = false.",
            code="no_efficacy_boundary",
            field="binding",
        )
        will_do = not is_exact and max(uses.values(), default=1) <= 1 + _MOST_OVERUSE  # a frozen past may leave no room
        return Repair((posed, found.terms.carried(found.coefficients, grid.terms)), None if will_do else fault)

    return repaired((binding.grid, binding.search.coefficients), solve, [misused], tracker)


def _price_of_power(grid: Discretisation, is_firm: Array, objective: float) -> Array:
    """Small coefficients on the other errors. Where data is spare, they make the null's limit go to power."""
    is_power = ~is_firm & [r.loss.is_probability and not r.is_own for r in grid.terms.requirements]
    prices = _POWER_PRICE * objective * is_power / max(is_power.sum(), 1)
    return np.r_[prices / allowances(grid.terms), np.zeros(len(grid.terms.objectives))]
