"""Numbers and names as text, the same in the terminal, in pages and in plots."""

import math
import unicodedata
from typing import Any


def printable(text: object) -> str:
    """Control characters in a user's text are shown as escapes, so that they cannot act on a terminal."""
    if str(text).isascii() and str(text).isprintable():
        return str(text)
    return "".join(
        character.encode("unicode_escape").decode() if _acts(character) else character for character in str(text)
    )


def _acts(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs") or unicodedata.bidirectional(character) in ("RLO", "LRO")


def figure(value: float | None, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e7 else f"{value:.{digits}g}"


def grid_note(design: Any) -> str:
    if design.grid_error == 0:
        return "no grid error"
    error = "unknown" if design.grid_error is None else f"about {float(f'{100 * design.grid_error:.1g}'):g} %"
    return f"grid of up to {' × '.join(map(str, design.grid_points))} points, its error {error}"
