"""When the test looks at its data."""

from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_HORIZON, MAX_LOOKS


class Schedule(np.ndarray):
    """0 and the sample count of each look. `listed` has the user's own list, or None if `batch` made them.

    `Problem.looks` is both an argument and this array, and `dataclasses.replace` passes the one back as the other.
    """

    listed: tuple[int, ...] | None = None

    def __array_finalize__(self, source: Any) -> None:
        self.is_whole = False  # a slice or a multiple is the user's own list again

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)

    def __reduce__(self) -> Any:
        return _schedule, (np.asarray(self), self.listed)

    def __deepcopy__(self, memo: Any) -> "Schedule":
        return _schedule(np.array(self), self.listed)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _schedule(counts: Array, listed: tuple[int, ...] | None) -> Schedule:
    schedule = counts.view(Schedule)
    schedule.listed, schedule.is_whole = listed, True
    schedule.flags.writeable = False
    return schedule


def checked_schedule(horizon: Any, batch: int, looks: Any) -> tuple[int, Schedule]:
    """The horizon, which `looks` may imply, and the schedule."""
    looks = looks.listed if isinstance(looks, Schedule) and looks.is_whole else looks
    if looks is None:
        if horizon is None:
            raise InputError("The model needs 'horizon': the most observations that the test may take.")
        horizon = checks.whole(horizon, "horizon", 1, MAX_HORIZON)
        if batch > horizon:
            raise InputError(f"batch ({batch}) must not exceed horizon ({horizon}).")
        if horizon // batch > MAX_LOOKS:
            raise InputError(
                f"horizon = {horizon} with batch = {batch} makes {horizon // batch:,} looks; the limit is "
                f"{MAX_LOOKS:,}. Raise batch, or list the looks."
            )
        return horizon, _schedule(np.arange(0, horizon + 1, batch), None)
    if batch != 1:
        raise InputError("looks and batch both set the schedule. Leave out one of them.")
    listed = tuple(checks.whole(n, "Each of looks", 1, MAX_HORIZON) for n in checks.sequence(looks, "looks"))
    checks.whole(len(listed), "The number of looks", 1, MAX_LOOKS)
    counts = np.array([0, *listed])
    if (falls := np.flatnonzero(np.diff(counts) <= 0)).size:
        raise InputError(f"looks must rise, but {counts[falls[0] + 1]} follows {counts[falls[0]]}.")
    if horizon is not None and checks.whole(horizon, "horizon", 1) != listed[-1]:
        raise InputError(f"The last of looks ({listed[-1]}) must be the horizon ({horizon}).")
    return listed[-1], _schedule(counts, listed)
