"""The options for reading observations, and what the readers share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from jde_lp.errors import InputError
from jde_lp.observations.cells import label_key
from jde_lp.support.caching import cached_property
from jde_lp.support.messages import Message, option

MAX_DATA_BYTES = 200_000_000  # some ten million rows, which take a few GB to read
SAMPLE_ROWS = 1000  # The delimiter, the header and the column are chosen from this many rows.
_RUNS, _RUN = 40, 100  # of later rows in a sample; within a run, ids still count up
_ROWS_AT_ONCE = 256  # so few die young, before the garbage collector has visited them again and again
MOST_LISTED = 12  # words or labels in one message
FRAME, CONTROL_FRAME = "the frame", "the control's frame"  # Rows that come from pandas have positions, not lines.
# Each of these gives a row its shape.
BESIDE_OPTIONS = ("trials", "failure_counts", "exposure", "event", "versus", "se", "deviation", "imaginary")
VALUE_OPTIONS = ("column", "estimate", "z")  # Each fills the rows' `value`.
LABEL_OPTIONS = {"by": "group", "arm": "arm", "key": "key"}
COLUMN_OPTIONS = (*VALUE_OPTIONS, *LABEL_OPTIONS, *BESIDE_OPTIONS, "samples", "entry", "count")
DAYS_IN = {"seconds": 1 / 86_400, "minutes": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}
DAYS_IN |= {"months": 365.25 / 12, "years": 365.25}
_NEEDS = {  # one of these
    "estimate": ("se",),
    "se": ("estimate",),
    "z": ("samples",),
    "deviation": ("samples",),
    "samples": ("estimate", "z", "deviation"),
    "entry": ("event",),
}
_EXCLUDES = {
    "estimate": ("column", "arm", "count"),
    "z": ("column", "estimate", "arm", "count", *BESIDE_OPTIONS),
    "deviation": ("count",),
    "versus": ("arm",),
}

T = TypeVar("T")
Row = tuple[int, list[str]]  # A 1-based line number and its cells.
Note = Callable[[str], None]  # Tells the user of something that is no error.


def ignore(note: str) -> None:
    """A `Note` for callers that show none."""


@dataclass(frozen=True)
class DataFormat:
    """What the user says about the data, under the names of the options. Columns are names or 1-based positions.

    Some fields come from the design. `binary` says that values are 0 or 1, `counts` that they are whole, and `length`
    how many an observation has if it is a vector. `suited` lists the options whose column it would be a mistake to
    overlook. `identify` asks for the rows' `id` and `date`, if the table has such columns.
    """

    column: str | tuple[str, ...] | None = None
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
    key: str | None = None
    z: str | None = None
    deviation: str | None = None
    imaginary: str | None = None
    time_unit: str | None = None
    counts: bool = False
    is_complex: bool = False
    length: int = 0
    identify: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("decimal", (".", ",")), ("time_unit", tuple(DAYS_IN))):
            if (given := getattr(self, name)) not in (None, *choices):
                raise _bad_option(name, f"{option(name)} must be {' or '.join(map(repr, choices))}, not {given!r}.")
        self._check_columns()
        if both := [word for word in self.success if self.words[label_key(word)] == 0]:
            raise _bad_option("failure", f"{both[0]!r} is given to both {option('success')} and {option('failure')}.")
        if both := [word for word in self.skip if label_key(word) in self.words]:
            others = f"{option('success')} or {option('failure')}"
            raise _bad_option("skip", f"{both[0]!r} is given to {option('skip')}, and to {others}.")

    def _check_columns(self) -> None:
        if len(beside := [name for name in BESIDE_OPTIONS if name in self.columns]) > 1:
            advice = f" For totals of two arms, use {option('arm')} with {option('trials')}."
            advice *= bool(self.trials and self.versus)
            raise _bad_option(beside[1], f"{' and '.join(map(option, beside))} do not go together.{advice}")
        for name in self.columns:
            if name in _NEEDS and not self.columns.keys() & _NEEDS[name]:
                needed = " or ".join(option(other, "COLUMN") for other in _NEEDS[name])
                raise _bad_option(name, f"{option(name)} needs {needed} as well.")
            for other in sorted(self.columns.keys() & _EXCLUDES.get(name, ())):
                raise _bad_option(name, f"{option(other)} and {option(name)} do not go together. Leave out one.")
        if (self.arm is None) != (self.control is None):
            both = f"{option('arm', 'COLUMN')} and {option('control', 'LABEL')}"
            raise _bad_option("control", f"{both} go together: the label says which arm is the control.")
        if self.time_unit and self.entry is None:
            raise _bad_option("time_unit", f"{option('time_unit')} needs {option('entry', 'COLUMN')} as well.")
        if (self.length or self.components) and len(self.components) + 1 != (length := max(self.length, 1)):
            raise _bad_option("column", f"This design takes {length} a row, so {option('column')} must name {length}.")
        if self.components and self.beside:
            raise _bad_option(self.beside, f"{option(self.beside)} does not go with several columns of values.")

    @cached_property
    def components(self) -> dict[str, str]:
        """The columns of a vector after its first, by the names that they have among the rows' columns."""
        later = self.column[1:] if isinstance(self.column, tuple) else ()
        return {f"component {place}": name for place, name in enumerate(later, 2)}

    @cached_property
    def columns(self) -> dict[str, str]:
        """The options that name a column, with what they say."""
        given = {name: getattr(self, name) for name in COLUMN_OPTIONS}
        if isinstance(self.column, tuple):
            given["column"] = next(iter(self.column), None)
        return {name: label for name, label in given.items() if label is not None} | self.components

    @cached_property
    def beside(self) -> str | None:
        """Which of BESIDE_OPTIONS is given."""
        return next((name for name in BESIDE_OPTIONS if name in self.columns), None)

    @cached_property
    def words(self) -> dict[str, float]:
        return {label_key(word): 1.0 for word in self.success} | {label_key(word): 0.0 for word in self.failure}

    @cached_property
    def skipped_words(self) -> frozenset[str]:
        return frozenset(map(label_key, self.skip))


def _bad_option(name: str, message: str) -> InputError:
    return InputError(message, code="bad_option", field=name)


def blocks_of(rows: Iterable[T]) -> Iterator[list[T]]:
    remaining = iter(rows)
    return iter(lambda: list(islice(remaining, _ROWS_AT_ONCE)), [])


def sampled_places(rows: int) -> list[int]:
    """The first rows, and runs of later ones, since a file may be sorted by arm."""
    step = max(_RUN, (rows - SAMPLE_ROWS) // _RUNS)
    starts = range(SAMPLE_ROWS, rows, step)
    return [*range(min(rows, SAMPLE_ROWS)), *(row for start in starts for row in range(start, min(start + _RUN, rows)))]


def is_frame(source: str) -> bool:
    return source in (FRAME, CONTROL_FRAME)


def line_error(source: str, line: int, message: str, code: str = "bad_row", **values: Any) -> InputError:
    """`values` may have the `field`. A `Message` brings its own."""
    if isinstance(message, Message):
        code, values = message.code, message.values | {"field": message.field}
    place = f"{source}, {'position' if is_frame(source) else 'line'} {line}"
    return InputError(message, code=code, **values).within(place, line=line)


def listed(labels: Iterable[str]) -> str:
    shown = [repr(label[:40]) for label in labels]
    return ", ".join(shown[:MOST_LISTED]) + (", ..." if len(shown) > MOST_LISTED else "")


def position(column: str | None) -> int | None:
    """The number in an option such as --column, or None if the option is a name or absent."""
    return int(column) if column is not None and column.strip().isdecimal() and len(column) < 10 else None
