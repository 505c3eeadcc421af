"""A ratio is a normal mean on the scale of its logarithm. Callers see only the ratio."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jde_lp.dynamics import Dynamics, Masses, Moments, Moves, Posterior
from jde_lp.dynamics.parts import Coordinates, Display, StabilisedScale, Support, ThetaLaw
from jde_lp.dynamics.running_sum import RunningSum
from jde_lp.errors import InputError
from jde_lp.families.normal_mean.known_variance import NormalMeanDynamics
from jde_lp.families.numerics.scale import ScaleSpace
from jde_lp.model.parameter_space import Span
from jde_lp.model.prior import Prior
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

_MOST_LOG = 700.0  # whose exp is a double
_FAR_LOG = 100.0  # from the hypotheses; the tails of a law out there still lie within that
_SURE_DEVIATIONS = 12.0  # a normal tail beyond this is far below any limit


def _log(ratio: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(ratio)


def _exp(log_ratio: Any) -> Any:
    return np.exp(np.minimum(np.maximum(log_ratio, -_MOST_LOG), _MOST_LOG))


class RatioSpace(ScaleSpace):
    """`deviation` is that of the logarithm."""

    def link(self, theta: Any) -> Any:
        """A rule's lowest cell starts at −inf."""
        return _log(np.maximum(theta, 0))

    def unlink(self, linked: Any) -> Any:
        return _exp(linked)

    def squared_error(self, estimate: Any, theta: Any) -> Any:
        return (_log(estimate) - _log(theta)) ** 2

    def widened(self, low: float, high: float, before: float, after: float) -> Span:
        return low / (high / low) ** before, high * (high / low) ** after

    def around(self, low: float, high: float) -> Span:
        return self.widened(self.floored(low, high), high, 1, 1)

    def beyond(self, theta: float, direction: int, n: int) -> float:
        return theta * math.exp(direction * min(_SURE_DEVIATIONS * self.deviation(theta) / math.sqrt(n), _FAR_LOG))

    def tail_sampler(self, prior: Prior) -> None:
        """The logarithm's error does not grow with θ."""
        return None


class _LogOf:
    """The law of log θ under a continuous prior, or a part of one, as far as posterior integrals ask for it."""

    value = None

    def __init__(self, law: Any) -> None:
        self._law = law
        self.support = tuple(_log(law.support).tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _LogOf) and self._law == other._law

    def __repr__(self) -> str:
        return repr(self._law)

    def logpdf(self, x: Array) -> Array:
        return np.where(np.abs(x) < _MOST_LOG, self._law.logpdf(_exp(x)) + x, -np.inf)

    def at_score(self, score: Array) -> Array:
        return _log(self._law.at_score(score))

    def probability(self, start: float, stop: float) -> float:
        return self._law.probability(_exp(start), _exp(stop))

    def jumps(self) -> Array:
        jumps = self._law.jumps()
        return np.log(jumps[jumps > 0])

    @cached_property
    def quantile_ladder(self) -> tuple[Array, Array]:
        scores, ratios = self._law.quantile_ladder
        return scores, np.log(np.maximum(ratios, ratios[ratios > 0].min()))

    @cached_property
    def parts(self) -> list["_LogOf"]:
        return [_LogOf(part) for part in self._law.parts]


def _log_of(prior: Prior) -> Any:
    return _LogOf(prior) if prior.value is None else Prior(math.log(prior.value))


class _LogCoordinates(Coordinates):
    def to_grid(self, n: Any, statistic: Array) -> Array:
        return _log(statistic)

    def from_grid(self, n: Any, coordinates: Array) -> Array:
        return _exp(coordinates)

    def check_bounds(self, bounds: Sequence[tuple[float, float]]) -> None:
        if bounds[0][0] <= 0:
            raise InputError("grid bounds must be greater than 0 for a ratio.", code="bad_value", field="grid")


class RatioDynamics(Dynamics, RunningSum):
    """θ, its estimate and the statistic are ratios. A posterior's mean is geometric, and its variance that of log θ."""

    directions = (1,)
    support = Support(0.0)
    coordinates = _LogCoordinates(theta_axis=0)
    display = Display(scales=("log",))
    meshes = NormalMeanDynamics.meshes
    stopped_law = NormalMeanDynamics.stopped_law

    def __init__(self, components: Sequence[Component], deviation: float) -> None:
        super().__init__(components)
        self._normal = NormalMeanDynamics([part._replace(prior=_log_of(part.prior)) for part in components], deviation)
        self._deviation = deviation
        self.at_theta = ThetaLaw(
            self._log_likelihood, self._normal.statistic_of_estimate, self._scale, quick_totals=self._totals
        )

    def _log_likelihood(self, n: Any, statistic: Array, theta: Any, baseline: Any = None, m: Any = None) -> Array:
        return self._normal.log_likelihood(n, _log(statistic), _log(theta))

    def _totals(self, masses: Masses, theta: Array, baseline: Array | None) -> Array:
        return self._normal.at_theta.totals(masses._replace(statistic=_log(masses.statistic)), _log(theta), baseline)

    def _scale(self, horizon: int) -> StabilisedScale:
        place, theta, *_ = self._normal.scale(horizon)
        return StabilisedScale(lambda ratio: place(_log(ratio)), lambda u: _exp(theta(u)), _FAR_LOG / self._deviation)

    def start(self, count: int) -> Array:
        return np.ones((1, count))

    def moments(self, n: int, statistic: Array, m: int) -> Moments:
        return _of_ratio(self._normal.moments(n, _log(statistic), m))

    def moments_along(self, n: Array, statistic: Array, m: int) -> Moments:
        return _of_ratio(self._normal.moments_along(n, _log(statistic), m))

    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array:
        return statistic[0]

    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        low, high = _exp(self._normal.interval(n, _log(statistic), m, level)).tolist()
        return low, high

    def surprise(self, n: int, statistic: Array, spread: float) -> None:
        """A `Reading` judges the data."""
        return None

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        moves = self._normal.step(n, count, _log(statistic), posterior._replace(mean=_log(posterior.mean)), fineness)
        return moves._replace(statistic=_exp(moves.statistic))

    def opening(self, n: int, nodes: Array) -> Moves:
        moves = self._normal.opening(n, _log(nodes))
        return moves._replace(statistic=_exp(moves.statistic))

    def landmarks(self, n: int, m: int) -> Array:
        return _exp(self._normal.landmarks(n, m))

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        return _exp(self._normal.advance(rng, n, count, _log(statistic), truth, _log(theta)))

    def sum_of(self, n: Any, statistic: Array) -> Array:
        return self._normal.sum_of(n, _log(statistic))

    def statistic_of(self, n: Any, total: Array) -> Array:
        return _exp(self._normal.statistic_of(n, total))

    def log_step(self, count: int, added: Array, theta: float) -> Array:
        return self._normal.log_step(count, added, math.log(theta))

    def spacings(self, count: int) -> list[float]:
        return self._normal.spacings(count)


def _of_ratio(moments: Moments) -> Moments:
    return moments._replace(mean=_exp(moments.mean))
