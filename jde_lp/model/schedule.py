"""When the test looks at its data."""

import math
import numbers
from itertools import pairwise
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_HORIZON, MAX_LOOKS


class Schedule(np.ndarray):
    """0 and the sample count of each look. `given` has the user's counts or shares, or None if `batch` made them.

    `Problem.looks` is both an argument and this array, and `dataclasses.replace` passes the one back as the other.
    """

    given: tuple[float, ...] | None = None

    def __array_finalize__(self, source: Any) -> None:
        self.is_whole = False  # a slice or a multiple is the user's own list again

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)

    def __reduce__(self) -> Any:
        return _schedule, (np.asarray(self), self.given)

    def __deepcopy__(self, memo: Any) -> "Schedule":
        return _schedule(np.array(self), self.given)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _schedule(counts: Array, given: tuple[float, ...] | None) -> Schedule:
    schedule = counts.view(Schedule)
    schedule.given, schedule.is_whole = given, True
    schedule.flags.writeable = False
    return schedule


def checked_schedule(horizon: Any, batch: int, looks: Any) -> tuple[Any, Any]:
    """The horizon, which `looks` may imply, and the schedule. Without a horizon: None, and the looks' shares if any."""
    looks = looks.given if isinstance(looks, Schedule) and looks.is_whole else looks
    horizon = None if horizon is None else checks.whole(horizon, "horizon", 1, MAX_HORIZON)
    if looks is None:
        return horizon, horizon and _in_batches(horizon, batch)
    if batch != 1:
        raise InputError(
            "looks and batch both set the schedule. Leave out one of them.", code="keys_do_not_fit", field="looks"
        )
    if (shares := _shares(looks)) and horizon is None:
        return None, shares
    given = counts_at_shares(shares, horizon) if shares else checks.sequence(looks, "looks")
    if shares and len(set(given) - {0}) < len(given):
        raise InputError(
            f"horizon = {horizon} is too short for {len(given)} looks at these shares of it.",
            code="too_many_looks",
            field="looks",
            horizon=horizon,
            looks=len(given),
        )
    listed = tuple(checks.whole(n, "Each of looks", 1, MAX_HORIZON) for n in given)
    _check_rising(listed)
    if horizon not in (None, listed[-1]):
        raise InputError(
            f"The last of looks ({listed[-1]}) must be the horizon ({horizon}).", code="keys_do_not_fit", field="looks"
        )
    return listed[-1], _schedule(np.array([0, *listed]), shares or listed)


def counts_at_shares(shares: tuple[float, ...], horizon: int) -> list[int]:
    return [math.floor(share * horizon + 0.5) for share in shares]


def _in_batches(horizon: int, batch: int) -> Schedule:
    if batch > horizon:
        raise InputError(
            f"batch ({batch}) must not exceed horizon ({horizon}).", code="too_large", field="batch", most=horizon
        )
    if horizon // batch > MAX_LOOKS:
        raise InputError(
            f"horizon = {horizon} with batch = {batch} makes {horizon // batch:,} looks; the limit is "
            f"{MAX_LOOKS:,}. Raise batch, or list the looks.",
            code="too_many_looks",
            field="batch",
            most=MAX_LOOKS,
        )
    return _schedule(np.arange(0, horizon + 1, batch), None)


def _shares(looks: Any) -> tuple[float, ...] | None:
    """Of the horizon, from a number of even looks or a list that ends at 1.0. None for a list of sample counts."""
    if isinstance(looks, numbers.Number):
        count = checks.whole(looks, "The number of looks", 1, MAX_LOOKS)
        return tuple(look / count for look in range(1, count + 1))
    entries = checks.sequence(looks, "looks")
    if not any(isinstance(entry, float) and 0 < entry <= 1 for entry in entries) or entries[0] == 1 != entries[-1]:
        return None
    shares = tuple(checks.number(entry, "Each of looks", above=0) for entry in entries)
    _check_rising(shares)
    if shares[-1] != 1:
        raise InputError(
            f"looks holds shares of the horizon, so the last must be 1.0, not {entries[-1]!r}.",
            code="bad_value",
            field="looks",
        )
    return shares


def _check_rising(looks: tuple[float, ...]) -> None:
    checks.whole(len(looks), "The number of looks", 1, MAX_LOOKS)
    for earlier, later in pairwise(looks):
        if later <= earlier:
            raise InputError(f"looks must rise, but {later} follows {earlier}.", code="not_rising", field="looks")
