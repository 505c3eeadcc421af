"""The optional fields into which boundaries from elsewhere are pasted."""

import math
import re
from typing import Any

from jde_lp.web.form.entries import BadEntry, Kind, number, said
from jde_lp.web.form.fields import Field, Values
from jde_lp.web.form.tables import Tables, get, put

_SCALES = {"z": "z, positive away from the null", "estimate": "The estimate", "count": "The total count"}
_NO_STOP = re.compile(r"[-−+]?(inf|∞)|[-−–—]|na|nan|none", re.IGNORECASE)
_SIDES = {"lower": ("below", -math.inf), "upper": ("above", math.inf)}


def boundary_list(text: str, never: float) -> list[float]:
    """As a paper, R, Python or a spreadsheet has it. Among blanks or semicolons, a comma is a decimal mark.

    >>> boundary_list("c(Inf, 2.36, 2.01)", math.inf), boundary_list("3,12", 0), boundary_list("– 2,359", -math.inf)
    ([inf, 2.36, 2.01], [3, 12], [-inf, 2.359])
    """
    entries = re.split(r",?[;\s]+", text := re.sub(r"^c\(|^\[1\] |[][()]", "", text.strip()).strip(" ,;"))
    entries = entries if entries[1:] else text.split(",")
    try:
        return [never if _NO_STOP.fullmatch(entry) else number(entry.replace(",", ".")) for entry in entries]
    except BadEntry:
        raise BadEntry("Enter a number for each look, such as 2.96, 2.36, 2.01, and a dash for no stop.") from None


def boundary_fields() -> list[Field]:
    def side(key: str) -> Field:
        way, never = _SIDES[key]
        kind = Kind(
            lambda text: boundary_list(text, never),
            lambda own: ", ".join(f"{x:.10g}" for x in own or ()),
            lambda own: "; ".join("no stop" if math.isinf(x) else said(x) for x in own),
        )
        label, hint = f"Stop at or {way}", "One for each look; a dash for no stop."
        return Field(key, label, lambda model: _read(model, key), _write, ("rule", key), kind, hint, "optimised")

    def scale(model: Tables) -> Any:
        return _read(model, "scale") or "z"

    scales = Field("scale", "Their scale", scale, _write, ("rule", "scale"), choices=_SCALES, is_wide=True)
    return [side("lower"), side("upper"), scales]


def _read(model: Tables, key: str) -> Any:
    if "lambda" in (rule := get(model, "rule") or {}):
        raise ValueError(key)
    return rule.get(key)


def _write(model: Tables, values: Values) -> None:
    sides = {key: values[key] for key in _SIDES if values[key]}
    put(model, "rule", {"scale": values["scale"], **sides} if sides else None)
