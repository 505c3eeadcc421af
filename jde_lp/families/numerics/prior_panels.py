"""Cutting a prior's support into panels on which a Gauss rule is exact."""

import math
from functools import cached_property

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.prior import Prior
from jde_lp.support.arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_GROWTH = 3.0  # from one panel to the next, towards an end of the support


def gauss_rule(left: Array, right: Array) -> tuple[Array, Array]:
    """Nodes and weights of shape (panels, 12)."""
    half = (right - left)[:, None] / 2
    return left[:, None] + half * (1 + _NODES), half * _WEIGHTS


class PriorPanels:
    """Panels shrink geometrically towards a finite end, where a density may be singular or a posterior may pile up.

    The sliver that is left at such an end becomes an atom with the exact probability.
    """

    def __init__(self, prior: Prior, resolve_zero: bool) -> None:
        self.prior = prior
        quantiles = prior.quantile_ladder[1]
        self.centre = float(quantiles[14])
        self._span = float(quantiles[20] - quantiles[8])
        if not self._span > 1e-12 * abs(self.centre):
            raise InputError(f"The prior {prior!r} is too narrow to integrate. Use a point: {{ value = ... }}.")
        edges = [quantiles[[2, 6, 10, 12, 14, 16, 18, 22, 26]]]
        self.atoms: list[tuple[float, float]] = []
        inner = []
        for end, inward, far in zip(prior.support, (1, -1), quantiles[[0, -1]], strict=True):
            if math.isinf(end):
                edges.append(self._outward(far, -inward))
                inner.append(end)
                continue
            length = min(max(self._span, abs(self.centre - end)), prior.support[1] - prior.support[0])
            sliver = max(1e-10 * self._span, 1e4 * np.spacing(abs(end)))
            if end == 0 and resolve_zero:
                sliver = min(sliver, max(abs(far), 1e-40 * self._span))
            distances = length / _GROWTH ** np.arange(max(2, math.floor(math.log(length / sliver, _GROWTH))))
            edges.append(end + inward * distances)
            inner.append(end + inward * distances[-1])
            mass = prior.probability(*sorted((end, inner[-1])))
            if mass > 0:
                self.atoms.append(((end + inner[-1]) / 2, math.log(mass)))
        every = np.unique(np.concatenate(edges))
        self.edges = self._refined(every[(every >= inner[0]) & (every <= inner[1])])

    def reaching(self, low: float, high: float) -> Array:
        """The edges, continued over [low, high] as far as the support is unbounded."""
        before = self._outward(low, -1) if math.isinf(self.prior.support[0]) else np.empty(0)
        after = self._outward(high, 1) if math.isinf(self.prior.support[1]) else np.empty(0)
        return np.r_[before[before < self.edges[0]][::-1], self.edges, after[after > self.edges[-1]]]

    def masses(self, edges: Array) -> tuple[Array, Array]:
        """Gauss nodes between these edges and the prior probability that each stands for."""
        nodes, weights = gauss_rule(edges[:-1], edges[1:])
        return nodes, weights * np.exp(self.prior.logpdf(nodes))

    @cached_property
    def mean_and_variance(self) -> tuple[float, float]:
        nodes, mass = self.masses(self.reaching(-1e90 * self._span, 1e90 * self._span))
        nodes = np.r_[nodes.ravel(), [place for place, _ in self.atoms]] - self.centre
        mass = np.r_[mass.ravel(), [math.exp(log_mass) for _, log_mass in self.atoms]]
        shift = np.average(nodes, weights=mass)
        return self.centre + float(shift), float(np.average((nodes - shift) ** 2, weights=mass))

    def _outward(self, goal: float, direction: int) -> Array:
        first = self._span / 4
        steps = math.ceil(math.log(max(direction * (goal - self.centre) / first, 1), _GROWTH))
        return self.centre + direction * first * _GROWTH ** np.arange(steps + 1)

    def _refined(self, edges: Array) -> Array:
        """Halve the panels that hold a kink or a peak of the density."""
        for _ in range(40):
            middles = (edges[:-1] + edges[1:]) / 2
            whole = self.masses(edges)[1].sum(axis=1)
            halves = self.masses(np.sort(np.r_[edges, middles]))[1].reshape(len(whole), -1).sum(axis=1)
            rounding = 20 * np.spacing(np.abs(middles)) / np.diff(edges)
            rough = np.abs(whole - halves) > 1e-12 + (1e-10 + rounding) * halves
            if not rough.any() or len(edges) > 2000:
                break
            edges = np.unique(np.r_[edges, middles[rough]])
        total = halves.sum() + sum(math.exp(log_mass) for _, log_mass in self.atoms)
        if not abs(total - 1) < 1e-4:
            raise InputError(f"The density of the prior {self.prior!r} integrates to {total:.6g}, not 1.")
        return edges
