"""The t statistic as a Markov chain.

With two arms, z is a pair's difference over √2, its effect is d = θ/√2, and each pair after the first adds a degree of
freedom of pure noise. The grid's coordinate is u = Σz / √Q = √n · t / √(t² + freedom), in which the log likelihood is
nearly straight. One observation has no t statistic, only a sign: there t = u = ±1.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from jde_lp.dynamics import Dynamics, Moments, Moves, Posterior
from jde_lp.dynamics.parts import Coordinates, StabilisedScale, Support, ThetaLaw
from jde_lp.dynamics.recursion import Argument, Recursion
from jde_lp.families.effect_size.posterior import EffectLikelihood, EffectPosterior
from jde_lp.families.effect_size.student import draw_radius, log_tilted_mean, log_turn_density, typical_radius
from jde_lp.families.effect_size.tally import Readings
from jde_lp.families.numerics.integrals import posterior_quantiles
from jde_lp.families.numerics.one_parameter import SCORES, gauss_cells, score_ball
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.families.numerics.scale import gamma_quantile
from jde_lp.families.numerics.steps import interpolated, midpoints, normalised_moves, reach_in_deviations
from jde_lp.families.numerics.surprise import describe_distance, is_between_regions, nearest_thetas
from jde_lp.model.reference import Component
from jde_lp.running.inference.points import PointLaw
from jde_lp.support.arrays import Array, run_starts, runs_of
from jde_lp.support.second_core import helped

_SIGNS = np.array([-1.0, 1.0])
_LEAST_NOISE = 1e-12  # as a share of Q; it keeps t finite
_FAR_EFFECT = 1e3  # beyond this the noise is near _LEAST_NOISE
_MOST_EFFECT = 2e9  # readings with less spread count as tied
_SPACING = 0.55  # of a step's quadrature, in deviations of the angle
_SMOOTH_FREEDOM = 12  # with fewer degrees, the density does not fade out before the ends of its range
_TABLE_MARGIN = 12.0  # in standard errors, beyond the landmarks: as far as a step from there goes


def _freedom(arms: int, n: Any) -> Any:
    """Of the t statistic. Q has one degree more."""
    return arms * np.maximum(n - 1, 0)


def _arcsinh(x: Any) -> Any:
    """Good to rounding in absolute terms, in a third of NumPy's time."""
    size = np.abs(x)
    return np.copysign(np.log(size + np.sqrt(1 + np.minimum(size, 1e150) ** 2)), x)


class _SignFirst(Support):
    def atoms(self, n: int) -> Array | None:
        return _SIGNS if n == 1 else None


class _Straightened(Coordinates):
    def __init__(self, arms: int) -> None:
        super().__init__()
        self.arms = arms

    def to_grid(self, n: Any, statistic: Array) -> Array:
        return statistic * np.sqrt(n / (statistic**2 + _freedom(self.arms, n) + 1e-300))

    def from_grid(self, n: Any, coordinates: Array) -> Array:
        scale = np.sqrt(_freedom(self.arms, n) / np.maximum(n - coordinates**2, _LEAST_NOISE * np.maximum(n, 1)))
        return coordinates * np.where(n > 1, scale, 1)


class _StudentLaw(PointLaw):
    def kinks(self, n: int, following: int, edges: Array) -> Array:
        """Each observation adds at most 1 to u², so an edge is out of reach from nearer to 0."""
        coordinates = self.dynamics.coordinates
        u = coordinates.to_grid(following, edges[np.isfinite(edges)][None])
        room = u**2 - (following - n)
        return coordinates.from_grid(n, (np.sign(u) * np.sqrt(np.abs(room)))[room > 0][None])[0]


