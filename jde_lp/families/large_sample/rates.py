"""Two rates, by the score statistic of their difference, ratio or odds ratio.

Each is a difference of the arms' rates on some scale: their own, the logarithm or the logit. The variance is taken at
the likeliest rates that have the θ under test (Farrington and Manning; Koopman; Cornfield).
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from jde_lp.dynamics.analysis.samples import Plan, Score, Subjects
from jde_lp.errors import InputError
from jde_lp.families.large_sample.scarcity import LEAST_EVENTS, LEAST_SUBJECTS, too_few
from jde_lp.support.arrays import Array

_POWER_SHARE = 0.33  # of the drift that a test needs, z_β / (z_α + z_β): 0.30 at 2.5 % and 80 %, 0.40 at 90 %
_NUDGE = 1e-3  # of a rate's distance from 0 or 1, for the slope of z
_LEAST_DRIFT = 1e-6  # of z from one subject; below it the effect is the null's, but for rounding


class RateScale(NamedTuple):
    """Attributes:
    effect: θ from the control's rate and the treatment's.
    treatment: its rate from the control's and θ.
    slope: of the scale, at a rate.
    likeliest: the control's rate under θ, from the arms' shares of the subjects and their observed rates.
    author: of its score statistic.
    """

    effect: Callable[[Any, Any], Any]
    treatment: Callable[[Any, Any], Any]
    slope: Callable[[Array], Any]
    likeliest: Callable[[Array, Array, Any], Array]
    link: Callable[[Any], Any]
    author: str


def _likeliest_under_difference(shares: Array, rates: Array, theta: Any) -> Array:
    """The middle root of the cubic p³ + b p² + c p + d to which the likelihood equation comes."""
    pooled, own = (shares * rates).sum(axis=0), shares[0] * rates[0]
    b = (1 + shares[0]) * theta - 1 - pooled
    c = (shares[0] * theta - 1 - 2 * own) * theta + pooled
    d = own * theta * (1 - theta)
    radius = np.sqrt(b * b / 9 - c / 3)
    cosine = np.clip((b * b * b / 27 - b * c / 6 + d / 2) / radius**3, -1, 1)
    root = 2 * radius * np.sin(np.arcsin(cosine) / 3) - b / 3
    return np.where(theta == 0, pooled, np.clip(root, np.maximum(-theta, 0), np.minimum(1 - theta, 1)))


def _likeliest_under_ratio(shares: Array, rates: Array, theta: Any) -> Array:
    events = shares * rates
    return _lesser_root(theta, theta * (shares[1] + events[0]) + shares[0] + events[1], events.sum(axis=0))


def _likeliest_under_odds_ratio(shares: Array, rates: Array, theta: Any) -> Array:
    pooled = (shares * rates).sum(axis=0)
    return _lesser_root(shares[0] * (1 - theta), shares[0] + shares[1] * theta + pooled * (1 - theta), pooled)


def _lesser_root(a: Any, b: Any, c: Any) -> Array:
    """The least positive one of a p² − b p + c, in the form that holds at a = 0."""
    return 2 * c / (b + np.sqrt(np.maximum(b * b - 4 * a * c, 0)))


def _difference(control: Any, treatment: Any) -> Any:
    return treatment - control


def _ratio(control: Any, treatment: Any) -> Any:
    return treatment / control


def _odds_ratio(control: Any, treatment: Any) -> Any:
    return treatment * (1 - control) / (control * (1 - treatment))


def _rate_at_odds_ratio(control: Any, theta: Any) -> Any:
    return control * theta / (1 + control * (theta - 1))


def _logit_slope(rate: Array) -> Array:
    return 1 / (rate * (1 - rate))


# No lambdas: a design is pickled on its way to another process.
DIFFERENCE = RateScale(
    _difference, operator.add, np.ones_like, _likeliest_under_difference, np.positive, "Farrington and Manning"
)
RATIO = RateScale(_ratio, operator.mul, np.reciprocal, _likeliest_under_ratio, np.log, "Koopman")
ODDS_RATIO = RateScale(_odds_ratio, _rate_at_odds_ratio, _logit_slope, _likeliest_under_odds_ratio, np.log, "Cornfield")


@dataclass(frozen=True)
class Counts(Subjects):
    events: Array
    scale: RateScale

    def with_rows(self, weights: Array, values: Array, deviations: Array) -> Self:
        return self.with_totals(weights.sum(axis=-1), (weights * values).sum(axis=-1))

    def with_totals(self, sizes: Array, events: Array) -> Self:
        return replace(self, sizes=self.sizes + sizes, events=self.events + events)

    @np.errstate(divide="ignore", invalid="ignore")
    def estimate(self) -> Array:
        return self.scale.effect(*(self.events / self.sizes))

    @np.errstate(divide="ignore", invalid="ignore")
    def score(self, theta: Array | float) -> Score:
        observed, subjects, events = self.events / self.sizes, self.sizes.sum(axis=0), self.events.sum(axis=0)
        control = self.scale.likeliest(self.sizes / subjects, observed, theta)
        rates = np.clip([control, self.scale.treatment(control, theta)], 0, 1)
        slope = self.scale.slope(rates) * np.array([[-1], [1]])
        variances = slope * slope * rates * (1 - rates) / self.sizes
        error = np.sqrt(np.where((events > 0) & (events < subjects), variances.sum(axis=0), np.nan))
        third = (variances * slope * (1 - 2 * rates) / self.sizes).sum(axis=0)
        z = (slope * (observed - rates)).sum(axis=0) / error
        return Score(z, error, third / error**3, variances[0] / error**2)

    def why_no_statistic(self) -> str:
        return "Every subject has had the event" if self.events[:, 0].any() else "There are no events"

    def why_not_normal(self) -> str | None:
        return (
            too_few(self.sizes, LEAST_SUBJECTS, "subjects")
            or too_few(self.events, LEAST_EVENTS, "events")
            or too_few(self.sizes - self.events, LEAST_EVENTS, "subjects without the event")
        )


@dataclass(frozen=True)
class RatesPlan(Plan):
    baseline: float
    scale: RateScale
    rows = "outcomes"
    remedy = 'For a difference of rates in equal arms, family = "two-proportions" is exact.'
    skewness = "that of the score's two binomial counts, at the likeliest rates under θ₀"

    @property
    def statistic(self) -> str:
        return f"{self.scale.author}'s score statistic, which without a margin is Pearson's z"

    def empty(self, runs: int) -> Counts:
        return Counts(np.zeros((2, runs)), np.zeros((2, runs)), self.scale)

    def is_possible(self, theta: Any) -> Any:
        rate = self.scale.treatment(self.baseline, theta)
        return (rate > 0) & (rate < 1)

    def check(self, theta: float, what: str) -> None:
        if not self.is_possible(theta):
            rate = self.scale.treatment(self.baseline, theta)
            raise InputError(
                f"{what} is θ = {theta:g}, where the treatment's rate would be {rate:g} at baseline = "
                f"{self.baseline:g}. It must lie between 0 and 1.",
                code="impossible_rate",
                field="baseline",
                rate=rate,
            )

    def deviation(self, null: float, effect: float) -> float:
        """Under the effect z has a drift, and by the delta method a spread that is not quite 1."""
        rates, shares = self._rates(np.array([effect])), self.shares[:, None]
        nudges = _NUDGE * np.minimum(rates, 1 - rates)
        nudged = rates + nudges * np.array([[0, 1, 0], [0, 0, 1]])
        score = Counts(shares, shares * nudged, self.scale).score(null)
        if abs(drift := score.z[0]) < _LEAST_DRIFT:
            return float(score.standard_error[0])
        slopes = (score.z[1:, None] - drift) / nudges
        spread = np.sqrt((slopes**2 * rates * (1 - rates) / shares).sum())
        return float((self.scale.link(effect) - self.scale.link(null)) / drift * (1 + _POWER_SHARE * (spread - 1)))

    def expected(self, n: float, theta: float) -> Counts:
        sizes = n * self.shares[:, None]
        return Counts(sizes, sizes * self._rates(np.array([theta])), self.scale)

    def drawn(self, rng: np.random.Generator, sample: Counts, count: int, horizon: int, theta: Array) -> Counts:
        sizes = self.randomised(rng, count, len(theta))
        return sample.with_totals(sizes, rng.binomial(sizes, self._rates(theta)))

    def _rates(self, theta: Array) -> Array:
        """One side of a two-sided test, or a prior's tail, may reach beyond any rate. There the arms change roles."""
        baseline = np.full(len(theta), self.baseline)
        mirrored = -theta if self.scale.link is np.positive else 1 / theta
        own, swapped = (self.scale.treatment(baseline, effect) for effect in (theta, mirrored))
        return np.where(self.is_possible(theta), [baseline, own], [swapped, baseline]).clip(0, 1)
