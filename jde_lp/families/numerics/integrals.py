"""Posterior integrals over θ for a likelihood of the form exp(−n · deviance(t, θ)).

Each value t of the statistic gets its own Gauss rule: the prior's panels, cut again around the likelihood's peak,
so that a narrow posterior stays resolved wherever it lies.
"""

from typing import Protocol

import numpy as np

from jde_lp.families.numerics.prior_panels import PriorPanels, gauss_rule
from jde_lp.support.arrays import Array, ragged_range, run_starts

_PEAK_CUTS = np.array([-21, -15, -10, -6, -3, 0, 3, 6, 10, 15, 21])  # in widths of the likelihood
_KEPT_NATS = 50.0  # generous, because a heavy tail counts in the variance long after it has left the evidence
_BLOCK = 512


class Deviance(Protocol):
    """A one-parameter exponential family; t is the average of its sufficient values."""

    def deviance(self, t: Array, theta: Array) -> Array:
        """The fall of one observation's log likelihood from its peak."""

    def around_peak(self, t: Array, distance: Array) -> Array:
        """θ at this signed distance from the peak, in widths of one observation's likelihood."""


def integrate(law: Deviance, panels: PriorPanels, counts: Array, t: Array) -> Array:
    """Log evidence, posterior mean and variance, of shape (3, counts, t). `counts` rise and span at most a factor 4."""
    results = np.empty((3, len(counts), len(t)))
    for start in range(0, len(t), _BLOCK):
        block = t[start : start + _BLOCK]
        owner, theta, log_mass = _with_atoms(panels, len(block), *_rule(law, panels, counts, block)[:3])
        starts = run_starts(owner) * theta.shape[1]
        sizes = np.diff(np.r_[starts, theta.size])
        deviance = law.deviance(block[owner, None], theta).ravel()
        theta, log_mass = theta.ravel(), log_mass.ravel()
        for row, n in enumerate(counts):
            exponent = np.maximum(log_mass - n * deviance, -1e300)
            top = np.maximum.reduceat(exponent, starts)
            weight = np.exp(np.maximum(exponent - np.repeat(top, sizes), -700))
            total = np.add.reduceat(weight, starts)
            mean = np.add.reduceat(weight * theta, starts) / total
            variance = np.add.reduceat(weight * (theta - np.repeat(mean, sizes)) ** 2, starts) / total
            results[:, row, start : start + _BLOCK] = top + np.log(total), mean, variance
    return results


def posterior_quantiles(law: Deviance, panels: PriorPanels, n: int, t: float, levels: Array) -> Array:
    left, right = _rule(law, panels, np.array([n]), np.array([t]))[3:]
    cuts = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, 129)
    theta, weight = gauss_rule(cuts[:, :-1].ravel(), cuts[:, 1:].ravel())
    log_mass = np.log(weight + 1e-300) + panels.prior.logpdf(theta)
    _, theta, log_mass = _with_atoms(panels, 1, np.zeros(len(theta), dtype=int), theta, log_mass)
    order = np.argsort(theta, axis=None)
    exponent = np.maximum(log_mass - n * law.deviance(np.array(t), theta), -1e300).ravel()[order]
    weight = np.exp(exponent - exponent.max())
    return np.interp(levels, (np.cumsum(weight) - weight / 2) / weight.sum(), theta.ravel()[order])


