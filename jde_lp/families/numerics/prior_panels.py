"""Cutting a prior's support into panels on which a Gauss rule is exact."""

import math

import numpy as np

from jde_lp.errors import InputError
from jde_lp.families.numerics.gauss import legendre_rule
from jde_lp.families.numerics.panel_tree import PanelTree
from jde_lp.model.distributions.base import Restricted
from jde_lp.model.prior import Prior
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

_NODES = 12  # per panel; the limits on a panel's roughness in integrals.py are for this many
_GROWTH = 3.0  # from one panel to the next, towards an end of the support
_BODY = [2, 6, 10, 12, 14, 16, 18, 22, 26]  # rungs of the quantile ladder that cut the body of a distribution
_SLIVER = 1e-10  # of a distribution's span: no likelihood is narrow enough to tell this from a point
_SLIVER_AT_ZERO = 1e-40  # the same for a scale parameter, whose likelihood is as narrow as θ is small
_FARTHEST = 1e150  # its square is still a double
_MOST_ADDED_EDGES = 2000  # a density that needs more is rough from rounding, which halving does not cure


def gauss_rule(left: Array, right: Array) -> tuple[Array, Array]:
    return legendre_rule(left, right, _NODES)


class PriorPanels:
    """Panels shrink geometrically towards a finite end, where a density may be singular or a posterior may pile up.

    The sliver that is left at such an end becomes an atom with the exact probability. Each component of a mixture
    brings its own edges and slivers.
    """

    def __init__(self, prior: Prior, resolve_zero: bool) -> None:
        self.prior = prior
        self.centre, self._span = _centre_and_span(prior)
        ladders = np.array([part.quantile_ladder[1] for part in prior.parts])
        edges = [ladders[:, _BODY].ravel(), *(part.jumps() for part in prior.parts)]
        slivers: dict[tuple[float, int], float] = {}
        for part in prior.parts:
            for end, inward, far in zip(part.support, (1, -1), (ladders.min(), ladders.max()), strict=True):
                if math.isinf(end):
                    edges.append(_outward(*_centre_and_span(part), far, -inward))
                    continue
                distances = _distances_from_end(part, end, inward, resolve_zero)
                edges.append(end + inward * distances)
                slivers[end, inward] = min(distances[-1], slivers.get((end, inward), math.inf))
        self._slivers = _united([sorted((end, end + inward * width)) for (end, inward), width in slivers.items()])
        masses = [((start + stop) / 2, prior.probability(start, stop)) for start, stop in self._slivers]
        self.atoms = [(place, math.log(mass)) for place, mass in masses if mass > 0]
        every = np.concatenate(edges)
        every = np.unique(np.r_[every[~self._in_sliver(every)], self._slivers.ravel()])
        self.edges = self._refined(every[(every > prior.support[0]) & (every < prior.support[1])])

    def reaching(self, low: float, high: float) -> Array:
        """The edges, continued over [low, high] as far as the support is unbounded."""
        before = _outward(self.centre, self._span, low, -1) if math.isinf(self.prior.support[0]) else np.empty(0)
        after = _outward(self.centre, self._span, high, 1) if math.isinf(self.prior.support[1]) else np.empty(0)
        return np.r_[before[before < self.edges[0]][::-1], self.edges, after[after > self.edges[-1]]]

    def masses(self, edges: Array) -> tuple[Array, Array]:
        """Gauss nodes between these edges and the prior probability that each stands for, apart from the atoms."""
        nodes, weights = gauss_rule(edges[:-1], edges[1:])
        return nodes, np.where(self._in_sliver(nodes), 0, weights * np.exp(self.prior.logpdf(nodes)))

    @cached_property
    def mean_and_variance(self) -> tuple[float, float]:
        nodes, mass = self.masses(self.reaching(-1e90 * self._span, 1e90 * self._span))
        nodes = np.r_[nodes.ravel(), [place for place, _ in self.atoms]] - self.centre
        mass = np.r_[mass.ravel(), [math.exp(log_mass) for _, log_mass in self.atoms]]
        shift = np.average(nodes, weights=mass)
        return self.centre + float(shift), float(np.average((nodes - shift) ** 2, weights=mass))

    @cached_property
    def tree(self) -> PanelTree:
        far = min(_FARTHEST, _FARTHEST * self._span)
        edges = self.reaching(-far, far)
        outside = ~self._in_sliver((edges[:-1] + edges[1:]) / 2)
        left, right = edges[:-1][outside], edges[1:][outside]
        theta, weight = gauss_rule(left, right)
        body = (self.edges[0], self.edges[-1])
        return PanelTree(left, right, theta, np.log(weight), self.prior.logpdf(theta), self.atoms, body)

    def _in_sliver(self, theta: Array) -> Array:
        return np.searchsorted(self._slivers.ravel(), theta) % 2 == 1

    def _refined(self, edges: Array) -> Array:
        """Halve the panels that hold a kink or a peak of the density."""
        most = len(edges) + _MOST_ADDED_EDGES
        for _ in range(40):
            middles = (edges[:-1] + edges[1:]) / 2
            whole = self.masses(edges)[1].sum(axis=1)
            halves = self.masses(np.sort(np.r_[edges, middles]))[1].reshape(len(whole), -1).sum(axis=1)
            rounding = 20 * np.spacing(np.abs(middles)) / np.diff(edges)
            rough = np.abs(whole - halves) > 1e-12 + (1e-10 + rounding) * halves
            if not rough.any() or len(edges) > most:
                break
            edges = np.unique(np.r_[edges, middles[rough]])
        total = halves.sum() + sum(math.exp(log_mass) for _, log_mass in self.atoms)
        if not abs(total - 1) < 1e-4:
            raise InputError(
                f"The density of the prior {self.prior!r} integrates to {total:.6g}, not 1.",
                code="bad_prior",
                field="prior",
            )
        return edges


def _centre_and_span(distribution: Prior | Restricted) -> tuple[float, float]:
    quantiles = distribution.quantile_ladder[1]
    centre, span = float(quantiles[14]), float(quantiles[20] - quantiles[8])
    if not span > 1e-12 * abs(centre):
        raise InputError(
            f"The prior {distribution!r} is too narrow to integrate. Use a point: {{ value = ... }}.",
            code="bad_prior",
            field="prior",
        )
    return centre, span


def _outward(centre: float, span: float, goal: float, direction: int) -> Array:
    first = span / 4
    steps = math.ceil(math.log(max(direction * (goal - centre) / first, 1), _GROWTH))
    return centre + direction * first * _GROWTH ** np.arange(steps + 1)


def _distances_from_end(part: Restricted, end: float, inward: int, resolve_zero: bool) -> Array:
    centre, span = _centre_and_span(part)
    length = min(max(span, abs(centre - end)), part.support[1] - part.support[0])
    sliver = max(_SLIVER * span, 1e4 * np.spacing(abs(end)))
    if end == 0 and resolve_zero:
        sliver = min(sliver, max(abs(part.quantile_ladder[1][::inward][0]), _SLIVER_AT_ZERO * span))
    elif resolve_zero:
        sliver = min(sliver, _SLIVER * abs(end))
    return length / _GROWTH ** np.arange(max(2, math.floor(math.log(length / sliver, _GROWTH))))


def _united(intervals: list[list[float]]) -> Array:
    """The same set as rows (start, stop) that rise and do not touch."""
    united: list[list[float]] = []
    for start, stop in sorted(intervals):
        if united and start <= united[-1][1]:
            united[-1][1] = max(united[-1][1], stop)
        else:
            united.append([start, stop])
    return np.array(united).reshape(-1, 2)
