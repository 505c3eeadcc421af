"""What a prior needs of a continuous distribution, and the truncation and reflection of one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import special

from jde_lp.errors import InputError
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property
from jde_lp.support.threads import ignoring_warnings

_LEAST_MASS = 1e-200  # that a truncation may leave: a far tail of the rest must still be a double
_REJECTION_MASS = 0.05  # above this, rejection is far quicker than inverting most distribution functions


class Distribution(ABC):
    support: tuple[float, float]

    @abstractmethod
    def logpdf(self, x: Array) -> Array: ...

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def sf(self, x: Array) -> Array: ...

    @abstractmethod
    def ppf(self, p: Array) -> Array: ...

    @abstractmethod
    def isf(self, p: Array) -> Array: ...

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Array: ...

    @abstractmethod
    def moved(self, shift: float, scale: float) -> "Distribution":
        """Of shift + scale · X, for a positive scale."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Its table in a model file. Raises InputError if it has none."""

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """Equal for distributions that are stated alike, in any process."""

    def heavy_tails(self) -> tuple[bool, bool]:
        """Whether the lower and the upper tail make the variance infinite."""
        return False, False

    def jumps(self) -> Array:
        """Where the density is known to jump between smooth pieces."""
        return np.empty(0)

    def components(self) -> "list[Restricted]":
        """Of a mixture; none otherwise."""
        return []

    def mass(self, start: Array, stop: Array) -> Array:
        """P(start ≤ X ≤ stop), from the nearer tail."""
        below = self.cdf(start)
        return np.where(below < 0.5, self.cdf(stop) - below, self.sf(start) - self.sf(stop))


class Restricted:
    """A distribution that is first truncated and then, if `sign` is −1, negated."""

    def __init__(
        self, whole: Distribution, low: float | None = None, high: float | None = None, sign: float = 1.0
    ) -> None:
        self.whole, self.low, self.high, self.sign = whole, low, high, sign
        start, stop = whole.support
        self._ends = (start if low is None else max(start, low), stop if high is None else min(stop, high))
        first, last = np.array(self._ends)
        with quiet():
            self._mass = 1.0 if self._ends == (start, stop) else float(whole.mass(first, last))
        if first >= last or not self._mass > _LEAST_MASS:
            raise InputError(
                "low and high leave the prior no probability; low must be less than high and in range.",
                code="bad_prior",
                field="prior",
            )
        with quiet():
            self._cut_below, self._below_top = whole.cdf(np.array(self._ends))
            self._above_bottom, self._cut_above = whole.sf(np.array(self._ends))
        self.support = (float(first), float(last)) if sign > 0 else (0.0 - float(last), 0.0 - float(first))

    def restricted(self, low: float | None, high: float | None, sign: float = 1.0) -> "Restricted":
        """Truncated once more, at values of θ, and then multiplied by the sign."""
        if low is None and high is None and sign > 0:
            return self
        if self.sign < 0:
            low, high = (None if end is None else 0.0 - end for end in (high, low))
        low = max((end for end in (low, self.low) if end is not None), default=None)
        high = min((end for end in (high, self.high) if end is not None), default=None)
        return Restricted(self.whole, low, high, self.sign * sign)

    def moved(self, shift: float, scale: float) -> "Restricted":
        """Of shift + scale · θ."""
        sign = math.copysign(1, self.sign * scale)
        shift, scale = sign * shift + 0.0, abs(scale)
        low, high = (None if end is None else shift + scale * end for end in (self.low, self.high))
        return Restricted(self.whole.moved(shift, scale), low, high, sign)

    def to_dict(self) -> dict[str, Any]:
        return self.whole.to_dict() | self._own_entries()

    @property
    def key(self) -> Hashable:
        return self.whole.key, self.low, self.high, self.sign

    def __repr__(self) -> str:
        opening = repr(self.whole).removesuffix(")")
        ends = [f"{name}={end:.10g}" for name, end in self._own_entries().items() if name != "reflect"]
        comma = ", " if ends and not opening.endswith("(") else ""
        return f"{'−' if self.sign < 0 else ''}{opening}{comma}{', '.join(ends)})"

    def logpdf(self, theta: Array) -> Array:
        x = theta if self.sign > 0 else -theta
        with quiet():
            values = self.whole.logpdf(x) - math.log(self._mass)
        known = np.isfinite(values)
        if self._ends != self.whole.support:
            known &= (x >= self._ends[0]) & (x <= self._ends[1])
        return np.where(known, values, -np.inf)

    def at_score(self, score: Array) -> Array:
        score = np.asarray(score, dtype=float) * self.sign
        tail = special.ndtr(-np.abs(score)) * self._mass
        below = np.where(score < 0, self._cut_below + tail, self._below_top - tail)
        above = np.where(score < 0, self._above_bottom - tail, self._cut_above + tail)
        values = np.empty(score.shape)
        lower = below < above
        with quiet():
            if lower.any():
                values[lower] = self.whole.ppf(below[lower])
            if not lower.all():
                values[~lower] = self.whole.isf(above[~lower])
        return np.clip(self.sign * values, *self.support)

    def probability(self, start: Array | float, stop: Array | float) -> Array:
        """P(start ≤ θ ≤ stop)."""
        first, last = (np.clip(self.sign * end, *self._ends) for end in (start, stop)[:: int(self.sign)])
        with quiet():
            return np.where(first < last, self.whole.mass(first, last), 0) / self._mass

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        if self._mass < _REJECTION_MASS:
            return self.at_score(rng.standard_normal(count))
        drawn = np.empty(0)
        while len(drawn) < count:
            fresh = self.sign * self.whole.sample(rng, math.ceil((count - len(drawn)) / self._mass))
            drawn = np.r_[drawn, fresh[(fresh >= self.support[0]) & (fresh <= self.support[1])]]
        return drawn[:count]

    @cached_property
    def quantile_ladder(self) -> tuple[Array, Array]:
        scores = np.linspace(-7, 7, 29)
        values = self.at_score(scores)
        known = np.isfinite(values)  # SciPy gives up in the far tails of a few distributions
        return scores, np.maximum.accumulate(np.interp(scores, scores[known], values[known]))

    def heavy_tails(self) -> tuple[bool, bool]:
        if all(map(math.isfinite, self.support)):
            return False, False
        with quiet():
            lower, upper = self.whole.heavy_tails()[:: int(self.sign)]
        return lower and math.isinf(self.support[0]), upper and math.isinf(self.support[1])

    def jumps(self) -> Array:
        return self.sign * self.whole.jumps()

    def parts(self) -> "list[Restricted]":
        """The components of a mixture, at any depth, that this truncation leaves; or else the distribution itself."""
        return [
            part
            for component in self.whole.components()
            if component.probability(*self._ends) > _LEAST_MASS
            for part in component.restricted(self.low, self.high, self.sign).parts()
        ] or [self]

    def _own_entries(self) -> dict[str, Any]:
        entries = {"low": self.low, "high": self.high, "reflect": True if self.sign < 0 else None}
        return {name: value for name, value in entries.items() if value is not None}


@contextmanager
def quiet() -> Iterator[None]:
    """SciPy warns of overflow in the far tails, which we visit on purpose."""
    with ignoring_warnings(), np.errstate(all="ignore"):
        yield
