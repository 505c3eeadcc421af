"""Cells to numbers, with one decimal mark for the whole column."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from jde_lp.observations.cells import (
    StoredNumber,
    complex_parts,
    is_data,
    is_missing,
    is_number,
    label_key,
    plain_number,
)
from jde_lp.observations.records import MOST_LISTED, line_error, listed
from jde_lp.observations.words import Vocabulary
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option

_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_ENOUGH_VOTES = 100  # for a decimal mark; a few slips cannot outvote so many
_CELLS_AT_ONCE = 4096  # one odd cell sends only these the slow way
_DECIMAL_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
}


def proven_mark(cell: str) -> str | None:
    """The decimal mark that this cell alone proves. 1,5 and 1.234,5 prove a comma, but 1,234 proves nothing."""
    text = plain_number(cell)
    if isinstance(cell, StoredNumber) or _DECIMAL_OR_THOUSANDS.fullmatch(text) or not is_number(text):
        return None
    last = max(".,", key=text.rfind)
    count = text.count(last)
    return None if count == 0 else last if count == 1 else _OTHER_MARK[last]


class ValueReader:
    """Reads the cells of one column. `subject` is how faults name a cell, such as "the value in column 'x'"."""

    def __init__(
        self, source: str, subject: str, vocabulary: Vocabulary, mark: str | None, semicolons: bool, commas_seen: bool
    ) -> None:
        self.source = source
        self.subject = subject
        self._vocabulary = vocabulary
        self._words_found: dict[str, str] = {}
        self._semicolons = semicolons
        self._commas_seen = commas_seen
        self._mark = mark
        self._mark_given = mark is not None

    def settle(self, lines: Sequence[int], cells: Sequence[str]) -> None:
        """Learn what must be known of the whole column before any cell is read."""
        if self._vocabulary.numbers and not self._mark and re.search("[.,．，]", "".join(cells)):
            self._settle_mark(zip(lines, cells, strict=True))
        self._collect_words(cells)

    def _settle_mark(self, cells: Iterable[tuple[int, str]]) -> None:
        votes: Counter[str] = Counter()
        undecided: dict[str, tuple[int, str]] = {}
        whole_numbers = False
        for line, cell in cells:
            if isinstance(cell, StoredNumber):
                continue
            if "." not in cell and "," not in cell:
                whole_numbers = whole_numbers or is_number(cell)
            elif _DECIMAL_OR_THOUSANDS.fullmatch(text := plain_number(cell)):
                first = undecided.setdefault(text[-4], (line, text))
                if self._vocabulary.whole and first[1].endswith("000") and not text.endswith("000"):
                    undecided[text[-4]] = line, text
            elif mark := proven_mark(cell):
                votes[mark] += 1
                if votes[mark] > _ENOUGH_VOTES:
                    break
        if votes:
            self._mark = votes.most_common(1)[0][0]
            return
        for mark, (line, text) in undecided.items():
            if self._vocabulary.whole and len(undecided) == 1 and not text.endswith("000"):
                self._mark = _OTHER_MARK[mark]
                return
            if len(undecided) > 1 or not self._is_customary(mark, whole_numbers):
                raise line_error(
                    self.source,
                    line,
                    f"{text!r} can mean {text.replace(mark, '.')} or {text.replace(mark, '')}. "
                    f"Pass {option('decimal', mark)} for the first or {option('decimal', _OTHER_MARK[mark])} for the "
                    "second.",
                    code="decimal_mark",
                    field="decimal",
                )
            self._mark = mark

    def _is_customary(self, mark: str, whole_numbers: bool) -> bool:
        """Whether a mark that always has three digits after it is safe to read as the decimal mark."""
        if self._vocabulary.whole:
            return False
        if self._commas_seen:
            return mark == ","
        return not whole_numbers if self._semicolons else mark == "."

    def _collect_words(self, cells: Iterable[str]) -> None:
        """Keep the first few different words of the column, for the message about one that has no meaning."""
        if self._vocabulary.open_to_words:
            for cell in dict.fromkeys(cells):
                is_word = not (is_missing(cell) or (self._vocabulary.numbers and is_data(cell) and not cell.isalpha()))
                if is_word and len(self._words_found) <= MOST_LISTED:
                    self._words_found.setdefault(label_key(cell), cell.strip())

    def read_all(self, cells: Sequence[str]) -> tuple[Array, dict[str, str | None]]:
        """The values, and the cause for each cell whose value is NaN."""
        values, faults = np.full(len(cells), np.nan), dict[str, str | None]()
        for start in range(0, len(cells), _CELLS_AT_ONCE):
            block, part = cells[start : start + _CELLS_AT_ONCE], values[start : start + _CELLS_AT_ONCE]
            if reading := self.quick_reading("".join(block)):
                with suppress(ValueError):
                    part[:] = np.fromiter(map(reading, block), float, len(block))
            if not np.isfinite(part).all():
                readings = {cell: self.read(cell) for cell in set(block)}
                part[:] = [readings[cell][0] for cell in block]
                faults |= {cell: cause for cell, (_, cause) in readings.items() if cause}
        return values, faults

    def quick_reading(self, text: str) -> Callable[[str], float] | None:
        """For cells with this text in all: what gives each plain number as `read` does, and fails on the rest."""
        if not self._vocabulary.numbers or "_" in text or (self._mark == "," and "." in text):
            return None
        return (lambda cell: float(cell.replace(",", "."))) if self._mark == "," else float

    def read(self, cell: str) -> tuple[float, str | None]:
        """The value and None, or nan and the cause."""
        if self._vocabulary.numbers and self._mark != "," and "_" not in cell:  # Most cells need no more than this.
            try:
                if math.isfinite(value := float(cell)):
                    return value, None
            except ValueError:
                pass
        text = plain_number(cell)
        mark = "." if isinstance(cell, StoredNumber) else self._mark or "."
        other = _OTHER_MARK[mark]
        may_be_grouped = self._mark_given or (self._vocabulary.whole and self._mark)
        if other in text and _GROUPED[mark].fullmatch(text) and (may_be_grouped or proven_mark(text)):
            text = text.replace(other, "")
        if self._vocabulary.numbers and other not in text and "_" not in text:  # Python reads 1_2 as 12.
            try:
                value = float(text.replace(",", "."))
            except ValueError:
                value = math.nan
            if math.isfinite(value):
                return value, None
        if (meaning := self._vocabulary.meanings.get(label_key(cell))) is not None:
            return meaning, None
        if (parts := complex_parts(cell)) and self.read(parts[1])[0] == 0:
            return self.read(parts[0])
        return math.nan, self._fault(text, mark)

    def _fault(self, text: str, mark: str) -> str:
        shown = repr(text if len(text) <= 40 else text[:40] + "...")
        if is_missing(text):
            return Message(f"{self.subject} is missing{f' ({shown})' * bool(text)}", "missing_value")
        if label_key(text) in self._words_found or not self._vocabulary.numbers:
            words = list(self._words_found.values())
            return Message(
                f"{self.subject} is {shown}, not {self._vocabulary.expected}. Words found: {listed(words)}. Say which "
                f"count as 1 with {option('success', 'WORD')}, and which as 0 with {option('failure', 'WORD')}",
                "unknown_word",
                "success",
                words=words,
            )
        if _OTHER_MARK[mark] in text and is_number(text):
            cause = f"but the decimal mark is a {_MARK_NAMES[mark]} (see {option('decimal')})"
            return Message(f"{self.subject} is {shown}, {cause}", "decimal_mark", "decimal")
        if complex_parts(text):
            cause = "which has an imaginary part where a real number belongs"
            return Message(f"{self.subject} is {shown}, {cause}", "imaginary_part")
        return f"{self.subject} is {shown}, not {self._vocabulary.expected}"
