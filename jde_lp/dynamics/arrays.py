"""The arrays that a `Dynamics` takes and gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jde_lp.support.arrays import Array

MOST_LOG_RATIO = 300.0  # keeps likelihood ratios, and their products with costs, finite
_LEAST_LOG_RATIO = -70.0  # what lies below adds under 10⁻³⁰ to a chance, and exp is most of a survey's time
_RATIOS_AT_ONCE = 200_000  # so that a block of them stays in the processor's cache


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
