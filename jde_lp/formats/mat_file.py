"""A few small variables from a MATLAB file, without unpacking its large ones."""

import io
import math
import struct
import zlib
from collections.abc import Collection, Iterator
from typing import Any

MAGIC = b"MATLAB"
_HEADER_BYTES = 128  # it ends in "IM" if the file is little-endian
_TAG_BYTES = 8  # before each variable: its type and its size
_COMPRESSED = 15  # the type miCOMPRESSED
_CONTAINERS = ("cell", "struct", "object", "sparse", "function", "opaque", "unknown")  # their size shows too late


class Unread:
    """Stands for a variable that is too large, or holds neither numbers nor text."""


def small_variables(raw: bytes, names: Collection[str], most_bytes: int) -> dict[str, Any]:
    """Those with these names that are not empty. SciPy alone would unpack them to any size."""
    from scipy.io import loadmat, whosmat

    header, found = raw[:_HEADER_BYTES], {}
    for element in _elements(raw, most_bytes):
        ((name, shape, kind),) = whosmat(io.BytesIO(header + element), chars_as_strings=False)
        if name in names and math.prod(shape):
            is_plain = kind not in _CONTAINERS and max(len(element), math.prod(shape)) <= most_bytes
            found[name] = loadmat(io.BytesIO(header + element))[name] if is_plain else Unread()
    return found


def _elements(raw: bytes, most_bytes: int) -> Iterator[bytes]:
    """Each variable, unpacked to at most one byte more than that."""
    from scipy.io.matlab import matfile_version

    if matfile_version(io.BytesIO(raw))[0] != 1:
        raise ValueError("it has another version")
    layout, start = "<II" if raw[:_HEADER_BYTES].endswith(b"IM") else ">II", _HEADER_BYTES
    while start < len(raw):
        kind, size = struct.unpack_from(layout, raw, start)
        element = raw[start : (start := start + _TAG_BYTES + size)]
        if start > len(raw):
            raise ValueError("it is cut short")
        if kind == _COMPRESSED:
            element = zlib.decompressobj().decompress(element[_TAG_BYTES:], most_bytes + 1)
        yield element
