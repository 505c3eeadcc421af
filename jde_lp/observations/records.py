"""The options for reading observations, and what the readers share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TypeVar

from jde_lp.errors import InputError
from jde_lp.observations.cells import label_key

MAX_DATA_BYTES = 200_000_000  # some ten million rows, which take a few GB to read
SAMPLE_ROWS = 1000  # The delimiter, the header and the column are chosen from this many rows.
_ROWS_AT_ONCE = 256  # so few die young, before the garbage collector has visited them again and again
MOST_LISTED = 12  # words or labels in one message
FRAME, CONTROL_FRAME = "the frame", "the control's frame"  # Rows that come from pandas have positions, not lines.
BESIDE_OPTIONS = ("trials", "failure_counts", "exposure", "event", "versus", "se")  # Each gives a row its shape.
LABEL_OPTIONS = {"by": "group", "arm": "arm"}
_COLUMN_OPTIONS = ("column", "estimate", *LABEL_OPTIONS, *BESIDE_OPTIONS, "samples", "entry", "count")
_NEEDS = {"estimate": "se", "se": "estimate", "samples": "estimate", "entry": "event"}
_EXCLUDES = {"estimate": ("column", "arm", "count"), "versus": ("arm",)}

T = TypeVar("T")
Row = tuple[int, list[str]]  # A 1-based line number and its cells.
Note = Callable[[str], None]  # Tells the user of something that is no error.


def ignore(note: str) -> None:
    """A `Note` for callers that show none."""


@dataclass(frozen=True)
class DataFormat:
    """What the user says about the data, under the names of the options. Columns are names or 1-based positions.

    Two fields come from the design: `binary` says that values are 0 or 1, and `suited` lists those of
    BESIDE_OPTIONS whose column it would be a mistake to overlook.
    """

    column: str | None = None
    by: str | None = None
    binary: bool = False
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    trials: str | None = None
    exposure: str | None = None
    event: str | None = None
    versus: str | None = None
    arm: str | None = None
    control: str | None = None
    success: tuple[str, ...] = ()
    failure: tuple[str, ...] = ()
    skip_missing: bool = False
    suited: tuple[str, ...] = ()
    estimate: str | None = None
    se: str | None = None
    samples: str | None = None
    entry: str | None = None
    failure_counts: str | None = None
    count: str | None = None
    skip: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if len(beside := [flag(option) for option in BESIDE_OPTIONS if option in self.columns]) > 1:
            advice = " For totals of two arms, use --arm with --trials." if self.trials and self.versus else ""
            raise InputError(f"{' and '.join(beside)} do not go together.{advice}")
        for option in self.columns:
            if _NEEDS.get(option, option) not in self.columns:
                raise InputError(f"{flag(option)} needs {flag(_NEEDS[option])} COLUMN as well.")
            for other in self.columns.keys() & _EXCLUDES.get(option, ()):
                raise InputError(f"{flag(other)} and {flag(option)} do not go together. Leave out one.")
        if (self.arm is None) != (self.control is None):
            raise InputError("--arm COLUMN and --control LABEL go together: the label says which arm is the control.")
        if both := [word for word in self.success if self.words[label_key(word)] == 0]:
            raise InputError(f"{both[0]!r} is given to both --success and --failure.")
        if both := [word for word in self.skip if label_key(word) in self.words]:
            raise InputError(f"{both[0]!r} is given to --skip, and to --success or --failure.")

    @cached_property
    def columns(self) -> dict[str, str]:
        """The options that name a column, with what they say."""
        return {option: name for option in _COLUMN_OPTIONS if (name := getattr(self, option)) is not None}

    @cached_property
    def beside(self) -> str | None:
        """Which of BESIDE_OPTIONS is given."""
        return next((option for option in BESIDE_OPTIONS if option in self.columns), None)

    @cached_property
    def words(self) -> dict[str, float]:
        return {label_key(word): 1.0 for word in self.success} | {label_key(word): 0.0 for word in self.failure}

    @cached_property
    def skipped_words(self) -> frozenset[str]:
        return frozenset(map(label_key, self.skip))


def blocks_of(rows: Iterable[T]) -> Iterator[list[T]]:
    remaining = iter(rows)
    return iter(lambda: list(islice(remaining, _ROWS_AT_ONCE)), [])


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def is_frame(source: str) -> bool:
    return source in (FRAME, CONTROL_FRAME)


def line_error(source: str, line: int, message: str) -> InputError:
    return InputError(f"{source}, {'position' if is_frame(source) else 'line'} {line}: {message}")


def listed(labels: Iterable[str]) -> str:
    shown = [repr(label[:40]) for label in labels]
    return ", ".join(shown[:MOST_LISTED]) + (", ..." if len(shown) > MOST_LISTED else "")


def position(column: str | None) -> int | None:
    """The number in an option such as --column, or None if the option is a name or absent."""
    return int(column) if column is not None and column.strip().isdecimal() and len(column) < 10 else None
