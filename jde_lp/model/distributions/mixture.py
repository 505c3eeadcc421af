"""A weighted sum of densities."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from scipy import special

from jde_lp.errors import InputError
from jde_lp.model.distributions.base import Distribution, Restricted
from jde_lp.support.arrays import Array


class Mixture(Distribution):
    """The weights are kept as given, so that a saved mixture loads as its equal."""

    def __init__(self, weights: Sequence[float], components: Sequence[Restricted]) -> None:
        self._weights = [float(weight) for weight in weights if weight > 0]
        self._components = [component for weight, component in zip(weights, components, strict=True) if weight > 0]
        if not self._components:
            raise InputError(
                "A mixture needs at least one component with a weight greater than 0.", code="bad_prior", field="prior"
            )
        self._shares = np.array(self._weights) / math.fsum(self._weights)
        starts, stops = zip(*(component.support for component in self._components), strict=True)
        self.support = (min(starts), max(stops))

    def logpdf(self, x: Array) -> Array:
        terms = np.array([math.log(share) + component.logpdf(x) for share, component in self._pairs()])
        top = terms.max(axis=0)
        return top + np.log(np.exp(terms - top).sum(axis=0))

    def mass(self, start: Array | float, stop: Array | float) -> Array:
        return np.sum([share * component.probability(start, stop) for share, component in self._pairs()], axis=0)

    def cdf(self, x: Array) -> Array:
        return self.mass(-math.inf, x)

    def sf(self, x: Array) -> Array:
        return self.mass(x, math.inf)

    def ppf(self, p: Array) -> Array:
        return self._invert(self.cdf, p, special.ndtri(p))

    def isf(self, p: Array) -> Array:
        return self._invert(self.sf, p, -special.ndtri(p))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        counts = rng.multinomial(count, self._shares).tolist()
        drawn = [component.sample(rng, size) for component, size in zip(self._components, counts, strict=True)]
        return rng.permutation(np.concatenate(drawn))

    def moved(self, shift: float, scale: float) -> "Mixture":
        return Mixture(self._weights, [component.moved(shift, scale) for component in self._components])

    def heavy_tails(self) -> tuple[bool, bool]:
        lower, upper = zip(*(component.heavy_tails() for component in self._components), strict=True)
        return any(lower), any(upper)

    def components(self) -> list[Restricted]:
        return self._components

    def to_dict(self) -> dict[str, Any]:
        pairs = zip(self._weights, self._components, strict=True)
        return {"mixture": [{"weight": weight} | component.to_dict() for weight, component in pairs]}

    @property
    def key(self) -> Hashable:
        return "mixture", tuple((share, component.key) for share, component in self._pairs())

    def __repr__(self) -> str:
        return f"mixture({' + '.join(f'{share:.4g} × {component!r}' for share, component in self._pairs())})"

    def _pairs(self) -> list[tuple[float, Restricted]]:
        return list(zip(self._shares.tolist(), self._components, strict=True))

    def _invert(self, tail: Callable[[Array], Array], p: Array, score: Array) -> Array:
        """A quantile of the mixture lies between those of its components."""
        quantiles = [component.at_score(score) for component in self._components]
        low, high = np.fmin.reduce(quantiles), np.fmax.reduce(quantiles)
        from scipy.optimize import elementwise  # slow to load

        found = elementwise.find_root(lambda x, p: tail(x) - p, (low, high), args=(p,))
        nearer_end = np.where(np.abs(tail(low) - p) <= np.abs(tail(high) - p), low, high)
        return np.where(found.success, found.x, nearer_end)  # rounding can put the root just outside
