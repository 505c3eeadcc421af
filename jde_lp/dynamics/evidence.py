"""What follows from the evidence under each component of the reference mixture."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from jde_lp.dynamics.arrays import Moments, Posterior
from jde_lp.dynamics.medians import Medians
from jde_lp.dynamics.parts import ThetaLaw
from jde_lp.model.measures import Measure, probabilities
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array, log_sum_exp, runs_of


class Evidence(ABC):
    """A family overrides one of these only to be quicker, or to move under a reference law of its own."""

    at_theta: ThetaLaw | None = None

    def __init__(self, components: Sequence[Component]) -> None:
        self.components = components
        self.priors = [component.prior for component in components]
        self.probability = np.array([component.probability for component in components])
        self.hypotheses = [h for m, c in enumerate(components) if c.owner == m and (h := c.hypothesis)]
        self._medians: dict[int, Medians] = {}
        values = [prior.value for prior in self.priors]
        self._points = None if None in values else np.array(values)[:, None]

    @abstractmethod
    def moments(self, n: int, statistic: Array, m: int) -> Moments: ...

    @abstractmethod
    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array: ...

    @abstractmethod
    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]: ...

    def intervals(self, n: int, statistic: Array, m: int, level: float) -> list[tuple[float, float]]:
        """`interval` for each of several statistics."""
        return [self.interval(n, one[:, None], m, level) for one in statistic.T]

    def log_evidence(self, n: int, statistic: Array, m: int) -> Array:
        return self.moments(n, statistic, m).log_evidence

    def log_mixture(self, n: int, statistic: Array) -> Array:
        if (evidence := self._at_points(n, statistic)) is None:
            evidence = np.array([self.log_evidence(n, statistic, m) for m in range(len(self.priors))])
        return log_sum_exp(evidence + np.log(self.probability)[:, None])

    def posterior(self, n: int, statistic: Array) -> Posterior:
        if (evidence := self._at_points(n, statistic)) is not None:
            return self._weighed(evidence, self._points + (zeros := np.zeros_like(evidence)), zeros)
        return self.posterior_of([self.moments(n, statistic, m) for m in range(len(self.priors))])

    def _at_points(self, n: int, statistic: Array) -> Array | None:
        """The log evidence of all components in one call, where each is a single θ that fixes the law."""
        if self._points is None or self.at_theta is None or len(statistic) > 1:
            return None
        return self.at_theta.log_likelihood(n, statistic, self._points)

    def posterior_of(self, moments: Sequence[Moments]) -> Posterior:
        return self._weighed(*np.stack(moments, axis=1))

    def _weighed(self, evidence: Array, mean: Array, variance: Array) -> Posterior:
        joint = evidence + np.log(self.probability)[:, None]
        top = joint.max(axis=0)
        odds = np.exp(joint - top)
        total = odds.sum(axis=0)
        return Posterior(odds / total, mean, variance, top + np.log(total))

    def reference_blend(self) -> dict[Measure | None, float]:
        """The mixture under which the chain moves. A family that moves under a law of its own returns nothing."""
        return {part.measure: part.probability for part in self.components}

    def hypothesis_log_evidence(self, n: int, statistic: Array) -> Array:
        """Hypotheses × states. A region without a prior counts at its facing ends, and a mere decision not at all."""
        rows = []
        for m in range(len(self.hypotheses)):
            parts = {c: part.stake for c, part in enumerate(self.components) if part.owner == m and part.stake}
            terms = [self.log_evidence(n, statistic, c) + math.log(s / sum(parts.values())) for c, s in parts.items()]
            terms = terms or [np.full(statistic.shape[1], -np.inf)]
            rows.append(terms[0] if len(terms) == 1 else log_sum_exp(np.array(terms)))
        return np.array(rows)

    def hypothesis_posterior(self, n: int, statistic: Array) -> Array:
        joint = self.hypothesis_log_evidence(n, statistic) + np.log(probabilities(self.hypotheses))[:, None]
        odds = np.exp(joint - joint.max(axis=0))
        return odds / odds.sum(axis=0)

    def estimate(self, n: int, statistic: Array, decision: Array) -> Array:
        """The posterior mean or median of θ under each accepted hypothesis, or without a prior the plain estimate."""
        estimate = np.full(len(decision), np.nan)
        for m in np.flatnonzero(np.bincount(decision)).tolist():
            chosen = decision == m
            if self.components[m].measure == Measure(m):
                own, is_median = statistic[:, chosen], self.hypotheses[m].max_mae
                estimate[chosen] = self._medians_at(n, own, m) if is_median else self.moments(n, own, m).mean
            elif n:
                estimate[chosen] = self.plain_estimate(n, statistic[:, chosen], m)
        return estimate

    def _medians_at(self, n: int, statistic: Array, m: int) -> Array:
        """Each takes an integration, and runs of counts share few values."""
        own, place = np.unique(statistic[0] if len(statistic) == 1 else statistic, axis=-1, return_inverse=True)
        own = np.atleast_2d(own)
        return self.medians(m).at(np.full(own.shape[1], n), own, self.moments(n, own, m)).value[place.ravel()]

    def medians(self, m: int) -> Medians:
        assert self.at_theta  # a problem refuses max_mae otherwise
        return self._medians.get(m) or self._medians.setdefault(m, Medians(self.at_theta, self.priors[m], m))

    # What follows takes the states of many stages at once, with an n for each that never falls.

    def moments_along(self, n: Array, statistic: Array, m: int) -> Moments:
        values = np.empty((3, len(n)))
        for count, part in runs_of(n):
            values[:, part] = self.moments(count, statistic[:, part], m)
        return Moments(*values)

    def log_mixture_along(self, n: Array, statistic: Array) -> Array:
        total = np.full(len(n), -np.inf)
        for m, probability in enumerate(self.probability.tolist()):
            np.logaddexp(total, self.moments_along(n, statistic, m).log_evidence + math.log(probability), out=total)
        return total

    def weigh(self, n: Array, statistic: Array, measure: Measure) -> tuple[Array, Array | float]:
        """The log evidence under a measure, and for a prior the expected squared error of its hypothesis's estimate."""
        if measure.hypothesis is None:
            assert self.at_theta  # a problem refuses single values of θ otherwise
            return self.at_theta.log_likelihood(n, statistic, measure.theta, measure.baseline), 0.0
        evidence, _, variance = self.moments_along(n, statistic, measure.hypothesis)
        return evidence, variance
