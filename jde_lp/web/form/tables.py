"""Reading and changing the tables of a model file. These take plain tables, or tomlkit's, which keep comments."""

import math
import tomllib
from typing import Any

import tomlkit

Tables = Any
_DIGITS = 12  # fewer than a float has, so that 1 − 0.8 is written as 0.2

# What a model of an unexpected shape raises. It is the library's job to say what is wrong with it.
MISFIT = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


def read(text: str) -> Tables:
    """With keys in lower case. Text that is not TOML has no tables."""

    def folded(value: Any) -> Any:
        if isinstance(value, dict):
            return {key.casefold(): folded(entry) for key, entry in value.items()}
        return [folded(entry) for entry in value] if isinstance(value, list) else value

    try:
        return folded(tomllib.loads(text))
    except MISFIT:
        return {}


def get(table: Tables, *path: str | int) -> Any:
    """None if the last key is missing."""
    *way, last = path
    for step in way:
        table = table[_own_spelling(table, step)]
    return table[last] if isinstance(last, int) else table.get(_own_spelling(table, last))


def put(table: Tables, key: str, value: Any) -> None:
    """None removes the key."""
    if value is None:
        table.pop(_own_spelling(table, key), None)
    else:
        table[_own_spelling(table, key)] = _tidy(value)


def text_of(model: Tables) -> str:
    """The model file of `Design.model()`, without the keys that say nothing."""
    is_weighted = any(table.get("probability", 1) != 1 for table in model["hypothesis"])
    defaults = {"batch": 1, "trials": 1, "spacing": "adaptive", "probability": None if is_weighted else 1}
    defaults["horizon"] = (model.get("looks") or [None])[-1]

    def section(table: Tables) -> Tables:
        return {key: _inline(value) for key, value in table.items() if value not in (None, defaults.get(key))}

    def are_tables(value: Any) -> bool:
        return isinstance(value, list) and all(isinstance(entry, dict) for entry in value)

    top = {key: value for key, value in model.items() if not (isinstance(value, dict) or are_tables(value))}
    sections = {key: section(value) for key, value in model.items() if isinstance(value, dict)}
    sections |= {key: list(map(section, value)) for key, value in model.items() if are_tables(value)}
    return tomlkit.dumps(section(top) | {key: value for key, value in sections.items() if value})


def inline_text(value: Any) -> str:
    """Equal values give equal text.

    >>> inline_text({"dist": "beta", "b": 38.0, "a": 2})
    '{a = 2, b = 38, dist = beta}'
    """
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {inline_text(value[key])}' for key in sorted(value))}}}"
    if isinstance(value, list):
        return inline_text(value[0]) if len(value) == 1 else f"[{', '.join(map(inline_text, value))}]"
    return (
        f"{value:.{_DIGITS}g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(entry) for key, entry in value.items() if entry is not None})
        return table
    if isinstance(value, list | tuple):
        entries = tomlkit.array()
        entries.extend(float(entry) if entry in ("inf", "-inf") else _inline(entry) for entry in value)
        return entries
    return value


def _own_spelling(table: Tables, key: str | int) -> Any:
    return key if isinstance(key, int) else next((own for own in table if own.casefold() == key), key)


def _tidy(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_tidy(entry) for entry in value]
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) and math.isfinite(value) else value
