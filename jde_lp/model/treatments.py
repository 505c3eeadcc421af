"""A problem of several treatments against one control, and that of one of its comparisons."""

from dataclasses import replace
from typing import Any

from jde_lp.errors import InputError
from jde_lp.model.likelihood import treatments_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, is_classical


def with_treatments(problem: Problem, treatments: int, max_error: float) -> Problem:
    """`max_error` is the null's, which stays the null whatever the other's limit is."""
    likelihood: Any = problem.likelihood
    null, hypotheses = null_of(problem), list(problem.hypotheses)
    hypotheses[null] = replace(hypotheses[null], max_error=max_error)
    if null_of(replace(problem, hypotheses=hypotheses)) != null:
        hypotheses[null] = replace(hypotheses[null], null=True)
    return replace(problem, likelihood=replace(likelihood, treatments=treatments), hypotheses=hypotheses)


def check_treatments(problem: Problem) -> None:
    """That "any false win" has a meaning."""
    null = problem.hypotheses[null_of(problem)]
    if len(problem.hypotheses) != 2:
        need = "two hypotheses: the null, and a win"
    elif not is_classical(problem):
        need = "a model without [[limit]] and with E[τ] as its objective, since those would be of one comparison"
    elif not (null.region or (null.prior and null.prior.value is not None)):
        need = f"a region for the null, {null.name!r}: its limit must hold whichever treatments have no effect"
    elif not null.max_error or null.max_error_to:
        need = f"the chance of any false win as the max_error of {null.name!r}, and no max_error_to there"
    elif isinstance(null.max_spent, tuple):
        need = "the name of a function in max_spent, not a list: it spends the level of one comparison"
    else:
        return
    raise InputError(f"treatments needs {need}.", code="no_familywise_limit", field="treatments")


def require_one_comparison(problem: Problem) -> None:
    if (treatments := treatments_of(problem)) > 1:
        raise InputError(
            f"This works on one comparison, and with treatments = {treatments} only a design by an LP finds its "
            "level. Design the model so; then leave out treatments, and give the null that design's pairwise_error "
            "as its max_error.",
            code="several_treatments",
            field="treatments",
        )
