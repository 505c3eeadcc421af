"""Posterior integrals over θ for a likelihood of the form exp(−n · deviance(t, θ)).

Each value t of the statistic gets its own Gauss rule: the widest panels of the prior's tree on which the likelihood is
smooth. Where even the narrowest are too wide, they are cut around the likelihood's peak and wherever the posterior is
steep, so that a narrow posterior stays resolved wherever it lies.

A panel's depth is how far, in nats, its share of the posterior lies below the greatest; deeper panels may be rougher.
"""

from typing import NamedTuple, Protocol

import numpy as np

from jde_lp.families.numerics.panel_tree import BRANCHES
from jde_lp.families.numerics.prior_panels import PriorPanels, gauss_rule
from jde_lp.support.arrays import Array, ragged_range, run_starts

_KEPT_NATS = 50.0  # generous, because a heavy tail counts in the variance long after it has left the evidence
_ROUNDING = 1e-12  # relative noise of an exponent, which far from the prior exceeds any fixed number of nats
_FLOOR = -1e290  # stands in for log 0, so that differences of exponents stay finite
_LEAST_EXPONENT = -700.0  # exp is many times slower where it underflows
_PAIRS_PER_BLOCK = 1500  # of count and statistic: their nodes fit the processor's cache

# A ready panel's rule must fit the likelihood alone. At depth 0, these limits keep its error near 10⁻¹⁰.
_READY_FALL = 12.0  # nats from the highest log likelihood on the panel to the lowest
_READY_BEND = 4.0  # its second difference over the panel, which is then four standard errors wide
_READY_BEND_PER_DEPTH = 0.8  # a panel that is e times lighter may err e times more
_POLE_WIDTHS = 2.0  # a panel's width over its distance from an end of θ's range, where the likelihood is singular
_UNSEEN_NATS = 30.0  # next to such an end, a change of the evidence by less than e⁻³⁰ need not be resolved

# A cut panel's rule must fit prior times likelihood, to the same error.
_PEAK_CUTS = np.array([-20, -13, -8, -4, 0, 4, 8, 13, 20])  # in standard errors; 20 is _KEPT_NATS at a quarter of n
_CUT_FALL, _CUT_FALL_PER_DEPTH = 20.0, 3.0  # as for a ready panel, but of the prior too
_CUT_BEND, _CUT_BEND_PER_DEPTH = 8.0, 2.0  # the same
_WEIGHTS_BEND = 3.33  # what the Gauss weights themselves take from that second difference
_RESOLVED_NATS = 25.0  # a deeper panel is too light to be worth cutting
_HIDDEN_SHARE = 0.03  # of a panel's fall: a parabola's top lies less than this above the highest node
_PIECES = 4  # into which a steep panel is cut
_MOST_CUTS = 16  # times over, which resolves a posterior 10⁹ times narrower than its panel
_LEAST_SPACINGS = 1e3  # doubles across a panel, below which its nodes are no longer where the rule wants them

_QUANTILE_CELLS = 96  # in its panel; a quantile is then good to about 10⁻⁴ of the posterior's deviation


class Deviance(Protocol):
    """A one-parameter exponential family; t is the average of its sufficient values."""

    def deviance(self, t: Array, theta: Array) -> Array:
        """The fall of one observation's log likelihood from its peak."""

    def around_peak(self, t: Array, distance: Array) -> Array:
        """θ at this signed distance from the peak, in widths of one observation's likelihood."""


class _Rule(NamedTuple):
    """One entry, or one column of nodes, per panel."""

    owner: Array  # the index of its t
    left: Array
    right: Array
    theta: Array
    log_mass: Array

    def select(self, which: Array) -> "_Rule":
        index = np.flatnonzero(which) if which.dtype == bool else which
        return _Rule(*(field.take(index, axis=-1) for field in self))


