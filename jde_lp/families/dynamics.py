"""What the rest of the package knows about a family.

A `Likelihood` is what the user states. Bound to a reference mixture it becomes a `Dynamics`: a sufficient statistic
t_n, its update, the posterior given t_n, and the law of the next statistic. Statistics are arrays of shape
(dimension, states); quantities per component of the mixture have shape (components, states). Component m is
hypothesis m's prior, or an end of its region.

An observation is one number, or with two `arms` a pair on a last axis. A nuisance parameter is averaged over in
`moments` and `log_likelihood` unless a `baseline` fixes it, and is drawn in `with_nuisance`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jde_lp.families.ruler import Ruler
from jde_lp.model.measures import Measure, probabilities
from jde_lp.model.problem import Problem
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array, log_sum_exp, run_starts

MOST_LOG_RATIO = 300.0  # keeps likelihood ratios, and their products with costs, finite
RATIOS_AT_ONCE = 200_000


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


class Mirror(NamedTuple):
    """Reflecting the first axis about `centre` turns hypothesis m into `partner[m]`."""

    centre: float
    partner: Array


class Dynamics(ABC):
    labels: tuple[str, ...]
    lattice = False  # the statistic is a whole number
    binary = False  # observations are 0 or 1
    arms = 1  # with 2, an observation is a pair (control, treatment)
    has_likelihood = False  # `log_likelihood` is there
    jumps = True  # `step` can take a whole batch at once
    scale_parameter = False  # the estimate's error grows with θ, so the prior's far tail counts in β
    plot_scales: tuple[str, ...] = ("linear", "linear")  # of the statistic's axes; or "log", or "sqrt"
    given_label: str | None = None  # the second axis in full, if a boundary table has ranges of the first for it
    mirror: Mirror | None = None
    natural_bounds: Array | None = None  # (low, high) per axis, where the landmarks reach too far for a grid
    marginal_error = 2e-4  # relative, in error probabilities computed from `marginal`
    farthest_look = 10_000  # how many looks ahead `marginal` is quick enough for

    def __init__(self, components: Sequence[Component]) -> None:
        self.components = components
        self.priors = [component.prior for component in components]
        self.probability = np.array([component.probability for component in components])
        self.hypotheses = [h for m, c in enumerate(components) if c.owner == m and (h := c.hypothesis)]

    def start(self, count: int) -> Array:
        """`count` copies of the statistic before any observation."""
        return np.zeros((len(self.labels), count))

    @abstractmethod
    def update(self, n: int, statistic: Array, x: Array) -> Array:
        """t_{n+1} from t_n and the next observation."""

    @abstractmethod
    def moments(self, n: int, statistic: Array, m: int) -> Moments: ...

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        """The law of t_{n+count} given t_n, for n ≥ 1. `fineness` scales the quadrature; inf asks for exact sums.

        A family with a mesh of its own needs neither this nor `opening`.
        """
        raise NotImplementedError

    def opening(self, n: int, nodes: Array) -> Moves:
        """The law of the first statistic t_n, fine enough for a grid with these nodes on its first axis."""
        raise NotImplementedError

    @abstractmethod
    def marginal(self, n: int) -> Moves:
        """The law of t_n for any n."""

    @abstractmethod
    def landmarks(self, n: int, m: int) -> Array:
        """Values of t_n under hypothesis m, from its centre to its far tails."""

    @abstractmethod
    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        """Draw t_{n+count} from the continuous model, under the hypotheses `truth` with parameters `theta`."""

    @abstractmethod
    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        """The central credible interval of θ under hypothesis m, for one statistic."""

    @abstractmethod
    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        """Why one statistic is implausible under every hypothesis, if it is. `spread` is Σ(x − x̄)²."""

    def intervals(self, n: int, statistic: Array, m: int, level: float) -> list[tuple[float, float]]:
        """`interval` for each of several statistics."""
        return [self.interval(n, one[:, None], m, level) for one in statistic.T]

    def log_evidence(self, n: int, statistic: Array, m: int) -> Array:
        return self.moments(n, statistic, m).log_evidence

    def log_likelihood(self, n: Any, statistic: Array, theta: Any, baseline: Any = None, m: int | None = None) -> Array:
        """log p(t_n | θ), with the shared term of `log_evidence`. n, θ and `baseline` broadcast against the states.

        `m` is the hypothesis, for the families whose law depends on more than θ.
        """
        raise NotImplementedError

    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array:
        """The maximum-likelihood estimate of θ for n ≥ 1, or NaN. `m` is the accepted hypothesis."""
        return np.full(statistic.shape[1], np.nan)

    def ruler(self, horizon: int) -> Ruler | None:
        """For confidence intervals, if the plain estimate's spread changes with θ."""
        return None

    def wild_ends(self, n: int) -> list[int]:
        """The ends of a 1-D statistic's range (0 or −1) towards which the plain estimate's variance is infinite."""
        return []

    def with_nuisance(self, rng: np.random.Generator, theta: Array, baseline: float | None) -> Array:
        """What `advance` takes as `theta`: θ itself, or rows of θ and of a nuisance parameter drawn for each run."""
        return theta

    def empty_tally(self, count: int) -> Array:
        """What `count` runs on raw data keep, before any: the statistic, unless its update needs more than itself."""
        return self.start(count)

    def tallied(self, n: int, tally: Array, x: Array) -> Array:
        return self.update(n, tally, x)

    def statistic_of_tally(self, n: int, tally: Array) -> Array:
        return tally

    def must_wait(self, n: int, tally: Array) -> Array:
        """The runs whose data gives no true statistic yet, as tied readings do. They go on unless at the horizon."""
        return np.zeros(tally.shape[1], dtype=bool)

    def tally_warnings(self, n: int, tally: Array) -> list[str]:
        """What the user of one run should know of its data, beyond `surprise`."""
        return []

    def estimate_in_units(self, n: int, tally: Array) -> float | None:
        """For one run, where θ has no unit: the same effect in the unit of the data."""
        return None

    def is_between_regions(self, theta: float) -> bool:
        """Such a θ belongs to no hypothesis, but is no surprise."""
        regions = [hypothesis.region for hypothesis in self.hypotheses if hypothesis.region]
        return len(regions) > 1 and min(regions)[0] <= theta <= max(regions)[1]

    def atoms(self, n: int) -> Array | None:
        """The only values of a 1-D statistic at this n, if it is otherwise continuous. A rule may need a coin there."""
        return None

    def snapped(self, nodes: Array) -> Array:
        """The nearest points that can be nodes of a grid."""
        return np.unique(np.round(nodes) if self.lattice else nodes)

    def borders(self, below: Array, above: Array) -> Array:
        """Between the cells of neighbouring nodes. No whole number lies on a lattice's borders."""
        return np.floor((below + above) / 2) + 0.5 if self.lattice else (below + above) / 2

    def extent(self, n: int) -> Array:
        """For plots: (low, high) per axis, beyond which no statistic of n observations lies."""
        return np.tile([-np.inf, np.inf], (len(self.labels), 1))

    def least_from(self, edges: Array) -> Array:
        """For tables and plots: the least value that the statistic can take from each of these edges on."""
        return np.ceil(edges) if self.lattice else edges

    def possible(self, x: Array) -> Array:
        return np.abs(x) < 1e50

    def expected_values(self) -> str:
        """What `possible` accepts, in words."""
        return "a finite number (below 1e50 in size)"

    def to_axes(self, n: Any, statistic: Array) -> Array:
        """The coordinates in which the grid interpolates: a rising map of each component on its own.

        For a 1-D statistic, n may be an array with one count for each state.
        """
        return statistic

    def from_axes(self, n: Any, coordinates: Array) -> Array:
        return coordinates

    def axis_bounds(self, n: int, bounds: Array) -> Array:
        """The user's (low, high) per axis, in the grid's coordinates."""
        return self.to_axes(n, bounds)

    def check_bounds(self, bounds: Sequence[tuple[float, float]]) -> None:  # noqa: B027
        """Refuse grid bounds that the statistic cannot take."""

    def covered(self, bounds: Array) -> tuple[float, float]:
        """The range of θ that a late stage's grid with these (low, high) per axis can tell apart."""
        return -math.inf, math.inf

    def all_log_evidence(self, n: int, statistic: Array) -> Array:
        return np.array([self.log_evidence(n, statistic, m) for m in range(len(self.priors))])

    def log_mixture(self, n: int, statistic: Array) -> Array:
        return log_sum_exp(self.all_log_evidence(n, statistic) + np.log(self.probability)[:, None])

    def posterior(self, n: int, statistic: Array) -> Posterior:
        return self.posterior_of([self.moments(n, statistic, m) for m in range(len(self.priors))])

    def posterior_of(self, moments: Sequence[Moments]) -> Posterior:
        evidence, mean, variance = np.stack(moments, axis=1)
        joint = evidence + np.log(self.probability)[:, None]
        top = joint.max(axis=0)
        odds = np.exp(joint - top)
        total = odds.sum(axis=0)
        return Posterior(odds / total, mean, variance, top + np.log(total))

    def reference_blend(self) -> dict[Measure | None, float]:
        """The mixture under which the chain moves. A family that moves under a law of its own returns nothing."""
        return {part.measure: part.probability for part in self.components}

    def hypothesis_log_evidence(self, n: int, statistic: Array) -> Array:
        """Hypotheses × states. A region without a prior counts at its facing ends."""
        rows = []
        for m in range(len(self.hypotheses)):
            parts = {c: part.stake for c, part in enumerate(self.components) if part.owner == m}
            terms = [self.log_evidence(n, statistic, c) + math.log(s / sum(parts.values())) for c, s in parts.items()]
            rows.append(terms[0] if len(terms) == 1 else log_sum_exp(np.array(terms)))
        return np.array(rows)

    def hypothesis_posterior(self, n: int, statistic: Array) -> Array:
        joint = self.hypothesis_log_evidence(n, statistic) + np.log(probabilities(self.hypotheses))[:, None]
        odds = np.exp(joint - joint.max(axis=0))
        return odds / odds.sum(axis=0)

    def estimate(self, n: int, statistic: Array, decision: Array) -> Array:
        """The posterior mean of θ under each state's accepted hypothesis, or without a prior the plain estimate."""
        estimate = np.full(len(decision), np.nan)
        for m in np.flatnonzero(np.bincount(decision)).tolist():
            chosen = decision == m
            if self.hypotheses[m].prior is not None:
                estimate[chosen] = self.moments(n, statistic[:, chosen], m).mean
            elif n:
                estimate[chosen] = self.plain_estimate(n, statistic[:, chosen], m)
        return estimate

    # What follows takes the states of many stages at once, with an n for each that never falls.

    def moments_along(self, n: Array, statistic: Array, m: int) -> Moments:
        values = np.empty((3, len(n)))
        for start, stop in pairwise([*run_starts(n).tolist(), len(n)] if len(n) else []):
            values[:, start:stop] = self.moments(int(n[start]), statistic[:, start:stop], m)
        return Moments(*values)

    def log_mixture_along(self, n: Array, statistic: Array) -> Array:
        total = np.full(len(n), -np.inf)
        for m, probability in enumerate(self.probability.tolist()):
            np.logaddexp(total, self.moments_along(n, statistic, m).log_evidence + math.log(probability), out=total)
        return total

    def weigh(self, n: Array, statistic: Array, measure: Measure) -> tuple[Array, Array | float]:
        """The log evidence under a measure, and for a prior the expected squared error of its hypothesis's estimate."""
        if measure.hypothesis is None:
            return self.log_likelihood(n, statistic, measure.theta, measure.baseline), 0.0
        evidence, _, variance = self.moments_along(n, statistic, measure.hypothesis)
        return evidence, variance

    def totals(self, masses: Masses, theta: Array, baseline: Array | None, m: int | None = None) -> Array:
        """The sum of the masses under each θ (rows) and each baseline (columns; one if there is none)."""
        n, statistic, log_reference, mass = masses
        columns = []
        for fixed in [None] if baseline is None else baseline.tolist():
            blocks = np.array_split(theta[:, None], min(len(theta), 1 + len(theta) * len(n) // RATIOS_AT_ONCE))
            ratios = (self.log_likelihood(n, statistic, block, fixed, m) - log_reference for block in blocks)
            columns.append(
                np.concatenate([np.exp(np.clip(ratio, -2 * MOST_LOG_RATIO, MOST_LOG_RATIO)) @ mass for ratio in ratios])
            )
        return np.transpose(columns)


def dynamics_of(problem: Problem) -> Dynamics:
    return problem._dynamics
