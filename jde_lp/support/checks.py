"""Checks on single values from users. Each returns the clean value or raises an error that names the field."""

import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar, cast

from jde_lp.errors import InputError, suggestion

T = TypeVar("T")


def number(value: Any, field: str, *, above: float = -math.inf, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not abs(cast(float, value)) < 1e300:
        raise InputError(
            f"{field} must be a finite number, not {value!r}.", code="not_a_number", field=field, value=value
        )
    if not above < float(value) < below:
        wanted = f"between {above:g} and {below:g}, both excluded" if below < math.inf else f"greater than {above:g}"
        raise InputError(
            f"{field} must be {wanted}, not {value!r}.",
            code="out_of_range",
            field=field,
            value=value,
            above=above,
            below=below,
        )
    return float(value)


def whole(value: Any, field: str, least: int, most: float = math.inf) -> int:
    if number(value, field) != int(value):
        raise InputError(f"{field} must be a whole number, not {value!r}.", code="not_whole", field=field, value=value)
    if value < least:
        raise InputError(
            f"{field} must be at least {least}, not {value!r}.", code="too_small", field=field, value=value, least=least
        )
    if value > most:
        raise InputError(
            f"{field} is {value!r}; the limit is {most:,.0f}. Lower it.",
            code="too_large",
            field=field,
            value=value,
            most=most,
        )
    return int(value)


def sequence(value: Any, field: str) -> list[Any]:
    """A list that is not empty; a single value counts as a list of one."""
    entries = value.tolist() if hasattr(value, "tolist") else value
    entries = list(entries) if isinstance(entries, list | tuple | range) else [entries]
    if not entries:
        raise InputError(f"{field} must not be empty.", code="empty", field=field, value=value)
    return entries


def interval(value: Any, field: str) -> tuple[float, float]:
    """[low, high], closed. Either end may be infinite, and they may be equal."""
    ends = sequence(value, field)
    if len(ends) != 2:
        raise InputError(f"{field} must be [low, high], not {value!r}.", code="not_a_range", field=field, value=value)
    infinite = (-math.inf, math.inf, "-inf", "inf")
    low, high = (float(end) if end in infinite else number(end, f"Each end of {field}") for end in ends)
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(
            f"{field} must be [low, high] with low ≤ high, not {ends!r}.", code="not_a_range", field=field, value=value
        )
    return low, high


def rates(value: Any, field: str) -> tuple[float, float]:
    """One probability or a range of them, as a range."""
    ends = sequence(value, field)
    low, high = interval(ends * 2 if len(ends) == 1 else ends, field)
    if low < 0 or high > 1:
        raise InputError(
            f"{field} must lie between 0 and 1, not {value!r}.",
            code="out_of_range",
            field=field,
            value=value,
            above=0,
            below=1,
        )
    return low, high


def choice(value: Any, field: str, choices: Collection[str], listed: Collection[str] = ()) -> str:
    """The one of `choices` that `value` names, in any letter case and with - or _. An error offers those `listed`."""
    wanted = _folded(str(value))
    for name in choices:
        if _folded(name) == wanted:
            return name
    listing = f" Choose from: {', '.join(listed or choices)}." if len(listed or choices) <= 12 else ""
    raise InputError(
        f"Unknown {field} {value!r}.{suggestion(str(value), choices)}{listing}",
        code="unknown_choice",
        field=field,
        value=value,
        choices=list(listed or choices),
    )


def table(value: Any, field: str, allowed: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """A mapping with its keys spelt as in `allowed`."""
    if not isinstance(value, Mapping):
        raise InputError(f"{field} must be a table, not {value!r}.", code="not_a_table", field=field, value=value)
    clean: dict[str, Any] = {}
    for key, entry in value.items():
        name = key if key in allowed else choice(key, f"key in {field}:", allowed)
        if name in clean:
            raise InputError(f"{field} gives {name!r} twice.", code="given_twice", field=name)
        clean[name] = entry
    for name in required:
        if name not in clean:
            raise InputError(f"{field} needs {name!r}.", code="missing", field=name)
    return clean


def built(kind: type[T], value: Any, field: str) -> T:
    """A dataclass from a table of its fields."""
    keys = fields(cast(Any, kind))
    entries = table(value, field, [key.name for key in keys], [key.name for key in keys if key.default is MISSING])
    try:
        return kind(**entries)
    except InputError as error:
        raise error.within(field) from None


def _folded(text: str) -> str:
    return text.strip().casefold().replace("_", "-").replace(" ", "-")


def format_version(value: Any, newest: int, what: str) -> None:
    if whole(value, f"{what}: format_version", 1) > newest:
        raise InputError(
            f"{what} has format version {value}, from a newer version of jde-lp; this one reads up to {newest}. "
            "Upgrade jde-lp.",
            code="newer_format",
        )
