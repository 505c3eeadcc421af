"""The fields that set the regions of two hypotheses. The first hypothesis is the null."""

import math
from typing import Any, NamedTuple

from jde_lp.web.form import entries
from jde_lp.web.form.entries import BadEntry, Parse
from jde_lp.web.form.fields import Field
from jde_lp.web.form.tables import Tables, get, put


def end_field(name: str, label: str, hypothesis: int, parse: Parse, hint: str = "") -> Field:
    """The end that faces the other region, where the first region lies below the second."""
    end = 1 - hypothesis

    def read(model: Tables) -> float:
        if _region(model, 0)[0] > _region(model, 1)[0]:
            raise ValueError
        return _region(model, hypothesis)[end]

    def write(model: Tables, value: float) -> None:
        region = _region(model, hypothesis)
        _move_objective(model, {region[end]: value})
        region[end] = value
        put(get(model, "hypothesis", hypothesis), "region", region)

    return Field(name, label, read, write, ("region", "regions"), parse, hint)


class _Effect(NamedTuple):
    null: float
    planned: float
    is_two_sided: bool


class Scale(NamedTuple):
    """The range of θ. The effect may lie on either side of the null, or on both."""

    low: float = -math.inf
    high: float = math.inf
    is_ratio: bool = False

    def effect_field(self, label: str, parse: Parse, hint: str = "") -> Field:
        return self._field("effect", "planned", label, parse=parse, hint=hint)

    def null_field(self, label: str, hint: str) -> Field:
        return self._field(
            "null", "null", label, parse=entries.positive if self.is_ratio else entries.number, hint=hint
        )

    def sides_field(self) -> Field:
        def write(model: Tables, sides: str) -> None:
            self._write(model, self._read(model)._replace(is_two_sided=sides == "2"))

        choices = {"1": "One-sided", "2": "Two-sided, α in all"}
        return Field("sides", "Test", lambda model: 1 + self._read(model).is_two_sided, write, (), choices=choices)

    def _field(self, name: str, part: str, label: str, **options: Any) -> Field:
        def write(model: Tables, value: Any) -> None:
            self._write(model, self._read(model)._replace(**{part: value}))

        return Field(
            name, label, lambda model: getattr(self._read(model), part), write, ("region", "regions"), **options
        )

    def _read(self, model: Tables) -> _Effect:
        null, other = _region(model, 0), list(get(model, "hypothesis", 1, "region"))
        is_two_sided = isinstance(other[0], list)
        if is_two_sided and null[0] != null[1]:
            raise ValueError
        low, high = other[1] if is_two_sided else other  # the form writes the planned side last
        return _Effect(null[1], low, is_two_sided) if low > null[1] else _Effect(null[0], high, is_two_sided)

    def _write(self, model: Tables, effect: _Effect) -> None:
        if effect.planned == effect.null:
            raise BadEntry("The effect to detect must differ from that of the null hypothesis.")
        before = self._read(model)
        _move_objective(model, {before.null: effect.null, before.planned: effect.planned})
        for m, region in enumerate(self._regions(effect)):
            put(get(model, "hypothesis", m), "region", region)

    def _regions(self, effect: _Effect) -> tuple[list[Any], list[Any]]:
        null, planned, is_two_sided = effect

        def beyond(start: float, upwards: bool) -> list[float]:
            return [start, self.high] if upwards else [self.low, start]

        if not is_two_sided:
            return beyond(null, planned < null), beyond(planned, planned > null)
        mirrored = null**2 / planned if self.is_ratio else 2 * null - planned
        return [null, null], [beyond(mirrored, mirrored > null), beyond(planned, planned > null)]


def _region(model: Tables, hypothesis: int) -> list[float]:
    low, high = get(model, "hypothesis", hypothesis, "region")
    return [end if isinstance(end, int) else float(end) for end in (low, high)]


def _move_objective(model: Tables, moves: dict[float, float]) -> None:
    """A test that was to be short at a region's end follows that end."""
    if (objective := get(model, "objective")) and isinstance(at := get(objective, "at"), list):
        put(objective, "at", [moves.get(theta, theta) for theta in at])
