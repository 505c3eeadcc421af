"""Whether a problem's hypotheses fit each other, the family and the looks."""

from collections.abc import Sequence

from jde_lp.errors import InputError
from jde_lp.model.hypothesis import Hypothesis, is_only_decision
from jde_lp.model.likelihood import Likelihood
from jde_lp.support.capacity import MAX_HYPOTHESES

_MOST_SPENDING_LOOKS = 200  # each has a price of its own, and the search takes a minute with this many


def check_hypotheses(
    hypotheses: Sequence[Hypothesis], likelihood: Likelihood, looks: int | None, has_horizon: bool
) -> None:
    """`looks` is their number, where it is known."""
    if not all(isinstance(hypothesis, Hypothesis) for hypothesis in hypotheses):
        raise InputError("hypotheses must be Hypothesis objects.", code="wrong_type", field="hypotheses")
    if not 2 <= len(hypotheses) <= MAX_HYPOTHESES:
        raise InputError(
            f"A problem needs from 2 to {MAX_HYPOTHESES} hypotheses, not {len(hypotheses)}.",
            code="wrong_count",
            field="hypotheses",
        )
    if sum(not is_only_decision(hypothesis) for hypothesis in hypotheses) < 2:
        raise InputError("At least two hypotheses need 'prior' or 'region'.", code="missing", field="region")
    if sum(hypothesis.null for hypothesis in hypotheses) > 1:
        raise InputError("Only one hypothesis can have null = true.", code="given_twice", field="null")
    seen = set()
    for hypothesis in hypotheses:
        if (folded := hypothesis.name.strip().casefold()) in seen:
            raise InputError(
                f"Duplicate hypothesis name {hypothesis.name!r}; give each its own name.",
                code="given_twice",
                field="name",
            )
        seen.add(folded)
        if not is_only_decision(hypothesis):
            likelihood.check(hypothesis)
        _check_spending(hypothesis, looks, has_horizon)
        _check_early_looks(hypothesis, looks)


def _check_spending(hypothesis: Hypothesis, looks: int | None, has_horizon: bool) -> None:
    if hypothesis.max_spent and has_horizon and looks and looks > _MOST_SPENDING_LOOKS:
        raise InputError(
            f"max_spent of {hypothesis.name!r} is a limit at each look, and takes {_MOST_SPENDING_LOOKS} looks at "
            f"most, not {looks:,}. Raise batch, or give looks.",
            code="too_many_looks",
            field="max_spent",
            most=_MOST_SPENDING_LOOKS,
        )
    if isinstance(spent := hypothesis.max_spent, tuple):
        if looks is None:
            raise InputError(
                f"max_spent of {hypothesis.name!r} has a value for each look, so it needs 'looks'.",
                code="missing_key",
                field="looks",
            )
        if len(spent) != looks:
            raise InputError(
                f"max_spent of {hypothesis.name!r} needs a value for each of the {looks} looks, not {len(spent)}.",
                code="keys_do_not_fit",
                field="max_spent",
            )


def _check_early_looks(hypothesis: Hypothesis, looks: int | None) -> None:
    if isinstance(early := hypothesis.accept_early, tuple) and looks is not None and early[-1] > looks:
        raise InputError(
            f"accept_early of {hypothesis.name!r} lists look {early[-1]}, but there are {looks}. "
            "It counts looks from 1, not observations.",
            code="no_such_look",
            field="accept_early",
        )
