"""What our stored formats share: a name, a version, and clear errors for damage."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.decoding import decode_text, read_bytes
from jde_lp.support.safe_writing import PathLike

ZIP_MAGIC = b"PK"
_ARRAY_HEADER_BYTES = 1024  # NumPy's own take 128
_ANY_TEXT_BYTES = 2_000_000  # a model file of the greatest size, and its results
_TEXT_PACKING = 12  # long lists of numbers pack to a third, and repeated tables to a tenth


class DamagedFileError(InputError):
    """Its message names the file and the remedy."""

    code = "damaged_file"


def check_format(document: Any, path: PathLike, what: str, name: str, newest: int) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("format") != name:
        raise InputError(f"{path} is not a jde-lp {what}.", code="other_format")
    checks.format_version(document.get("format_version"), newest, str(path))
    return document


def parse_json(raw: bytes, path: PathLike, what: str) -> Any:
    if not raw.strip():
        raise DamagedFileError(f"The {what} {path} is empty. Restore it, or make it again.")
    text = decode_text(raw, str(path))
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DamagedFileError(f"The {what} {path} is damaged or not JSON: {error}.") from None


def read_json(path: PathLike, what: str, name: str, newest: int, max_bytes: int) -> dict[str, Any]:
    return check_format(parse_json(read_bytes(path, what, max_bytes), path, what), path, what, name, newest)


def parse_arrays(raw: bytes, path: PathLike, what: str, most_bytes: Mapping[str, int]) -> dict[str, Array]:
    """Of an .npz file, only the arrays named in `most_bytes`, and none that is larger. Pickled objects are refused."""
    if not raw.startswith(ZIP_MAGIC):
        raise InputError(
            f"{path} is not a jde-lp {what}, or it is damaged: it is no .npz archive.", code="other_format"
        )
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
            return {name: _array(archive, members[name], most) for name, most in most_bytes.items() if name in members}
    except (zipfile.BadZipFile, zlib.error, ValueError, OSError, EOFError, RuntimeError, MemoryError) as error:
        raise DamagedFileError(f"The {what} {path} is damaged ({error}). Restore it, or make it again.") from None


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo, most_bytes: int) -> Array:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack with no bound
        raise ValueError(f"{member.filename} is not packed as NumPy packs it")
    too_large = ValueError(f"{member.filename} unpacks to more than it can hold")
    if member.file_size > most_bytes + _ARRAY_HEADER_BYTES:
        raise too_large
    with archive.open(member) as stream:
        array = np.lib.format.read_array(stream, allow_pickle=False)
    # An array with no entries, or with entries of no size, may claim any shape.
    if math.prod(max(side, 1) for side in array.shape) > member.file_size:
        raise too_large
    return array


def most_text_bytes(raw: bytes) -> int:
    """What JSON packed into this file may unpack to. Parsed, it takes up to 25 times as much again."""
    return _ANY_TEXT_BYTES + _TEXT_PACKING * len(raw)


def packed_arrays(arrays: Mapping[str, Any]) -> bytes:
    """As an .npz file."""
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()
