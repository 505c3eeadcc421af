"""One hypothesis with its limits."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.prior import Prior
from jde_lp.model.spending import SPENDING_FUNCTIONS
from jde_lp.model.words import checked_action
from jde_lp.support import checks
from jde_lp.support.capacity import MIN_ERROR_LIMIT

_MOST_OUTSIDE_REGION = 1e-6  # of a prior; the far tail of a normal law need not be truncated


@dataclass(frozen=True)
class Hypothesis:
    """A hypothesis H_m, with a prior, a region or both. With neither it is only a decision, such as "inconclusive".

    Attributes:
        name: what a decision for it is called.
        prior: of θ. A frozen scipy.stats distribution or a number is turned into a `Prior`.
        max_error: limit on α = P(another hypothesis is accepted | H_m).
        max_mse: limit on β = E[1{H_m is accepted}(θ − θ̂)² | H_m], or None. It is an average over the prior.
        max_mae: instead, the same for |θ − θ̂|. Its estimate is then the posterior median.
        probability: weight of H_m; the problem normalises the weights.
        mean: the known mean of the observations, for the normal-variance family only. A complex one may be [re, im].
        region: (low, high), or two such pieces. The error limits then hold at every θ in it, not just on average.
        max_error_to: by a rival's name, a limit on the probability of accepting that rival.
        accept_early: if false, H_m can be accepted only at the horizon. A list allows these looks too, from 1.
        baseline: for two proportions, further rates of the control at which this hypothesis's limits hold.
        max_spent: a limit on its cumulative error at each look: "obrien-fleming" or "pocock" for that Lan–DeMets
            function of n / horizon, or one value for each look.
        null: this is the null, whatever its limit is beside the others'.
        action: what to do on accepting it, such as "Reject the lot". With two pieces, one for each, lower first.

    >>> Hypothesis("ineffective", region=[0, 0.2], max_error=0.05).region
    (0.0, 0.2)
    """

    name: str
    prior: Any = None
    _: KW_ONLY
    max_error: float | None = None
    max_mse: float | None = None
    probability: float = 1.0
    mean: Any = None
    region: Any = None
    max_error_to: Mapping[str, float] | None = field(default=None, hash=False)
    accept_early: Any = True
    baseline: Any = None
    max_spent: Any = None
    null: bool = False
    max_mae: float | None = None
    action: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"name must be text that is not empty, not {self.name!r}.", code="bad_name", field="name")
        if not isinstance(self.null, bool):
            raise InputError(f"null must be true or false, not {self.null!r}.", code="not_a_flag", field="null")
        clean = {
            "prior": self.prior if self.prior is None or isinstance(self.prior, Prior) else Prior(self.prior),
            "max_error": None if self.max_error is None else _error_limit(self.max_error, "max_error"),
            "max_mse": None if self.max_mse is None else checks.number(self.max_mse, "max_mse", above=0),
            "max_mae": None if self.max_mae is None else checks.number(self.max_mae, "max_mae", above=0),
            "accept_early": _early_looks(self.accept_early),
            "probability": checks.number(self.probability, "probability", above=0),
            "mean": None if self.mean is None else _mean(self.mean),
            "region": None if self.region is None else _region(self.region),
            "max_error_to": _rival_limits(self.max_error_to),
            "baseline": None if self.baseline is None else checks.rates(self.baseline, "baseline"),
            "max_spent": None if self.max_spent is None else _spending(self.max_spent),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)
        if self.action is not None:
            object.__setattr__(self, "action", checked_action(self.action, len(self.pieces)))
        self._check_together()

    @property
    def pieces(self) -> tuple[tuple[float, float], ...]:
        """Of its region, in rising order: none, one or two."""
        if self.region is None:
            return ()
        return self.region if isinstance(self.region[0], tuple) else (self.region,)

    @property
    def actions(self) -> tuple[str, ...]:
        """Its `action` with the default filled in: one, or one for each of two pieces, which never read alike."""
        action = self.action or f"Accept '{self.name}'"
        if isinstance(action, tuple):
            return action
        return (f"{action} (low side)", f"{action} (high side)") if len(self.pieces) > 1 else (action,)

    @property
    def spans(self) -> tuple[tuple[float, float], ...]:
        """Every θ that it allows: the pieces of its region, or else its prior's support."""
        return self.pieces or (() if self.prior is None else (self.prior.support,))

    @property
    def least_limit(self) -> float:
        """Its `max_error`, or else the least of its `max_error_to`, or else 1."""
        return self.max_error or min((self.max_error_to or {}).values(), default=1.0)

    def probability_of(self, prior: Prior) -> float:
        """That this prior gives to its region."""
        return sum(prior.probability(*piece) for piece in self.pieces)

    def _check_together(self) -> None:
        if is_only_decision(self):
            keys = ("max_error", "max_error_to", "max_mse", "max_mae", "mean", "baseline", "null")
            if given := [key for key in keys if getattr(self, key) not in (None, False)]:
                raise InputError(
                    f"A hypothesis with {given[0]} needs 'prior' or 'region'.", code="missing", field="region"
                )
        if self.max_mse is not None and self.max_mae is not None:
            raise InputError(
                "max_mse and max_mae ask for different estimates. Keep one of them.",
                code="keys_do_not_fit",
                field="max_mae",
            )
        if limits_estimate(self) and self.prior is None:
            key = "max_mse" if self.max_mse else "max_mae"
            raise InputError(
                f"{key} is an average over θ, so it needs a prior beside the region.", code="missing", field="prior"
            )
        if self.max_spent is not None and self.max_error is None:
            raise InputError(
                "max_spent says how fast max_error is spent, so it needs 'max_error' beside it.",
                code="missing_key",
                field="max_error",
            )
        if isinstance(self.max_spent, tuple) and self.max_spent[-1] > (self.max_error or 0):
            raise InputError(
                f"max_spent reaches {self.max_spent[-1]:g}, above max_error = {self.max_error:g}.",
                code="bad_value",
                field="max_spent",
            )
        if self.prior is not None and self.region is not None:
            outside = 1 - self.probability_of(self.prior)
            if outside > _MOST_OUTSIDE_REGION:
                raise InputError(
                    f"The prior has a probability of {outside:.2g} outside region = {region_in_words(self)}. "
                    "Truncate it with low and high, or widen the region.",
                    code="prior_outside_region",
                    field="prior",
                )


