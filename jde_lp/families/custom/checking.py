"""Whether the methods of a user's family describe one and the same model, judged on simulated paths.

θ comes from the priors, and the data from `sample` and `update`. Whatever `posterior` or `predictive` expects given the
statistic must then be right on average, also among the paths whose statistic is high, and those where it is low.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jde_lp.dynamics import Dynamics
from jde_lp.support.arrays import Array, log_sum_exp
from jde_lp.support.messages import Message

_SURE = 6.0  # standard errors; chance alone hardly ever goes this far, even in thousands of comparisons
_HARMLESS = 0.02  # deviations, or log odds: what a quadrature or a good approximation may be off by
_HEAVY = 100.0  # a squared error this many times its expectation shows a tail that the paths cannot average
_POINTS, _STATES_AT_ONCE = 48, 2000  # of `predictive`
_MORE_AT_FIRST = 10

Following = Callable[[int, Array, int, int], tuple[Array, Array]]  # (n, statistic, m, points) -> statistics, weights

_AGAINST_DATA = "The slip is in posterior, or in the sample and update that made the data."
_FINDINGS = {  # by code: the method, and what is wrong with it
    "family_evidence": ("posterior", "a log evidence that does not match how often {name!r} is true", _AGAINST_DATA),
    "family_mean": ("posterior", "a mean under {name!r} that does not match the θ behind the data", _AGAINST_DATA),
    "family_variance": ("posterior", "a variance under {name!r} that does not match its mean's error", _AGAINST_DATA),
    "family_predictive": (
        "predictive",
        "a law of the next observation under {name!r} that does not match what sample draws",
        "It must average the law of sample over the posterior of θ.",
    ),
}


class _Miss(NamedTuple):
    score: float  # in standard errors
    code: str
    n: int
    m: int


def disagreements(dynamics: Dynamics, following: Following | None, steps: int, paths: int) -> list[Message]:
    """The clearest of each kind, in up to `steps` observations of this many paths under each hypothesis."""
    misses = [*_misses(dynamics, following, steps, paths)]
    misses += _first_misses(dynamics, following, _MORE_AT_FIRST * paths) if following else []
    clearest, findings = {miss.code: miss for miss in sorted(misses) if miss.score > _SURE}, []
    for code, (method, fault, advice) in _FINDINGS.items():
        if miss := clearest.get(code):
            name = dynamics.hypotheses[miss.m].name
            text = f"At n = {miss.n}, {method} gives {fault.format(name=name)} ({miss.score:.0f} standard errors off)."
            findings.append(Message(f"{text} {advice}", code, method, n=miss.n, hypothesis=name))
    return findings


def _misses(dynamics: Dynamics, following: Following | None, steps: int, paths: int) -> Iterator[_Miss]:
    rng, hypotheses = np.random.default_rng(0), range(len(dynamics.hypotheses))
    truth = np.repeat(hypotheses, paths)
    theta = np.concatenate([prior.sample(rng, paths) for prior in dynamics.priors])
    rounding = (1e-12 * np.abs(theta).mean()) ** 2 + 1e-200
    statistic, checked = dynamics.start(len(truth)), {0, 3, steps - 1, steps, *(2**k for k in range(20))}
    for n in range(steps + 1):
        later = dynamics.advance(rng, n, 1, statistic, truth, theta) if n < steps else statistic
        if n in checked:
            evidence, mean, variance = np.stack([dynamics.moments(n, statistic, m) for m in hypotheses], axis=1)
            chances = np.exp(evidence - log_sum_exp(evidence))
            for m in hypotheses:
                own, spread = truth == m, np.maximum(variance[m, truth == m], 0)
                halves, error, scale = _halves(statistic[:, own]), (theta - mean[m])[own], spread + rounding
                yield _Miss(_calibration(own, chances[m], _halves(statistic)), "family_evidence", n, m)
                yield _Miss(_drift(error / np.sqrt(scale), halves, 1.0), "family_mean", n, m)
                excess = np.minimum((error**2 - spread) / scale, 1e6)
                if excess.max() < _HEAVY or excess.mean() > 0:
                    yield _Miss(_drift(excess, halves, 2.0), "family_variance", n, m)
                if following and 0 < n < steps:
                    blocks = np.array_split(np.flatnonzero(own), 1 + paths // _STATES_AT_ONCE)
                    parts = [_surprises(following, n, m, statistic[:, at], later[:, at]) for at in blocks]
                    for residual in np.hstack(parts):
                        yield _Miss(_drift(residual, halves, 1.0), "family_predictive", n, m)
        statistic = later


def _first_misses(dynamics: Dynamics, following: Following, paths: int) -> Iterator[_Miss]:
    """θ is least known at the start, so `predictive` matters most there; and one state serves any number of paths."""
    rng = np.random.default_rng(1)
    for m, prior in enumerate(dynamics.priors):
        first = dynamics.advance(rng, 0, 1, dynamics.start(paths), np.full(paths, m), prior.sample(rng, paths))
        for residual in _surprises(following, 0, m, dynamics.start(1), first):
            yield _Miss(_drift(residual, np.ones((1, paths)), 1.0), "family_predictive", 0, m)


def _halves(statistic: Array) -> Array:
    """Weights for the paths: all alike, and for each component those above its median against those below."""
    return np.r_[np.ones((1, statistic.shape[1])), np.sign(statistic - np.median(statistic, axis=1, keepdims=True))]


def _drift(residual: Array, weights: Array, variance: Array | float) -> float:
    """How far from 0 a weighted mean of residuals lies, in standard errors, if that does harm."""
    total, expected = np.abs(weights @ residual), (weights**2 * variance).sum(axis=1)
    noise = np.sqrt(np.maximum(weights**2 @ residual**2, expected) + 4)  # a few rare events are no evidence
    return float(np.where(total > _HARMLESS * expected, total / noise, 0).max())


def _calibration(is_true: Array, chance: Array, halves: Array) -> float:
    """A wrong factor in the evidence shows where it is strong, so the odds are a weight too."""
    return _drift(is_true - chance, np.r_[halves, [2 * chance - 1]], chance * (1 - chance))


def _surprises(following: Following, n: int, m: int, statistic: Array, drawn: Array) -> Array:
    """Bounded measures of the place and the spread of each component of the next statistic, less their expectations.

    The statistic is compared, not the observation, so `predictive` may leave out what `update` ignores.
    """
    values, weights = following(n, statistic, m, _POINTS)

    def expected(quantity: Array) -> Array:
        return np.einsum("csp,sp->cs", quantity, weights)[..., None]

    def measures(statistics: Array) -> Array:
        """The factors give each a deviation of about 1 for normal data."""
        distance = (statistics - centre) / unit
        near = 1 / (1 + distance**2)
        return np.r_[2.9 * distance * near, 5 * near]

    centre = expected(values)
    unit = 2 * expected(np.abs(values - centre)) + 1e-9 * np.abs(centre) + 1e-100
    return (measures(drawn[..., None]) - expected(measures(values)))[..., 0]
