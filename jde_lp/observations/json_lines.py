"""JSON Lines: one object a line, whose keys name the columns."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from jde_lp.observations.cells import StoredNumber
from jde_lp.observations.delimited import Line
from jde_lp.observations.records import Row, line_error

_START = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*(\{|$))')
_MOST_KEYS = 1000  # every row is filled up to all of them, so a file whose keys are its data would grow as a square
_DECODER = json.JSONDecoder(parse_float=StoredNumber, parse_int=StoredNumber, parse_constant=str)
_WORDS = {None: "", True: "TRUE", False: "FALSE"}


def is_json(line: str) -> bool:
    return _START.match(line) is not None


class JsonLines:
    """The columns are the keys in the sample. A nested key is `outer.inner`, and an absent one a missing value."""

    def __init__(self, sample: list[Line], source: str) -> None:
        self._source = source
        keys = dict.fromkeys(key for line in sample for key in self._cells(*line))
        self.keys = list(islice(keys, _MOST_KEYS))
        if not keys:
            raise line_error(source, sample[0][0], "this object has no keys.")

    def rows(self, lines: Iterable[Line]) -> Iterator[Row]:
        for number, line in lines:
            cells = self._cells(number, line)
            yield number, [cells.get(key, "") for key in self.keys]

    def _cells(self, number: int, line: str) -> dict[str, str]:
        try:
            entry, end = _DECODER.raw_decode(text := line.strip())
            if end == len(text) and isinstance(entry, dict):
                return entry if all(isinstance(value, str) for value in entry.values()) else dict(_flattened(entry))
        except (ValueError, RecursionError):
            pass
        raise line_error(
            self._source, number, 'this is not one whole JSON object. JSON Lines has one a line, such as {"x": 1.5}.'
        )


def _flattened(entry: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in entry.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield (
                prefix + key,
                value if isinstance(value, str) else "a list" if isinstance(value, list) else _WORDS[value],
            )
