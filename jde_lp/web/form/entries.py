"""Between what is typed into a field and its value."""

import math
import re
from collections.abc import Callable
from typing import Any

Parse = Callable[[str], Any]


class BadEntry(Exception):
    """Its message stands beside the field."""


def shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(shown, value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def number(text: str) -> float:
    """Whole numbers stay whole, as TOML tells them apart.

    >>> number("2.5 %"), number("−3"), number("30,000")
    (0.025, -3, 30000)
    """
    text = text.strip().replace("−", "-")
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        text = text.replace(",", "")
    try:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise BadEntry("Use a point for decimals, as in 0.05." if "," in text else "Enter a number.")
    return int(text) if re.fullmatch(r"[-+]?\d{1,15}", text) else value


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise BadEntry("Enter a number above 0.")
    return value


def probability(text: str) -> float:
    if not 0 < (value := number(text)) < 1:
        raise BadEntry("Enter a number between 0 and 1, such as 0.2, or a percentage, such as 20%.")
    return value


def whole(text: str) -> int:
    if (value := number(text)) < 1 or value % 1:
        raise BadEntry("Enter a whole number of at least 1.")
    return int(value)


def count_or_list(text: str) -> int | list[float]:
    """
    >>> count_or_list("5"), count_or_list("13, 43"), count_or_list("50% 100%")
    (5, [13, 43], [0.5, 1.0])
    """
    parts = re.split(r"[,;\s]+", text.strip(" ,;[]"))
    return whole(parts[0]) if len(parts) == 1 else [positive(part) for part in parts]


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]
