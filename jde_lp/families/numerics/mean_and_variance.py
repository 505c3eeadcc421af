"""What the families share whose statistic is the sample mean and the sample variance (over n) of normal data."""

from collections.abc import Callable, Sequence

import numpy as np

from jde_lp.dynamics import Moves
from jde_lp.dynamics.parts import Coordinates
from jde_lp.errors import InputError
from jde_lp.families.numerics.steps import midpoints, normalised_moves
from jde_lp.support.arrays import Array

LABELS = ("sample mean", "sample variance")
PLOT_SCALES = ("linear", "sqrt")  # most runs end at small variances, which a linear axis would squash
UPDATE_STEPS = (  # `updated`, for a `Recursion`
    "shift = (x - mean) / n",
    "mean = mean + shift",
    "variance = (n - 1) / n * variance + (n - 1) * (shift * shift)",
)
_SPACING = 0.25  # of a step's quadrature; half a deviation at its centre

LogDensity = Callable[[int, Array], Array]  # of n observations under the reference mixture, up to a constant


class MomentCoordinates(Coordinates):
    """The sum of squares is on a log scale above the variance `floor`."""

    def __init__(self, theta_axis: int, floor: float) -> None:
        super().__init__(theta_axis)
        self._floor = floor

    def to_grid(self, n: int, statistic: Array) -> Array:
        return np.array([statistic[0], np.log(1 + statistic[1] * (n / self._floor))])

    def from_grid(self, n: int, coordinates: Array) -> Array:
        return np.array([coordinates[0], np.expm1(coordinates[1]) * (self._floor / n)])

    def check_bounds(self, bounds: Sequence[tuple[float, float]]) -> None:
        if bounds[1][0] < 0:
            raise InputError(
                "grid bounds must not be negative for the sample variance.", code="bad_value", field="grid"
            )


def updated(n: int, statistic: Array, x: Array) -> Array:
    shift = (x - statistic[0]) / (n + 1)
    return np.array([statistic[0] + shift, n / (n + 1) * statistic[1] + n * shift**2])


def drawn(rng: np.random.Generator, n: int, count: int, statistic: Array, mean: Array, variance: Array) -> Array:
    """The statistic after `count` more observations."""
    shift, total = mean + np.sqrt(variance / count) * rng.standard_normal(len(mean)) - statistic[0], n + count
    squares = n * statistic[1] + n * count / total * shift**2
    if count > 1:
        squares += variance * rng.chisquare(count - 1, len(mean))
    return np.array([statistic[0] + shift * (count / total), squares / total])


def first_moves(x: Array, log_width: Array, log_density: LogDensity) -> Moves:
    """From a quadrature of the first observation."""
    first = np.array([x, np.zeros(len(x))])
    return normalised_moves(np.zeros(len(x), dtype=np.intp), first, log_density(1, first) + log_width)


def next_moves(
    n: int, statistic: Array, probability: Array, predictive: tuple[Array, ...], fineness: float, density: LogDensity
) -> Moves:
    """A midpoint rule in v, where x = centre + unit · sinh(v): the predictive has the tails of Student's t.

    `predictive` has the next observation's mean, variance and reach under each component.
    """
    mean, variance, reach = predictive
    centre, unit = (probability * mean).sum(axis=0), 2 / np.sqrt((probability / variance).sum(axis=0))
    low = np.arcsinh((np.nanmin(mean - reach, axis=0) - centre) / unit)
    high = np.arcsinh((np.nanmax(mean + reach, axis=0) - centre) / unit)
    source, v = midpoints(low, high, _SPACING / fineness)
    rise = np.exp(v)  # sinh and cosh each take longer than all of this
    fall = 1 / rise
    x = centre.take(source) + (unit / 2).take(source) * (rise - fall)
    following = updated(n, statistic.take(source, axis=1), x)
    return normalised_moves(source, following, density(n + 1, following) + np.log(rise + fall))
