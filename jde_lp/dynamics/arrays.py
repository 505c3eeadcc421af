"""The arrays that a `Dynamics` takes and gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jde_lp.support.arrays import Array

MOST_LOG_RATIO = 300.0  # keeps likelihood ratios, and their products with costs, finite
_LEAST_LOG_RATIO = -70.0  # what lies below adds under 10⁻³⁰ to a chance, and exp is most of a survey's time
_RATIOS_AT_ONCE = 200_000  # so that a block of them stays in the processor's cache
_COMPILED_RATIOS = 5e6  # a few surveys of so many repay loading Numba, which the chain has then mostly done


class Moments(NamedTuple):
    """log p(t_n | H) up to a term that all hypotheses share, and the posterior mean and variance of θ under H."""

    log_evidence: Array
    mean: Array
    variance: Array


class Posterior(NamedTuple):
    probability: Array
    mean: Array
    variance: Array
    log_mixture: Array


class Masses(NamedTuple):
    """Weights on statistics under the reference mixture, such as the chance to stop there and err. `n` rises."""

    n: Array
    statistic: Array
    log_reference: Array
    mass: Array


class Moves(NamedTuple):
    """A quadrature of the next statistic: state `source` moves to `statistic` with probability `weight`."""

    source: Array
    statistic: Array
    weight: Array


def weighed_totals(log_ratios: Callable[[Array], Array], rows: Array, mass: Array) -> Array:
    """The masses' sum under each row's likelihood ratios. `log_ratios` makes those of some rows, as a new array."""
    totals = []
    for block in np.array_split(rows, min(len(rows), 1 + len(rows) * len(mass) // _RATIOS_AT_ONCE)):
        ratios = log_ratios(block)
        np.exp(np.minimum(ratios, 2 * MOST_LOG_RATIO, out=ratios), out=ratios, where=ratios > _LEAST_LOG_RATIO)
        totals.append(np.maximum(ratios, 0, out=ratios) @ mass)
    return np.concatenate(totals)


def exponential_totals(factors: Array, terms: Array, base: Array, mass: Array, is_normal: bool = False) -> Array:
    """The same where a log ratio is base + z, or for a normal law base − z². z is two `factors` times two `terms`."""
    if len(factors) * len(mass) > _COMPILED_RATIOS:
        from jde_lp.dynamics.total_loops import add_totals

        ends, powers = np.array([_LEAST_LOG_RATIO, 2 * MOST_LOG_RATIO]), np.array([0.0, -1] if is_normal else [1.0, 0])
        arrays, totals = map(np.ascontiguousarray, (factors, terms, base, mass)), np.zeros(len(factors))
        add_totals(ends, powers, *arrays, totals)
        return totals

    def log_ratios(block: Array) -> Array:
        z = block @ terms
        return np.subtract(base, np.square(z, out=z), out=z) if is_normal else np.add(base, z, out=z)

    return weighed_totals(log_ratios, factors, mass)
