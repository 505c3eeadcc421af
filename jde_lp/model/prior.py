"""The prior of the parameter θ under one hypothesis."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.distributions.base import Restricted
from jde_lp.model.distributions.from_scipy import Frozen
from jde_lp.model.distributions.from_table import read_prior, restrict, sign_of
from jde_lp.model.distributions.translation import translated
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

_BULK = 2.2  # in normal scores: where a prior is taken to lie when hypotheses are compared


class Prior:
    """A point, or a continuous SciPy distribution that is first truncated and then, if asked, negated.

    The distribution is a frozen one, an `rv_histogram`, or a random variable such as `stats.Normal` or `stats.Mixture`.

    >>> from scipy import stats
    >>> Prior(0.45)
    point(value=0.45)
    >>> Prior(stats.gamma(1.7, loc=1.3), high=5, reflect=True).support
    (-5.0, -1.3)
    >>> Prior(stats.truncate(2 * stats.Normal() + 1, lb=0)).to_dict()
    {'dist': 'norm', 'loc': 1.0, 'scale': 2.0, 'low': 0.0}
    >>> Prior.from_dict({"histogram": {"edges": [0, 1, 3], "counts": [30, 10]}}).probability(0, 2)
    0.875
    """

    _is_estimated = True  # a nuisance parameter is not, so its prior needs no finite variance

    def __init__(
        self, distribution: Any, *, low: float | None = None, high: float | None = None, reflect: bool = False
    ) -> None:
        self.value: float | None = None
        if isinstance(distribution, int | float | np.number):
            if low is not None or high is not None:
                raise InputError(
                    "A point prior cannot be truncated; leave out low and high.", code="bad_prior", field="prior"
                )
            self.value = sign_of(reflect) * checks.number(distribution, "value")
            self.support = (self.value, self.value)
            return
        whole = distribution if isinstance(distribution, Restricted) else translated(distribution)
        self._distribution = restrict(whole, low, high, reflect)
        self.support = self._distribution.support
        if self._is_estimated and any(self._distribution.heavy_tails()):
            raise InputError(
                f"The prior {self!r} has no finite variance, so the estimate has no mean squared error. "
                "Truncate it with low and high, or choose a lighter tail.",
                code="no_variance",
                field="prior",
            )

    @classmethod
    def from_dict(cls, table: Any) -> Self:
        """From the `prior` table of a model file."""
        return cls(read_prior(table))

    def to_dict(self) -> dict[str, Any]:
        """The `prior` table of a model file. Raises InputError for a distribution that has no written form."""
        return {"value": self.value} if self.value is not None else self._distribution.to_dict()

    @property
    def has_name(self) -> bool:
        """Whether `to_dict` can write it."""
        try:
            self.to_dict()
        except InputError:
            return False
        return True

    @property
    def needs_version_2(self) -> bool:
        """Whether `to_dict` gives a mixture or a histogram, which version 1 of the model file does not have."""
        return self.value is None and not isinstance(self._distribution.whole, Frozen) and self.has_name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self.support)

    def __repr__(self) -> str:
        return repr(self._distribution) if self.value is None else f"point(value={self.value:.10g})"

    def logpdf(self, theta: Array) -> Array:
        """The log density."""
        return self._distribution.logpdf(theta)

    def at_score(self, score: Array) -> Array:
        """The quantile at probability Φ(score), which keeps its precision in both tails."""
        return self._distribution.at_score(score) if self.value is None else np.full(np.shape(score), self.value)

    def probability(self, start: float, stop: float) -> float:
        """P(start ≤ θ ≤ stop)."""
        return float(self._distribution.probability(start, stop) if self.value is None else start <= self.value <= stop)

    def probabilities(self, edges: Array) -> Array:
        """Of the cells between rising edges, for a prior that is not a point."""
        return self._distribution.probability(edges[:-1], edges[1:])

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        if self.value is not None:
            return self.at_score(rng.standard_normal(count))
        return self._distribution.sample(rng, count)

    @cached_property
    def bulk(self) -> tuple[float, float]:
        """The range that holds most of it."""
        low, high = self.at_score(np.array([-_BULK, _BULK])).tolist()
        return low, high

    @cached_property
    def quantile_ladder(self) -> tuple[Array, Array]:
        """Normal scores from −7 to 7 and the quantiles there."""
        if self.value is not None:
            return np.linspace(-7, 7, 29), np.full(29, self.value)
        return self._distribution.quantile_ladder

    @cached_property
    def parts(self) -> list[Restricted]:
        """The components of a mixture, or else the one distribution. Each has a scale and ends of its own."""
        return self._distribution.parts() if self.value is None else []

    @cached_property
    def _key(self) -> Hashable:
        return self._distribution.key if self.value is None else self.value


def prior_of_design(table: Any) -> Prior:
    """A stored design must open even if its prior's variance should have been refused when it was made."""
    distribution = read_prior(table)
    if not isinstance(distribution, Restricted):
        return Prior(distribution)
    prior = Prior.__new__(Prior)
    vars(prior).update(value=None, _distribution=distribution, support=distribution.support)
    return prior
