"""A figure as the user states it: what `[[limit]]` and `[objective]` share."""

from dataclasses import fields
from typing import Any

from jde_lp.errors import InputError
from jde_lp.model.losses import NAMED, Function, Loss
from jde_lp.support import checks

WORST = "worst"
_MOST_POINTS = 100
_LOSS_KEYS = ("than", "decision")


class Wish:
    """A base of frozen dataclasses that have these fields."""

    of: Any
    than: Any
    decision: Any
    at: Any
    weights: Any
    under: Any

    def _clean(self, table: str) -> None:
        if not callable(self.of):
            self._set("of", checks.choice(self.of, "of", NAMED))
        kind = kind_of(self)
        for key in _LOSS_KEYS:
            if (getattr(self, key) is None) == (key in kind.keys):
                verdict = "needs" if key in kind.keys else "takes no"
                raise InputError(f'of = "{kind.of}" {verdict} {key!r}.', code="keys_do_not_fit", field=key)
        if self.than is not None:
            self._set("than", checks.whole(self.than, "than", 0))
        if self.decision is not None:
            self._set("decision", tuple(map(str, checks.sequence(self.decision, "decision"))))
        if len(laws := [key for key in ("at", "over", "under") if getattr(self, key, None) is not None]) > 1:
            raise InputError(
                f"{laws[0]} and {laws[1]} each say at which θ the figure counts. Keep one of them.",
                code="keys_do_not_fit",
                field=laws[1],
            )
        if isinstance(self.at, str):
            self._set("at", checks.choice(self.at, f"{table}at", [WORST]))
        elif self.at is not None:
            self._set("at", tuple(checks.number(x, f"{table}at") for x in checks.sequence(self.at, f"{table}at")))
            checks.whole(len(self.at), f"The number of values in {table}at", 1, _MOST_POINTS)
        if self.weights is not None:
            self._set("weights", _checked_weights(self.weights, self.at, table))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


def _checked_weights(given: Any, at: Any, table: str) -> tuple[float, ...]:
    if not isinstance(at, tuple):
        raise InputError(
            f"{table}weights need a list of values in at" + ('; they do not go with "worst".' if at else "."),
            code="keys_do_not_fit",
            field="weights",
        )
    weights = tuple(checks.number(weight, f"{table}weights") for weight in checks.sequence(given, "weights"))
    if len(weights) != len(at) or min(weights) < 0 or not any(weights):
        raise InputError(
            f"{table}weights must be {len(at)} numbers, one for each value of at, none negative and not all 0, "
            f"not {list(weights)}.",
            code="bad_weights",
            field="weights",
        )
    return weights


def kind_of(wish: Wish) -> type[Loss]:
    return Function if callable(wish.of) else NAMED[wish.of]


def table_of(wish: Any) -> dict[str, Any]:
    """The keys that differ from their defaults. A function is only named."""
    given = {key.name: value for key in fields(wish) if (value := getattr(wish, key.name)) != key.default}
    if "over" in given:  # JSON has no infinity
        given["over"] = [end if abs(end) < float("inf") else str(end) for end in given["over"]]
    return given | ({"of": Function.of} if callable(wish.of) else {})
