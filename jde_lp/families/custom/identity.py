"""The settings by which a stored file knows a user's own family."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Set
from numbers import Real
from typing import Any

from jde_lp.support.caching import cached_property

_NAMES = "_jde_lp_settings"
_MOST_SHOWN = 200  # characters; a longer setting is stored as its hash, so that messages stay readable
_DIGITS = 12  # a computed array may differ in its last digits from one machine to another


def settings_of(family: Any) -> dict[str, Any]:
    """An attribute that is empty or missing when the family is first seen is taken for a cache, and left out."""
    values = _fields(family) if dataclasses.is_dataclass(family) else dict(vars(family))
    if _NAMES not in vars(family):
        vars(family)[_NAMES] = [
            key
            for key, value in values.items()
            if _described(value) not in (None, []) and not isinstance(getattr(type(family), key, None), cached_property)
        ]
    return {
        key: value if isinstance(value, str | int | float) else _shortened(_described(value))
        for key, value in values.items()
        if isinstance(value, str | int | float) or key in vars(family)[_NAMES]
    }


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name, None) for field in dataclasses.fields(instance)}


def _described(value: Any) -> Any:
    """As JSON that is the same in every process, and for a tuple, a list and an array of the same numbers."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Real):
        text = f"{float(value):.{_DIGITS}g}"
        return int(text) if text.lstrip("-").isdigit() else text if text.lstrip("-").isalpha() else float(text)
    if hasattr(value, "__qualname__"):  # a function or a class
        return value.__qualname__
    if isinstance(value, list | tuple):
        return [_described(entry) for entry in value]
    if isinstance(value, Set | Mapping):
        return sorted(map(_described, value.items() if isinstance(value, Mapping) else value), key=repr)
    if dataclasses.is_dataclass(value):
        return _described(_fields(value))
    if hasattr(value, "kwds"):  # a frozen SciPy distribution
        return _described([value.dist.name, value.args, value.kwds])
    for method in ("tolist", "to_dict"):
        if hasattr(value, method):
            return _described(getattr(value, method)())
    return type(value).__name__ if " at 0x" in repr(value) else repr(value)


def _shortened(described: Any) -> Any:
    text = json.dumps(described)
    return described if len(text) <= _MOST_SHOWN else "sha256:" + hashlib.sha256(text.encode()).hexdigest()[:16]
