"""The pair of counts (control, treatment) as a statistic."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from jde_lp.dynamics import Dynamics, Masses, Moments, Moves
from jde_lp.dynamics.parts import Display, Lattice, Meshes, Pace, Sums, ThetaLaw
from jde_lp.families.numerics.prior_panels import PriorPanels
from jde_lp.families.numerics.surprise import is_between_regions
from jde_lp.families.two_proportions.averages import (
    Nodes,
    Pairs,
    Span,
    averaged,
    baseline_nodes,
    log_profile,
    prior_nodes,
    prior_points,
)
from jde_lp.families.two_proportions.boundaries import treatment_ranges
from jde_lp.families.two_proportions.cells import gives_rates, log_binomial, moved
from jde_lp.families.two_proportions.mesh import PairLattices
from jde_lp.families.two_proportions.stopped_law import PairLaw
from jde_lp.families.two_proportions.totals import StateTable
from jde_lp.families.two_proportions.window import Window
from jde_lp.model.measures import Measure
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array, runs_of

_NEGLIGIBLE = 1e-6  # of the least error limit
_MARGINAL_CELL, _WIDEST_CELL = 0.125, 0.8  # in deviations of one arm's count
_EXACT_MARGINAL_STATES, _MOST_MARGINAL_STATES = 60_000, 300_000
_BEYOND_CHANCE = 1e-3  # the tail in which the control's count must lie for a warning
_SURPRISE_DEVIATIONS = 5.0
_INTERVAL_FINENESS = 64  # a credible interval is read off points that would do for this many times the pairs


def in_words(span: Span) -> str:
    return f"{span[0]:g}" if span[0] == span[1] else f"[{span[0]:g}, {span[1]:g}]"


class TwoProportionsDynamics(Dynamics):
    """Evidence is the probability of the two counts themselves, so a mesh is free to choose its reference.

    Attributes:
        baseline: the family's range, over which a measure without a baseline averages.
        claims: for each hypothesis, the pieces of θ and the range of the baseline that it speaks of.
        least_error: the least error limit, or 0.01; what is negligible is measured by it.
        contested: the window without the baselines of only one hypothesis, where accepting that one costs nothing.
    """

    labels = ("control's count", "treatment's count")
    directions = (-1, 1)
    support = Lattice(1, axes=2)
    pace = Pace(marginal_error=2e-3, farthest_look=64)
    display = Display(boundary_rows=treatment_ranges)
    meshes = Meshes(PairLattices.of, PairLattices.coarse)
    stopped_law = PairLaw

    def __init__(self, components: Sequence[Component], baseline: Span, baselines: Sequence[Span]) -> None:
        super().__init__(components)
        self.baseline, self.tally = baseline, _Counts(self)
        self.at_theta = ThetaLaw(self.log_likelihood, quick_totals=self._totals)
        self.claims: list[tuple[list[Span], Span]] = [
            (np.clip(h.spans, -1, 1).tolist(), span) for h, span in zip(self.hypotheses, baselines, strict=True)
        ]
        bounds = [bound for h in self.hypotheses for bound in (h.max_error, *(h.max_error_to or {}).values()) if bound]
        self.least_error = min([*bounds, 0.01])
        self._window = self.window(_NEGLIGIBLE * self.least_error)
        lows, highs = np.sort([span for _, span in self.claims], axis=0).T
        has_wider_mse = any(hypothesis.max_mse and hypothesis.baseline for hypothesis in self.hypotheses)
        self.contested = self._window if has_wider_mse else self._window._replace(baselines=(lows[1], highs[-2]))
        self._panels: dict[int, PriorPanels] = {}
        self._prior_nodes: dict[tuple[int, int], Nodes] = {}
        self._latest_table: tuple[Masses, StateTable, Array] | None = None
        self._latest_looks: tuple[Array, Array, list[Pairs]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest_table": None, "_latest_looks": None}

    def window(self, negligible: float) -> Window:
        """The counts that any measure of the problem can give, but for about this probability."""
        deviations = -float(special.ndtri(negligible))
        thetas = np.array([prior.at_score(np.array([-deviations, deviations])) for prior in self.priors])
        thetas = np.where(np.isfinite(thetas), thetas, [prior.support for prior in self.priors])
        baselines = np.array([span for _, span in self.claims])
        return Window((baselines.min(), baselines.max()), (thetas.min(), thetas.max()), deviations)

    # Data

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        return statistic + np.reshape(x, (-1, 2)).T

    def plain_estimate(self, n: int, statistic: Array, m: int) -> Array:
        return (statistic[1] - statistic[0]) / n

    def with_nuisance(self, rng: np.random.Generator, theta: Array, baseline: float | None) -> Array:
        low, high = self.baseline if baseline is None else (baseline, baseline)
        return np.array([theta, rng.uniform(low, high, len(theta))])

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        rates = np.clip([theta[1], theta[1] + theta[0]], 0, 1)
        return statistic + (rng.random(rates.shape) < rates if count == 1 else rng.binomial(count, rates))

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        """The baseline is left free here, since the tally warns of that."""
        pairs, theta = Pairs.of(n, statistic), float(self.plain_estimate(n, statistic, 0)[0])
        fit = max(float(log_profile(pairs, thetas, (0.0, 1.0))[0]) for thetas, _ in self.claims)
        if is_between_regions(self.hypotheses, theta) or -2 * fit < _SURPRISE_DEVIATIONS**2:
            return None
        return f"the rates differ by {theta:.3g}, far from what any prior or region allows"

    # Evidence

    def moments(self, n: int, statistic: Array, m: int) -> Moments:
        return self._averaged(Pairs.of(n, statistic), self._theta_nodes(m, n), None)

    def log_likelihood(self, n: Any, statistic: Array, theta: Any, baseline: Any = None, m: int | None = None) -> Array:
        def at(rate: Any) -> Array:
            return log_binomial(n, statistic[0], rate) + log_binomial(n, statistic[1], rate + theta)

        if baseline is not None:
            return at(baseline)
        nodes = baseline_nodes(self.baseline, (np.min(theta), np.max(theta)), int(np.max(n)))
        total = np.array(-np.inf)
        for rate, log_weight in zip(*nodes, strict=True):
            total = np.logaddexp(total, at(rate) + log_weight)
        return total

    def weigh_pairs(self, pairs: Pairs, measure: Measure) -> tuple[Array, Array]:
        """As `weigh`, after one n. At every baseline the error is that of the one estimate that `run` reports."""
        m = measure.hypothesis
        thetas = Nodes.at(measure.theta or 0.0) if m is None else self._theta_nodes(m, pairs.n)
        evidence, mean, variance = self._averaged(pairs, thetas, measure.baseline)
        if m is None or len(thetas.points) == 1 or measure.baseline is None:
            return evidence, variance
        if m not in pairs.estimates:
            pairs.estimates[m] = self._averaged(pairs, thetas, None).mean
        return evidence, variance + (mean - pairs.estimates[m]) ** 2

    def weigh(self, n: Array, statistic: Array, measure: Measure) -> tuple[Array, Array | float]:
        looks = self._looks_of(n, statistic)
        parts = [self.weigh_pairs(look, measure) for look in looks] or [(np.empty(0), np.empty(0))]
        evidence, squared_error = (np.concatenate(part) for part in zip(*parts, strict=True))
        return evidence, squared_error

    def _totals(self, masses: Masses, theta: Array, baseline: Array | None) -> Array:
        """0 where the treatment's rate would leave [0, 1]."""
        latest = self._latest_table  # a survey asks about the same masses many times
        if latest is None or latest[0] is not masses:
            weights = masses.mass * np.exp(-masses.log_reference)
            latest = self._latest_table = masses, StateTable(masses.n, masses.statistic), weights
        _, table, weights = latest
        if baseline is not None:
            return table.totals(weights, theta, baseline) * gives_rates(theta[:, None], (baseline, baseline))
        nodes = baseline_nodes(self.baseline, self._window.thetas, int(masses.n.max(initial=1)))
        mean = table.totals(weights, theta, nodes.points) @ np.exp(nodes.log_weights)
        return (mean * gives_rates(theta, self.baseline))[:, None]

    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        prior = self.priors[m]
        if prior.value is not None:
            return prior.value, prior.value
        _, theta, mass = prior_points(self._panels_of(m), self.baseline, _INTERVAL_FINENESS * max(n, 1))
        log_weights = np.log(mass) + self.log_likelihood(n, statistic, theta)
        weights = np.exp(log_weights - log_weights.max())
        below = (np.cumsum(weights) - weights / 2) / weights.sum()
        low, high = np.interp([(1 - level) / 2, (1 + level) / 2], below, theta).tolist()
        return low, high

    def _averaged(self, pairs: Pairs, thetas: Nodes, baseline: float | None) -> Moments:
        span = self.baseline if baseline is None else (baseline, baseline)
        return averaged(pairs, baseline_nodes(span, (thetas.points[0], thetas.points[-1]), pairs.n), thetas)

    def _theta_nodes(self, m: int, n: int) -> Nodes:
        """One rule serves every n up to the next power of 2."""
        if (value := self.priors[m].value) is not None:
            return Nodes.at(value)
        if (key := (m, n.bit_length())) not in self._prior_nodes:
            baselines = self.claims[m][1] if m < len(self.claims) else self.baseline
            self._prior_nodes[key] = prior_nodes(self._panels_of(m), baselines, 2 ** key[1])
        return self._prior_nodes[key]

    def _panels_of(self, m: int) -> PriorPanels:
        if m not in self._panels:
            self._panels[m] = PriorPanels(self.priors[m], resolve_zero=False)
        return self._panels[m]

    def _looks_of(self, n: Array, statistic: Array) -> list[Pairs]:
        latest = self._latest_looks  # a survey asks about the same states at many baselines
        if latest is None or latest[0] is not n or latest[1] is not statistic:
            looks = [Pairs.of(count, statistic[:, part]) for count, part in runs_of(n)]
            latest = self._latest_looks = n, statistic, looks
        return latest[2]

    # A test of fixed size sees the counts under a reference of its own, in which all pairs are equally likely.

    def reference_blend(self) -> dict[Measure | None, float]:
        return {}

    def log_mixture_along(self, n: Array, statistic: Array) -> Array:
        return -2 * np.log1p(n)

    def marginal(self, n: int) -> Moves:
        window = self.contested
        scale = 0.0 if np.diff(window.counts(n)).prod() <= _EXACT_MARGINAL_STATES else _MARGINAL_CELL * math.sqrt(n)
        while window.states(n, scale) > _MOST_MARGINAL_STATES and scale < _WIDEST_CELL * math.sqrt(n):
            scale *= 1.3
        control, treatment = window.cells(n, scale)
        row, column = window.inside(n, control.nodes, treatment.nodes)
        weight = control.weights[row] * treatment.weights[column] / (n + 1.0) ** 2
        return Moves(np.zeros(len(row), dtype=np.intp), np.array([control.nodes[row], treatment.nodes[column]]), weight)

    def landmarks(self, n: int, m: int) -> Array:
        scores = np.linspace(-self._window.deviations, self._window.deviations, 13)
        rate, theta, first, second = np.meshgrid(self.baseline, self.priors[m].at_score(scores[::3]), scores, scores)
        return np.round(n * np.array([moved(rate, n, first), moved(rate + theta, n, second)])).reshape(2, -1)


class _Counts(Sums):
    def __init__(self, dynamics: TwoProportionsDynamics) -> None:
        super().__init__(dynamics.start, dynamics.update)
        self._dynamics = dynamics

    def warnings(self, n: int, tally: Array) -> list[str]:
        count = round(float(tally[0, 0]))
        unsafe = {
            hypothesis.name: (low, high)
            for hypothesis, (_, (low, high)) in zip(self._dynamics.hypotheses, self._dynamics.claims, strict=True)
            if n and min(special.bdtr(count, n, low), special.bdtr(n - count, n, 1 - high)) < _BEYOND_CHANCE
        }
        if not unsafe:
            return []
        listing = " and ".join(f"{name!r} (baseline {in_words(span)})" for name, span in unsafe.items())
        return [
            f"The control's rate is {count / n:.3g} ({count} of {n}), which is outside the design's baseline beyond "
            f"chance. The limits of {listing} need not hold there. Design again with a baseline that covers it."
        ]
