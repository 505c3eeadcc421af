"""Reading a problem's objective and its own limits, and checking them against its hypotheses."""

import math
from collections.abc import Mapping
from typing import Any

from jde_lp.errors import InputError
from jde_lp.model.figure import Figure, figure_of, first_thetas
from jde_lp.model.hypothesis import is_only_decision
from jde_lp.model.likelihood import space_of
from jde_lp.model.objective import Objective
from jde_lp.model.own_limit import Limit
from jde_lp.support import checks

MOST_LIMITS = 100  # each has a price of its own


def checked_objective(objective: Any) -> Objective | None:
    """None for the default."""
    if isinstance(objective, Mapping):
        objective = checks.built(Objective, objective, "[objective]")
    elif not isinstance(objective, Objective):
        objective = Objective(objective)
    return None if objective == Objective() else objective


def checked_limits(limits: Any) -> tuple[Limit, ...]:
    if not isinstance(limits, list | tuple) or not all(isinstance(limit, Limit | Mapping) for limit in limits):
        raise InputError(
            "limits must be a list of Limit objects. In a model file each needs its own [[limit]] table, with double "
            "brackets.",
            code="not_a_list",
            field="limits",
        )
    checks.whole(len(limits), "The number of limits", 0, MOST_LIMITS)
    clean = [
        limit if isinstance(limit, Limit) else checks.built(Limit, limit, f"limit {number}")
        for number, limit in enumerate(limits, start=1)
    ]
    names = [limit.name for limit in clean if limit.name]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two limits have the name {twice[0]!r}.", code="given_twice", field="name")
    return tuple(clean)


def stated_figures(problem: Any) -> list[Figure]:
    """The objective, and then the figure of each limit."""
    figures = []
    for number, wish in enumerate([problem.objective or Objective(), *problem.limits]):
        try:
            figures.append(figure_of(problem, wish))
            if wish.at is not None or figures[-1].pieces:
                _check_thetas(problem, figures[-1])
        except InputError as error:
            raise error.within(f"limit {number}" if number else "objective") from None
    return figures


def _check_thetas(problem: Any, figure: Figure) -> None:
    space = space_of(problem.likelihood)
    if reason := space.why_no_single_theta(problem.hypotheses):
        raise InputError(
            f"a value of θ cannot be used here: {reason}. Use under, with the name of a hypothesis.",
            code="no_single_theta",
            field="at",
        )
    if figure.pieces and figure.loss.reads_theta:
        raise InputError(
            f'of = "{figure.loss.of}" cannot be taken over a range here: events come later as θ falls, so it may be '
            "greatest where the test has long been sure. List values of θ in at.",
            code="no_range",
            field="at" if figure.thetas == (-math.inf, math.inf) else "over",
        )
    for measure, _ in figure.blend:
        if not space.admits(measure.theta):
            raise InputError(
                f"at = {measure.theta:g} lies outside {space.in_words()}.", code="out_of_range", field="at"
            )
    for span in figure.pieces:
        if not (space.holds(*span) and first_thetas(problem, span)):
            raise InputError(f"over = {list(span)} lies outside {space.in_words()}.", code="out_of_range", field="over")


def check_reasons(problem: Any, figures: list[Figure]) -> None:
    """A hypothesis without limits would never be accepted, or always, unless a figure tells it from the others."""
    losses = [figure.loss for figure in figures if figure.loss.weighs_decisions]
    if any(len(loss.parts) > 1 for loss in losses):  # a function may have any reason
        return
    has_pairwise = any(hypothesis.max_error_to for hypothesis in problem.hypotheses)
    for m, hypothesis in enumerate(problem.hypotheses):
        is_cheaper = any(loss.by_decision[m] < max(loss.by_decision) for loss in losses)
        if hypothesis.least_limit < 1 or is_cheaper or (losses and has_pairwise):
            continue
        own = "'prior' or 'region', with 'max_error'" if is_only_decision(hypothesis) else "'max_error'"
        raise InputError(
            f"hypothesis {hypothesis.name!r} needs {own}, or at least 'max_error_to'; or else a [[limit]] or an "
            "objective that gives the test a reason to accept it.",
            code="no_reason_to_accept",
            field="max_error",
            hypothesis=m,
        )
    if not problem.limits and all(hypothesis.least_limit == 1 for hypothesis in problem.hypotheses):
        raise InputError("A problem needs at least one limit.", code="missing", field="max_error")
