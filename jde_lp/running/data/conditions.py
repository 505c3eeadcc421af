"""What the numbers in each shape of row must satisfy, for rows that are read and for those of a saved test alike."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.data_shape import DataShape
from jde_lp.support.arrays import Array

_MOST_IN_A_ROW = 1e15  # floats hold every whole number up to here


class Condition(NamedTuple):
    """`fault` is formatted with a row's entry of each array in `shown`."""

    holds: Array
    fault: str
    shown: tuple[Array, ...]


def require(conditions: Iterable[Condition]) -> None:
    for holds, fault, shown in conditions:
        if not holds.all():
            raise InputError(
                fault.format(*(f"{column[holds.argmin()]:.15g}" for column in shown)) + ".",
                code="impossible_observation",
            )


def is_whole(what: str, x: Array, least: int = 0) -> Condition:
    holds = (x >= least) & (x <= _MOST_IN_A_ROW) & (x == np.floor(x))
    return Condition(holds, f"{what} is {{}}; expected a whole number, {least} or more", (x,))


def is_amount(what: str, x: Array) -> Condition:
    return Condition((x >= 0) & (x <= _MOST_IN_A_ROW), f"{what} is {{}}; expected 0 or more", (x,))


def is_possible(shape: DataShape, x: Array) -> Condition:
    expected = shape.expected.replace("{", "{{").replace("}", "}}")
    return Condition(shape.possible(x), f"The observation {{}} is not possible; expected {expected}", (x,))


def of_totals(kind: str, count: Array, size: Array) -> list[Condition]:
    """For the kind "event", the count is a status and the size a time."""
    if kind == "event":
        fault = "The status is {}; expected 1 for a failure or 0 for a censored time"
        return [Condition((count == 0) | (count == 1), fault, (count,)), is_amount("The time", size)]
    if kind == "trials":
        fits = Condition(count <= size, "The count {} exceeds its {} trials. Check the columns", (count, size))
        return [is_whole("The count", count), is_whole("The number of trials", size), fits]
    fits = Condition((size > 0) | (count == 0), "A count of {} is not possible in an exposure of 0", (count,))
    return [is_whole("The count", count), is_amount("The exposure", size), fits]


def of_subjects(rows: str) -> DataShape:
    """For the value of one subject, by the sort of rows that the family's analysis takes."""
    return DataShape.of_counts(1, "") if rows == "outcomes" else DataShape()
