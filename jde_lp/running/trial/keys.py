"""The rows that a test knows by their keys."""

import base64
import zlib
from dataclasses import dataclass
from itertools import compress, repeat
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_STORED_BYTES

_FLOAT = np.dtype("<f8")


@dataclass
class Keys:
    """For each of `names`, which is an arm and a key, a row of `numbers` under the headings `columns`.

    `is_partial` if the test has earlier rows, which came without keys.
    """

    columns: list[str]
    names: list[str]
    numbers: Array
    is_partial: bool = False

    def places_of(self, names: list[str]) -> Array:
        """−1 for one that is new."""
        if not self.names:
            return np.full(len(names), -1)
        places = dict(zip(self.names, range(len(self.names)), strict=True))
        return np.fromiter(map(places.get, names, repeat(-1)), np.intp, len(names))

    def enter(self, names: list[str], numbers: Array, places: Array, which: Array) -> None:
        """Those rows that `which` marks: in their places, or at the end if they are new."""
        known, new = which & (places >= 0), which & (places < 0)
        self.numbers[places[known]] = numbers[known]
        self.names += compress(names, new.tolist())
        self.numbers = np.concatenate([self.numbers, numbers[new]])

    def content(self) -> dict[str, Any]:
        return {"columns": self.columns, "names": tuple(self.names), "partial": self.is_partial} | packed(self.numbers)

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Keys":
        columns, names, numbers = saved["columns"], saved["names"], unpacked(saved)
        if not isinstance(names, list) or set(map(type, names)) - {str} or numbers.shape != (len(names), len(columns)):
            raise InputError("its keys do not fit their rows.")
        return cls(columns, names, numbers, bool(saved["partial"]))


def packed(table: Array) -> dict[str, Any]:
    """JSON has no NaN, and takes seconds to write millions of numbers."""
    raw = zlib.compress(table.astype(_FLOAT).tobytes("F"), 1)
    return {"shape": table.shape, "numbers": base64.b64encode(raw).decode()}


def unpacked(saved: dict[str, Any]) -> Array:
    rows, width = (checks.whole(side, "shape", 0) for side in saved["shape"])
    most, stream = min(rows * width * _FLOAT.itemsize, MAX_STORED_BYTES), zlib.decompressobj()
    try:
        raw = stream.decompress(base64.b64decode(saved["numbers"]), most + 1)
    except zlib.error:
        raw = b""
    if not stream.eof or len(raw) != most:
        raise InputError("a table of its rows cannot be unpacked. Restore the file.")
    return np.frombuffer(raw, _FLOAT).reshape(width, rows).T.copy()