class EffectSizeDynamics(Dynamics):
    labels = ("t statistic",)
    directions = (1,)
    support = _SignFirst()
    stopped_law = _StudentLaw
    tally: Readings

    def __init__(self, components: Sequence[Component], reference: float, arms: int) -> None:
        super().__init__(components)
        self.arms, self.tally, self.coordinates = arms, Readings(reference, arms), _Straightened(arms)
        self.at_theta = ThetaLaw(self.log_likelihood, self.statistic_of_estimate, self.scale, self.heavy_tails)
        self._panels = {m: PriorPanels(prior, False) for m, prior in enumerate(self.priors) if prior.value is None}
        self._splines: dict[int, dict[int, Any]] = {}  # by n and prior

    def recursion(self) -> Recursion | None:
        def t_at(n: int, effect: Array, m: int) -> Array:
            return self.statistic_of_estimate(n, effect[0]) if n > 1 else np.sign(effect)

        steps = (*self.tally.steps(), "effect = t / sqrt(max(n - 1, 1))")
        effect = Argument("effect", -_MOST_EFFECT, _MOST_EFFECT, 0.0, 1.0)
        return Recursion(steps, ("t",), lambda _: [effect], t_at, tolerances=(1e-4, 1e-3)) if self.arms == 1 else None

    def log_likelihood(self, n: Any, statistic: Array, theta: Any, baseline: Any = None, m: int | None = None) -> Array:
        t, freedom, effect = statistic[0], _freedom(self.arms, n), np.asarray(theta) / math.sqrt(self.arms)
        if not effect.any():
            return np.zeros(np.broadcast_shapes(np.shape(n), t.shape, effect.shape))
        share = n / (t**2 + (freedom + 1e-300))
        return log_tilted_mean(freedom + 1, effect * (t * np.sqrt(share))) - effect**2 * (freedom / 2 * share)

    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array:
        return statistic[0] * (math.sqrt(self.arms / (n - 1)) if n > 1 else math.nan)

    def statistic_of_estimate(self, n: int, estimate: Array) -> Array:
        return estimate[None] / math.sqrt(self.arms / (n - 1))

    def scale(self, horizon: int) -> StabilisedScale:
        """The estimate's variance is arms + θ² / (2 arms)."""
        unit, bend = math.sqrt(2 * self.arms), math.sqrt(2) * self.arms
        return StabilisedScale(
            lambda theta: unit * _arcsinh(theta / bend),
            lambda place: bend * np.sinh(place / unit),
            unit * math.asinh(_FAR_EFFECT / bend),
        )

    def heavy_tails(self, n: int) -> list[int]:
        """It divides by a χ, whose reciprocal has no variance up to 2 degrees of freedom."""
        return [0, -1] if 0 < _freedom(self.arms, n) <= 2 else []

    def moments(self, n: int, statistic: Array, m: int) -> Moments:
        if m not in self._panels:
            return self._point_moments(n, statistic, m)
        if n == 0:
            return Moments(*np.outer([0, *self._panels[m].mean_and_variance], np.ones(statistic.shape[1])))
        if n not in self._splines:
            self._splines[n] = self._splines_at(n)
        return Moments(*EffectPosterior(self._likelihood(n), self._panels[m], self._splines[n][m])(statistic[0]))

    def moments_along(self, n: Array, statistic: Array, m: int) -> Moments:
        if m not in self._panels:
            return self._point_moments(n, statistic, m)
        missing = [count for count, _ in runs_of(n) if count and count not in self._splines]
        self._splines |= dict(zip(missing, helped(self._splines_at, [(count,) for count in missing]), strict=True))
        return super().moments_along(n, statistic, m)

    def _splines_at(self, n: int) -> dict[int, Any]:
        marks = np.concatenate([self.landmarks(n, c)[0] for c in range(len(self.priors))])
        span = np.array([marks.min(), marks.max()])
        span += _SIGNS * _TABLE_MARGIN * np.sqrt(1 + span**2 / (2 * self.arms * n))
        return {m: EffectPosterior(self._likelihood(n), own).spline_over(span) for m, own in self._panels.items()}

    def _point_moments(self, n: Any, statistic: Array, m: int) -> Moments:
        evidence = self.log_likelihood(n, statistic, value := self.priors[m].value)
        return Moments(evidence, np.full(len(evidence), value), np.zeros(len(evidence)))

    def _likelihood(self, n: int) -> EffectLikelihood:
        return EffectLikelihood(self.log_likelihood, n, self.arms)

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        """A midpoint rule in the angle φ, where u = √count · tan(start) becomes √(count + u²) · sin φ.

        Its density is that with no effect, times the mixture's likelihood ratio.
        """
        u, k, added = self.coordinates.to_grid(n, statistic)[0], int(_freedom(self.arms, n)) + 1, self.arms * count
        start = np.arctan(u / math.sqrt(count))
        low, high, width = self._likely_angles(n, count, u, start, posterior)
        source, angle = midpoints(low, high, _SPACING * min(k / _SMOOTH_FREEDOM, 1) ** 0.5 * width / fineness)
        if added == 1:
            log_weight = (k - 1) * np.log(np.cos(angle - start.take(source)))
        else:
            log_weight = log_turn_density(k, added, start, source, angle)
        if added == 2:  # the density falls straight to 0 at ±π/2, which calls for Euler and Maclaurin's correction
            firsts = run_starts(source)
            log_weight[firsts[low == -math.pi / 2]] += math.log(11 / 12)
            log_weight[np.r_[firsts[1:], len(source)][high == math.pi / 2] - 1] += math.log(11 / 12)
        following = np.sqrt(count + u**2).take(source) * np.sin(angle)

        def statistic_at(u: Array) -> Array:
            return self.coordinates.from_grid(n + count, u[None])

        log_weight += interpolated(lambda u: self.log_mixture(n + count, statistic_at(u)), following)
        return normalised_moves(source, statistic_at(following), log_weight)

    def _likely_angles(self, n: int, count: int, u: Array, start: Array, posterior: Posterior) -> tuple[Array, ...]:
        """The range of φ and its least deviation. φ is the direction of a vector with at most unit noise each way."""
        effect, noise = posterior.mean / math.sqrt(self.arms), self.arms * count - 1
        radius, fresh = typical_radius(_freedom(self.arms, n) + 1, effect * u), math.sqrt(count) * effect
        along, across = radius * np.sin(start) + fresh * np.cos(start), radius * np.cos(start) - fresh * np.sin(start)
        centre = np.arctan2(along, np.sqrt(across**2 + noise)) if noise else start + np.arctan2(fresh, radius)
        length = np.sqrt(radius**2 + fresh**2 + noise)
        spread = np.where(posterior.variance > 0, np.maximum(posterior.variance / self.arms, 1 / n), 0)
        reach = reach_in_deviations(posterior.probability) * np.sqrt(1 + count * spread) / length
        turn = np.where(reach >= 1, math.pi, np.arcsin(np.minimum(reach, 1)))
        least, most = start - math.pi / 2, start + math.pi / 2
        if noise:
            least, most = np.maximum(least, -math.pi / 2), np.minimum(most, math.pi / 2)
        low, high = np.nanmin(centre - turn, axis=0), np.nanmax(centre + turn, axis=0)
        return np.maximum(low, least), np.minimum(high, most), np.nanmin(1 / (length + 0 * reach), axis=0)

    def opening(self, n: int, nodes: Array) -> Moves:
        t, log_weight = _SIGNS, np.zeros(2)
        if n > 1:
            freedom, marks = _freedom(self.arms, n), [self.landmarks(n, m)[0] for m in range(len(self.priors))]
            angle, log_width = gauss_cells(np.arctan(np.concatenate([nodes, *marks]) / math.sqrt(freedom)))
            t, log_weight = math.sqrt(freedom) * np.tan(angle), (freedom - 1) * np.log(np.cos(angle)) + log_width
        return normalised_moves(np.zeros(len(t), dtype=np.intp), t[None], log_weight + self.log_mixture(n, t[None]))

    def landmarks(self, n: int, m: int) -> Array:
        if n == 1:
            return _SIGNS[None]
        prior_score, mean_score, spread_score = score_ball(3, stride=2)
        centre = self.priors[m].quantile_ladder[1][prior_score] * math.sqrt(n / self.arms)
        variance = np.maximum(gamma_quantile(_freedom(self.arms, n) / 2, SCORES), 1e4 * _LEAST_NOISE)
        return ((centre + SCORES[mean_score]) / np.sqrt(variance[spread_score]))[None]

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        """The sums behind t are drawn afresh, given t and θ, and then the observations are added."""
        effect, freedom, runs = theta / math.sqrt(self.arms), int(_freedom(self.arms, n)), len(theta)
        fresh = effect + rng.standard_normal(runs) / math.sqrt(count)
        mean, squares = fresh, np.zeros(runs)
        if n:
            u = self.coordinates.to_grid(n, statistic)[0]
            radius = draw_radius(rng, freedom + 1, effect * u)
            shift = fresh - u * radius / n
            mean = fresh - shift * (n / (n + count))
            squares = radius**2 * freedom / (statistic[0] ** 2 + freedom) + n * count / (n + count) * shift**2
        if n + count == 1:
            return np.sign(mean)[None]
        later = int(_freedom(self.arms, n + count))
        if noise := later - freedom - (n > 0):
            squares += rng.chisquare(noise, runs)
        return (mean * np.sqrt((n + count) * later / squares))[None]

    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        levels = np.array([1 - level, 1 + level]) / 2
        if n == 0 or m not in self._panels:
            low, high = self.priors[m].at_score(special.ndtri(levels))
        else:
            low, high = posterior_quantiles(self._likelihood(n), self._panels[m], n, statistic[0, 0], levels)
        return float(low), float(high)

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        if n < 2 or is_between_regions(self.hypotheses, seen := float(self.plain_estimate(n, statistic, 0)[0])):
            return None
        nearest = nearest_thetas(self.components[: len(self.hypotheses)], seen)
        fits = self.log_likelihood(n, statistic, np.array([seen, *nearest]))
        return describe_distance(math.sqrt(2 * max(fits[0] - fits[1:].max(), 0)))
