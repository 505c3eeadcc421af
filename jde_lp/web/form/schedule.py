"""The fields that say when the test looks. Sizes are typed in samples, or in hours if the form has an `exposure`."""

import math
import re
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from jde_lp.web.form import entries
from jde_lp.web.form.entries import BadEntry, Kind, said
from jde_lp.web.form.fields import Field, Values
from jde_lp.web.form.tables import Tables, get, put

_MOST_COUNTED = 1000  # a greater number is hardly meant as one of looks
_MOST_LISTED = 50  # more make a list that nobody reads
_MOST_SAID = 6
_ROUNDING = 1e-9


class Every(NamedTuple):
    size: float


class Schedule(NamedTuple):
    """The keys of the model file."""

    looks: Any = None
    batch: int | None = None
    horizon: int | None = None
    inflation: float | None = None

    @property
    def sizes(self) -> list[int] | None:
        """The looks, if they are listed as numbers of samples and not as shares."""
        return self.looks if isinstance(self.looks, list) and self.looks[-1] > 1 else None


def schedule_of(values: Values) -> Schedule:
    """A number for the most samples outranks the last listed look, and both outrank a multiple of the fixed test."""
    looks, most, step = values["looks"], values["horizon"], step_of(values)
    horizon = most and math.floor(most / step + _ROUNDING)
    inflation = None if most else values["inflation"]
    if isinstance(looks, Every):
        batch = _in_steps(looks.size, step)
        if horizon and horizon % batch and horizon < _MOST_LISTED * batch:
            return Schedule([*range(batch, horizon, batch), horizon])
        return Schedule(None, batch if batch > 1 else None, horizon and horizon - horizon % batch, inflation)
    if Schedule(looks).sizes:
        sizes = [_in_steps(size, step) for size in looks]
        return Schedule([*(size for size in sizes if size < horizon), horizon] if horizon else sizes)
    if horizon and looks and horizon < (count := looks if isinstance(looks, int) else len(looks)):
        raise BadEntry(f"{count:,} looks do not fit into {said(most)}.")
    return Schedule(looks, None, horizon, inflation)


def step_of(values: Values) -> float:
    return values.get("exposure") or 1


def lengthened(values: Values, horizon: int) -> dict[str, str]:
    """The entries for a test of at least this many samples. Even looks keep their pace, and others their shares."""
    looks, step, entered = values["looks"], step_of(values), {}
    if sizes := Schedule(looks).sizes:
        if not is_even(sizes) or horizon * step > _MOST_LISTED * sizes[0]:
            scaled = [round(size * horizon / sizes[-1]) * step for size in sizes]
            is_enough = sizes[-1] >= horizon * step  # the most samples had cut the list short
            return {"horizon": ""} | ({} if is_enough else {"looks": _shown(scaled)})
        looks = Every(sizes[0])
        entered = {"looks": _shown(looks)}
    pace = _in_steps(looks.size, step) if isinstance(looks, Every) else 1
    return entered | {"horizon": entries.shown(math.ceil(horizon / pace) * pace * step)}


def is_even(looks: list[Any]) -> bool:
    return len({round(end - start, 9) for start, end in pairwise([0, *looks])}) == 1


def schedule_fields(samples: str, step: Field | None = None) -> list[Field]:
    """`step` is the field of the time on test that makes one sample."""

    def in_units(model: Tables, size: Any) -> Any:
        return size and size * (step.read(model) or 1 if step else 1)

    def looks(model: Tables) -> Any:
        if sizes := Schedule(get(model, "looks")).sizes:
            return [in_units(model, size) for size in sizes] if len(sizes) > 1 else 1
        batch = get(model, "batch") or 1
        return get(model, "looks") or (Every(in_units(model, batch)) if batch != 1 else None)

    def horizon(model: Tables) -> Any:
        if sizes := Schedule(get(model, "looks")).sizes:
            return None if len(sizes) > 1 else in_units(model, sizes[0])
        return in_units(model, get(model, "horizon"))

    def write(model: Tables, values: Values) -> None:
        if step:
            step.write(model, values)
        for key, value in schedule_of(values)._asdict().items():
            put(model, key, value)

    most = f"Most {samples}"
    fields = [
        Field(
            "looks",
            "Looks",
            looks,
            write,
            ("looks",),
            Kind(_looks, _shown),
            f"Such as “5”, {'“4000, 9000” or “every 2000”' if step else '“40, 70, 100”, “50%, 100%” or “every 10”'}.",
            "after every step" if step else "after each one",
            lambda values: _when(values, samples, most),
            is_wide=True,
        ),
        Field(
            "horizon",
            most,
            horizon,
            write,
            ("horizon",),
            entries.HOURS if step else entries.WHOLE,
            empty="automatic",
            meaning=_most,
        ),
        Field(
            "inflation",
            "or × the fixed test",
            lambda model: get(model, "inflation"),
            write,
            ("inflation",),
            Kind(_multiple),
            empty="automatic",
            meaning=_inflation,
        ),
    ]
    return [replace(step, write=write), *fields] if step else fields


