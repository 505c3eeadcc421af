"""Words that stand for 1 and 0."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from jde_lp.observations.cells import TRUTH_VALUES, is_value, label_key
from jde_lp.observations.records import DataFormat, Row
from jde_lp.support.messages import option

_STAND_IN = "true"
_WHOLE_OPTIONS = ("trials", "failure_counts", "count", "samples")
_SPACED_SIGN = re.compile(r"(?<=\d) ([+-]) (?=[\d.]+(e[+-]?\d+)?(i|j|im)\b)")  # as MATLAB prints 1.0 + 2.0i
_ENDED = dict.fromkeys(("failed", "failure", "fail", "event", "dead", "died"), 1.0)
_CENSORED = dict.fromkeys(("censored", "suspended", "suspension", "running", "survived", "alive"), 0.0)


class Vocabulary(NamedTuple):
    """What a column may hold. If it is `open_to_words`, `success` and `failure` can give others a meaning."""

    expected: str
    meanings: Mapping[str, float]
    numbers: bool = True
    open_to_words: bool = False
    whole: bool = False  # so 3.540 is 3540, and 2.000 as likely two thousand as two


NUMBERS = Vocabulary("a finite number", {})
COUNTS = NUMBERS._replace(whole=True)
STATUS = Vocabulary(
    "1, TRUE or 'failed', nor 0, FALSE or 'censored'", TRUTH_VALUES | _ENDED | _CENSORED, open_to_words=True
)


def vocabulary_of(data_format: DataFormat, name: str) -> Vocabulary:
    """Of an option's column. The user's words replace all others: if "no" is a success, "yes" must not be one."""
    if data_format.words and name in (("event",) if data_format.event else ("value", "versus")):
        expected = f"a word of {option('success')} or {option('failure')}"
        return Vocabulary(expected, data_format.words, numbers=False, open_to_words=True)
    if name not in ("value", "versus"):
        return STATUS if name == "event" else COUNTS if name in _WHOLE_OPTIONS else NUMBERS
    if data_format.binary:
        return Vocabulary("0 or 1, TRUE/FALSE or yes/no", TRUTH_VALUES, open_to_words=True)
    if data_format.beside in ("trials", "failure_counts", "exposure"):
        return COUNTS
    return COUNTS if data_format.counts and data_format.beside in (None, "versus") else NUMBERS


def masked_rows(rows: list[Row], data_format: DataFormat) -> list[Row]:
    """With a truth value for each word that means something, so that the search for the layout takes it for data."""
    if not (words := _to_mask(data_format)):
        return rows
    return [(line, [_STAND_IN if label_key(cell) in words else cell for cell in cells]) for line, cells in rows]


def masked_line(line: str, data_format: DataFormat) -> str:
    """As `masked_rows`, before the delimiter is known."""
    line = _SPACED_SIGN.sub(r"\1", line)
    if not (words := _to_mask(data_format)):
        return line
    choices = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    return re.sub(rf'(?i)(?<![^\s,;|"])({choices})(?![^\s,;|"])', _STAND_IN, line)


@lru_cache(maxsize=1)
def _to_mask(data_format: DataFormat) -> frozenset[str]:
    names = set(map(label_key, data_format.columns.values()))
    words = {*data_format.words, *data_format.skipped_words}
    return frozenset(word for word in words if word and word not in names and not is_value(word))
