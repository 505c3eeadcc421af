"""Between what is typed into a field and its value. Numbers are read as people write them."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

Parse = Callable[[str], Any]

GROUPED = r"[1-9]\d{0,2}(?:,\d{3})+"
_FACTORS: dict[str, Fraction | int] = {"%": Fraction(1, 100), "k": 1000, "M": 1_000_000}
_LEAST_SHARE = 1e-9  # the library's least error limit
_FARTHEST = 1e25  # from 1, either way; the library must be able to square it
_MOST_RATIO = 10  # a split of 50 is meant as per cent, and one of 2 as two to one


class BadEntry(Exception):
    """Its message stands beside the field."""


def shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(shown, value))
    if isinstance(value, int) and value >= 10_000:
        return f"{value:,}"
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def said(value: float) -> str:
    return (f"{value:,.0f}" if value % 1 == 0 else f"{value:,.6g}").replace("-", "−")


def per_cent(share: float) -> str:
    return f"{100 * share:.4g}\N{NO-BREAK SPACE}%".replace("-", "−")


def number(text: str) -> float:
    """Whole numbers stay whole, as TOML tells them apart.

    >>> [number(text) for text in ("2.5 %", "−3", "30,000", "30 000", "30k", "0,05", "1.250,5", "1/4")]
    [0.025, -3, 30000, 30000, 30000, 0.05, 1250.5, 0.25]
    """
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", re.sub("[−–]", "-", text.strip().strip("$€£ ")))
    factor = _FACTORS.get(text[-1:].replace("K", "k"), 1)
    digits = text if factor == 1 else text[:-1].strip()
    if re.fullmatch(rf"[-+]?{GROUPED}(\.\d*)?", digits):
        digits = digits.replace(",", "")
    elif re.fullmatch(r"[-+]?(\d*|\d{1,3}(\.\d{3})+),\d+", digits):
        digits = digits.replace(".", "").replace(",", ".")
    try:
        above, slash, below = digits.partition("/")
        value = Fraction(str(float(above) / float(below if slash else 1))) * factor
    except (ValueError, ArithmeticError):
        raise BadEntry("Enter a number.") from None
    if value and not 1 / _FARTHEST < abs(value) < _FARTHEST:
        raise BadEntry(f"That is too {'large' if abs(value) > 1 else 'small'}. Take another unit.")
    return int(value) if value.denominator == 1 and abs(value) < 2**53 else float(value)


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise BadEntry("Enter a number above 0.")
    return value


def whole(text: str) -> int:
    """A count has no decimals, so 25.000 is in thousands."""
    is_grouped = re.fullmatch(GROUPED, text.strip().replace(".", ","))
    if (value := number(text.replace(".", ",") if is_grouped else text)) < 1 or value % 1 or "%" in text:
        raise BadEntry("Enter a whole number of at least 1.")
    return int(value)


def points(text: str) -> float:
    """A rate or a difference of rates. What cannot be a fraction is per cent.

    >>> points("0.1"), points("10"), points("0.5%"), points("-2 pp")
    (0.1, 0.1, 0.005, -0.02)
    """
    value = number(text := re.sub(r"(pp|points?)$", "%", text.strip()))
    return value if abs(value) < 1 or "%" in text else value / 100


def probability(text: str) -> float:
    if not _LEAST_SHARE <= (value := points(text)) <= 1 - _LEAST_SHARE:
        raise BadEntry("Enter a number between 0 and 1, such as 0.2, or a percentage, such as 20%.")
    return value


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _percentage(text: str) -> float:
    if not 0 < (share := number(text if "/" in text else f"{text.strip().rstrip('%')}%")) < 1:
        raise BadEntry("Enter a percentage between 0 and 100.")
    return share


def _lift(text: str) -> float:
    if (ratio := 1 + number(f"{text.strip().rstrip('%')}%")) <= 0:
        raise BadEntry("Enter a percentage above −100.")
    return ratio


def _split(text: str) -> float:
    """The treated for each control.

    >>> [_split(text) for text in ("1:1", "2 to 1", "2", "50%", "50/50", "0.5", "20")]
    [1.0, 2.0, 2, 1.0, 1.0, 1.0, 0.25]
    """
    if len(parts := re.split(r":|/|to", text)) == 2:
        return positive(parts[0]) / positive(parts[1])
    if 1 <= (ratio := positive(text)) < _MOST_RATIO and "%" not in text:
        return ratio
    if (share := points(text)) >= 1:
        raise BadEntry("Enter a ratio, such as 2:1, or a share below 100%.")
    return share / (1 - share)


def _hours(text: str) -> float:
    return positive(re.sub(r"h(ours?|rs?)?$", "", text.strip()))


class Kind(NamedTuple):
    """How a value of the model is typed, how a field first shows it, and how it is said back."""

    parse: Parse
    show: Callable[[Any], str] = shown
    say: Callable[[Any], str] = said


NUMBER, POSITIVE, WHOLE, HOURS = Kind(number), Kind(positive), Kind(whole), Kind(_hours)
PROBABILITY = Kind(probability, say=per_cent)
POINTS = Kind(points, say=lambda difference: f"{said(100 * difference)} points")
POWER = Kind(lambda text: 1 - probability(text), lambda beta: shown(1 - beta), lambda beta: per_cent(1 - beta))
PERCENTAGE = Kind(
    _percentage,
    lambda share: shown(100 * share),
    lambda share: f"{per_cent(share)}, or 1 in {said(round(1 / share, 1))}",
)
LIFT = Kind(_lift, lambda ratio: shown(100 * (ratio - 1)), lambda ratio: "+" * (ratio > 1) + per_cent(ratio - 1))
SPLIT = Kind(
    _split,
    lambda ratio: "" if ratio is None else f"{shown(ratio)}:1" if ratio >= 1 else f"1:{shown(1 / ratio)}",
    lambda ratio: f"{per_cent(ratio / (1 + ratio))} against {per_cent(1 / (1 + ratio))} control",
)
MTBF = Kind(lambda text: 1 / _hours(text), lambda rate: shown(1 / rate), lambda rate: f"{said(1 / rate)} hours")
DEVIATION = Kind(
    lambda text: (value := positive(text)) * value,
    lambda variance: shown(math.sqrt(variance)),
    lambda variance: said(math.sqrt(variance)),
)
