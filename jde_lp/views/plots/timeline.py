"""The axis along a test, and the room that each look gets on it."""

import math
from typing import Any, NamedTuple

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.support.arrays import Array
from jde_lp.views.plots.rulers import Ruler
from jde_lp.views.plots.style import literal
from jde_lp.views.tables import sample_quantiles
from jde_lp.views.units import Unit, unit_of

_LIKELY = 1 - 1e-4  # the share of the runs under each hypothesis that end within the plot
_ROOM = 1.2  # a factor on that length
_MARGIN = 0.012  # keeps the first look off the other axis
_LONG_TAIL = 40  # the axis is logarithmic if it reaches this many times as far as the median run
_WIDEST_LOOK = 0.04  # as a share of the axis
_MOST_LABELLED_LOOKS = 12  # more labels would touch
_DIGIT_WIDTH = 0.012  # as a share of the figure


class Timeline(NamedTuple):
    """`counts` has n for 0 and each look that is shown. The ruler is in the unit."""

    counts: Array
    unit: Unit
    ruler: Ruler

    @classmethod
    def of(cls, design: Record, at_least: int = 0) -> "Timeline":
        looks, unit = np.asarray(design.problem.looks), unit_of(design.problem)
        quantiles = sample_quantiles(design, [0.5, _LIKELY])
        wanted = max(_ROOM * quantiles.iloc[1].max(), at_least, 1)
        counts = looks if _ROOM * wanted >= looks[-1] else looks[: np.searchsorted(looks, wanted) + 2]
        first, last, median = counts[1], counts[-1], max(quantiles["overall"].iloc[0], counts[1])
        if last > _LONG_TAIL * median:
            return cls(counts, unit, Ruler(unit.of(max(first - 0.5, 0.8 * first)), unit.of(last * 1.05), "log"))
        beyond = max(0.5, min(last - counts[-2], _WIDEST_LOOK * last) / 2)
        return cls(counts, unit, Ruler(-unit.of(_MARGIN * last), unit.of(last + beyond)))

    @property
    def last(self) -> int:
        return int(self.counts[-1])

    def columns(self, most: int) -> tuple[Array, Array]:
        """The looks to draw, no more than the page can tell apart, and the left and the right side of each."""
        x = self.unit.of(self.counts[1:].astype(float))
        place = self.ruler.share_of(x)
        kept = np.flatnonzero(np.r_[np.diff(self._pools(place, most)) > 0, True])
        x, place, half = x[kept], place[kept], self.unit.of(0.5)
        left = np.minimum(self.ruler.at(place - _WIDEST_LOOK / 2), x - half)
        right = np.maximum(self.ruler.at(place + _WIDEST_LOOK / 2), x + half)
        between = (x[1:] + x[:-1]) / 2
        # A look that shares its room on one side is no wider on the other.
        near = np.minimum(np.diff(x, prepend=0), np.diff(x, append=np.inf))
        left, right = np.maximum(left, x - near), np.minimum(right, x + near)
        sides = np.c_[np.maximum(left, np.r_[x[0] - near[0] / 2, between]), np.minimum(right, np.r_[between, np.inf])]
        return kept + 1, sides

    def _pools(self, place: Array, most: int) -> Array:
        """A rising number for each look, shared by those that are drawn as one."""
        if len(place) <= most:
            return np.arange(len(place))
        if self.ruler.scale != "linear":
            return np.floor(place * most)
        # Equally many in each, and an even number, since many a count can stop at every other look only.
        gap = 2 * int(np.diff(self.counts).min())
        return (self.counts[1:] - 1) // (gap * math.ceil(self.last / most / gap))

    def apply(self, axes: Any, panels: int = 1) -> None:
        """A few looks that lie apart are the ticks."""
        self.ruler.apply(axes, "x", whole=not self.unit.exposure)
        looks = self.counts[1:]
        label_width = panels * _DIGIT_WIDTH * (1 + len(self.unit.text(self.last)))
        apart = np.diff(self.ruler.share_of(self.unit.of(looks))).min(initial=1) > label_width
        if len(looks) <= _MOST_LABELLED_LOOKS and apart:
            axes.set_xticks(self.unit.of(looks), [self.unit.text(n) for n in looks.tolist()])
        axes.set_xlabel(literal(self.unit.axis))
