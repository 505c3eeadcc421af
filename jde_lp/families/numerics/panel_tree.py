"""A prior's panels, merged four at a time into ever wider ones.

A merged panel has the Gauss rule of the prior's own measure on it. That rule is exact for polynomials whatever jumps,
gaps or singularities the density has there, so its cost depends on the likelihood alone: many bins cost what one does.
"""

from typing import NamedTuple

import numpy as np

from jde_lp.families.numerics.gauss import rules_of_measures
from jde_lp.support.arrays import Array

BRANCHES = 4  # fewer would make more levels to descend, and more would test more panels on each
_SMOOTH_NATS = 20.0  # variation of the log density over a panel that its Gauss rule still integrates to rounding


class Level(NamedTuple):
    """One entry, or one column, per panel. Panel k merges the panels from BRANCHES · k on of the level below."""

    left: Array
    right: Array
    least: Array  # bounds on the log probability
    most: Array
    usable: Array  # whether the rule below can be trusted
    theta: Array
    log_mass: Array

    def rule(self, index: Array) -> tuple[Array, Array, Array, Array]:
        """The ends, nodes and log masses of these panels."""
        return self.left[index], self.right[index], self.theta[:, index], self.log_mass[:, index]


class PanelTree:
    def __init__(
        self,
        left: Array,
        right: Array,
        theta: Array,
        log_weight: Array,
        log_density: Array,
        atoms: list[tuple[float, float]],
        body: tuple[float, float],
    ) -> None:
        """From the Gauss rules of the narrowest panels, one per row. Only panels that touch the `body` are merged."""
        filled = np.isfinite(log_density).any(axis=1)
        log_density = log_density[filled].T
        log_mass = log_weight[filled].T + log_density
        least, top = np.logaddexp.reduce(log_mass), log_density.max(axis=0)
        fall = top - log_density.min(axis=0)
        # The nodes miss the highest 1 % of a steep panel.
        most = least + np.minimum(0.03 * fall, 0.5 * np.abs(top) + _SMOOTH_NATS)
        panels = Level(left[filled], right[filled], least, most, fall < _SMOOTH_NATS, theta[filled].T, log_mass)
        places, masses = np.array(atoms).reshape(-1, 2).T
        shares = np.full((theta.shape[1], 1), 1 / theta.shape[1])
        points = Level(
            places, places, masses, masses, np.ones(len(atoms), bool), places + 0 * shares, masses + np.log(shares)
        )
        order = np.argsort(np.r_[panels.left, places])
        self.levels = [Level(*(np.concatenate(pair, axis=-1)[..., order] for pair in zip(panels, points, strict=True)))]
        while len(self.levels[0].left) > BRANCHES:
            self.levels.insert(0, _merged(self.levels[0], body))


def _merged(level: Level, body: tuple[float, float]) -> Level:
    starts = np.arange(0, len(level.left), BRANCHES)
    left, right = level.left[starts], np.maximum.reduceat(level.right, starts)
    least, most = np.logaddexp.reduceat(level.least, starts), np.logaddexp.reduceat(level.most, starts)
    usable = np.logical_and.reduceat(
        (level.left >= 2 * body[0] - body[1]) & (level.right <= 2 * body[1] - body[0]), starts
    )
    usable &= (right > left) & (least > np.log(np.finfo(float).tiny))
    theta, log_mass = np.zeros((2, len(level.theta), len(starts)))
    members = starts[usable, None] + np.arange(BRANCHES)
    real, members = members < len(level.left), np.minimum(members, len(level.left) - 1)
    middle, half = (left + right)[usable, None] / 2, (right - left)[usable, None] / 2
    shape = (len(members), BRANCHES * len(theta))
    places = (level.theta.T[members].reshape(shape) - middle) / half
    shares = np.exp(level.log_mass.T[members] - least[usable, None, None]) * real[..., None]
    nodes, weights = rules_of_measures(np.clip(places, -1, 1), shares.reshape(shape), len(theta))
    theta[:, usable] = np.clip(middle + half * nodes, left[usable, None], right[usable, None]).T
    with np.errstate(divide="ignore"):
        log_mass[:, usable] = np.log(weights.T) + least[usable]
    log_mass[:, ~usable] = -np.inf
    return Level(left, right, least, most, usable, theta, log_mass)
