"""A rule from elsewhere beside the optimum for the same limits."""

from jde_lp.designing.record import Record, is_kept
from jde_lp.lp.certificate import TOLERANCE, relative_gap
from jde_lp.model.problem import objective_of
from jde_lp.support.wording import figure
from jde_lp.views.phrases import in_unit
from jde_lp.views.units import unit_of

_SLIGHT = 5e-4  # a saving that would print as 0.0 %


def comparison_sentences(design: Record) -> list[str]:
    problem, objective = design.problem, objective_of(design.problem)
    if not problem.rule:
        return []
    sides = list(problem.rule.sides)
    origin = "The boundaries are given" if sides else "The rule is that of the given λ and μ"
    if not problem.rule.is_whole:
        other = "is optimised" if design.method != "given" else "has no more early stops, as the limits leave no room"
        origin = f"The {sides[0]} boundary is given, and the other side {other}"
    if "optimum" not in design.further:
        return [f"{origin}."]
    if design.optimum is None:
        return [f"{origin}.", "No test with these looks meets the limits, so there is no optimum to compare with."]
    value, best = (in_unit(problem, objective, own) for own in (design.objective_value, design.optimum))
    unit = f" {unit_of(problem).plural}" * objective.loss.accrues
    optimum = f"The optimum for the same limits {'takes' if unit else 'reaches'} {figure(best)}{unit}"
    if not all(is_kept(design, limit) for limit in design.limits):
        return [f"{origin}.", f"{optimum}. This rule does not keep them, so the two cannot be compared."]
    saved = relative_gap(design.objective_value, design.optimum)
    gain = "nothing" if saved <= TOLERANCE else "less than 0.1%" if saved < _SLIGHT else None
    return [f"{origin}.", f"{optimum}, and would save {gain or f'{figure(value - best, 3)}{unit} ({saved:.1%})'}."]
