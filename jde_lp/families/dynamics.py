"""What the rest of the package knows about a family.

A `Likelihood` is the user's choice of family. Bound to the hypotheses it becomes a `Dynamics`: a sufficient statistic
t_n, its update, the posterior given t_n, and the law of the next statistic. Statistics are arrays of shape
(dimension, states); quantities per hypothesis have shape (hypotheses, states).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array, log_sum_exp, ragged_range, run_starts

LOG_NEGLIGIBLE = math.log(1e-13)
_MOST_POINTS = 600  # of one state's quadrature


class Moments(NamedTuple):
    """log p(t_n | H) up to a term that all hypotheses share, and the posterior mean and variance of θ under H."""

    log_evidence: Array
    mean: Array
    variance: Array


class Posterior(NamedTuple):
    probability: Array
    mean: Array
    variance: Array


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
    jumps = True  # `step` can take a whole batch at once
    scale_parameter = False  # the estimate's error grows with θ, so the prior's far tail counts in β
    mirror: Mirror | None = None
    natural_bounds: Array | None = None  # (low, high) per axis, where the landmarks reach too far for a grid
    marginal_error = 2e-4  # relative, in error probabilities computed from `marginal`
    farthest_look = 10_000  # how many looks ahead `marginal` is quick enough for

    def __init__(self, hypotheses: Sequence[Hypothesis]) -> None:
        self.priors = [hypothesis.prior for hypothesis in hypotheses]
        weights = np.array([hypothesis.probability for hypothesis in hypotheses])
        self.probability = weights / weights.sum()

    def start(self, count: int) -> Array:
        """`count` copies of the statistic before any observation."""
        return np.zeros((len(self.labels), count))

    @abstractmethod
    def update(self, n: int, statistic: Array, x: Array) -> Array:
        """t_{n+1} from t_n and the next observation."""

    @abstractmethod
    def moments(self, n: int, statistic: Array, m: int) -> Moments: ...

    @abstractmethod
    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        """The law of t_{n+count} given t_n, for n ≥ 1. `fineness` scales the quadrature; inf asks for exact sums."""

    @abstractmethod
    def opening(self, n: int, nodes: Array) -> Moves:
        """The law of the first statistic t_n, fine enough for a grid with these nodes on its first axis."""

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

    def log_evidence(self, n: int, statistic: Array, m: int) -> Array:
        return self.moments(n, statistic, m).log_evidence

    def possible(self, x: Array) -> Array:
        return np.abs(x) < 1e50

    def expected_values(self) -> str:
        """What `possible` accepts, in words."""
        return "a finite number (below 1e50 in size)"

    def to_axes(self, n: int, statistic: Array) -> Array:
        """The coordinates in which the grid interpolates: a rising map of each component on its own."""
        return statistic

    def from_axes(self, n: int, coordinates: Array) -> Array:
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
        evidence, mean, variance = np.stack([self.moments(n, statistic, m) for m in range(len(self.priors))], axis=1)
        joint = evidence + np.log(self.probability)[:, None]
        odds = np.exp(joint - joint.max(axis=0))
        return Posterior(odds / odds.sum(axis=0), mean, variance)

    def estimate(self, n: int, statistic: Array, decision: Array) -> Array:
        """The posterior mean of θ under each state's accepted hypothesis."""
        estimate = np.empty(len(decision))
        for m in np.flatnonzero(np.bincount(decision)).tolist():
            chosen = decision == m
            estimate[chosen] = self.moments(n, statistic[:, chosen], m).mean
        return estimate


def dynamics_of(problem: Problem) -> Dynamics:
    return problem._dynamics


def reach_in_deviations(probability: Array) -> Array:
    """How many standard deviations of each hypothesis's predictive matter; NaN where none does."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(2 * (np.log(probability) - LOG_NEGLIGIBLE))


def midpoints(low: Array, high: Array, spacing: Array | float) -> tuple[Array, Array]:
    """A midpoint rule on [low, high] for each state: the state of each point, and the point."""
    counts = np.clip(np.ceil((high - low) / spacing), 4, _MOST_POINTS).astype(np.intp)
    source, position = ragged_range(counts)
    return source, low[source] + (position + 0.5) * ((high - low) / counts)[source]


def normalised_moves(source: Array, statistic: Array, log_weight: Array) -> Moves:
    starts = run_starts(source)
    weight = np.exp(log_weight - np.maximum.reduceat(log_weight, starts)[source])
    return Moves(source, statistic, weight / np.add.reduceat(weight, starts)[source])
