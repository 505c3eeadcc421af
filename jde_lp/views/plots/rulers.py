"""An axis's range and scale, so that a picture's cells can be spaced evenly on the page."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker

from jde_lp.support.arrays import Array

_TICKS, _FEWEST_TICKS = 9, 3  # more labels would touch, and fewer show no scale
_NEARLY_LINEAR = 4.0  # a logarithmic axis that spans less than this factor gets evenly spaced numbers


class Ruler(NamedTuple):
    """`scale` is "linear", "log", "sqrt", or "asinh", which is linear within about `width` of `centre`."""

    low: float
    high: float
    scale: str = "linear"
    centre: float = 0.0
    width: float = 1.0

    def _maps(self) -> tuple[Callable[[Any], Array], Callable[[Any], Array]]:
        maps: dict[str, Any] = {
            "linear": (np.asarray, np.asarray),
            "log": (np.log, np.exp),
            "sqrt": (lambda value: np.sign(value) * np.sqrt(np.abs(value)), lambda place: place * np.abs(place)),
            "asinh": (
                lambda value: np.arcsinh((np.asarray(value) - self.centre) / self.width),
                lambda place: self.centre + self.width * np.sinh(place),
            ),
        }
        return maps[self.scale]

    def at(self, shares: Any) -> Array:
        """The values at these shares of the way from `low` to `high`."""
        forward, inverse = self._maps()
        return inverse(forward(self.low) + np.asarray(shares) * (forward(self.high) - forward(self.low)))

    def share_of(self, values: Any) -> Array:
        forward = self._maps()[0]
        return (forward(values) - forward(self.low)) / (forward(self.high) - forward(self.low))

    def cells(self, count: int) -> tuple[Array, Array]:
        """The edges and the middles of cells that look alike."""
        points = self.at(np.linspace(0, 1, 2 * count + 1))
        return points[::2], points[1::2]

    def padded(self, share: float, least: float = -math.inf, most: float = math.inf) -> "Ruler":
        """With this share more room on each side, as far as that stays within `least` and `most`."""
        ruler = self
        if self.high <= self.low:
            room = abs(self.low) / 2 or 0.5
            ruler = self._replace(low=self.low - room, high=self.high + room)
        low, high = ruler.at([-share, 1 + share]).tolist()
        return self._replace(low=max(low, 0.0 if self.scale == "sqrt" else low, least), high=min(high, most))

    def apply(self, axes: Any, which: str, whole: bool = False, most_ticks: int = _TICKS) -> None:
        """To the axis "x" or "y". With `whole`, a linear one has ticks at whole numbers only."""
        axis, set_scale = getattr(axes, f"{which}axis"), getattr(axes, f"set_{which}scale")
        if self.scale == "linear":
            axis.set_major_locator(
                ticker.MaxNLocator("auto" if most_ticks == _TICKS else most_ticks, steps=[1, 2, 5, 10], integer=whole)
            )
            axes.ticklabel_format(axis=which, useOffset=False, scilimits=(-4, 6))
        else:
            set_scale("log") if self.scale == "log" else set_scale("function", functions=self._maps())
            axis.set_major_locator(ticker.FixedLocator(self._ticks(whole, most_ticks)))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))
            axis.set_minor_locator(ticker.NullLocator())
        axes.set(**{f"{which}lim": (self.low, self.high)})

    def _ticks(self, whole: bool, count: int) -> list[float]:
        """Steps like 1, 2, 5, 10 if they fit, or else the roundest number near each of some evenly spaced places."""
        if self.scale == "log" and self.high < _NEARLY_LINEAR * self.low:
            even = ticker.MaxNLocator(count + 2, steps=[1, 2, 5, 10], integer=whole).tick_values(self.low, self.high)
            return [float(f"{tick:.15g}") for tick in even if self.low <= tick <= self.high]
        if self.scale == "log" and len(usual := self._usual_log_ticks(whole, count)) >= _FEWEST_TICKS:
            return usual
        places = (np.arange(count) + 0.5) / count
        spans = zip(self.at(places - 0.3 / count).tolist(), self.at(places + 0.3 / count).tolist(), strict=True)
        ticks = np.array([roundest(*span) for span in spans])
        if self.low < 0 < self.high:
            ticks = np.r_[0, ticks[np.abs(self.share_of(ticks) - self.share_of(0.0)) > 0.5 / count]]
        kept: list[float] = []
        for tick in np.sort(ticks).tolist():
            if (tick.is_integer() or not whole) and not (
                kept and np.ptp(self.share_of([kept[-1], tick])) < 0.5 / count
            ):
                kept.append(tick)
        return kept

    def _usual_log_ticks(self, whole: bool, count: int) -> list[float]:
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        for digits in ((1, 2, 5), (1, 3), (1,)):
            ticks = [float(f"{digit}e{power}") for power in powers for digit in digits if power >= 0 or not whole]
            if len(ticks := [tick for tick in ticks if self.low <= tick <= self.high]) <= count:
                return ticks
        return ticks[:: math.ceil(len(ticks) / count)]


def roundest(low: float, high: float) -> float:
    """A number with few digits in this range."""
    if low <= 0 <= high or low >= high:
        return 0.0 if low < high else low
    top = math.ceil(math.log10(max(-low, high)))
    for step in (factor * 10.0**power for power in range(top, top - 17, -1) for factor in (1, 0.5, 0.2)):
        if low <= (value := round((low + high) / 2 / step) * step) <= high:
            return float(f"{value:.15g}")
    return low
