"""What a family defines: a dozen methods, and the parts in which it differs from the default."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jde_lp.dynamics.arrays import Moments, Moves, Posterior
from jde_lp.dynamics.evidence import Evidence
from jde_lp.dynamics.parts import Coordinates, Display, Meshes, Pace, Support, Tally
from jde_lp.dynamics.recursion import Recursion
from jde_lp.model.data_shape import Signal
from jde_lp.model.problem import Problem, bound_family
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message


class Dynamics(Evidence):
    """`Evidence` derives the posterior, the estimate and the likelihood ratios from `moments`.

    Attributes:
        labels: the name of each axis of the statistic.
        directions: for each axis, +1 or −1 if the evidence for a higher θ grows or falls along it, and 0 if it is only
            conditioned on. None where that is not known.
        signal: whether an observation is complex, or a vector.
        why_no_grid: set where no grid can hold the statistic, so that only a design on paths is possible.
        stopped_law: makes the `StoppedLaw` of a problem and a rule, from which intervals and p-values follow.
    """

    labels: tuple[str, ...]
    directions: tuple[int, ...] | None = None
    signal = Signal()
    why_no_grid: str | None = None
    support = Support()
    coordinates = Coordinates()
    pace = Pace()
    display = Display()
    meshes = Meshes()
    stopped_law: Callable[..., Any] | None = None

    def __init__(self, components: Sequence[Component]) -> None:
        super().__init__(components)
        self.tally = Tally(self.start, self.update)

    def start(self, count: int) -> Array:
        """`count` copies of the statistic before any observation."""
        return np.zeros((len(self.labels), count))

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        """t_{n+1} from t_n and the next observation. If t_n is not enough for that, supply a `tally` instead."""
        raise NotImplementedError

    @abstractmethod
    def moments(self, n: int, statistic: Array, m: int) -> Moments: ...

    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array:
        """The maximum-likelihood estimate of θ for n ≥ 1, or NaN. `m` is the accepted hypothesis."""
        return np.full(statistic.shape[1], np.nan)

    @abstractmethod
    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        """The central credible interval of θ under hypothesis m, for one statistic."""

    @abstractmethod
    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        """Why one statistic is implausible under every hypothesis, if it is. `spread` is Σ(x − x̄)²."""

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        """The law of t_{n+count} given t_n, for n ≥ 1. `fineness` scales the quadrature; inf asks for exact sums.

        A family with a mesh of its own needs neither this nor `opening`.
        """
        raise NotImplementedError

    def opening(self, n: int, nodes: Array) -> Moves:
        """The law of the first statistic t_n, fine enough for a grid with these nodes on its first axis."""
        raise NotImplementedError

    def marginal(self, n: int) -> Moves:
        """The law of t_n for any n."""
        return self.opening(n, np.empty(0))

    def landmarks(self, n: int, m: int) -> Array:
        """Values of t_n under component m, from its centre to its far tails. Only a grid needs them."""
        raise NotImplementedError

    @abstractmethod
    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        """Draw t_{n+count} from the continuous model, under the hypotheses `truth` with parameters `theta`."""

    def with_nuisance(self, rng: np.random.Generator, theta: Array, baseline: float | None) -> Array:
        """What `advance` takes as `theta`: θ itself, or rows of θ and of a nuisance parameter drawn for each run."""
        return theta

    def exchanges(self) -> list[Array]:
        """Each hypothesis's image under every symmetry of the model that leaves θ as it is. They form a group."""
        return []

    def recursion(self) -> Recursion | None:
        """The tally as formulas, if the family's rules can be deployed."""
        return None

    def findings(self, horizon: int | None, thorough: bool = False) -> list[Message]:
        """What disagrees among the methods of a family that the package's own tests do not cover."""
        return []


def dynamics_of(problem: Problem) -> Dynamics:
    return bound_family(problem)
