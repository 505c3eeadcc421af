"""How the hypotheses stand to each other: their order along θ, and which of them is the null."""

from itertools import pairwise
from typing import TYPE_CHECKING

from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import space_of

if TYPE_CHECKING:
    from jde_lp.model.problem import Problem


def null_of(problem: "Problem") -> int:
    """The one marked `null`, else with a `baseline` or `max_spent`, else the first with the least error limit."""

    def rank(hypothesis: Hypothesis) -> tuple[bool, bool, float]:
        limit = hypothesis.max_error or min((hypothesis.max_error_to or {}).values())
        return not hypothesis.null, hypothesis.baseline is None and hypothesis.max_spent is None, limit

    ranks = [rank(hypothesis) for hypothesis in problem.hypotheses]
    return ranks.index(min(ranks))


def pieces_along_theta(problem: "Problem") -> list[tuple[float, float, int]]:
    """(low, high, hypothesis) of each piece of a region, or else of a prior's support, in rising order."""
    return sorted((low, high, m) for m, h in enumerate(problem.hypotheses) for low, high in h.spans)


def why_not_apart(problem: "Problem") -> str | None:
    """Why the hypotheses have no order along θ, if they have none. Neighbours may share an end."""
    if reason := space_of(problem.likelihood).why_no_single_theta(problem.hypotheses):
        return reason
    for below, above in pairwise(pieces_along_theta(problem)):
        if below[1] > above[0] or below[:2] == above[:2]:
            return f"{problem.names[below[2]]!r} and {problem.names[above[2]]!r} overlap along θ"
    return None


def is_monotone(problem: "Problem") -> bool:
    """`problem.monotone`, with the default resolved."""
    if problem.monotone is not None:
        return problem.monotone
    return not any(hypothesis.max_mse for hypothesis in problem.hypotheses) and why_not_apart(problem) is None
