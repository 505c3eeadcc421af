"""The two ends of a huge text file, on which most tests stop long before the rest could be read."""

import os
from pathlib import Path
from typing import Any, NamedTuple, Self

from jde_lp.observations import MAX_DATA_BYTES
from jde_lp.support.decoding import read_bytes

_HUGE = 8_000_000  # bytes; a smaller file is read in a second or two
_HEAD, _TAIL = 200_000, 20_000
_NOT_ONE_ROW_A_LINE = (b"\n\n", b"\n\r\n", b"#")


class Ends(NamedTuple):
    """Whole lines. `later_rows` is how many follow the head, if the lines tell."""

    head: bytes
    tail: bytes
    later_rows: int | None

    @classmethod
    def of(cls, data: Any) -> Self | None:
        """None unless it is the path of a huge text whose lines can be cut as bytes."""
        if not (isinstance(data, str | os.PathLike) and Path(data).is_file() and Path(data).stat().st_size > _HUGE):
            return None
        raw = read_bytes(data, "data file", MAX_DATA_BYTES).rstrip()
        cut = raw.rfind(b"\n", 0, _HEAD)
        if cut < 0 or b"\0" in raw[:_HEAD]:
            return None
        is_countable = all(raw.find(mark, cut) < 0 for mark in _NOT_ONE_ROW_A_LINE)
        tail = raw[-_TAIL:].partition(b"\n")[2]
        return cls(raw[: cut + 1], tail, raw.count(b"\n", cut) if is_countable else None)
