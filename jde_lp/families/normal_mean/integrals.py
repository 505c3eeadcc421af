"""Integrals over the prior of a normal mean whose variance has a prior too, one statistic at a time."""

import math
from typing import NamedTuple

import numpy as np

from jde_lp.families.normal_mean.variance_prior import VarianceAverage
from jde_lp.families.numerics.gauss import legendre_rule
from jde_lp.families.numerics.integrals import floored_variance, integrate
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.support.arrays import Array

# The likelihood of a few observations is a spike on broad shoulders. It is so few nats high that the general integrals
# would take it for smooth.
_MOST_SPIKED = 15
_CUTS = np.linspace(-1, 1, 33)  # 32 cells, each at most a few times as wide as its inner neighbour
_NODES = 5  # per cell; the cells are so many that few will do
_FAR = 30.0  # in widths of the likelihood
_BLOCK = 128  # states, whose nodes fit the processor's cache


class MeanLikelihood(NamedTuple):
    """In the form that the posterior integrals take. Their t is the index of a state."""

    average: VarianceAverage
    n: int
    mean: Array
    spread: Array
    peak: Array
    width: Array

    @classmethod
    def of(cls, average: VarianceAverage, n: int, mean: Array, spread: Array) -> "MeanLikelihood":
        width = np.sqrt(average.typical(n, spread + average.floor / n))
        return cls(average, n, mean, spread, average.log_density(n, spread), width)

    def deviance(self, t: Array, theta: Array) -> Array:
        distance = np.minimum(np.abs(self.mean[t] - theta), 1e40 * self.width[t])
        return (self.peak[t] - self.average.log_density(self.n, self.spread[t] + distance**2)) / self.n

    def around_peak(self, t: Array, distance: Array) -> Array:
        return self.mean[t] + self.width[t] * distance

    def integrals(self, panels: PriorPanels) -> Array:
        """Log evidence relative to `log_peak`, and the mean and the log variance of θ."""
        states = np.arange(len(self.mean))
        if self.n <= _MOST_SPIKED:
            blocks = np.array_split(states, 1 + len(states) // _BLOCK)
            evidence, mean, variance = np.concatenate([self._around_spike(panels, t) for t in blocks], axis=1)
        else:
            evidence, mean, variance = integrate(self, panels, np.array([self.n]), states)[:, 0]
        evidence += self.peak - self.average.log_peak(self.n, self.spread)
        return np.array([evidence, mean, np.log(floored_variance(mean, variance))])

    def _around_spike(self, panels: PriorPanels, t: Array) -> Array:
        """On the prior's panels, cut again at distances from the peak that grow geometrically."""
        inner = np.minimum(self.width[t] / math.sqrt(self.n), np.sqrt(self.spread[t] + self.average.floor / self.n))
        far = np.maximum(np.abs(self.mean[t, None] - panels.edges[[0, -1]]).max(axis=1), _FAR * self.width[t])
        cuts = self.mean[t, None] + inner[:, None] * np.sinh(np.arcsinh(far / inner)[:, None] * _CUTS)
        own = panels.reaching(cuts.min(), cuts.max())
        edges = np.sort(np.c_[np.tile(own, (len(t), 1)), np.clip(cuts, own[0], own[-1])])
        places, log_masses = np.reshape(panels.atoms, (-1, 2)).T
        in_atom = np.isin(own.searchsorted(edges[:, :-1], side="right"), own.searchsorted(places))
        owner, cell = np.nonzero((np.diff(edges) > 0) & ~in_atom)
        theta, weights = map(np.ravel, legendre_rule(edges[owner, cell], edges[owner, cell + 1], _NODES))
        log_mass = np.r_[np.log(weights) + panels.prior.logpdf(theta), np.tile(log_masses, len(t))]
        theta = np.r_[theta, np.tile(places, len(t))]
        owner = np.r_[np.repeat(owner, _NODES), np.repeat(np.arange(len(t)), len(places))]
        exponent, top = log_mass - self.n * self.deviance(t[owner], theta), np.full(len(t), -np.inf)
        np.maximum.at(top, owner, exponent)
        weight = np.exp(np.maximum(exponent - top[owner], -700))
        total = np.bincount(owner, weight)
        mean = np.bincount(owner, weight * theta) / total
        return np.array([top + np.log(total), mean, np.bincount(owner, weight * (theta - mean[owner]) ** 2) / total])
