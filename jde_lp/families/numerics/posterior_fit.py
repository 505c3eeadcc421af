"""Fitting polynomials to the posterior moments on intervals of the statistic, and judging whether they converged."""

from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import chebyshev

from jde_lp.families.numerics.integrals import Deviance, floored_variance, integrate
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.support.arrays import Array

TERMS = 8  # of the polynomial in the statistic's coordinate
NATS = 20.0  # log evidence is stored as asinh(·/20): absolute accuracy where it matters, relative far out
_POINTS = chebyshev.chebpts1(TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, TERMS - 1))
_TO_POWERS = np.linalg.inv(np.vander((1 + _POINTS) / 2))  # of the place within an interval, from 0 to 1

_TOLERANCE = 1e-5  # on the last terms of a series, which overstate its error
_LATTICE_TOLERANCE = 1e-8  # counts have no grid error, so their posteriors must be better
_LAST_TERMS = np.array([0.1, 1])  # the last but one counts too, since symmetry can make the last vanish
_COUNT_SLACK = 10.0  # the series in log n falls so fast that its last term overstates the error by this much more
_REMOTE = 1.5  # in NATS of evidence: data this unlikely get a tolerance that grows with their distance
_MOST_COUNT_TERMS = 100  # resolves a posterior that leaps between modes whose prior odds are e³⁰
_MOST_REMOTE_COUNT_TERMS = 15  # remote moments are seldom asked for, so integrating them is cheaper than more terms
_NARROW = 1e-3  # deviance from end to end, a twentieth of a standard error: only noise and leaps are rough on this
_NOISE = 1e-3  # on a narrow interval, a smaller error is rounding noise
# In standard errors on both sides of the peak, so close together that fourth differences hold only rounding.
_PROBES = np.outer([-1, 1], 1 + 1e-3 * np.arange(10))
_LEAST_WIDTH = 1e-9  # deviance from end to end at which even the kink that a leap leaves in the evidence is resolved


class TabulatedDeviance(Deviance, Protocol):
    exact_tables: bool
    positive: bool  # θ > 0, so the mean is tabulated as its logarithm

    def coordinate(self, t: Array) -> Array: ...

    def from_coordinate(self, u: Array) -> Array: ...


class CountNodes(NamedTuple):
    """Those through which a series in log n passes. If they `are_all` that it serves, it cannot err between them."""

    counts: Array
    to_series: Array
    are_all: bool


class Fit(NamedTuple):
    """One entry per interval."""

    series: Array  # (interval, quantity, power, term in log n)
    too_wide: Array
    too_short: Array  # in log n
    leaps: Array  # the posterior changes modes too suddenly for a polynomial, so only the evidence is fitted


def fit(law: TabulatedDeviance, panels: PriorPanels, nodes: CountNodes, left: Array, right: Array) -> Fit:
    counts, to_series, are_all = nodes
    terms, middle = len(counts), (left + right) / 2
    t = law.from_coordinate(middle[:, None] + (right - middle)[:, None] * _POINTS)
    evidence, mean, variance = integrate(law, panels, counts, t.ravel()).reshape(3, terms, *t.shape)
    values, units = _stored(law, evidence, mean, variance)
    constant = values[:, :1, :, :1]  # set aside, lest the rounding of a large mean be spread over all coefficients
    in_count = np.einsum("dn,qnip->iqpd", to_series, values - constant)
    series = np.einsum("cp,iqpd->iqcd", _TO_POWERS, in_count)
    series[:, :, -1, 0] += constant[:, 0, :, 0].T

    # Beside a narrow prior, all points of an interval may be remote though the data that is expected lies in it.
    nats = np.minimum(-evidence.max(axis=-1), np.outer(counts, _least_deviance(law, panels.centre, left, right)))
    remoteness = np.clip(nats / NATS, 1, 1e6)
    allowed = np.where(
        remoteness < _REMOTE, _LATTICE_TOLERANCE if law.exact_tables else _TOLERANCE, _TOLERANCE * remoteness**2
    )
    errors = np.abs(values @ _TO_SERIES[-2:].T) @ _LAST_TERMS / units
    count_errors = (np.abs(in_count[..., -2:]) @ _LAST_TERMS).max(axis=-1).T / units.min(axis=1)
    count_errors *= not are_all
    width = counts[-1] * law.deviance(t[:, 0], law.around_peak(t[:, -1], np.zeros(1)))
    narrow = (width < _NARROW) & (right - left < 0.25)  # next to a count of 0, any interval has a small deviance
    noise = np.where(narrow & (errors.max(axis=(0, 1)) < _NOISE), 2 * errors.max(axis=(0, 1)), 0)
    allowed = np.maximum(allowed, np.maximum(noise, _rounding(law, counts[-1], t)))

    wide, short = ~(errors < allowed).all(axis=1), count_errors > _COUNT_SLACK * allowed.min(axis=0)
    most_terms = np.where(remoteness.min(axis=0) < _REMOTE, _MOST_COUNT_TERMS, _MOST_REMOTE_COUNT_TERMS)
    leaps = np.where(wide.any(axis=0), narrow, short.any(axis=0) & (terms >= most_terms))
    divisible = ~(narrow & (width < _LEAST_WIDTH)) & (left < middle) & (middle < right)
    too_wide, too_short = (np.where(leaps, failed[0], failed.any(axis=0)) for failed in (wide, short))
    return Fit(series, too_wide & divisible, too_short & (terms < _MOST_COUNT_TERMS), leaps)


def _least_deviance(law: TabulatedDeviance, theta: float, left: Array, right: Array) -> Array:
    ends = law.from_coordinate(np.array([left, right]))
    is_within = np.ptp(np.sign(law.around_peak(ends, np.zeros(1)) - theta), axis=0) > 0
    return np.where(is_within, 0, law.deviance(ends, np.array(theta)).min(axis=0))


def _rounding(law: TabulatedDeviance, n: float, t: Array) -> Array:
    """Per interval, the error that rounding in the deviance explains. Large counts make it exceed the tolerance."""
    middle = t[:, TERMS // 2, None, None]
    with np.errstate(all="ignore"):
        probes = n * law.deviance(middle, law.around_peak(middle, _PROBES / np.sqrt(n)))
        roughness = np.abs(np.diff(probes, 4)).max(axis=-1)
    return np.minimum(np.nan_to_num(roughness).min(axis=-1), _NOISE)  # one side may meet the end of θ's range


def _stored(law: TabulatedDeviance, evidence: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The three quantities on the scales of the table, and the unit of each one's error per count and interval."""
    variance = floored_variance(mean, variance)
    mean_unit = np.sqrt(variance) + 1e-8 * np.abs(mean)
    if law.positive:
        mean, mean_unit = np.log(mean), mean_unit / mean
    units = np.ones((3, *mean.shape[:-1]))
    units[0], units[1] = 1 / NATS, mean_unit.min(axis=-1)
    return np.array([np.arcsinh(evidence / NATS), mean, np.log(variance)]), units


@cache
def count_nodes(level: int, terms: int, is_whole: bool) -> CountNodes:
    """From 4 ** level to four times that: whole numbers, or Chebyshev's points."""
    counts = 4.0**level + np.arange(terms) if is_whole else 4.0 ** (level + (1 + chebyshev.chebpts2(terms)) / 2)
    return CountNodes(counts, np.linalg.inv(chebyshev.chebvander(np.log2(counts) - 2 * level - 1, terms - 1)), is_whole)
