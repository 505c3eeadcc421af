"""The options, the intermediate rows and the results of reading observations."""

from dataclasses import dataclass
from typing import NamedTuple

from jde_lp.errors import InputError

MAX_DATA_BYTES = 200_000_000
SAMPLE_ROWS = 1000  # The delimiter, the header and the column are chosen from this many rows.

Row = tuple[int, list[str]]  # A 1-based line number and its cells.


@dataclass(frozen=True)
class DataFormat:
    """What the user says about the data. `column` and `by` are names or 1-based positions."""

    column: str | None = None
    by: str | None = None
    binary: bool = False
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}.")


class Observation(NamedTuple):
    """One row of data. If it has no finite value, `value` is nan and `fault` gives the cause."""

    line: int
    value: float
    group: str | None
    fault: str | None


def line_error(source: str, line: int, message: str) -> InputError:
    return InputError(f"{source}, line {line}: {message}")


def position(column: str | None) -> int | None:
    """The number in a --column or --by option, or None if the option is a name or absent."""
    return int(column) if column is not None and column.strip().isdecimal() and len(column) < 10 else None
