"""From raw readings to the t statistic, at any scale and offset.

A tally's rows are: the origin that all readings are taken from, the last n at which they were tied, their sum of
squares within the arms, and each arm's mean.
"""

import math

import numpy as np

from jde_lp.dynamics.parts import Tally
from jde_lp.support.arrays import Array

_ORIGIN, _TIED_UNTIL, _SQUARES, _MEANS = 0, 1, 2, 3
_ROUNDING = 1e-9  # a spread below this share of the effect is left over from arithmetic, as in 0.3 − 0.2 and 0.4 − 0.3
_ROUNDED_VARIANCE = 1 / 12  # of a reading, in squares of the unit that it is rounded to


class Readings(Tally):
    def __init__(self, reference: float, arms: int) -> None:
        self._reference, self._arms = reference, arms

    def empty(self, runs: int) -> Array:
        return np.zeros((_MEANS + self._arms, runs))

    def added(self, n: int, tally: Array, x: Array) -> Array:
        tally, x = tally.copy(), np.reshape(x, (-1, self._arms)).T
        if n == 0:
            tally[_ORIGIN] = x[0] if self._arms > 1 else self._reference
        shift = (x - tally[_ORIGIN]) - tally[_MEANS:]
        tally[_MEANS:] += shift / (n + 1)
        tally[_SQUARES] += n / (n + 1) * (shift**2).sum(axis=0)
        tally[_TIED_UNTIL, self.must_wait(n + 1, tally)] = n + 1
        return tally

    def extended(self, n: int, tally: Array, block: Array) -> Array:
        while len(block) and (n < 2 or self.must_wait(n, tally)[0]):
            n, tally, block = n + 1, self.added(n, tally, block[:1]), block[1:]
        if count := len(block):
            tally, x = tally.copy(), np.reshape(block, (-1, self._arms)).T - tally[_ORIGIN]
            shift = x.mean(axis=1, keepdims=True) - tally[_MEANS:]
            tally[_MEANS:] += shift * count / (n + count)
            tally[_SQUARES] += count * (x.var(axis=1).sum() + n / (n + count) * (shift**2).sum())
        return tally

    def effect(self, tally: Array) -> Array:
        """In the unit of the data."""
        return tally[-1] - tally[-2] - self._reference if self._arms > 1 else tally[-1]

    def must_wait(self, n: int, tally: Array) -> Array:
        """Whether there is no t statistic: no spread, or after one observation no sign."""
        effect = self.effect(tally)
        return effect == 0 if n == 1 else (tally[_SQUARES] <= n * (_ROUNDING * effect) ** 2) & (n > 0)

    def statistic(self, n: int, tally: Array) -> Array:
        """Tied readings count as rounded to the coarsest unit that would show their effect."""
        effect = self.effect(tally)
        if n <= 1:
            return np.sign(effect)[None] * n
        tied = self.must_wait(n, tally)
        deviation = np.sqrt(np.where(tied, 1, tally[_SQUARES] / (self._arms * (n - 1))))
        size = np.where(tied, np.sign(effect) / math.sqrt(_ROUNDED_VARIANCE), effect / deviation)
        return size[None] * math.sqrt(n / self._arms)

    def steps(self) -> tuple[str, ...]:
        """`added`, `must_wait` and `statistic` of one arm, for a `Recursion`."""
        return (
            f"shift = (x - {self._reference!r}) - mean",
            "mean = mean + shift / n",
            "squares = squares + (n - 1) / n * (shift * shift)",
            f"rounding = {_ROUNDING!r} * mean",
            "waits = (n == 1 && mean == 0) + (n > 1 && squares <= n * (rounding * rounding))",
            "sign = (mean > 0) - (mean < 0)",
            "size = (1 - waits) * mean / sqrt(waits + (n == 1) + squares / max(n - 1, 1))",
            f"t = (n == 1) * sign + (n > 1) * (size + waits * sign / sqrt({_ROUNDED_VARIANCE!r})) * sqrt(n)",
        )

    def estimate_in_units(self, n: int, tally: Array) -> float | None:
        return float(self.effect(tally)[0]) if n else None

    def warnings(self, n: int, tally: Array) -> list[str]:
        if not (until := int(tally[_TIED_UNTIL, 0])):
            return []
        if until == 1:
            fact = "The first observation shows an effect of exactly 0, so it has no sign"
        else:
            within = " within each arm" * (self._arms > 1)
            fact = f"The first {until} observations are tied{within}, so they have no t statistic"
        return [
            f"{fact}. The test does not stop on such data before its horizon. "
            "Its error limits are only approximate for coarsely rounded readings: record more digits."
        ]
