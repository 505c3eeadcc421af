"""The file of a test in progress, or of one test for each group. It holds the data, and resuming feeds that again."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jde_lp.errors import InputError
from jde_lp.running.journal import encoded
from jde_lp.support.capacity import MAX_STORED_BYTES
from jde_lp.support.safe_writing import PathLike, write_text
from jde_lp.support.versioned import read_json

FORMAT = "jde-lp monitor"
FORMAT_VERSION = 2  # It only adds keys to version 1, and each may be absent.


def write_monitor_file(path: PathLike, design: str, content: dict[str, Any]) -> None:
    write_text(path, encoded({"format": FORMAT, "format_version": FORMAT_VERSION, "design": design} | content) + "\n")


def read_monitor_file(path: PathLike, design: str) -> dict[str, Any]:
    saved = read_json(path, "monitor file", FORMAT, FORMAT_VERSION, MAX_STORED_BYTES)
    if saved.get("design") != design:
        raise InputError(f"{path} was saved from another design. Resume it with the design that started it.")
    return saved


@contextmanager
def reporting_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"The monitor file {path} is damaged: {error}") from None
