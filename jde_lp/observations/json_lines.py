"""JSON Lines: one object a line, whose keys name the columns."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from operator import itemgetter
from typing import Any

from jde_lp.observations.delimited import Line
from jde_lp.observations.records import Row, blocks_of, line_error

_START = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*(\{|$))')
_MOST_KEYS = 1000  # every row is filled up to all of them, so a file whose keys are its data would grow as a square
_DEEPEST = 20  # objects within objects; far below the limit on recursion
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_WORDS = {None: "", True: "TRUE", False: "FALSE"}


def is_json(line: str) -> bool:
    return _START.match(line) is not None


class JsonLines:
    """The columns are the keys in the sample. A nested key is `outer.inner`, and an absent one a missing value."""

    def __init__(self, sample: list[Line], source: str) -> None:
        self._source = source
        entries = self._objects(sample)
        self._is_nested = any(isinstance(value, dict) for entry in entries for value in entry.values())
        self.keys = list(islice(dict.fromkeys(key for entry in entries for key, _ in _flattened(entry)), _MOST_KEYS))
        if not self.keys:
            raise line_error(source, sample[0][0], "this object has no keys.")

    def rows(self, lines: Iterable[Line]) -> Iterator[Row]:
        for block in blocks_of(lines):
            entries = self._objects(block)
            if self._is_nested:
                entries = [dict(_flattened(entry)) for entry in entries]
            columns = [_cells([entry.get(key, "") for entry in entries]) for key in self.keys]
            yield from zip(map(itemgetter(0), block), map(list, zip(*columns, strict=True)), strict=True)

    def _objects(self, block: list[Line]) -> list[dict[str, Any]]:
        """As one array, which is several times quicker. Only if that fails are they read one by one."""
        with suppress(ValueError, RecursionError):
            entries = _DECODER.decode(f"[{','.join(map(itemgetter(1), block))}]")
            if len(entries) == len(block) and set(map(type, entries)) == {dict}:
                return entries
        if len(block) > 1:
            return [self._objects([line])[0] for line in block]
        message = 'this is not one whole JSON object. JSON Lines has one a line, such as {"x": 1.5}.'
        raise line_error(self._source, block[0][0], message)


def _flattened(entry: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entry.items():
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _cells(values: list[Any]) -> list[str]:
    if set(map(type, values)) == {str}:
        return values
    return [x if isinstance(x, str) else "a collection" if isinstance(x, list | dict) else _WORDS[x] for x in values]
