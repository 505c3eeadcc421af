"""The usual priors straight from `scipy.special`, since `scipy.stats` takes as long to load as a small design to solve.

Names, parameters and seeded draws are those of `scipy.stats`.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from jde_lp.support.arrays import Array

_LINE, _POSITIVE, _UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Formulas(NamedTuple):
    """At location 0 and scale 1. Each function takes the shapes first; `draw` then takes a generator and a count."""

    shapes: tuple[str, ...]
    support: Callable[..., tuple[float, float]]
    logpdf: Callable[..., Array]
    cdf: Callable[..., Array]
    sf: Callable[..., Array]
    ppf: Callable[..., Array]
    isf: Callable[..., Array]
    draw: Callable[..., Array]


COMMON = {
    "norm": Formulas(
        (),
        lambda *_: _LINE,
        lambda z: -(z**2) / 2 - _LOG_ROOT_TWO_PI,
        special.ndtr,
        lambda z: special.ndtr(-z),
        special.ndtri,
        lambda p: -special.ndtri(p),
        lambda rng, count: rng.standard_normal(count),
    ),
    "uniform": Formulas(
        (),
        lambda *_: _UNIT,
        lambda z: 0 * z,
        lambda z: z,
        lambda z: 1 - z,
        lambda p: p,
        lambda p: 1 - p,
        lambda rng, count: rng.uniform(size=count),
    ),
    "gamma": Formulas(
        ("a",),
        lambda *_: _POSITIVE,
        lambda a, z: special.xlogy(a - 1, z) - z - special.gammaln(a),
        special.gammainc,
        special.gammaincc,
        special.gammaincinv,
        special.gammainccinv,
        lambda a, rng, count: rng.standard_gamma(a, count),
    ),
    "invgamma": Formulas(
        ("a",),
        lambda *_: _POSITIVE,
        lambda a, z: -(a + 1) * np.log(z) - special.gammaln(a) - 1 / z,
        lambda a, z: special.gammaincc(a, 1 / z),
        lambda a, z: special.gammainc(a, 1 / z),
        lambda a, p: 1 / special.gammainccinv(a, p),
        lambda a, p: 1 / special.gammaincinv(a, p),
        lambda a, rng, count: 1 / special.gammainccinv(a, rng.uniform(size=count)),
    ),
    "lognorm": Formulas(
        ("s",),
        lambda *_: _POSITIVE,
        lambda s, z: -((log := np.log(z)) ** 2) / (2 * s**2) - log - (math.log(s) + _LOG_ROOT_TWO_PI),
        lambda s, z: special.ndtr(np.log(z) / s),
        lambda s, z: special.ndtr(-np.log(z) / s),
        lambda s, p: np.exp(s * special.ndtri(p)),
        lambda s, p: np.exp(-s * special.ndtri(p)),
        lambda s, rng, count: np.exp(s * rng.standard_normal(count)),
    ),
    "beta": Formulas(
        ("a", "b"),
        lambda *_: _UNIT,
        lambda a, b, z: special.xlog1py(b - 1, -z) + special.xlogy(a - 1, z) - special.betaln(a, b),
        special.betainc,
        special.betaincc,
        special.betaincinv,
        special.betainccinv,
        lambda a, b, rng, count: rng.beta(a, b, count),
    ),
    "t": Formulas(
        ("df",),
        lambda *_: _LINE,
        lambda df, z: np.log(special.poch(df / 2, 0.5) / math.sqrt(df * math.pi)) - (df + 1) / 2 * np.log1p(z * z / df),
        special.stdtr,
        lambda df, z: special.stdtr(df, -z),
        special.stdtrit,
        lambda df, p: -special.stdtrit(df, p),
        lambda df, rng, count: rng.standard_t(df, count),
    ),
    "triang": Formulas(
        ("c",),
        lambda c: _UNIT if c < 1 else (0.0, 0.0),
        lambda c, z: np.log(2 * np.minimum(z / c, (1 - z) / (1 - c))),
        lambda c, z: np.where(z < c, z**2 / c, 1 - (1 - z) ** 2 / (1 - c)),
        lambda c, z: np.where(z < c, 1 - z**2 / c, (1 - z) ** 2 / (1 - c)),
        lambda c, p: np.where(p < c, np.sqrt(c * p), 1 - np.sqrt((1 - c) * (1 - p))),
        lambda c, p: np.where(1 - p < c, np.sqrt(c * (1 - p)), 1 - np.sqrt((1 - c) * p)),
        lambda c, rng, count: rng.triangular(0, c, 1, count),
    ),
    "loguniform": Formulas(
        ("a", "b"),
        lambda a, b: (a, b),
        lambda a, b, z: -np.log(z) - math.log(math.log(b) - math.log(a)),
        lambda a, b, z: (np.log(z) - math.log(a)) / (math.log(b) - math.log(a)),
        lambda a, b, z: (math.log(b) - np.log(z)) / (math.log(b) - math.log(a)),
        lambda a, b, p: a ** (1 - p) * b**p,
        lambda a, b, p: a**p * b ** (1 - p),
        lambda a, b, rng, count: a ** (1 - (p := rng.uniform(size=count))) * b**p,
    ),
}


class Common:
    """Stands in for SciPy's frozen distribution."""

    def __init__(self, name: str, shapes: Sequence[float], loc: float, scale: float) -> None:
        self._name, self._shapes, self._loc, self._scale = name, shapes, loc, scale
        self._ends = COMMON[name].support(*shapes)

    @classmethod
    def of(cls, name: str, shapes: Sequence[float], loc: float, scale: float) -> "Common | None":
        """None for another family, and for doubtful parameters, which SciPy judges."""
        if name not in COMMON or not math.isfinite(loc) or not all(0 < value < math.inf for value in (*shapes, scale)):
            return None
        start, stop = COMMON[name].support(*shapes)
        return cls(name, [float(shape) for shape in shapes], float(loc), float(scale)) if start < stop else None

    def support(self) -> tuple[float, float]:
        return self._ends[0] * self._scale + self._loc, self._ends[1] * self._scale + self._loc

    def logpdf(self, x: Array) -> Array:
        values = self._applied(COMMON[self._name].logpdf, z := self._standard(x)) - math.log(self._scale)
        return np.where((z < self._ends[0]) | (z > self._ends[1]) | np.isnan(values), -np.inf, values)

    def cdf(self, x: Array) -> Array:
        return self._between(COMMON[self._name].cdf, self._standard(x), self._ends, (0, 1))

    def sf(self, x: Array) -> Array:
        return self._between(COMMON[self._name].sf, self._standard(x), self._ends, (1, 0))

    def ppf(self, p: Array) -> Array:
        return self._between(COMMON[self._name].ppf, p, (0, 1), self._ends) * self._scale + self._loc

    def isf(self, p: Array) -> Array:
        return self._between(COMMON[self._name].isf, p, (0, 1), self._ends[::-1]) * self._scale + self._loc

    def rvs(self, count: int, random_state: np.random.Generator) -> Array:
        return COMMON[self._name].draw(*self._shapes, random_state, count) * self._scale + self._loc

    def _standard(self, x: Array) -> Array:
        return (np.asarray(x, dtype=float) - self._loc) / self._scale

    def _applied(self, formula: Callable[..., Array], x: Array) -> Array:
        with np.errstate(all="ignore"):
            return formula(*self._shapes, np.asarray(x, dtype=float))

    def _between(self, formula: Callable[..., Array], x: Array, ends: Sequence[float], at: Sequence[float]) -> Array:
        return np.where(x <= ends[0], at[0], np.where(x >= ends[1], at[1], self._applied(formula, x)))
