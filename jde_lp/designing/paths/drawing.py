"""What drives the paths: every hypothesis equally often, and θ spread evenly over its prior and far into its tails."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array

_NODES = 2048  # of a prior, each the middle of a cell; some laws' quantiles are too slow to take one for each path
_WIDE_SHARE, _WIDENING, _REACH = 0.25, 2.0, 6.5  # this share of the nodes has normal scores that are spread wider


class Drawn(NamedTuple):
    """For each path. `score` is θ's normal score, and `weight` makes up for the tails' share, with a mean of 1."""

    truth: Array
    theta: Array
    score: Array
    weight: Array


class Priors:
    def __init__(self, problem: Problem) -> None:
        scores = np.linspace(-_REACH, _REACH, 4001)
        share = (1 - _WIDE_SHARE) * special.ndtr(scores) + _WIDE_SHARE * special.ndtr(scores / _WIDENING)
        points = np.interp(np.linspace(share[0], share[-1], 2 * _NODES + 1), share, scores)
        self._scores, self._weights = points[1::2], _NODES * np.diff(special.ndtr(points[::2]))
        self._theta = np.array([hypothesis.prior.at_score(self._scores) for hypothesis in problem.hypotheses])

    def draw(self, rng: np.random.Generator, count: int) -> Drawn:
        """In random order, so that any first part is a sample too."""
        place = (rng.permutation(count) + rng.random(count)) * (self._theta.size / count)
        truth, node = np.divmod(np.minimum(place.astype(np.intp), self._theta.size - 1), _NODES)
        return Drawn(truth, self._theta[truth, node], self._scores[node], self._weights[node])
