"""The user's wishes for the discretisation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.support import checks
from jde_lp.support.capacity import MAX_GRID_POINTS

SPACINGS = ("adaptive", "uniform", "sinh")


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Whatever is left out is chosen automatically.

    Attributes:
        points: nodes per stage; one number per axis for a 2-D statistic.
        bounds: (low, high) of the statistic; one pair per axis for a 2-D statistic.
        spacing: "adaptive", "uniform" or "sinh".

    >>> Grid(points=400, bounds=[-8, 8]).points
    (400,)
    """

    points: Any = None
    bounds: Any = None
    spacing: str = "adaptive"

    def __post_init__(self) -> None:
        object.__setattr__(self, "spacing", checks.choice(self.spacing, "grid spacing", SPACINGS))
        if self.points is not None:
            counts = self.points if _is_list(self.points) else [self.points]
            points = tuple(checks.whole(count, "grid points", 4, MAX_GRID_POINTS) for count in counts)
            if math.prod(points) > MAX_GRID_POINTS:
                raise InputError(
                    f"grid points {list(points)} exceed {MAX_GRID_POINTS:,} per stage. Lower them.",
                    code="grid_too_large",
                    field="points",
                )
            object.__setattr__(self, "points", points)
        if self.bounds is not None:
            nested = _is_list(self.bounds) and all(map(_is_list, self.bounds))
            object.__setattr__(self, "bounds", tuple(map(_interval, self.bounds if nested else [self.bounds])))

    def check_dimension(self, labels: Sequence[str]) -> None:
        for key, given in (("points", self.points), ("bounds", self.bounds)):
            if given is not None and len(given) != len(labels):
                raise InputError(
                    f"grid {key} needs one entry for each axis of the statistic ({', '.join(labels)}), "
                    f"not {len(given)}.",
                    code="wrong_axes",
                    field="grid",
                )


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _interval(pair: Any) -> tuple[float, float]:
    if not _is_list(pair) or len(pair) != 2:
        raise InputError(f"grid bounds must be [low, high], not {pair!r}.", code="not_a_range", field="bounds")
    low, high = (checks.number(end, "grid bounds") for end in pair)
    if low >= high:
        raise InputError(
            f"grid bounds must be [low, high] with low < high, not {list(pair)!r}.", code="not_a_range", field="bounds"
        )
    return low, high
