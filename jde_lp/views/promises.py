"""Each limit of a design as a sentence."""

from typing import Any

from jde_lp.designing.record import MOST_USE_OVER_A_PRIOR, Record, is_kept
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, own_figures
from jde_lp.support.wording import figure
from jde_lp.views import phrases, remarks
from jde_lp.views.phrases import action_of, quoted
from jde_lp.views.units import is_ratio


def promises(design: Record) -> list[str]:
    """But for those on the error by each look."""
    limits = zip(requirements_of(design.problem), design.limits, strict=True)
    return [_promise(design, requirement, limit) for requirement, limit in limits if not requirement.look]


def _promise(design: Record, requirement: Requirement, limit: dict[str, Any]) -> str:
    """Where a limit is not kept, as after a replan at which power gave way, the real figure stands first."""
    problem = design.problem
    holds = is_kept(design, limit) if problem.rule else limit["use"] <= MOST_USE_OVER_A_PRIOR
    m, where = requirement.hypothesis, phrases.where_it_holds(problem, requirement).replace("every", "at every", 1)
    is_error = m is not None and requirement.loss.is_probability
    is_power = is_error and len(problem.names) == 2 and m != null_of(problem)
    bound, value = (1 - limit[key] if is_power else limit[key] for key in ("bound", "value"))
    shown = f"{bound:.10g}" if holds else f"{figure(value)} (planned: {bound:.10g})"
    if m is None:
        return _own_promise(problem, requirement, limit, where, holds)
    if requirement.baselines:
        where += f", {remarks.at_baselines(requirement.baselines)}"
    name, has_actions = quoted(problem.names[m]), any(hypothesis.action for hypothesis in problem.hypotheses)
    if not is_error:
        subject = f"The {requirement.loss.in_words(problem.names)}{' of log θ' * is_ratio(problem)} under {name}"
    elif has_actions:
        rival = 1 - m if len(problem.names) == 2 and not is_power else requirement.rival
        taken = action_of(problem, m if is_power or rival is None else rival)
        subject = (
            f"The power, the chance of {taken},"
            if is_power
            else f"The chance of {'anything but ' * (rival is None)}{taken}"
        )
        where += f" under {name}" * where.endswith(phrases.ON_AVERAGE)
    elif is_power or requirement.rival is None:
        subject = "The power" if is_power else f"The probability of rejecting {name} wrongly"
    else:
        subject = f"The probability of taking {name} for {quoted(problem.names[requirement.rival])}"
    # A z from the data is normal only in large samples, and its power rests on the planning values too.
    relations = ("at most about", "about") if phrases.is_standardised(problem) else ("at most", "at least")
    more = " or more" * (relations[is_power] == "about" and not requirement.is_single)
    return f"{subject} is {relations[is_power]} {shown}{more} {where}."


def _own_promise(problem: Problem, requirement: Requirement, limit: dict[str, Any], where: str, holds: bool) -> str:
    stated = own_figures(problem)[(requirement.identity.number or 1) - 1]
    bound, value = (phrases.in_unit(problem, stated, limit[key]) for key in ("bound", "value"))
    subject, relation = phrases.in_prose(problem, stated), "at least" if requirement.is_floor else "at most"
    shown = f"{relation}{' about' * phrases.is_standardised(problem)} {bound:.10g}"
    if not holds:
        shown = f"{figure(value)} (planned: {shown})"
    return f"{subject[0].upper()}{subject[1:]} is {shown} {where}."
