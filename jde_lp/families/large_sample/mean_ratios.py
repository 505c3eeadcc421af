"""A ratio of two means, by Fieller's z. The values are amounts such as revenue: mostly 0, with a heavy tail."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from jde_lp.dynamics.analysis.samples import Score
from jde_lp.families.large_sample.means import Means, MeansPlan
from jde_lp.families.large_sample.scarcity import LEAST_EVENTS
from jde_lp.support.arrays import Array

# The estimated variance moves with a skewed mean, which bends t by (2t² + 1)/6 of that skewness, the other way. Near
# t = 2 that is as if t itself had this multiple of it.
_SKEWNESS_OF_T = 3.0
_USUAL_LEAN = 3.0  # times the least that is possible: 2 for gamma amounts, and 2.7 for rare lognormal ones with σ = 1
_UNLIKE_SPREADS, _NOTABLE_SKEWNESS = 1.5, 0.15  # a ratio of the arms' squared variations, and of one arm's mean


@dataclass(frozen=True)
class MeanRatio(Means):
    @np.errstate(divide="ignore", invalid="ignore")
    def estimate(self) -> Array:
        control, treatment = self.means
        return np.where(self.sizes.all(axis=0) & (control >= 0), np.maximum(treatment, 0) / control, np.nan)

    @np.errstate(divide="ignore", invalid="ignore")
    def score(self, theta: Array | float) -> Score:
        factors = np.array([theta, np.ones_like(theta)]).reshape(2, -1)
        means, subjects = factors * self.means, self.sizes.sum(axis=0)
        z, error, _, share = self._welch(np.where(self.means[0] >= 0, means[1] - means[0], np.nan), factors)
        guesses = self._skewness_if_alike(factors), self._skewness_by_variation()
        worse = np.where(z > 0, np.fmin(*guesses), np.fmax(*guesses))
        mean = (self.sizes * np.abs(means)).sum(axis=0) / subjects
        return Score(z, error / mean, -_SKEWNESS_OF_T * worse, share)

    def why_no_statistic(self) -> str:
        return "The control's mean is negative" if self.means[0, 0] < 0 else super().why_no_statistic()

    @np.errstate(divide="ignore", invalid="ignore")
    def _why_skewness_misleads(self) -> str | None:
        """Only where the discount of z falls short."""
        if not (self._variations < 1 / LEAST_EVENTS).all():  # for values of 0 or 1, that is fewer events
            return "an arm's mean rests on a few large values, or is too near 0"
        spreads, skewness = self._variations * self.sizes, self.cubes / self.squares**1.5
        if spreads.max() > _UNLIKE_SPREADS * spreads.min() and skewness.max() > _NOTABLE_SKEWNESS:
            return "the values are skewed, and one arm has a much heavier tail than the other"
        return None

    @property
    def _variations(self) -> Array:
        """The squared relative error of each arm's mean."""
        return self.squares / (self.sizes * self.means) ** 2

    def _skewness_by_variation(self) -> Array:
        """Where the arms differ in how many buy, the skewness of each is in proportion to its relative error."""
        control, treatment = variations = self._variations
        lean = (self.cubes / self.means**3).sum(axis=0) / (self.sizes**3 * variations**2).sum(axis=0)
        return lean * (treatment - control) / np.sqrt(treatment + control)

    def _lean(self, means: Array, deviations: Array) -> Array:
        """Amounts are never negative, so where they vary by more than their mean they must be skewed."""
        return _USUAL_LEAN * np.maximum(deviations**2 / np.where(means > 0, means, np.inf) - np.abs(means), 0)


@dataclass(frozen=True)
class MeanRatioPlan(MeansPlan):
    baseline: float
    statistic = "Fieller's, the normal score of Welch's t for the treatment's mean less θ₀ times the control's"
    skewness = (
        f"for a rise, −{_SKEWNESS_OF_T:g} times that of this difference, by the third moment of both arms together; "
        "the arms' values are taken to be equally skewed, or in proportion to deviation over mean if that gives more"
    )
    remedy = "Cap the largest values, or take the first look later."

    def planned_skewness(self, n: float, theta: float) -> Array:
        """As summaries with the planning values have it."""
        weights, means = np.diag(n * self.shares)[:, None], self.means(np.array([theta])).T
        return self.empty(1).with_rows(weights, means, self.deviations).score(theta).skewness

    def empty(self, runs: int) -> Means:
        return MeanRatio(*np.zeros((4, 2, runs)))

    def deviation(self, null: float, effect: float) -> float:
        difference = MeansPlan(self.allocation, tuple(self.deviations * [null, 1]))
        slope = self.baseline * null * float(special.exprel(math.log(effect / null)))  # of the excess, by log θ
        return difference.deviation(0, self.baseline * (effect - null)) / slope

    def means(self, theta: Array) -> Array:
        return self.baseline * np.array([np.ones_like(theta), theta])