def _looks(text: str) -> Any:
    """
    >>> [_looks(text) for text in ("5", "13,43", "25,000, 50,000", "25,000,50,000", "50, 75%", "every 1,000 visitors")]
    [5, [13, 43], [25000, 50000], [25000, 50000], [0.5, 0.75, 1], Every(size=1000)]
    """
    text = re.sub(r",? and ", ", ", text).strip(" ,;[]")
    if every := re.fullmatch(r"(?:after )?(?:every|each)\s*(\d.*?)?(?:\b[a-z ]+)?", text.casefold()):
        if re.search("day|week|month|year", text.casefold()):
            raise BadEntry("Say how many come in that time, as in “every 1,000”.")
        return Every(entries.whole(every[1] or "1"))
    parts = _parts(text)
    if text.endswith("%"):
        parts = [f"{part.rstrip('%')}%" for part in parts]
    given = [entries.positive(part) for part in parts]
    if "%" in text or min(given) < 1:
        if max(given) > 1:
            raise BadEntry("Give either sizes, or shares up to 100%.")
        given += [1] * (given[-1] < 1)
    else:
        given = [entries.whole(part) for part in parts]
    for earlier, later in pairwise(given):
        if later <= earlier:
            raise BadEntry(f"Looks must rise, but {said(later)} follows {said(earlier)}.")
    if len(given) == 1 and given[0] > _MOST_COUNTED:
        raise BadEntry(f"One number counts the looks. For a look at each {said(given[0])}, put “every” before it.")
    return given if len(given) > 1 else given[0]


def _parts(text: str) -> list[str]:
    """Without a space after it, a comma parts two looks only if that gives rising numbers."""
    if len(parts := re.split(r"\s*;\s*|,\s+" if re.search(r";|,\s", text) else r"\s+(?!%|0\d\d)", text)) > 1:
        return parts
    parts = text.split(",")
    is_plain = all(re.fullmatch(r"[1-9]\d{0,9}", part) for part in parts)
    if is_plain and all(int(earlier) < int(later) for earlier, later in pairwise(parts)):
        return parts
    return re.findall(rf"{entries.GROUPED}(?!\d)|[^,]+", text) or [text]


def _shown(looks: Any) -> str:
    return f"every {entries.shown(looks.size)}" if isinstance(looks, Every) else entries.shown(looks)


def _multiple(text: str) -> float:
    if (multiple := entries.number(text.strip(" x×*"))) < 1:
        raise BadEntry("Enter at least 1: no test shorter than the fixed one keeps the limits.")
    return multiple


def _in_steps(size: float, step: float) -> int:
    if abs((steps := round(size / step)) * step - size) > _ROUNDING * size:
        raise BadEntry(f"{said(size)} is no whole number of steps of {said(step)}.")
    return steps


def _when(values: Values, samples: str, most: str) -> str:
    schedule, looks, step = schedule_of(values), values["looks"], step_of(values)
    if sizes := schedule.sizes:
        is_cut = isinstance(looks, list) and looks[-1] > sizes[-1] * step
        return f"At {_listing([said(size * step) for size in sizes])} {samples}" + f". “{most}” ends it there" * is_cut
    if isinstance(looks, list):
        return f"At {_listing([entries.per_cent(share) for share in looks])} of the most"
    if isinstance(looks, int):
        return f"{looks:,} evenly spaced looks" if looks > 1 else "One look: a fixed test"
    return f"Every {said(size)} {samples}" if (size := (schedule.batch or 1) * step) != 1 else "After each one"


def _listing(texts: list[str]) -> str:
    if len(texts) > _MOST_SAID:
        return f"{'; '.join(texts[:3])} … {texts[-1]}"
    return " and ".join(filter(None, ["; ".join(texts[:-1]), texts[-1]]))


def _most(values: Values) -> str:
    if (most := values["horizon"]) is None:
        return "The last look" if Schedule(values["looks"]).sizes else ""
    if most < (step := step_of(values)):
        raise BadEntry(f"It must be at least one step of {said(step)}.")
    return said(math.floor(most / step + _ROUNDING) * step)


def _inflation(values: Values) -> str:
    inflation = values["inflation"]
    if values["horizon"] or Schedule(values["looks"]).sizes:
        return "Not used: the size is given" if inflation else ""
    return said(inflation) if inflation else "1.15 by default"
