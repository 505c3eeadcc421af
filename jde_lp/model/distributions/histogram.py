"""A density that is constant on each bin."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.distributions.base import Distribution
from jde_lp.support.arrays import Array


class Histogram(Distribution):
    """Each bin's probability is proportional to its count, whatever its width."""

    def __init__(self, edges: Array, counts: Array) -> None:
        if not len(counts) or len(edges) != len(counts) + 1:
            raise InputError(
                f"A histogram needs one more edge than it has bins; it has {len(edges)} edges and {len(counts)} bins.",
                code="bad_prior",
                field="prior",
            )
        if not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
            raise InputError(
                "The edges of a histogram must be finite, and each must be greater than the one before.",
                code="bad_prior",
                field="prior",
            )
        if not (np.isfinite(counts).all() and (counts >= 0).all() and counts.any()):
            raise InputError(
                "The counts of a histogram must be finite and not negative, and not all 0.",
                code="bad_prior",
                field="prior",
            )
        self._edges, self._counts = edges, counts
        self._shares = counts / counts.sum()
        filled = np.flatnonzero(counts)
        self.support = (float(edges[filled[0]]), float(edges[filled[-1] + 1]))
        self._below = np.r_[0, np.cumsum(self._shares)]
        self._above = np.r_[np.cumsum(self._shares[::-1])[::-1], 0]
        with np.errstate(divide="ignore"):
            self._log_density = np.r_[-np.inf, np.log(self._shares / np.diff(edges)), -np.inf]

    def logpdf(self, x: Array) -> Array:
        return self._log_density[np.searchsorted(self._edges, x, side="right")]

    def cdf(self, x: Array) -> Array:
        return np.interp(x, self._edges, self._below)

    def sf(self, x: Array) -> Array:
        return np.interp(x, self._edges, self._above)

    def ppf(self, p: Array) -> Array:
        return np.clip(np.interp(p, self._below, self._edges), *self.support)

    def isf(self, p: Array) -> Array:
        return np.clip(np.interp(p, self._above[::-1], self._edges[::-1]), *self.support)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.ppf(rng.random(count))

    def moved(self, shift: float, scale: float) -> "Histogram":
        return Histogram(shift + scale * self._edges, self._counts)

    def jumps(self) -> Array:
        return self._edges

    def to_dict(self) -> dict[str, Any]:
        return {"histogram": {"edges": self._edges.tolist(), "counts": self._counts.tolist()}}

    @property
    def key(self) -> Hashable:
        return "histogram", tuple(self._edges.tolist()), tuple(self._shares.tolist())

    def __repr__(self) -> str:
        return f"histogram({len(self._counts)} bins from {self._edges[0]:.10g} to {self._edges[-1]:.10g})"
