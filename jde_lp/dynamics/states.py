"""Values of the statistic, with what any loss is worth at each under any law."""

from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np

from jde_lp.dynamics.arrays import MOST_LOG_RATIO
from jde_lp.dynamics.evidence import Evidence
from jde_lp.model.losses import Loss
from jde_lp.model.measures import Blend, Measure, nodes_of
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

Weigh = Callable[[Measure], tuple[Array, Array | float]]

_PRIOR_POINTS = 61  # a posterior is narrower than its prior, and should still cover a few
_LEAST_LOG_RATIO = -400.0  # below this, ratios are squeezed together instead of all becoming 0, so decisions never tie


class States:
    """`n` never falls. It and the statistic are made only if a loss asks, since a chain may have millions of states.

    Attributes:
        weigh: a measure's likelihood ratio to the reference, and for a prior the posterior variance.
    """

    def __init__(
        self, dynamics: Evidence, n: Callable[[], Array], statistic: Callable[[], Array], weigh: Weigh
    ) -> None:
        self.dynamics, self._n, self._statistic, self.weigh = dynamics, n, statistic, cache(weigh)

    @classmethod
    def of(cls, dynamics: Evidence, n: Array, statistic: Array, log_reference: Array) -> Self:
        def weigh(measure: Measure) -> tuple[Array, Array | float]:
            evidence, variance = dynamics.weigh(n, statistic, measure)
            return likelihood_ratio(evidence - log_reference), variance

        return cls(dynamics, lambda: n, lambda: statistic, weigh)

    @cached_property
    def n(self) -> Array:
        return self._n()

    @cached_property
    def statistic(self) -> Array:
        return self._statistic()

    def ratio(self, blend: Blend) -> Array:
        return sum((share * self.weigh(measure)[0] for measure, share in blend.items()), np.zeros(1))

    def expected(self, part: Loss, blend: Blend) -> Array:
        """The state's factor of a loss that is a product, times the likelihood ratio of this law."""
        total = None
        for measure, share in blend.items():
            factor, own = share * self._factor(part, measure), self.weigh(measure)[0]
            own = own if np.ndim(factor) == 0 and factor == 1 else own * factor
            total = own if total is None else total + own
        assert total is not None
        return total

    def _factor(self, part: Loss, measure: Measure) -> Any:
        """If it reads θ, then under a prior its posterior mean."""
        if not part.reads_theta or measure.theta is not None:
            return part.by_state(self.under(measure))
        nodes, weights = nodes_of(self.dynamics.hypotheses, {measure: 1.0}, _PRIOR_POINTS)
        points = {Measure(theta=at): weights[nodes == at].sum() for at in nodes.tolist()}
        return self.expected(part, points) / self.ratio(points)

    def mean(self, loss: Loss, blend: Blend, decided: Array) -> float:
        """`decided` has the reference's chance to end at each state (columns) with each decision."""
        return float(sum(part.by_decision @ decided @ self.expected(part, blend) for part in loss.parts))

    def under(self, measure: Measure) -> "_Under":
        return _Under(self, measure)


class _Under:
    """The `Stops` that a loss reads."""

    def __init__(self, states: States, measure: Measure) -> None:
        self._states, self._measure, self.theta = states, measure, measure.theta

    @property
    def n(self) -> Array:
        return self._states.n

    @property
    def statistic(self) -> Array:
        return self._states.statistic

    def error(self, power: int) -> Any:
        dynamics, m = self._states.dynamics, self._measure.hypothesis
        assert m is not None
        if not dynamics.hypotheses[m].max_mae:
            return self._states.weigh(self._measure)[1]
        moments = dynamics.moments_along(self.n, self.statistic, m)
        median = dynamics.medians(m).at(self.n, self.statistic, moments)
        return median.error if power == 1 else moments.variance + (moments.mean - median.value) ** 2


def likelihood_ratio(log_ratio: Array) -> Array:
    if log_ratio.min(initial=0) < _LEAST_LOG_RATIO:
        below = np.clip(_LEAST_LOG_RATIO - log_ratio, 0, 1e20)
        log_ratio = np.maximum(log_ratio, _LEAST_LOG_RATIO) - 3 * np.log1p(below / 3)
    return np.exp(np.minimum(log_ratio, MOST_LOG_RATIO))
