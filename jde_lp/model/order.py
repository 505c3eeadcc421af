"""How the hypotheses stand to each other: their order along θ, and which of them is the null."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

from jde_lp.model.hypothesis import Hypothesis, is_only_decision, limits_estimate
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
    ranks = [
        (is_only_decision(h), not h.null, h.baseline is None and h.max_spent is None, h.least_limit)
        for h in problem.hypotheses
    ]
    return ranks.index(min(ranks))


def pieces_along_theta(problem: Stated) -> list[tuple[float, float, int]]:
    """(low, high, hypothesis) of each piece of a region, or else of a prior's support, in rising order.

    What is only a decision gets the middle of each gap between its two neighbours in the file.
    """
    claimed = sorted((low, high, m) for m, h in enumerate(problem.hypotheses) for low, high in h.spans)
    pieces, count = claimed[:1], len(problem.hypotheses)
    for below, above in pairwise(claimed):
        middle = (below[1] + above[0]) / 2
        for first, last, way in ((below[2], above[2], 1), (above[2], below[2], -1)):
            between = [(first + step) % count for step in range(1, (last - first) % count)]
            if all(is_only_decision(problem.hypotheses[m]) for m in between):
                pieces += [(middle, middle, m) for m in between[::way]]
        pieces.append(above)
    return pieces


def why_not_apart(problem: Stated) -> str | None:
    """Why the hypotheses have no order along θ, if they have none. Neighbours may share an end."""
    if reason := space_of(problem.likelihood).why_no_single_theta(problem.hypotheses):
        return reason
    pieces = pieces_along_theta(problem)
    if unplaced := set(range(len(problem.hypotheses))) - {m for _, _, m in pieces}:
        return f"{problem.hypotheses[min(unplaced)].name!r} is not listed between two hypotheses that are neighbours"
    for below, above in pairwise(piece for piece in pieces if problem.hypotheses[piece[2]].spans):
        if below[1] > above[0] or below[:2] == above[:2]:
            first, second = (problem.hypotheses[piece[2]].name for piece in (below, above))
            return f"{first!r} and {second!r} overlap along θ"
    return None


def is_monotone(problem: Stated) -> bool:
    """`problem.monotone`, with the default resolved."""
    if problem.monotone is not None:
        return problem.monotone
    return not any(map(limits_estimate, problem.hypotheses)) and why_not_apart(problem) is None