def integrate(law: Deviance, panels: PriorPanels, counts: Array, t: Array) -> Array:
    """Log evidence, posterior mean and variance, of shape (3, counts, t). `counts` rise and span at most a factor 4."""
    results = np.empty((3, len(counts), len(t)))
    size = max(_PAIRS_PER_BLOCK // len(counts), 1)
    for start in range(0, len(t), size):
        block = t[start : start + size]
        rule = _rule(law, panels, counts, block, merge=True)
        owner, starts = rule.owner, run_starts(rule.owner)
        weight = _exponents(law, counts, block, rule)
        top = np.maximum.reduceat(weight.max(axis=1), starts, axis=1)
        weight -= top.take(owner, axis=1)[:, None]
        np.exp(np.maximum(weight, _LEAST_EXPONENT, out=weight), out=weight)
        total = np.add.reduceat(weight.sum(axis=1), starts, axis=1)
        mean = np.add.reduceat(np.einsum("nip,ip->np", weight, rule.theta), starts, axis=1) / total
        error = rule.theta - mean.take(owner, axis=1)[:, None]
        variance = np.add.reduceat(np.einsum("nip,nip,nip->np", weight, error, error), starts, axis=1) / total
        results[:, :, start : start + size] = top + np.log(total), mean, variance
    return results


def floored_variance(mean: Array, variance: Array) -> Array:
    """No less than the rounding of the mean, so that its logarithm can be tabulated."""
    return np.maximum(variance, (1e-15 * mean) ** 2 + 1e-300)


def posterior_quantiles(law: Deviance, panels: PriorPanels, n: int, t: float | Array, levels: Array) -> Array:
    """For one t, or a row for each. The panels' masses show which holds a quantile, and only that one is cut finely."""
    counts, statistic = np.array([n]), np.atleast_1d(t)
    rule = _rule(law, panels, counts, statistic, merge=False)
    rule = rule.select(np.lexsort((rule.right, rule.left, rule.owner)))
    exponent, starts = _exponents(law, counts, statistic, rule)[0], run_starts(rule.owner)
    mass = np.exp(exponent - np.maximum.reduceat(exponent.max(axis=0), starts)[rule.owner]).sum(axis=0)
    mass /= np.add.reduceat(mass, starts)[rule.owner]
    ends, wanted = np.cumsum(mass), (np.arange(len(statistic))[:, None] + levels).ravel()  # each t takes up one unit
    panel = np.searchsorted(ends, wanted)
    shares = 1 - (ends[panel] - wanted) / mass[panel]
    quantiles = rule.left[panel]
    if (wide := np.flatnonzero(quantiles < rule.right[panel])).size:  # the others are atoms
        holders = rule.select(panel[wide])
        fine = _fresh_rule(panels, *_split(holders.owner, holders.left, holders.right, _QUANTILE_CELLS))
        exponents = _exponents(law, counts, statistic, fine)[0].T.reshape(len(wide), -1)
        for index, theta, exponent in zip(wide, fine.theta.T.reshape(len(wide), -1), exponents, strict=True):
            weight = np.exp(exponent - exponent.max())
            quantiles[index] = np.interp(shares[index], (np.cumsum(weight) - weight / 2) / weight.sum(), theta)
    return quantiles.reshape(*np.shape(t), len(levels))


def _rule(law: Deviance, panels: PriorPanels, counts: Array, t: Array, merge: bool) -> _Rule:
    """Every panel that matters for one of the counts, in the order of their owners."""
    best = np.full((len(counts), len(t)), -np.inf)  # lower bounds on the log evidence, raised as the panels narrow
    rules, rest = _ready_panels(law, panels, counts, t, best, merge)
    if len(rest.owner):
        rules += _cut_panels(law, panels, counts, t, best, rest)
    rule = _joined(rules)
    return rule.select(np.argsort(rule.owner, kind="stable"))


def _ready_panels(
    law: Deviance, panels: PriorPanels, counts: Array, t: Array, best: Array, merge: bool
) -> tuple[list[_Rule], _Rule]:
    """Descend the tree. Returns the panels whose own rule will do, and the narrowest ones whose rule will not."""
    levels, n = panels.tree.levels, counts[:, None]
    peak = law.around_peak(t, np.zeros(1))
    first, last = law.around_peak(t[:1], np.array([-np.inf, np.inf]))
    rules = []
    owner, index = np.arange(len(t)), np.zeros(len(t), dtype=np.intp)
    for level in levels:
        parent, branch = ragged_range(np.minimum(len(level.left) - BRANCHES * index, BRANCHES))
        owner, index = owner[parent], BRANCHES * index[parent] + branch
        if not len(owner):
            break
        left, right = level.left[index], level.right[index]
        at_left, at_middle, at_right = _deviance(law, counts, t[owner], np.array([left, (left + right) / 2, right]))
        highest = np.maximum(at_left, at_right)
        lowest = np.where((left < peak[owner]) & (peak[owner] < right), 0, np.minimum(at_left, at_right))
        depth = _depth(best, owner, level.least[index] - n * highest, level.most[index] - n * lowest).min(axis=0)
        fall, bend = counts[-1] * (highest - lowest), counts[-1] * np.abs(at_left + at_right - 2 * at_middle)
        ready = level.usable[index] & (fall <= _READY_FALL + depth)
        ready &= bend <= _READY_BEND + _READY_BEND_PER_DEPTH * depth
        kept = depth < _KEPT_NATS
        if level is not levels[-1]:
            clear = right - left <= _POLE_WIDTHS * np.minimum(left - first, last - right)
            ready &= merge & (clear | (np.minimum(fall, 1) < np.exp(np.minimum(depth - _UNSEEN_NATS, 1))))
        done = index[kept & ready]
        rules.append(_Rule(owner[kept & ready], *level.rule(done)))
        owner, index = owner[kept & ~ready], index[kept & ~ready]
    return rules, _Rule(owner, *levels[-1].rule(index))


def _cut_panels(law: Deviance, panels: PriorPanels, counts: Array, t: Array, best: Array, wide: _Rule) -> list[_Rule]:
    cuts = law.around_peak(t[:, None], _PEAK_CUTS / np.sqrt(counts[-1]))[wide.owner]
    edges = np.c_[wide.left, np.clip(cuts, wide.left[:, None], wide.right[:, None]), wide.right]
    real = edges[:, 1:] > edges[:, :-1]
    pieces = wide.owner[np.nonzero(real)[0]], edges[:, :-1][real], edges[:, 1:][real]
    rules = []
    for attempt in range(_MOST_CUTS + 1):
        rule = _fresh_rule(panels, *pieces)
        exponent = _exponents(law, counts, t, rule)
        top = exponent.max(axis=1)
        fall = top - exponent.min(axis=1)
        at_end = np.maximum(exponent[:, 0], exponent[:, -1]) == top
        hidden = np.where(at_end, top - np.maximum(exponent[:, 2], exponent[:, -3]), _HIDDEN_SHARE * fall)
        depth = _depth(best, rule.owner, top, top + hidden)
        bend = np.abs(exponent[:, 0] - exponent[:, 5] - exponent[:, 6] + exponent[:, -1] + _WEIGHTS_BEND)
        excess = np.maximum(
            fall - _CUT_FALL - _CUT_FALL_PER_DEPTH * depth, bend - _CUT_BEND - _CUT_BEND_PER_DEPTH * depth
        )
        steep = ((depth < _RESOLVED_NATS) & (excess > _ROUNDING * np.abs(top))).any(axis=0)
        steep &= (rule.right - rule.left > _LEAST_SPACINGS * np.spacing(np.abs(rule.right))) & (attempt < _MOST_CUTS)
        rules.append(rule.select(~steep & (depth.min(axis=0) < _KEPT_NATS)))
        if not steep.any():
            break
        pieces = _split(rule.owner[steep], rule.left[steep], rule.right[steep], _PIECES)
    return rules


def _depth(best: Array, owner: Array, least: Array, most: Array) -> Array:
    """Per count and panel, from bounds on the panel's log contribution. Raises `best` in place."""
    starts = run_starts(owner)
    present = owner[starts]
    best[:, present] = np.maximum(best[:, present], np.maximum.reduceat(least, starts, axis=1))
    return np.maximum((best - _ROUNDING * np.abs(best)).take(owner, axis=1) - most, 0)


def _deviance(law: Deviance, counts: Array, t: Array, theta: Array) -> Array:
    with np.errstate(all="ignore"):  # the outermost panels lie where it overflows
        return np.fmin(law.deviance(t, theta), -_FLOOR / counts[-1])


def _exponents(law: Deviance, counts: Array, t: Array, rule: _Rule) -> Array:
    """The log of prior mass times likelihood, of shape (counts, nodes, panels)."""
    exponent = -counts[:, None, None] * _deviance(law, counts, t[rule.owner], rule.theta)
    exponent += np.maximum(rule.log_mass, _FLOOR)
    return exponent


def _fresh_rule(panels: PriorPanels, owner: Array, left: Array, right: Array) -> _Rule:
    theta, weight = (np.ascontiguousarray(values.T) for values in gauss_rule(left, right))
    with np.errstate(divide="ignore"):
        return _Rule(owner, left, right, theta, np.log(weight) + panels.prior.logpdf(theta))


def _split(owner: Array, left: Array, right: Array, pieces: int) -> tuple[Array, Array, Array]:
    cuts = np.linspace(left, right, pieces + 1, axis=1)
    return np.repeat(owner, pieces), cuts[:, :-1].ravel(), cuts[:, 1:].ravel()


def _joined(rules: list[_Rule]) -> _Rule:
    return _Rule(*(np.concatenate(fields, axis=-1) for fields in zip(*rules, strict=True)))
