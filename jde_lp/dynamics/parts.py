"""The optional parts of a `Dynamics`. The defaults suit a continuous statistic that is gridded as it is."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from jde_lp.dynamics.arrays import Masses, weighed_totals
from jde_lp.model.grid import Grid
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_HORIZON, MAX_LOOKS

MOST_EXACT_TOTALS = 200_000  # at one look; more take too long to sum one by one
_FAR_DEVIATIONS = 1e6  # further out, a double no longer resolves a standard error of a long test


class StabilisedScale(NamedTuple):
    """A rising map of θ on which one observation has a standard error of about 1 everywhere.

    `place` and `theta` are each other's inverse. Beyond its `ends`, `theta` stays at the end of θ's range. At more
    than `far` from the hypotheses, the law of the estimate's place only shifts with θ's, and is not computed. That is
    the limit of double precision, and far beyond any rule.
    """

    place: Callable[[Any], Any]
    theta: Callable[[Any], Any]
    far: float
    ends: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def straight(cls, centre: float, deviation: float) -> Self:
        return cls(lambda theta: (theta - centre) / deviation, lambda u: centre + deviation * u, _FAR_DEVIATIONS)


def _nothing(*_: Any) -> Any:
    return None


@dataclass(frozen=True)
class ThetaLaw:
    """The law of the statistic at a single θ.

    Attributes:
        log_likelihood: (n, statistic, θ, baseline=None, m=None) ↦ log p(t_n | θ), with the shared term of the
            evidence. n, θ and the baseline broadcast against the states. A nuisance parameter is averaged over unless
            the baseline fixes it. `m` is the hypothesis, where the law depends on more than θ.
        statistic_of: (n, estimate) ↦ the 1-D statistic that has this plain estimate.
        scale: horizon ↦ a `StabilisedScale`, unless the plain estimate's spread is the same at every θ.
        heavy_tails: n ↦ the ends of a 1-D statistic's range (0 or −1) at which the plain estimate has no variance.
        quick_totals: what `totals` gives, where the family knows a quicker way.
    """

    log_likelihood: Callable[..., Array]
    statistic_of: Callable[[Any, Array], Array] = _nothing
    scale: Callable[[int], StabilisedScale | None] = _nothing
    heavy_tails: Callable[[int], list[int] | None] = _nothing
    quick_totals: Callable[[Masses, Array, Array | None], Array] | None = None

    def totals(self, masses: Masses, theta: Array, baseline: Array | None, m: int | None = None) -> Array:
        """The sum of the masses under each θ (rows) and each baseline (columns; one if there is none)."""
        if self.quick_totals:
            return self.quick_totals(masses, theta, baseline)
        n, statistic, log_reference, mass = masses

        def log_ratios(fixed: float | None, block: Array) -> Array:
            return self.log_likelihood(n, statistic, block, fixed, m) - log_reference

        baselines = [None] if baseline is None else baseline.tolist()
        return np.transpose([weighed_totals(partial(log_ratios, fixed), theta[:, None], mass) for fixed in baselines])


class Support:
    """The values that the statistic can take. `floors` has the least on each axis."""

    unit = 0.0  # between neighbouring values

    def __init__(self, *floors: float) -> None:
        self._floors = floors or (-math.inf,)

    def atoms(self, n: int) -> Array | None:
        """The only values of a 1-D statistic at this n, if it is otherwise continuous."""
        return None

    def is_continuous(self, n: int) -> bool:
        """If it is, a rule can move a boundary where it would otherwise need a coin."""
        return not self.unit and self.atoms(n) is None

    def extent(self, n: int) -> Array:
        """(low, high) per axis, beyond which no statistic of n observations lies."""
        return np.array([[floor, math.inf] for floor in self._floors])

    def snapped(self, nodes: Array) -> Array:
        """The nearest points that can be nodes of a grid."""
        return np.unique(nodes)

    def borders(self, below: Array, above: Array) -> Array:
        """Between the cells of neighbouring nodes."""
        return (below + above) / 2

    def least_from(self, edges: Array) -> Array:
        """The least value from each of these edges on."""
        return edges

    def usable(self, grid: Grid) -> Grid:
        """What applies of the user's grid."""
        return grid


class Lattice(Support):
    """Whole numbers, on each axis the total of counts that are at most `most`."""

    unit = 1.0

    def __init__(self, most: float, axes: int = 1) -> None:
        self._most, self._axes = most, axes

    def extent(self, n: int) -> Array:
        return np.array([[0, n and n * self._most]] * self._axes)

    def snapped(self, nodes: Array) -> Array:
        return np.unique(np.round(nodes))

    def borders(self, below: Array, above: Array) -> Array:
        return np.floor((below + above) / 2) + 0.5

    def least_from(self, edges: Array) -> Array:
        return np.ceil(edges)

    def usable(self, grid: Grid) -> Grid:
        return Grid()


