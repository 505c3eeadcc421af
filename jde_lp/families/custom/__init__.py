"""Families that users supply, and the adapter that makes a `Dynamics` of one."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from jde_lp.dynamics import Dynamics, Moments, Moves, Posterior
from jde_lp.dynamics.parts import Pace, Support
from jde_lp.errors import InputError
from jde_lp.families.custom.checking import disagreements
from jde_lp.families.custom.identity import settings_of
from jde_lp.model.data_shape import Signal
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import Likelihood
from jde_lp.model.parameter_space import ParameterSpace
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message

_PATHS = 2000  # per hypothesis, to see where the statistic goes
_MARGINAL_PATHS = 30_000  # per hypothesis; an error of 0.05 is then known to 3 %
_QUICK_CHECK, _THOROUGH_CHECK = (64, 20_000), (256, 200_000)  # the most observations, and paths over all hypotheses
_PROBES = 13  # states of a first call of `sample`; hardly the length of a vector, so that swapped axes show


class Family(Likelihood):
    """Base class for a family of your own. docs/custom-families.md has an example.

    A statistic is an array of shape (len(labels), states) of real numbers. Every method works on all states at once,
    and `n` is the number of observations behind the statistic. An observation may be complex, and a vector: x then
    has the shape (states, k).

    >>> sorted(Family.__abstractmethods__)  # what a subclass defines
    ['posterior', 'sample', 'start', 'update']
    """

    name = "custom"
    labels: tuple[str, ...] = ("statistic",)

    @abstractmethod
    def start(self) -> Sequence[float]:
        """The statistic before any observation."""

    @abstractmethod
    def update(self, n: int, statistic: Array, x: Array) -> Array:
        """The statistic after one more observation x."""

    @abstractmethod
    def posterior(self, n: int, statistic: Array, hypothesis: Hypothesis) -> tuple[Array, Array, Array]:
        """log p(data | H) up to a term that all hypotheses share, and the posterior mean and variance of θ."""

    def predictive(self, n: int, statistic: Array, hypothesis: Hypothesis, points: int) -> tuple[Array, Array]:
        """A quadrature of the next observation given H: values and weights, about `points` in each state's row.

        Only a grid needs it. Without it, or with more than two components, the design is made on simulated paths.
        """
        raise NotImplementedError

    @abstractmethod
    def sample(self, rng: np.random.Generator, n: int, statistic: Array, hypothesis: Hypothesis, theta: Array) -> Array:
        """Draw the next observation for each state, given its θ."""

    def _bind(self, components: Sequence[Component]) -> Dynamics:
        settings_of(self)  # before the family's methods can fill a cache
        return CustomDynamics(components, self)

    def _space(self) -> ParameterSpace:
        return _UnderPriors(self)

    def to_dict(self) -> dict[str, Any]:
        return {"family": "custom", "class": type(self).__name__, "settings": settings_of(self)}


class _UnderPriors(ParameterSpace):
    def why_no_single_theta(self, hypotheses: Sequence[Hypothesis]) -> str | None:
        return "a family of your own gives the law of the data under each hypothesis's prior, not at a single θ"


class CustomDynamics(Dynamics):
    pace = Pace(jumps=False, marginal_error=0.03, farthest_look=500)  # `marginal` is a simulation

    def __init__(self, components: Sequence[Component], family: Family) -> None:
        super().__init__(components)
        self._family = family
        self.labels = tuple(family.labels)
        if not self.labels or np.shape(start := family.start()) != (len(self.labels),):
            raise InputError("A family needs labels, and start() must give one value for each.", code="bad_family")
        self._checked("start", start, (len(self.labels),))
        self._has_predictive = getattr(family.predictive, "__func__", None) is not Family.predictive
        if not self._has_predictive:
            self.why_no_grid = f"{type(family).__name__} has no predictive"
        if len(self.labels) > 2:
            self.why_no_grid = f"the statistic of {type(family).__name__} has {len(self.labels)} components"
        self.support, self.signal = Support(*[-np.inf] * len(self.labels)), self._sampled_signal()
        self._scouts = _Paths(self, _PATHS, widening=2.0)
        self._crowd = _Paths(self, _MARGINAL_PATHS, widening=1.0)

    def _sampled_signal(self) -> Signal:
        rng = np.random.default_rng(0)
        drawn = [
            self._family.sample(rng, 0, self.start(_PROBES), hypothesis, prior.sample(rng, _PROBES))
            for hypothesis, prior in zip(self.hypotheses, self.priors, strict=False)
        ]
        if np.shape(drawn[0])[:1] not in ((), (1,), (_PROBES,)) or np.ndim(drawn[0]) > 2:
            raise self._fault("sample", "one observation for each state: the shape (states,), or (states, k)")
        return Signal(any(map(np.iscomplexobj, drawn)), np.shape(drawn[0])[1:])

    def _fault(self, method: str, wanted: str) -> InputError:
        text = f"{type(self._family).__name__}.{method} must return {wanted}."
        return InputError(text, code="bad_family", field=method)

    def _checked(self, method: str, value: Any, shape: tuple[int, ...], signal: Signal | None = None) -> Array:
        """Real numbers, or else observations of this kind."""
        signal = signal or Signal()
        shape += signal.shape
        try:
            array = np.broadcast_to(signal.array(value), shape)
        except InputError:
            raise self._fault(
                method,
                "real numbers. Give a complex statistic a component for each part, and let sample give complex "
                "observations from the first on",
            ) from None
        except (TypeError, ValueError):
            array = np.array(np.nan)
        if not np.isfinite(array).all():
            raise self._fault(method, f"finite values of shape {shape}")
        return array

    def start(self, count: int) -> Array:
        return np.repeat(Signal().array(self._family.start())[:, None], count, axis=1)

    def update(self, n: int, statistic: Array, x: Array) -> Array:
        return self._checked("update", self._family.update(n, statistic.copy(), x), statistic.shape)

    def moments(self, n: int, statistic: Array, m: int) -> Moments:
        parts = self._family.posterior(n, statistic, self.hypotheses[m])
        return Moments(*(self._checked("posterior", part, statistic.shape[1:]) for part in parts))

    def _following(self, n: int, statistic: Array, m: int, points: int) -> tuple[Array, Array]:
        """By `predictive`: the next statistics (components × states × points) and their probabilities."""
        x, weight = self._family.predictive(n, statistic, self.hypotheses[m], points)
        shape = (statistic.shape[1], *np.shape(x)[-1 - len(self.signal.shape) :][:1])
        x, weight = self._checked("predictive", x, shape, self.signal), self._checked("predictive", weight, shape)
        if (weight < 0).any() or (weight.sum(axis=1) <= 0).any():
            raise self._fault("predictive", "positive weights")
        following = self.update(n, np.repeat(statistic, shape[1], axis=1), x.reshape(-1, *self.signal.shape))
        return following.reshape(-1, *shape), weight / weight.sum(axis=1, keepdims=True)

    def step(self, n: int, count: int, statistic: Array, posterior: Posterior, fineness: float) -> Moves:
        parts = [self._following(n, statistic, m, round(24 * fineness)) for m in range(len(self.hypotheses))]
        weight = np.hstack([part[1] * p[:, None] for part, p in zip(parts, posterior.probability, strict=True)])
        source = np.repeat(np.arange(len(weight)), weight.shape[1])
        return Moves(source, np.dstack([part[0] for part in parts]).reshape(len(statistic), -1), weight.ravel())

    def opening(self, n: int, nodes: Array) -> Moves:
        return self.step(0, 1, self.start(1), self.posterior(0, self.start(1)), fineness=max(len(nodes) / 8, 8))

    def marginal(self, n: int) -> Moves:
        statistic = self._crowd.at(n)
        weight = np.repeat(self.probability / _MARGINAL_PATHS, _MARGINAL_PATHS)
        return Moves(np.zeros(len(weight), dtype=np.intp), statistic, weight)

    def landmarks(self, n: int, m: int) -> Array:
        return self._scouts.at(n)[:, m * _PATHS : (m + 1) * _PATHS]

    def advance(
        self, rng: np.random.Generator, n: int, count: int, statistic: Array, truth: Array, theta: Array
    ) -> Array:
        for seen in range(n, n + count):
            x = np.empty((len(theta), *self.signal.shape), complex if self.signal.is_complex else float)
            for m in np.unique(truth):
                mine = truth == m
                drawn = self._family.sample(rng, seen, statistic[:, mine], self.hypotheses[m], theta[mine])
                x[mine] = self._checked("sample", drawn, theta[mine].shape, self.signal)
            statistic = self.update(seen, statistic, x)
        return statistic

    def findings(self, horizon: int | None, thorough: bool = False) -> list[Message]:
        steps, paths = _THOROUGH_CHECK if thorough else _QUICK_CHECK
        following = self._following if self._has_predictive else None
        return disagreements(self, following, min(horizon or steps, steps), paths // min(len(self.hypotheses), 8))

    def interval(self, n: int, statistic: Array, m: int, level: float) -> tuple[float, float]:
        """The normal approximation: a family gives only the posterior's mean and variance."""
        _, mean, variance = self.moments(n, statistic, m)
        half = float(special.ndtri((1 + level) / 2) * np.sqrt(variance[0]))
        return float(mean[0]) - half, float(mean[0]) + half

    def surprise(self, n: int, statistic: Array, spread: float) -> str | None:
        seen = self._scouts.at(n)
        low, high = seen.min(axis=1), seen.max(axis=1)
        far = (statistic[:, 0] < low - (high - low) / 2) | (statistic[:, 0] > high + (high - low) / 2)
        return f"its {self.labels[far.argmax()]} is far outside the model's range" if far.any() else None


class _Paths:
    """Seeded paths under every hypothesis, with θ spread evenly over its prior or, widened, into its tails."""

    def __init__(self, dynamics: Dynamics, count: int, widening: float) -> None:
        self._dynamics, self._count, self._widening = dynamics, count, widening
        self._saved: dict[int, Array] = {}
        self._theta: Array | None = None

    def at(self, n: int) -> Array:
        dynamics = self._dynamics
        if self._theta is None:
            scores = self._widening * special.ndtri((np.arange(self._count) + 0.5) / self._count)
            self._theta = np.concatenate([prior.at_score(np.clip(scores, -7, 7)) for prior in dynamics.priors])
        truth = np.repeat(np.arange(len(dynamics.priors)), self._count)
        saved = dict(self._saved)
        known = max((count for count in saved if count <= n), default=0)
        statistic = saved[known] if known else dynamics.start(len(truth))
        for seen in range(known, n):
            statistic = dynamics.advance(np.random.default_rng(seen), seen, 1, statistic, truth, self._theta)
        self._saved = dict([*saved.items(), (n, statistic)][-8:])
        return statistic
