"""The prior of the parameter θ under one hypothesis."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from scipy import special, stats

from jde_lp.errors import InputError, suggestion
from jde_lp.support import checks
from jde_lp.support.arrays import Array

_COMMON_NAMES = {"normal": "norm", "gaussian": "norm", "exponential": "expon", "lognormal": "lognorm"}
_OWN_KEYS = ("dist", "low", "high", "reflect")


class Prior:
    """A point, or a continuous SciPy distribution that is first truncated and then, if asked, negated.

    `Prior(0.45)`, `Prior(scipy.stats.gamma(1.7, loc=1.3), reflect=True)`, `Prior(scipy.stats.norm(), low=0)`.
    """

    def __init__(
        self, distribution: Any, *, low: float | None = None, high: float | None = None, reflect: bool = False
    ) -> None:
        if not isinstance(reflect, bool):
            raise InputError(f"reflect must be true or false, not {reflect!r}.")
        self._low = None if low is None or low == -math.inf else checks.number(low, "low")
        self._high = None if high is None or high == math.inf else checks.number(high, "high")
        self._sign = -1.0 if reflect else 1.0
        self.value: float | None = None
        if isinstance(distribution, stats.rv_continuous) and not distribution.shapes:
            distribution = distribution()
        if isinstance(getattr(distribution, "dist", None), stats.rv_continuous):
            self._frozen = distribution
            self._truncate()
            self._require_finite_variance()
        elif isinstance(distribution, int | float | np.number) and low is None and high is None:
            self.value = self._sign * checks.number(distribution, "value")
            self.support = (self.value, self.value)
        else:
            raise InputError(f"A prior must be a number or a frozen continuous scipy.stats law, not {distribution!r}.")

    @classmethod
    def from_dict(cls, table: Any) -> Self:
        """From the `prior` table of a model file."""
        if not isinstance(table, Mapping):
            raise InputError(f'prior must be a table such as {{ dist = "norm" }} or {{ value = 1 }}, not {table!r}.')
        folded = {str(key).strip().casefold(): entry for key, entry in table.items()}
        if "dist" not in folded:
            if "value" not in folded:
                hints = "".join(suggestion(key, ("dist", "value")) for key in folded if key != "scale")
                raise InputError(f"prior needs 'dist' or 'value'; it has {list(table)}.{hints}")
            return cls(checks.number(checks.table(table, "a point prior", ["value"])["value"], "value"))
        name = _distribution_name(folded["dist"])
        shapes = _shape_names(getattr(stats, name))
        entries = checks.table(table, f"the {name} prior", (*shapes, "loc", "scale", *_OWN_KEYS), shapes)
        own = {key: entries.pop(key) for key in _OWN_KEYS if key in entries}
        del own["dist"]
        keywords = {key: v if v in (math.inf, -math.inf) else checks.number(v, key) for key, v in entries.items()}
        if name == "uniform" and not keywords and own.keys() & {"low", "high"}:
            low, high = (checks.number(own.pop(end, None), f"{end} of a uniform prior") for end in ("low", "high"))
            if low >= high:
                raise InputError(f"low ({low:g}) must be less than high ({high:g}).")
            keywords = {"loc": low, "scale": high - low}
        return cls(getattr(stats, name)(**keywords), **own)

    def to_dict(self) -> dict[str, Any]:
        if self.value is not None:
            return {"value": self.value}
        law = self._frozen.dist
        if not self.has_name:
            raise InputError("A prior that is not one of SciPy's named distributions cannot be written to a file.")
        keywords = dict(zip((*_shape_names(law), "loc", "scale"), self._frozen.args, strict=False)) | self._frozen.kwds
        own = {"low": self._low, "high": self._high, "reflect": True if self._sign < 0 else None}
        if law.name == "uniform":
            keywords.setdefault("loc", 0.0)
        return (
            {"dist": law.name}
            | {key: float(value) for key, value in sorted(keywords.items())}
            | {key: value for key, value in own.items() if value is not None}
        )

    @property
    def has_name(self) -> bool:
        return self.value is not None or type(self._frozen.dist) is type(getattr(stats, self._frozen.dist.name, None))

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Prior) and self.has_name and other.has_name):
            return self is other
        return self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.support)

    def __repr__(self) -> str:
        if not self.has_name:
            return f"{type(self._frozen.dist).__name__}(...)"
        entries = self.to_dict()
        name = entries.pop("dist", "point")
        sign = "−" if entries.pop("reflect", False) else ""
        return f"{sign}{name}({', '.join(f'{key}={value:.10g}' for key, value in entries.items())})"

    def logpdf(self, theta: Array) -> Array:
        """The log density at points inside the support."""
        with _quiet():
            values = self._frozen.logpdf(self._sign * theta) - math.log(self._mass)
        return np.where(np.isfinite(values), values, -np.inf)

    def at_score(self, score: Array) -> Array:
        """The quantile at probability Φ(score), which keeps its precision in both tails."""
        score = np.asarray(score, dtype=float) * self._sign
        if self.value is not None:
            return np.full(score.shape, self.value)
        tail = special.ndtr(-np.abs(score)) * self._mass
        below = np.where(score < 0, self._cut_below + tail, self._below_top - tail)
        above = np.where(score < 0, self._above_bottom - tail, self._cut_above + tail)
        values = np.empty(score.shape)
        lower = below < above
        with _quiet():
            values[lower] = self._frozen.ppf(below[lower])
            values[~lower] = self._frozen.isf(above[~lower])
        return np.clip(self._sign * values, *self.support)

    def probability(self, start: float, stop: float) -> float:
        """P(start ≤ θ ≤ stop)."""
        start, stop = max(start, self.support[0]), min(stop, self.support[1])
        if self.value is not None or start > stop:
            return float(start <= stop)
        return self._raw_mass(*sorted((self._sign * start, self._sign * stop))) / self._mass

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        if self.value is not None or self._mass < 0.05:
            return self.at_score(rng.standard_normal(count))
        drawn = np.empty(0)
        while len(drawn) < count:  # rejection is far quicker than inverting most distribution functions
            fresh = self._sign * self._frozen.rvs(math.ceil((count - len(drawn)) / self._mass), random_state=rng)
            drawn = np.r_[drawn, fresh[(fresh >= self.support[0]) & (fresh <= self.support[1])]]
        return drawn[:count]

    @cached_property
    def quantile_ladder(self) -> tuple[Array, Array]:
        """Normal scores from −7 to 7 and the quantiles there."""
        scores = np.linspace(-7, 7, 29)
        values = self.at_score(scores)
        known = np.isfinite(values)  # SciPy gives up in the far tails of a few distributions
        return scores, np.maximum.accumulate(np.interp(scores, scores[known], values[known]))

    def _raw_mass(self, start: float, stop: float) -> float:
        with _quiet():
            if self._frozen.cdf(start) < 0.5:
                return float(self._frozen.cdf(stop) - self._frozen.cdf(start))
            return float(self._frozen.sf(start) - self._frozen.sf(stop))

    def _truncate(self) -> None:
        frozen = self._frozen
        with _quiet():
            start, stop = frozen.support()
        if np.ndim(start) or not start < stop:
            raise InputError(f"SciPy does not accept these parameters of the prior: {frozen.kwds or frozen.args}.")
        low = start if self._low is None else max(start, self._low)
        high = stop if self._high is None else min(stop, self._high)
        meant_for_theta = (self._low is not None and self._low < start and start <= -self._low < stop) or (
            self._high is not None and self._high > stop and start < -self._high <= stop
        )
        if self._sign < 0 and (meant_for_theta or low >= high):
            raise InputError("low and high truncate the distribution before reflect negates it; check their signs.")
        self._mass = 1.0 if (low, high) == (start, stop) else self._raw_mass(low, high)
        if low >= high or not self._mass > 1e-200:
            raise InputError("low and high leave the prior no probability; low must be less than high and in range.")
        with _quiet():
            self._cut_below, self._below_top = frozen.cdf([low, high])
            self._above_bottom, self._cut_above = frozen.sf([low, high])
        self.support = (float(low), float(high)) if self._sign > 0 else (0.0 - float(high), 0.0 - float(low))

    def _require_finite_variance(self) -> None:
        """The variance is finite if each unbounded tail of the density falls faster than |θ|⁻³."""
        lower, centre, upper = self.at_score(np.array([-1.0, 0.0, 1.0]))
        for end in filter(math.isinf, self.support):
            near, far = self.logpdf(centre + math.copysign(upper - lower, end) * np.array([1e30, 1e31]))
            if np.isfinite(far) and 0.5 < (near - far) / math.log(10) < 3 + 1e-6:
                raise InputError(
                    f"The prior {self!r} has no finite variance, so the estimate has no mean squared error. "
                    "Truncate it with low and high, or choose a lighter tail."
                )


@contextmanager
def _quiet() -> Iterator[None]:
    """SciPy warns of overflow in the far tails, which we visit on purpose."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _shape_names(law: Any) -> list[str]:
    return [name.strip() for name in law.shapes.split(",")] if law.shapes else []


@cache
def _continuous_names() -> list[str]:
    return [name for name, law in vars(stats).items() if isinstance(law, stats.rv_continuous)]


def _distribution_name(given: Any) -> str:
    folded = str(given).strip().casefold()
    if isinstance(vars(stats).get(folded), stats.rv_discrete):
        raise InputError(f"dist {given!r} is discrete; a prior must be continuous, or a point: {{ value = ... }}.")
    if folded in _COMMON_NAMES:
        raise InputError(f"Unknown dist {given!r}. Did you mean {_COMMON_NAMES[folded]!r}? Names are SciPy's.")
    return checks.choice(given, "dist", _continuous_names())