class Mirror(NamedTuple):
    """Reflecting the first axis about `centre` turns hypothesis m into `partner[m]`."""

    centre: float
    partner: Array


class Coordinates:
    """Those in which a grid interpolates: a rising map of each axis on its own. Bounds are (low, high) per axis.

    Attributes:
        theta_axis: the axis that estimates θ itself, if one does.
        natural_bounds: where the landmarks reach too far for a grid.
    """

    mirror: Mirror | None = None
    natural_bounds: Array | None = None

    def __init__(self, theta_axis: int | None = None) -> None:
        self.theta_axis = theta_axis

    def to_grid(self, n: Any, statistic: Array) -> Array:
        """For a 1-D statistic, n may be an array with one count for each state."""
        return statistic

    def from_grid(self, n: Any, coordinates: Array) -> Array:
        return coordinates

    def grid_bounds(self, n: int, bounds: Array) -> Array:
        return self.to_grid(n, bounds)

    def check_bounds(self, bounds: Sequence[tuple[float, float]]) -> None:
        """Refuse bounds that the statistic cannot take."""

    def covered(self, bounds: Array) -> tuple[float, float]:
        """The range of θ that a late stage's grid with these bounds can tell apart."""
        return (-math.inf, math.inf) if self.theta_axis is None else tuple(bounds[self.theta_axis])


class Tally:
    """What runs on raw data keep of it, a column for each run: by default the statistic itself."""

    def __init__(self, start: Callable[[int], Array], update: Callable[[int, Array, Array], Array]) -> None:
        self._start, self._update = start, update

    def empty(self, runs: int) -> Array:
        return self._start(runs)

    def added(self, n: int, tally: Array, x: Array) -> Array:
        """With each run's next observation, after n earlier ones."""
        return self._update(n, tally, x)

    def extended(self, n: int, tally: Array, block: Array) -> Array:
        """One run's, with a block of observations along the first axis."""
        for seen, x in enumerate(block, start=n):
            tally = self.added(seen, tally, x[None])
        return tally

    def statistic(self, n: int, tally: Array) -> Array:
        return tally

    def must_wait(self, n: int, tally: Array) -> Array:
        """The runs whose data gives no true statistic yet, as tied readings do. They go on unless at the horizon."""
        return np.zeros(tally.shape[1], dtype=bool)

    def warnings(self, n: int, tally: Array) -> list[str]:
        """What the user of one run should know of its data, beyond `surprise`."""
        return []

    def estimate_in_units(self, n: int, tally: Array) -> float | None:
        """For one run, where θ has no unit: the same effect in the unit of the data."""
        return None


class Sums(Tally):
    """For a statistic that adds up the observations."""

    def extended(self, n: int, tally: Array, block: Array) -> Array:
        return self.added(n, tally, block.sum(axis=0)[None])


class Pace(NamedTuple):
    """How far the laws of the statistic reach at once.

    Attributes:
        jumps: `step` can take a whole batch.
        marginal_error: relative, in error probabilities computed from `marginal`.
        farthest_look: how many looks ahead `marginal` is quick enough for.
    """

    jumps: bool = True
    marginal_error: float = 2e-4
    farthest_look: int = 10_000

    def stages(self, looks: Any) -> Array:
        """n at each stage of a chain with these looks, of which the first is 0."""
        return np.asarray(looks) if self.jumps else np.arange(looks[-1] + 1)

    @property
    def longest_horizon(self) -> int:
        return MAX_HORIZON if self.jumps else MAX_LOOKS

    def farthest(self, mean_step: int, are_apart: bool) -> int:
        """How far to search for a horizon that meets the limits. For hypotheses that lie apart there is one."""
        return MAX_HORIZON if self.jumps and are_apart else min(self.farthest_look * mean_step, self.longest_horizon)


class Display(NamedTuple):
    """Attributes:
    scales: of the statistic's axes in a plot: "linear", "log" or "sqrt".
    boundary_rows: (problem, rule) ↦ each look's columns of the boundary table of a 2-D statistic.
    """

    scales: tuple[str, ...] = ("linear", "linear")
    boundary_rows: Callable[[Any, Any], Iterable[dict[str, Array]]] | None = None


class Meshes(NamedTuple):
    """What makes a `Ladder` of the family's own. Where one gives None, the adaptive grid serves.

    Attributes:
        ladder: takes the problem, whether every state is needed, and a tracker.
        coarse: for a warm start; takes the problem and the points that were asked for.
    """

    ladder: Callable[..., Any] = _nothing
    coarse: Callable[..., Any] = _nothing
