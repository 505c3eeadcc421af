"""How the hypotheses stand to each other: their order along θ, and which of them is the null."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import Likelihood, space_of


class Stated(Protocol):
    """What is read here of a `Problem`, which checks itself with these functions."""

    @property
    def likelihood(self) -> Likelihood: ...

    @property
    def hypotheses(self) -> Sequence[Hypothesis]: ...

    @property
    def monotone(self) -> bool | None: ...


def null_of(problem: Stated) -> int:
    """The one marked `null`, else with a `baseline` or `max_spent`, else the first with the least error limit."""
    ranks = [(not h.null, h.baseline is None and h.max_spent is None, h.least_limit) for h in problem.hypotheses]
    return ranks.index(min(ranks))


def pieces_along_theta(problem: Stated) -> list[tuple[float, float, int]]:
    """(low, high, hypothesis) of each piece of a region, or else of a prior's support, in rising order."""
    return sorted((low, high, m) for m, h in enumerate(problem.hypotheses) for low, high in h.spans)


def why_not_apart(problem: Stated) -> str | None:
    """Why the hypotheses have no order along θ, if they have none. Neighbours may share an end."""
    if reason := space_of(problem.likelihood).why_no_single_theta(problem.hypotheses):
        return reason
    for below, above in pairwise(pieces_along_theta(problem)):
        if below[1] > above[0] or below[:2] == above[:2]:
            first, second = (problem.hypotheses[piece[2]].name for piece in (below, above))
            return f"{first!r} and {second!r} overlap along θ"
    return None


def is_monotone(problem: Stated) -> bool:
    """`problem.monotone`, with the default resolved."""
    if problem.monotone is not None:
        return problem.monotone
    return not any(hypothesis.max_mse for hypothesis in problem.hypotheses) and why_not_apart(problem) is None