def is_only_decision(hypothesis: Hypothesis) -> bool:
    return not hypothesis.spans


def limits_estimate(hypothesis: Hypothesis) -> bool:
    return bool(hypothesis.max_mse or hypothesis.max_mae)


def region_in_words(hypothesis: Hypothesis) -> str:
    """As a model file has it."""
    pieces = [list(piece) for piece in hypothesis.pieces]
    return str(pieces if len(pieces) > 1 else pieces[0])


def _mean(value: Any) -> complex:
    """[1, 0] stays complex, since it means complex noise."""
    is_complex = isinstance(value, complex | np.complexfloating)
    if not is_complex and not isinstance(value, list | tuple) and not np.ndim(value):
        return checks.number(value, "mean")
    parts = [value.real, value.imag] if is_complex else checks.sequence(value, "mean")
    if len(parts) != 2:
        raise InputError(
            f"mean must be a number, or [re, im] for a complex one, not {value!r}.", code="bad_mean", field="mean"
        )
    return complex(*(checks.number(part, "mean") for part in parts))


def _region(value: Any) -> Any:
    entries = checks.sequence(value, "region")
    if not all(isinstance(entry, list | tuple) or getattr(entry, "ndim", 0) for entry in entries):
        return checks.interval(value, "region")
    pieces = sorted(checks.interval(entry, "a piece of region") for entry in entries)
    if len(pieces) > 2:
        raise InputError(f"region may have one piece or two, not {len(pieces)}.", code="bad_value", field="region")
    if len(pieces) == 2 and pieces[0][1] >= pieces[1][0]:
        raise InputError(
            f"The two pieces of region = {entries} overlap or touch. Write them as one.",
            code="bad_value",
            field="region",
        )
    return tuple(pieces) if len(pieces) == 2 else pieces[0]


def _early_looks(value: Any) -> bool | tuple[int, ...]:
    if isinstance(value, bool):
        return value
    if not isinstance(value, list | tuple | range | np.ndarray):
        raise InputError(
            f"accept_early must be true or false, or a list of looks such as [2, 3], not {value!r}.",
            code="not_a_flag",
            field="accept_early",
        )
    return tuple(sorted({checks.whole(look, "Each of accept_early", 1) for look in value})) or False


def _spending(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return checks.choice(value.replace("'", "").replace("’", ""), "max_spent", SPENDING_FUNCTIONS)
    spent = tuple(checks.number(entry, "Each of max_spent") for entry in checks.sequence(value, "max_spent"))
    for earlier, later in pairwise((0.0, *spent)):
        if later < earlier:
            raise InputError(
                f"max_spent is cumulative, so it must not fall, but {later:g} follows {earlier:g}.",
                code="not_rising",
                field="max_spent",
            )
    _error_limit(spent[-1], "The last of max_spent")
    return spent


def _error_limit(value: Any, key: str) -> float:
    if checks.number(value, key, above=0, below=1) < MIN_ERROR_LIMIT:
        raise InputError(f"{key} must be at least {MIN_ERROR_LIMIT:g}, not {value!r}.", code="bad_value", field=key)
    return float(value)


def _rival_limits(table: Any) -> dict[str, float] | None:
    if table is not None and not isinstance(table, Mapping):
        raise InputError(
            f"max_error_to must be a table such as {{ rival = 0.001 }}, not {table!r}.",
            code="not_a_table",
            field="max_error_to",
        )
    return {str(name): _error_limit(v, f"max_error_to {name!r}") for name, v in (table or {}).items()} or None
