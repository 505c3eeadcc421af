"""Checks on single values from users. Each returns the clean value or raises an error that names the field."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any, cast

from jde_lp.errors import InputError, suggestion


def number(value: Any, field: str, *, above: float = -math.inf, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not abs(cast(float, value)) < 1e300:
        raise InputError(f"{field} must be a finite number, not {value!r}.")
    if not above < float(value) < below:
        wanted = f"between {above:g} and {below:g}, both excluded" if below < math.inf else f"greater than {above:g}"
        raise InputError(f"{field} must be {wanted}, not {value!r}.")
    return float(value)


def whole(value: Any, field: str, least: int, most: float = math.inf) -> int:
    if number(value, field) != int(value):
        raise InputError(f"{field} must be a whole number, not {value!r}.")
    if value < least:
        raise InputError(f"{field} must be at least {least}, not {value!r}.")
    if value > most:
        raise InputError(f"{field} is {value!r}; the limit is {most:,.0f}. Lower it.")
    return int(value)


def choice(value: Any, field: str, choices: Collection[str]) -> str:
    """The one of `choices` that `value` names, in any letter case and with - or _."""
    wanted = _folded(str(value))
    for name in choices:
        if _folded(name) == wanted:
            return name
    listing = f" Choose from: {', '.join(choices)}." if len(choices) <= 12 else ""
    raise InputError(f"Unknown {field} {value!r}.{suggestion(str(value), choices)}{listing}")


def table(value: Any, field: str, allowed: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """A mapping with its keys spelt as in `allowed`."""
    if not isinstance(value, Mapping):
        raise InputError(f"{field} must be a table, not {value!r}.")
    clean: dict[str, Any] = {}
    for key, entry in value.items():
        name = key if key in allowed else choice(key, f"key in {field}:", allowed)
        if name in clean:
            raise InputError(f"{field} gives {name!r} twice.")
        clean[name] = entry
    for name in required:
        if name not in clean:
            raise InputError(f"{field} needs {name!r}.")
    return clean


def _folded(text: str) -> str:
    return text.strip().casefold().replace("_", "-").replace(" ", "-")


def format_version(value: Any, newest: int, what: str) -> None:
    if whole(value, f"{what}: format_version", 1) > newest:
        raise InputError(
            f"{what} has format version {value}, from a newer version of jde-lp; this one reads up to {newest}. "
            "Upgrade jde-lp."
        )