def _rule(law: Deviance, panels: PriorPanels, counts: Array, t: Array) -> tuple[Array, Array, Array, Array, Array]:
    """For every panel that matters: the index of its t, its nodes, their log prior masses, and its two ends."""
    owner, left, right = _candidate_panels(law, panels, counts, t)
    for attempt in range(12):
        theta, weight = gauss_rule(left, right)
        log_mass = np.log(weight + 1e-300) + panels.prior.logpdf(theta)
        deviance = law.deviance(t[owner, None], theta)
        starts = run_starts(owner)
        steep, kept = np.zeros((2, len(owner)), dtype=bool)
        peaks = []
        for n in {counts[-1], counts[0]}:
            exponent = np.maximum(log_mass - n * deviance, -1e300)
            top = exponent.max(axis=1)
            depth = np.maximum.reduceat(top, starts)[owner] - top
            steep |= (depth < 20) & (top - exponent.min(axis=1) > 20 + 3 * depth)
            kept |= depth < _KEPT_NATS
            peaks.append(depth == 0)
        # The other counts peak between these two.
        between = _hull(np.any(peaks, axis=0), owner)
        kept |= between
        ends_and_middle = log_mass[:, [0, 5, 6, 11]] - np.log(weight[:, [0, 5, 6, 11]] + 1e-300)
        curve = np.maximum(ends_and_middle - counts[-1] * deviance[:, [0, 5, 6, 11]], -1e300)
        steep |= between & (np.abs(curve @ [1, -1, -1, 1]) > 8 + 1e-12 * np.abs(curve[:, 0]))
        steep &= right - left > 1e3 * np.spacing(np.abs(right))
        if not steep.any() or attempt == 11:
            break
        # Data that conflict with the prior put the posterior between the two, in a panel that is too wide.
        kept |= np.roll(steep, 1) | np.roll(steep, -1)
        pieces = np.where(steep, 4, kept)
        panel, position = ragged_range(pieces)
        width = (right - left)[panel] / pieces[panel]
        owner, left = owner[panel], left[panel] + position * width
        right = left + width
    return owner[kept], theta[kept], log_mass[kept], left[kept], right[kept]


def _candidate_panels(law: Deviance, panels: PriorPanels, counts: Array, t: Array) -> tuple[Array, Array, Array]:
    cuts = law.around_peak(t[:, None], _PEAK_CUTS / np.sqrt(counts[-1]))
    far = min(1e9 * (np.abs(cuts - panels.centre).max() + abs(panels.centre)), 1e150)
    edges = panels.reaching(-far, far)
    edges = np.sort(np.c_[np.tile(edges, (len(t), 1)), np.clip(cuts, edges[0], edges[-1])], axis=1)
    left, right = edges[:, :-1], edges[:, 1:]
    real = right > left
    middle = (left + right) / 2
    with np.errstate(divide="ignore"):
        log_mass = panels.prior.logpdf(middle) + np.log(right - left)
    deviance = law.deviance(t[:, None], middle)
    wanted = np.zeros(left.shape, dtype=bool)
    for n in {counts[0], counts[-1]}:
        exponent = np.where(real, np.maximum(log_mass - n * deviance, -1e300), -np.inf)
        wanted |= exponent >= exponent.max(axis=1, keepdims=True) - _KEPT_NATS
    owner = np.nonzero(real)[0]
    wanted = _hull(wanted[real], owner)
    wanted |= np.roll(wanted, 1) | np.roll(wanted, -1)  # a midpoint understates a steep panel
    return owner[wanted], left[real][wanted], right[real][wanted]


def _hull(marked: Array, owner: Array) -> Array:
    """Every panel from an owner's first marked one to its last."""
    after_first = np.maximum.accumulate(np.where(marked, owner, -1)) == owner
    return after_first & (np.minimum.accumulate(np.where(marked, owner, len(owner))[::-1])[::-1] == owner)


def _with_atoms(
    panels: PriorPanels, count: int, owner: Array, theta: Array, log_mass: Array
) -> tuple[Array, Array, Array]:
    """Add one more panel per statistic, whose nodes are the atoms at the ends of the support."""
    if not panels.atoms:
        return owner, theta, log_mass
    places, masses = np.full(theta.shape[1], panels.atoms[0][0]), np.full(theta.shape[1], -np.inf)
    places[: len(panels.atoms)], masses[: len(panels.atoms)] = zip(*panels.atoms, strict=True)
    starts = run_starts(owner)
    return (
        np.insert(owner, starts, np.arange(count)),
        np.insert(theta, starts, places, axis=0),
        np.insert(log_mass, starts, masses, axis=0),
    )
