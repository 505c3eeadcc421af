"""The fields that set the regions of two hypotheses. The first hypothesis is the null."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from jde_lp.web.form.entries import BadEntry, Kind, per_cent
from jde_lp.web.form.fields import Field, Values
from jde_lp.web.form.tables import Tables, get, put

_REGIONS = ("hypothesis", 0, "region"), ("hypothesis", 1, "region")


def end_fields(first: str, second: str, kind: Kind, order: str = "above") -> list[Field]:
    """The ends that face each other, where the first region lies below the second. `order` is as the user sees it."""

    def write(model: Tables, values: Values) -> None:
        (low, null), (effect, high) = _region(model, 0), _region(model, 1)
        _move_objective(model, {null: values["null"], effect: values["effect"]})
        _put_both(model, "region", [low, values["null"]], [values["effect"], high])

    def meaning(values: Values) -> str:
        if values["effect"] <= values["null"]:
            raise BadEntry(f"It must be {order} “{first}”, which is {kind.say(values['null'])}.")
        return kind.say(values["effect"])

    return [
        Field("null", first, lambda model: _ends(model)[0], write, _REGIONS[0], kind),
        Field("effect", second, lambda model: _ends(model)[1], write, _REGIONS[1], kind, meaning=meaning),
    ]


def _ends(model: Tables) -> tuple[float, float]:
    first, second = _region(model, 0), _region(model, 1)
    if first[0] > second[0]:
        raise ValueError
    return first[1], second[0]


class _Effect(NamedTuple):
    null: float
    planned: float
    is_two_sided: bool


class Scale(NamedTuple):
    """The range of θ. The effect may lie on either side of the null, or on both.

    Attributes:
        subject: what θ raises or lowers, for the actions.
        none: the θ of no effect, if a null beside it is a margin.
        treated: the treatment's rate, from the control's and θ.
        usual: picks the side of a two-sided test that the form shows.
    """

    subject: str
    kind: Kind
    low: float = -math.inf
    high: float = math.inf
    none: float | None = 0
    treated: Callable[[float, float], float] | None = None
    usual: Callable[[list[Any]], Any] = max

    def effect_field(self, label: str, hint: str = "") -> Field:
        def read(model: Tables) -> float:
            return self._read(model).planned

        return Field("effect", label, read, self._write, _REGIONS[1], self.kind, hint, meaning=self._to_detect)

    def null_field(self, label: str, hint: str = "") -> Field:
        def read(model: Tables) -> float:
            return self._read(model).null

        return Field("null", label, read, self._write, _REGIONS[0], self.kind, hint, meaning=self._to_rule_out)

    def sides_field(self) -> Field:
        choices = {"1": "One-sided", "2": "Two-sided, α in all"}
        return Field(
            "sides", "Test", lambda model: str(1 + self._read(model).is_two_sided), self._write, (), choices=choices
        )

    def _read(self, model: Tables) -> _Effect:
        null, other = _region(model, 0), list(get(model, *_REGIONS[1]))
        is_two_sided = isinstance(other[0], list)
        if is_two_sided and null[0] != null[1]:
            raise ValueError
        low, high = self.usual(other) if is_two_sided else other
        return _Effect(null[1], low, is_two_sided) if low > null[1] else _Effect(null[0], high, is_two_sided)

    def _write(self, model: Tables, values: Values) -> None:
        before = self._read(model)
        after = _Effect(values.get("null", before.null), values["effect"], values.get("sides") == "2")
        _move_objective(model, {before.null: after.null, before.planned: after.planned})
        _put_both(model, "region", *self._regions(after))
        if self._actions(after) != self._actions(before):  # the model's own were for another question
            _put_both(model, "action", *self._actions(after))

    def _regions(self, effect: _Effect) -> tuple[list[Any], list[Any]]:
        null, planned, is_two_sided = effect

        def beyond(start: float, upwards: bool) -> list[float]:
            return [start, self.high] if upwards else [self.low, start]

        if not is_two_sided:
            return beyond(null, planned < null), beyond(planned, planned > null)
        return [null, null], [beyond(end, end > null) for end in sorted([planned, self._mirrored(null, planned)])]

    def _mirrored(self, null: float, planned: float) -> float:
        return null * null / planned if self.low == 0 else 2 * null - planned

    def _actions(self, effect: _Effect) -> tuple[str, Any]:
        """They say the direction, since only the user knows which is the better one."""
        null, planned, is_two_sided = effect
        margin = "" if self.none in (None, null) else " than the margin"
        lower, higher = (f"Stop: {self.subject} is {side}{margin}" for side in ("lower", "higher"))
        if is_two_sided:
            return "Stop: no difference shown", [lower, higher]
        if self.none is not None and (self.none - null) * (planned - null) > 0:
            return "Stop for futility", f"Stop: non-inferior ({'higher' if planned > null else 'lower'} is better)"
        return "Stop for futility", higher if planned > null else lower

    def _to_detect(self, values: Values) -> str:
        null, planned = values.get("null", self.none), values["effect"]
        if planned == null:
            raise BadEntry(f"It must differ from {self.kind.say(null)}, which the test is to rule out.")
        ends = [planned, *[self._mirrored(null, planned)] * (values.get("sides") == "2")]
        if self.treated is None or not isinstance(baseline := values.get("baseline"), float):
            return " or ".join(map(self.kind.say, ends))
        rates = [rate for end in ends if 0 < (rate := self.treated(baseline, end)) < 1]
        if not rates:
            raise BadEntry(_no_rate(baseline, self.treated(baseline, planned)))
        return f"{per_cent(baseline)} → {' or '.join(map(per_cent, rates))}"

    def _to_rule_out(self, values: Values) -> str:
        null, baseline = values["null"], values.get("baseline")
        if self.treated and isinstance(baseline, float) and not 0 < (rate := self.treated(baseline, null)) < 1:
            raise BadEntry(_no_rate(baseline, rate))
        if null == self.none or values.get("sides") == "2":
            return self.kind.say(null)
        return f"Rules out {self.kind.say(null)} or {'less' if values['effect'] > null else 'more'}"


def _no_rate(baseline: float, rate: float) -> str:
    return f"That takes the control’s {per_cent(baseline)} to {per_cent(rate)}. A rate must lie between 0 and 100%."


def _region(model: Tables, hypothesis: int) -> list[float]:
    low, high = get(model, *_REGIONS[hypothesis])
    return [end if isinstance(end, int) else float(end) for end in (low, high)]


def _put_both(model: Tables, key: str, *values: Any) -> None:
    for m, value in enumerate(values):
        put(get(model, "hypothesis", m), key, value)


def _move_objective(model: Tables, moves: dict[float, float]) -> None:
    """A test that was to be short at a region's end follows that end."""
    if (objective := get(model, "objective")) and isinstance(at := get(objective, "at"), list):
        put(objective, "at", [moves.get(theta, theta) for theta in at])
