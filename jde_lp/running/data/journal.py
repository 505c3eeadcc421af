"""JSON for a document that is written again after each small addition, and for tables too long to spell out."""

import base64
import json
import math
import zlib
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_STORED_BYTES

_FLOAT = np.dtype("<f8")
_LONG = 100_000  # entries; spelling out a million takes a second


class Journal(list[Any]):
    """A list that only grows at its end, and so need not encode an entry twice."""

    _text = ""
    _encoded = 0

    def text(self) -> str:
        if self._encoded < len(self):
            added = json.dumps(self[self._encoded :])[1:-1]
            self._text, self._encoded = f"{self._text}, {added}" if self._encoded else added, len(self)
        return f"[{self._text}]"


def encoded(value: Any) -> str:
    """As `json.dumps` gives it."""
    if isinstance(value, Journal):
        return value.text()
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)}: {encoded(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(encoded, value)) + "]"
    return json.dumps(value)


def with_packed_data(value: Any) -> Any:
    """Long journals of data, packed."""
    if isinstance(value, Journal):
        return packed(np.array(value)) if len(value) > _LONG else value
    if isinstance(value, dict):
        return {key: entry if key == "splits" else with_packed_data(entry) for key, entry in value.items()}
    return list(map(with_packed_data, value)) if isinstance(value, list) else value


def packed(table: Array) -> dict[str, Any]:
    """This also holds NaN, which JSON cannot."""
    raw = zlib.compress(table.astype(_FLOAT).tobytes("F"), 1)
    return {"shape": table.shape, "numbers": base64.b64encode(raw).decode()}


def unpacked(saved: dict[str, Any]) -> Array:
    shape = [checks.whole(side, "shape", 0) for side in saved["shape"]]
    size, stream = min(math.prod(shape) * _FLOAT.itemsize, MAX_STORED_BYTES), zlib.decompressobj()
    try:
        raw = stream.decompress(base64.b64decode(saved["numbers"]), size + 1)
    except zlib.error:
        raw = b""
    if not stream.eof or len(raw) != size:
        raise InputError("a table of its rows cannot be unpacked. Restore the file.", code="damaged_file")
    return np.frombuffer(raw, _FLOAT).reshape(shape, order="F").copy()
