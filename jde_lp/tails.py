"""Importance sampling for priors whose rare, huge values of θ carry much of the mean squared error."""

import math

import numpy as np
from scipy import special

from jde_lp.arrays import Array
from jde_lp.model.prior import Prior

_TAIL_SHARE = 0.06  # of the runs; these are the longest, so more would slow the simulation
_START_SCORE = 2.0
_DEPTH = 130.0  # e-folds beyond the start
_HEAVY = 0.1  # share of the variance of θ in the top thousandth of the prior


class TailSampler:
    """Draws most θ from the prior, and some from its upper tail in proportion to θ² times the density."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        middle, start, rare = prior.at_score(np.array([0.0, _START_SCORE, -special.ndtri(1e-3)]))
        spread = float(np.var(prior.at_score(special.ndtri((np.arange(200) + 0.5) / 200))))
        self.is_heavy = False
        if not 0 < start < rare:
            return
        self._edges = np.linspace(math.log(start), min(math.log(start) + _DEPTH, math.log(prior.support[1])), 521)
        theta = np.exp((self._edges[1:] + self._edges[:-1]) / 2)
        self._width = self._edges[1] - self._edges[0]
        moment = np.exp(prior.logpdf(theta) + np.log(theta * self._width) + 2 * np.log(theta - middle))
        self.is_heavy = bool(moment[theta > rare].sum() > _HEAVY * (spread + moment.sum()))
        self._chances = moment / max(moment.sum(), 1e-300)

    def sample(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """θ and its weight, the prior's density over the proposal's."""
        theta = self._prior.sample(rng, count)
        chosen = np.flatnonzero(rng.random(count) < _TAIL_SHARE)
        cells = rng.choice(len(self._chances), len(chosen), p=self._chances)
        theta[chosen] = np.exp(self._edges[cells] + self._width * rng.random(len(chosen)))
        tail = np.flatnonzero(theta >= math.exp(self._edges[0]))
        cells = np.minimum((np.log(theta[tail]) - self._edges[0]) / self._width, len(self._chances) - 1).astype(int)
        ratio = np.zeros(count)
        with np.errstate(divide="ignore"):
            log_proposal = np.log(self._chances[cells] / (self._width * theta[tail]))
        ratio[tail] = np.exp(np.minimum(log_proposal - np.maximum(self._prior.logpdf(theta[tail]), -1e300), 700))
        return theta, 1 / (1 - _TAIL_SHARE + _TAIL_SHARE * ratio)
