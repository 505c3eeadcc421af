"""The arrays that a `Dynamics` takes and gives."""

from typing import NamedTuple

from jde_lp.support.arrays import Array

MOST_LOG_RATIO = 300.0  # keeps likelihood ratios, and their products with costs, finite
RATIOS_AT_ONCE = 200_000  # so that a block of them stays in the processor's cache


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
