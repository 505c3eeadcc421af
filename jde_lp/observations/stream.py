"""Observations from live input, each as soon as its line is complete."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import BinaryIO

from jde_lp.errors import InputError
from jde_lp.observations.cells import folded, is_data
from jde_lp.observations.delimited import Line, content_lines, declared_delimiter
from jde_lp.observations.json_lines import is_json
from jde_lp.observations.records import SAMPLE_ROWS, DataFormat, Note, ignore, position
from jde_lp.observations.rows import Rows
from jde_lp.observations.sheets import sheet_of_text
from jde_lp.observations.table import Table
from jde_lp.observations.words import masked_line
from jde_lp.support.decoding import decode_text, known_encoding

SOURCE = "standard input"
_MAX_LINE_LENGTH = 1_000_000  # input without line ends must not fill the memory
_CHUNK_BYTES = 1 << 16  # a pipe's usual buffer


def stream_observations(
    stream: BinaryIO, data_format: DataFormat, note: Note = ignore, before_waiting: Callable[[], None] = lambda: None
) -> Iterator[Rows]:
    """Each row of data on its own. The lines up to the first settle the layout.

    `before_waiting` is called whenever the rows that have arrived are used up.
    """

    def read(size: int) -> bytes:
        before_waiting()
        # A buffered read waits until it has every byte asked for, whereas read1 returns those that have arrived.
        return getattr(stream, "read1", stream.read)(size)

    lines = content_lines(_lines(read, data_format.encoding))
    sample: list[Line] = []
    for line in lines:
        sample.append(line)
        if is_json(line[1]) or _ends_in_data(sample, data_format) or len(sample) == SAMPLE_ROWS:
            break
    sheet = sheet_of_text(sample, data_format, SOURCE)
    table = Table(sheet, data_format, note, live=True)
    first = table.read(sheet.sample)
    yield from (first.take(slice(row, row + 1)) for row in range(len(first)))
    yield from filter(len, (table.read(sheet.split([line])) for line in lines))


def _ends_in_data(sample: list[Line], data_format: DataFormat) -> bool:
    """Whether the last line is a row of data, rather than a title or the header."""
    number, line = sample[-1]
    previous_number, previous = sample[-2] if len(sample) > 1 else (0, "")
    words, previous_words = _words(masked_line(line, data_format)), _words(masked_line(previous, data_format))
    options = data_format.columns.values()
    names = [_words(option) for option in options if position(option) is None]
    if names and _holds(previous_words, names[0]):
        # A title can mention the name too, but then the header repeats it.
        return not _holds(words, names[0]) or is_data(words[0])
    if names and _holds(words, names[0]):
        return False
    is_as_wide = len(words) == len(previous_words) and not declared_delimiter(previous)
    if any(map(is_data, words)):
        return is_data(words[0]) or is_as_wide or len(names) < len(options)
    return not names and (not words or (is_as_wide and len(words) == 1 and number == previous_number + 1))


def _words(text: str) -> list[str]:
    return re.findall(r'[^\s,;|"]+', folded(text))


def _holds(words: list[str], name: list[str]) -> bool:
    return any(words[start : start + len(name)] == name for start in range(len(words)))


def _lines(read: Callable[[int], bytes], encoding: str | None) -> Iterator[str]:
    start = b""
    while len(start) < 4 and not re.search(rb"(?s).[\r\n]", start) and (chunk := read(_CHUNK_BYTES)):
        start += chunk
    if start.startswith(b"PK\x03\x04"):
        raise InputError(
            f"{SOURCE} holds a workbook, which cannot be read row by row. Pass its file name.", code="bad_workbook"
        )
    codec = known_encoding(start, SOURCE, encoding)
    # Latin-1 keeps the bytes, so that each line can turn out to be UTF-8 or a code page.
    decoder = codecs.getincrementaldecoder(codec or "latin-1")()
    pending, after_return = "", False
    try:
        for chunk in chain([start], iter(lambda: read(_CHUNK_BYTES), b"")):
            if not (text := decoder.decode(chunk)):
                continue
            *complete, pending = re.split(r"\r\n?|\n", pending + (text.removeprefix("\n") if after_return else text))
            after_return = text.endswith("\r")
            for line in complete:
                yield _decoded(line, codec)
            if len(pending) > _MAX_LINE_LENGTH:
                raise InputError(
                    f"{SOURCE} has a line of over {_MAX_LINE_LENGTH} characters. Send one row a line.",
                    code="line_too_long",
                )
        yield _decoded(pending + decoder.decode(b"", final=True), codec)
    except UnicodeError:
        raise InputError(f"{SOURCE} is not valid {codec} text. Send it in UTF-8.", code="bad_encoding") from None


def _decoded(line: str, codec: str | None) -> str:
    return decode_text(line.encode("utf-8" if codec else "latin-1"), SOURCE)
