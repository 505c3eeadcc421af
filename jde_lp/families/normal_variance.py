"""Normal observations of known mean; θ is their variance.

Where the hypotheses share their mean, the statistic is the mean square about it. Where they do not, it is the
sample mean and the sample variance, from which each hypothesis gets its own mean square. A complex mean is a symbol
in circular complex noise, whose power is θ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from jde_lp.dynamics import Dynamics, Moments, Moves, Posterior
from jde_lp.dynamics.parts import Display, Mirror, Pace, Support, ThetaLaw
from jde_lp.dynamics.recursion import Argument, Recursion
from jde_lp.families.numerics.mean_and_variance import (
    LABELS,
    PLOT_SCALES,
    UPDATE_STEPS,
    MomentCoordinates,
    drawn,
    first_moves,
    next_moves,
    updated,
)
from jde_lp.families.numerics.one_parameter import SCORES, gauss_cells, score_ball
from jde_lp.families.numerics.scale import ScaleDynamics, ScaleSpace, gamma_quantile
from jde_lp.families.numerics.steps import reach_in_deviations
from jde_lp.families.numerics.surprise import describe_distance
from jde_lp.model.data_shape import Signal
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array, rough_log_sum_exp

_KNOTS = 4096  # of a table that takes the place of far more look-ups


@dataclass(frozen=True)
class NormalVariance(Likelihood):
    """x ~ N(mean, θ), with the `mean` of each hypothesis (default 0).

    If a mean is complex, x is that symbol in circular complex noise of the power θ = E|x − mean|².

    >>> NormalVariance().parameter
    'variance'
    """

    name = "normal-variance"
    parameter = "variance"
    _starter = Starter(
        theta="the variance of normal observations",
        likelihood="",
        first='prior = { dist = "uniform", low = 0.8, high = 1.2 }\nmean = 0    # known; hypotheses may differ in it',
        second='prior = { dist = "uniform", low = 2, high = 5 }\nmax_mse = 0.5',
    )
    parameter_range = (0.0, math.inf)
    takes_mean = True

    def _bind(self, components: Sequence[Component]) -> Dynamics:
        given = [part.hypothesis.mean for part in components if part.hypothesis]
        means = np.array([0.0 if mean is None else mean for mean in given])
        if (means == means[0]).all():
            return SharedMeanDynamics(components, means[0])
        return (SymbolDynamics if np.iscomplexobj(means) else OwnMeansDynamics)(components, means)

    def _space(self) -> ScaleSpace:
        return _Variances(self)


class _Variances(ScaleSpace):
    def why_no_single_theta(self, hypotheses: Sequence[Hypothesis]) -> str | None:
        if len({hypothesis.mean or 0.0 for hypothesis in hypotheses}) > 1:
            return "the hypotheses differ in their mean, so a variance alone does not say how the data is distributed"
        return None


class SharedMeanDynamics(ScaleDynamics):
    labels = ("mean square about the known mean",)

    def __init__(self, components: Sequence[Component], mean: complex) -> None:
        self._mean, self.signal = mean, Signal(np.iscomplexobj(mean))
        self.shape = self.signal.width / 2
        super().__init__(components)

    def expected(self, theta: Any) -> Any:
        return theta

    def theta_of(self, mean: Any) -> Any:
        return mean

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        return super().update(n, statistic, np.abs(x - self._mean) ** 2)

    def recursion(self) -> Recursion:
        mean = complex(self._mean)
        parts = {"x": mean.real, "y": mean.imag} if self.signal.is_complex else {"x": mean.real}
        square = " + ".join(f"({x} - {own!r}) * ({x} - {own!r})" for x, own in parts.items())
        steps = (f"square = square + ({square} - square) / n", "power = max(square, 1e-150)")
        valid = "sqrt(x * x + y * y) < 1e50" if self.signal.is_complex else "abs(x) < 1e50"
        power = Argument.of_scale("power", high=1e101)
        return Recursion(steps, ("square",), lambda _: [power], lambda n, at, _: at, valid, tuple(parts))


class _AboutOwnMeans(Dynamics):
    """The statistic is the sample mean, on one axis or on two, and then the sample variance."""

    _cloud_octaves: int

    def __init__(self, components: Sequence[Component], means: Array) -> None:
        super().__init__(components)
        self._means, self._about_mean = means, SharedMeanDynamics(components, 0 * means[0])
        self._floor = min(float(prior.quantile_ladder[1][12]) for prior in self.priors)
        self._shape, self.signal = self._about_mean.shape, self._about_mean.signal
        self._centres = means.view(float).reshape(len(means), -1)
        self.at_theta = ThetaLaw(self.log_likelihood)

    def _mean_square(self, statistic: Array, m: int) -> Array:
        square = sum(((mean - own) ** 2 for mean, own in zip(statistic, self._centres[m], strict=False)), statistic[-1])
        return np.maximum(square, 1e-20 * self._floor)[None]

    def moments(self, n: int, statistic: Array, m: int) -> Moments:
        square = self._mean_square(statistic, m)
        evidence, mean, variance = self._about_mean.moments(n, square, m)
        return Moments(evidence - n * self._shape * np.log(square[0]), mean, variance)

    def log_evidence(self, n: int, statistic: Array, m: int) -> Array:
        square = self._mean_square(statistic, m)
        return self._about_mean.log_evidence(n, square, m) - n * self._shape * np.log(square[0])

    def log_likelihood(self, n: Any, statistic: Array, theta: Any, baseline: Any = None, m: int | None = None) -> Array:
        square = self._mean_square(statistic, m or 0)[0]
        return -n * self._shape * (square / theta + np.log(theta) - 1)

    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array:
        return self._mean_square(statistic, m)[0]

    def _statistic_at(self, n: int, m: int, theta: Array, scores: Array) -> Array:
        """At these normal scores of its components."""
        spread = np.interp(scores[-1], *_gamma_ladder((n - 1) * self._shape)) * (n - 1) / n if n > 1 else 0
        mean = self._centres[m, :, None] + scores[:-1] * np.sqrt(theta / (n * self.signal.width))
        return np.vstack([mean, theta * spread])

    def marginal(self, n: int) -> Moves:
        scores, weight = _wide_normal_cloud(1 + len(self.labels), self._cloud_octaves)
        fine = np.linspace(-7, 7, 561)
        clouds = [
            self._statistic_at(n, m, np.interp(scores[0], fine, prior.at_score(fine)), scores[1:])
            for m, prior in enumerate(self.priors)
        ]
        weights = np.outer(self.probability, weight).ravel()
        return Moves(np.zeros(len(weights), dtype=np.intp), np.concatenate(clouds, axis=1), weights)

    def exchanges(self) -> list[Array]:
        """By the rotations and reflections that map the means onto themselves, to the digits that users type."""
        points, found = self._means - self._means.mean() + 0j, []
        outer, differ = np.abs(points).argmax(), np.array([[p != q for p in self.priors] for q in self.priors])
        for flipped, target in product((points, points.conj()), points):
            misses = np.abs((flipped * target / flipped[outer])[:, None] - points)
            misses[differ] = np.inf
            if misses.min(axis=1).max() < 1e-5 * abs(points[outer]) and len(set(misses.argmin(axis=1))) == len(points):
                found.append(misses.argmin(axis=1))
        return found

    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        return self._about_mean.interval(n, self._mean_square(statistic, m), m, level)

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        hypotheses = range(len(self.priors))
        return describe_distance(
            min(self._about_mean.deviations(n, self._mean_square(statistic, m), m) for m in hypotheses)
        )


class SymbolDynamics(_AboutOwnMeans):
    labels = ("mean real part", "mean imaginary part", "sample variance")
    why_no_grid = "complex symbols need a statistic of three components"
    support = Support(-math.inf, -math.inf, 0)
    pace, _cloud_octaves = Pace(marginal_error=0.03), 13

    def __init__(self, components: Sequence[Component], means: Array) -> None:
        super().__init__(components, means)
        self._tables = [prior.to_dict() if prior.has_name else {} for prior in self.priors]

    def moments(self, n: int, statistic: Array, m: int) -> Moments:
        """The usual prior is conjugate, and its closed form several times quicker than a table."""
        if (prior := self._tables[m]).get("dist") != "invgamma" or prior.keys() != {"dist", "a", "scale"}:
            return super().moments(n, statistic, m)
        a, scale = prior["a"] + n, prior["scale"] + n * self._mean_square(statistic, m)[0]
        constant = n + prior["a"] * math.log(prior["scale"]) + math.lgamma(a) - math.lgamma(prior["a"])
        return Moments(constant - a * np.log(scale), mean := scale / (a - 1), mean**2 / (a - 2))

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        real, imaginary = updated(n, statistic[[0, 2]], x.real), updated(n, statistic[[1, 2]] * [[1], [0]], x.imag)
        return np.array([real[0], imaginary[0], real[1] + imaginary[1]])

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        """The two parts are independent, and their sample variances add up."""
        means = self._means[truth]
        real = drawn(rng, n, count, statistic[[0, 2]], means.real, theta / 2)
        imaginary = drawn(rng, n, count, statistic[[1, 2]] * [[1], [0]], means.imag, theta / 2)
        return np.array([real[0], imaginary[0], real[1] + imaginary[1]])


class OwnMeansDynamics(_AboutOwnMeans):
    labels = LABELS
    support = Support(-math.inf, -math.inf)
    pace, _cloud_octaves = Pace(jumps=False, marginal_error=0.01), 14
    display = Display(PLOT_SCALES)

    def __init__(self, components: Sequence[Component], means: Array) -> None:
        super().__init__(components, means)
        self.coordinates = MomentCoordinates(1, self._floor)
        self.coordinates.mirror = self._find_mirror()
        if (variances := self._about_mean.coordinates.natural_bounds) is not None:
            reach = 2 * math.sqrt(variances[0, 1])
            self.coordinates.natural_bounds = np.r_[[[means.min() - reach, means.max() + reach]], variances]

    def _find_mirror(self) -> Mirror | None:
        centre = (self._means.min() + self._means.max()) / 2
        count = len(self._means)
        matches = np.abs(self._means[:, None] + self._means - 2 * centre) < 1e-12 * np.ptp(self._means)
        matches &= self.probability[:, None] == self.probability
        matches &= np.array([[first == second for first in self.priors] for second in self.priors])
        partner = matches.argmax(axis=1)
        return Mirror(centre, partner) if matches.sum() == count and matches.any(axis=1).all() else None

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        return updated(n, statistic, x)

    def recursion(self) -> Recursion:
        least, means = 1e-20 * self._floor, self._means.tolist()
        powers = [f"power{m} = max(variance + (mean - {c!r}) * (mean - {c!r}), {least!r})" for m, c in enumerate(means)]
        return Recursion(
            (*UPDATE_STEPS, *powers),
            ("mean", "variance"),
            lambda m: [Argument.of_scale(f"power{m}", least, 1e101)],
            lambda n, at, m: np.array([np.full(at.shape[1], means[m]), at[0]]),
        )

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        freedom = n + 4
        reach = np.sqrt(posterior.mean * freedom * np.expm1(reach_in_deviations(posterior.probability) ** 2 / freedom))
        predictive = self._means[:, None], posterior.mean, reach
        return next_moves(n, statistic, posterior.probability, predictive, fineness, self._rough_log_mixture)

    def _rough_log_mixture(self, n: int, statistic: Array) -> Array:
        """For a quadrature's weights, up to a constant and to about 10⁻⁴, in single precision.

        It is linear in the log of the mean square, between even knots.
        """
        if statistic.shape[1] < _KNOTS:
            return self.log_mixture(n, statistic)
        place, unit = np.empty((len(self._means), statistic.shape[1]), dtype=np.float32), math.sqrt(self._floor)
        with np.errstate(over="ignore"):
            np.subtract(statistic[0] / unit, self._means[:, None] / unit, out=place)
            place *= place
            place += (statistic[1] / self._floor).astype(np.float32)
        np.log(np.clip(place, 1e-20, 1e38, out=place), out=place)
        knots, spacing = np.linspace(float(place.min()), float(place.max()) + 1e-3, _KNOTS, retstep=True)
        place -= float(knots[0])
        place /= float(spacing)
        tables = dict[int, Array]()
        for m, joint in enumerate(place):
            if (owner := self.priors.index(self.priors[m])) == m:
                squares = self._floor * np.exp(knots)
                tables[m] = self._about_mean.log_evidence(n, squares[None], m) - n * self._shape * knots
            table, below = tables[owner] + math.log(self.probability[m]), np.floor(joint)
            cell = below.astype(np.intp)
            joint -= below
            joint *= np.diff(table).astype(np.float32).take(cell, mode="clip")
            joint += table.astype(np.float32).take(cell, mode="clip")
        return rough_log_sum_exp(place)

    def opening(self, n: int, nodes: Array) -> Moves:
        x, log_width = gauss_cells(np.concatenate([nodes, *(self.landmarks(1, m)[0] for m in range(len(self.priors)))]))
        return first_moves(x, log_width, self.log_mixture)

    def landmarks(self, n: int, m: int) -> Array:
        prior_score, mean_score, spread_score = score_ball(3, stride=2)
        theta = self.priors[m].quantile_ladder[1][prior_score]
        return self._statistic_at(n, m, theta, SCORES[np.array([mean_score, spread_score])])

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        return drawn(rng, n, count, statistic, self._means[truth], theta)


@lru_cache(1)  # all hypotheses ask for the same in turn
def _gamma_ladder(shape: float) -> tuple[Array, Array]:
    scores = np.linspace(-8, 8, 321)
    return scores, gamma_quantile(shape, scores)


@cache
def _wide_normal_cloud(dimensions: int, octaves: int) -> tuple[Array, Array]:
    """Normal scores on a Kronecker lattice, spread wider and weighted back, so that tails are sampled.

    The first is the prior's. It is evenly spaced and the widest, since a heavy tail can hold much of an MSE.
    """
    index, widening = np.arange(2**octaves), np.r_[2.5, np.full(dimensions - 1, 1.5)][:, None]
    golden = np.roots([1, *[0] * (dimensions - 2), -1, -1]).real.max()  # its powers spread points most evenly
    uniform = np.vstack([(index + 0.5) / len(index), (0.5 + np.outer(golden ** -np.arange(1, dimensions), index)) % 1])
    scores = widening * special.ndtri(uniform)
    weight = np.exp(-0.5 * ((1 - widening**-2) * scores**2).sum(axis=0))
    return scores, weight / weight.sum()
