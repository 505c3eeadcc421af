"""A problem with another horizon, and a hypothesis with tighter or looser limits."""

from collections.abc import Sequence
from dataclasses import replace

from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.own_limit import ALMOST_SURE
from jde_lp.model.problem import (
    Problem,
    varied,
)
from jde_lp.model.schedule import counts_at_shares
from jde_lp.support.capacity import MIN_ERROR_LIMIT


def with_horizon(problem: Problem, horizon: int) -> Problem:
    """Looks at shares of the horizon move with it. Looks in observations stay, as far as they come before it."""
    looks = problem.looks.given if problem.horizon else problem.looks
    if looks and isinstance(looks[-1], int):
        looks = [*(n for n in looks if n < horizon), horizon]
    elif looks:
        looks = sorted(set(counts_at_shares(looks, horizon)) - {0})
    hypotheses = with_early_looks(problem.hypotheses, len(looks) if looks else horizon // problem.batch)
    return varied(problem, hypotheses=hypotheses, horizon=horizon, looks=looks, inflation=None)


def with_early_looks(hypotheses: Sequence[Hypothesis], looks: int) -> list[Hypothesis]:
    """For a schedule with this many, which may be fewer than `accept_early` lists."""
    return [
        replace(h, accept_early=[look for look in h.accept_early if look <= looks])
        if isinstance(h.accept_early, tuple)
        else h
        for h in hypotheses
    ]


def with_scaled_limits(hypothesis: Hypothesis, factor: float) -> Hypothesis:
    spent = hypothesis.max_spent
    return replace(
        hypothesis,
        max_spent=[limit * factor for limit in spent] if isinstance(spent, tuple) else spent,
        max_error=hypothesis.max_error and hypothesis.max_error * factor,
        max_mse=hypothesis.max_mse and hypothesis.max_mse * factor,
        max_mae=hypothesis.max_mae and hypothesis.max_mae * factor,
        max_error_to={name: limit * factor for name, limit in (hypothesis.max_error_to or {}).items()},
    )


def loosened(hypothesis: Hypothesis, factor: float) -> Hypothesis:
    """With its limits multiplied by `factor`, as far as they stay probabilities."""
    greatest = max([hypothesis.max_error or MIN_ERROR_LIMIT, *(hypothesis.max_error_to or {}).values()])
    return with_scaled_limits(hypothesis, min(factor, ALMOST_SURE / greatest))


def as_lenient_null(null: Hypothesis, factor: float) -> Hypothesis:
    """Where a given boundary sets its errors. Its limits on the estimate stay, and so does its role."""
    return replace(loosened(null, factor), max_mse=null.max_mse, max_mae=null.max_mae, max_spent=None, null=True)
