"""What a cell looks like: a number, a missing value, a damaged value or a name."""

import re
import unicodedata

TRUTH_VALUES = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
MISSING_WORDS = {"", "na", "n/a", "n.a.", "<na>", "#n/a", "nan", "null", "none", "nil", "missing", "-", "--", ".", "?"}
_FAILURE_WORDS = {"inf", "infinity", "err", "n.d.", "∞"}
SUMMARY_WORDS = {"total", "totals", "subtotal", "grand total", "sum", "mean", "average"}
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+\s*$)")

_PLAIN_SIGNS = str.maketrans("−–‐‑－＋．，", "-----+.,")
_BLANK_GROUPED = re.compile(r"[+-]?\d{1,3}(['’\xa0\u2009\u202f]\d{3})+([.,]\d*)?")
_NUMBER = re.compile(
    r"[+-]?(\d+([.,]\d+|\.)?|\.\d+)([eE][+-]?\d+)?|[+-]?\d{1,3}((,\d{3})+(\.\d+)?|(\.\d{3})+(,\d+)?)",
)
# Starts as a number does (1.2x, <5), has a slip in front (O.5, x1.2), or has a word in front (USD 1.2, about 5).
_DAMAGED_NUMBER = re.compile(
    r"\W*\d|[OoIl][.,]\d|(\w|\S+ [+-]?)\d+[.,]\d+$|(?i:about|approx|around|ca|circa|over|under)\.? ?[+-]?\d"
)
_SIZE = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"\(? ?(?:([+-]?{_SIZE}) ?(?=[+-]))?(?:\+ ?)?(-?) ?({_SIZE})\*?(?:[ij]|im) ?\)?", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}|\d\d?\.? [^\W\d]+\.? \d{4}|\d{1,2}:\d\d|\d{4}-\d\d$")


class StoredNumber(str):
    """A number that a workbook stores as such, so that no decimal mark applies to it."""

    __slots__ = ()


def plain_number(cell: str) -> str:
    """The cell with an ASCII minus, and without padding or blanks and apostrophes between thousands."""
    text = cell.strip()
    if text.isascii() and "'" not in text:
        return text
    text = text.translate(_PLAIN_SIGNS)
    return re.sub(r"[^-+.,\d]", "", text) if _BLANK_GROUPED.fullmatch(text) else text


def folded(name: str) -> str:
    """A name without the differences of case, padding and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def label_key(label: str) -> str:
    """What equal labels share, whatever their case and padding. 1 and 1.0 are equal."""
    return re.sub(r"^([+-]?\d+)[.,]0{1,2}$", r"\1", folded(label))


def is_number(cell: str) -> bool:
    """Whether the cell is a number with one decimal mark or the other."""
    return _NUMBER.fullmatch(plain_number(cell)) is not None


def complex_parts(cell: str) -> tuple[str, str] | None:
    """The real and the imaginary part, as cells.

    >>> complex_parts("(1-2e-3j)"), complex_parts("1.50 + 2.00i"), complex_parts("2j"), complex_parts("2")
    (('1', '-2e-3'), ('1.50', '2.00'), ('0', '2'), None)
    """
    if not (match := _COMPLEX.fullmatch(plain_number(cell))):
        return None
    return type(cell)(match[1] or "0"), type(cell)(match[2] + match[3])


def is_missing(cell: str) -> bool:
    return plain_number(cell).casefold() in MISSING_WORDS


def is_truth_value(cell: str) -> bool:
    return folded(cell) in TRUTH_VALUES


def is_date(cell: str) -> bool:
    return _DATE_OR_TIME.match(cell.strip()) is not None


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a truth value, or a word that programs write in place of one."""
    word = folded(cell)
    if word in TRUTH_VALUES or word in MISSING_WORDS:
        return bool(word)
    is_failure = plain_number(word).lstrip("+-") in {*_FAILURE_WORDS, "nan"} or SPREADSHEET_ERROR.match(cell.strip())
    return bool(is_number(cell) or is_failure or complex_parts(cell))


def is_data(cell: str) -> bool:
    """Whether the cell is a value, a damaged value or a date, and so is unlikely to name a column."""
    return is_value(cell) or _DAMAGED_NUMBER.match(cell.strip()) is not None


def is_name(cell: str) -> bool:
    return bool(cell.strip()) and not is_data(cell)


def filled_width(cells: list[str]) -> int:
    """The number of cells without the empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width
