"""What our stored formats share: a name, a version, and clear errors for damage."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_STORED_BYTES
from jde_lp.support.decoding import decode_text, read_bytes
from jde_lp.support.safe_writing import PathLike, replacing

ZIP_MAGIC = b"PK"


def check_format(document: Any, path: PathLike, what: str, name: str, newest: int) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("format") != name:
        raise InputError(f"{path} is not a jde-lp {what}.")
    checks.format_version(document.get("format_version"), newest, str(path))
    return document


def parse_json(raw: bytes, path: PathLike, what: str) -> Any:
    try:
        return json.loads(decode_text(raw, str(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"The {what} {path} is damaged or not JSON: {error}.") from None


def read_json(path: PathLike, what: str, name: str, newest: int, max_bytes: int) -> dict[str, Any]:
    return check_format(parse_json(read_bytes(path, what, max_bytes), path, what), path, what, name, newest)


def parse_arrays(raw: bytes, path: PathLike, what: str) -> dict[str, Array]:
    """The arrays of an .npz file. Pickled objects are refused."""
    if not raw.startswith(ZIP_MAGIC):
        raise InputError(f"{path} is not a jde-lp {what}, or it is damaged: it is no .npz archive.")
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_STORED_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_STORED_BYTES / 1e9:g} GB")
        with np.load(io.BytesIO(raw), allow_pickle=False) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays.files}
    except (zipfile.BadZipFile, zlib.error, ValueError, OSError, EOFError, RuntimeError, MemoryError) as error:
        raise InputError(f"The {what} {path} is damaged ({error}). Restore it, or make it again.") from None


def write_arrays(path: PathLike, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)
