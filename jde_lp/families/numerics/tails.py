"""Priors whose rare, huge values of θ carry much of the mean squared error."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from jde_lp.model.prior import Prior
from jde_lp.support.arrays import Array

_TAIL_RUNS = 0.06  # share of the runs; these are the longest, so more would slow the simulation
_DEPTH = 130.0  # e-folds beyond the start of the tail
_START, _RARE, _PRACTICAL, _REMOTE = 2.0, 3.1, 3.9, 5.2  # normal scores: 2 %, 10⁻³, 5·10⁻⁵ and 10⁻⁷ lie above


class Tail:
    """The upper tail of a positive prior, in cells of equal width in log θ."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        middle, start = prior.at_score(np.array([0.0, _START]))
        first = math.log(max(start, 1e-300))
        self._edges = np.linspace(first, min(first + _DEPTH, math.log(prior.support[1])), 521)
        self._theta, self._width = np.exp((self._edges[1:] + self._edges[:-1]) / 2), self._edges[1] - first
        self._moment = np.zeros(len(self._theta))
        if self._width > 1e-9 and start > middle:
            log_mass = prior.logpdf(self._theta) + np.log(self._theta * self._width)
            if len(prior.parts) > 1 or len(prior.parts[0].jumps()):  # a midpoint can miss a component or a bin
                with np.errstate(divide="ignore"):
                    log_mass = np.log(np.maximum(prior.probabilities(np.exp(self._edges)), 0))
            self._moment = np.exp(log_mass + 2 * np.log(self._theta - middle))
        body = prior.at_score(special.ndtri(np.linspace(0.005, 0.975, 98))) - middle
        self._variance = float(np.mean(body**2) + self._moment.sum()) or 1.0

    def share_beyond(self, score: float) -> float:
        """Of the prior's variance, above the quantile at this normal score."""
        return float(self._moment[self._theta > self._prior.at_score(np.array([score]))].sum()) / self._variance

    @property
    def is_heavy(self) -> bool:
        return self.share_beyond(_RARE) > 0.1

    def sample(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """θ and its importance weight. Most come from the prior, some from the tail in proportion to θ² · density."""
        chances = self._moment / self._moment.sum()
        theta = self._prior.sample(rng, count)
        chosen = np.flatnonzero(rng.random(count) < _TAIL_RUNS)
        cells = rng.choice(len(chances), len(chosen), p=chances)
        theta[chosen] = np.exp(self._edges[cells] + self._width * rng.random(len(chosen)))
        tail = np.flatnonzero((theta >= math.exp(self._edges[0])) & (theta <= math.exp(self._edges[-1])))
        cells = np.minimum((np.log(theta[tail]) - self._edges[0]) / self._width, len(chances) - 1).astype(int)
        ratio = np.zeros(count)
        with np.errstate(divide="ignore"):
            log_proposal = np.log(chances[cells] / (self._width * theta[tail]))
        ratio[tail] = np.exp(np.minimum(log_proposal - np.maximum(self._prior.logpdf(theta[tail]), -1e300), 700))
        return theta, 1 / (1 - _TAIL_RUNS + _TAIL_RUNS * ratio)


def grid_ceiling(priors: Sequence[Prior]) -> float | None:
    """The largest θ that an automatic grid should cover, if a tail is too heavy to be covered whole.

    Where even the remote tail holds a tenth of the variance, no grid can meet β: it ends early, and the design warns.
    """
    shares = [Tail(prior).share_beyond(_REMOTE) for prior in priors]
    if max(shares) < 1e-3:
        return None
    scores = [_PRACTICAL if share > 0.1 else _REMOTE for share in shares]
    return max(
        float(prior.at_score(np.array([score]))[0]) * (1 if share >= 1e-3 else 10)  # a light tail's noise needs room
        for prior, score, share in zip(priors, scores, shares, strict=True)
    )
