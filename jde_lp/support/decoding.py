"""Files as bytes, and bytes as text in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import os
import re
from pathlib import Path

from jde_lp.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_DOS_END_OF_FILE = "\x1a"
# From the surrogates that stand for bytes which are not UTF-8.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_QUOTED_OR_ODD_BLANK = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|[\xa0\u2000-\u200b\u202f\u3000]""")
_CHUNK_BYTES = 1 << 20  # an endless pipe is noticed within this much


def read_bytes(path: str | os.PathLike[str], what: str, max_bytes: int) -> bytes:
    """The content of a file or pipe. `what` names its role in messages, such as "model file"."""
    file = Path(path)
    subject = f"The {what} {os.fspath(path)}"
    too_large = InputError(f"{subject} is larger than the limit of {max_bytes / 1e6:g} MB.", code="file_too_large")
    chunks = []
    try:
        if file.is_dir():
            raise InputError(f"{subject} is a folder. Name a file.", code="no_file")
        if file.stat().st_size > max_bytes:
            raise too_large
        with file.open("rb") as stream:
            size = 0  # A pipe reports no size, so count as well.
            while chunk := stream.read(_CHUNK_BYTES):
                size += len(chunk)
                if size > max_bytes:
                    raise too_large
                chunks.append(chunk)
    except FileNotFoundError:
        raise InputError(f"{subject} does not exist.", code="no_file") from None
    except OSError as error:
        raise InputError(f"{subject} cannot be read: {error.strerror or error}.", code="cannot_read") from None
    return b"".join(chunks)


def decode_text(raw: bytes, source: str, encoding: str | None = None) -> str:
    """Text without a byte-order mark, with every line end as a line feed.

    A byte-order mark decides the encoding, then `encoding`. Without either, the text is UTF-16 if its zero bytes
    show that, else UTF-8, with Windows-1252 for the other bytes. `source` names the file in messages.
    """
    codec = known_encoding(raw, source, encoding)
    try:
        text = raw.decode(codec or "utf-8")
    except UnicodeError:
        if codec:
            raise InputError(
                f"{source} is not valid {codec} text. Save it as text in UTF-8.", code="bad_encoding"
            ) from None
        text = raw.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{source} holds binary data, not text. Save it as text in UTF-8.", code="bad_encoding")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def with_plain_blanks(text: str) -> str:
    """Text that was copied from a web page or a document has no-break spaces. Those in quotes are meant."""
    return _QUOTED_OR_ODD_BLANK.sub(lambda match: match[1] or " ", text)


def known_encoding(start: bytes, source: str, encoding: str | None) -> str | None:
    """The codec that the first bytes or the caller settle, or None for UTF-8 or a code page."""
    requested = None if encoding is None else _codec_name(encoding, source)
    for mark, codec in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return codec
    if requested not in (None, "utf-16"):
        return requested
    sample = start[:4096]
    even_zeros, odd_zeros = sample[0::2].count(0), sample[1::2].count(0)
    if requested or 8 * max(even_zeros, odd_zeros) > len(sample):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _codec_name(encoding: str, source: str) -> str:
    try:
        "a".encode(encoding)  # Unlike the look-up, this refuses codecs that are not for text, such as hex.
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise InputError(
            f"{source}: the encoding {encoding!r} is unknown. Use a name such as utf-8, utf-16, cp1252 or cp1251.",
            code="unknown_choice",
            field="encoding",
        ) from None
