"""Dates and ids that tell rows apart, in one spelling whichever program wrote them."""

import re
from collections.abc import Sequence

import numpy as np

from jde_lp.observations.cells import is_date, is_number
from jde_lp.observations.dates import is_written_date, iso_text
from jde_lp.support.arrays import Array

_MISSING = {"", "NA", "N/A", "n/a", "<NA>", "#N/A", "NaN", "nan", "NaT", "null", "NULL"}
_LOOKED_AT = 20  # cells; a column of plain ids is spared the work on each
_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}")
_PADDED = re.compile(r"\b0(?=\d[-/ ])")


def keys_of(cells: Sequence[str]) -> Array:
    """None where one is missing.

    >>> keys_of(["17.0", " a7", "NA", "31JAN2024:00:00:00", "2024-01-31T10:00+01:00", "01/02/2024"]).tolist()
    ['17', 'a7', None, '2024-01-31', '2024-01-31 09:00:00', '1/2/2024']
    """
    keys: list[str | None] = list(texts := list(map(str.strip, cells)))
    is_respelled = any(_spelling(text) != text or is_date(text) for text in texts[:_LOOKED_AT] + texts[-_LOOKED_AT:])
    if is_respelled or not _MISSING.isdisjoint(texts):
        changes = {text: _spelling(text) for text in (set(texts) if is_respelled else _MISSING)}
        keys = list(map(changes.get, texts, texts))
    return np.fromiter(keys, object, len(keys))


def form_of(key: str) -> str:
    """Keys of different forms never match, so a change of form between files would hide every repeat."""
    if is_number(key):
        return "number"
    return "date" if iso_text(key) else "date with slashes" if is_written_date(key) else "text"


def _spelling(text: str) -> str | None:
    if text in _MISSING:
        return None
    if whole := _WHOLE.fullmatch(text):
        return whole[1]
    return iso_text(text) or (_PADDED.sub("", text) if is_date(text) else text)
