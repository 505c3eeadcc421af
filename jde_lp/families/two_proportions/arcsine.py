"""Boundaries at a given z from a line of constant θ, in the plane of both arms' angles.

There each arm's share has the same deviation at every rate, so one z means about the same at every baseline.
"""

import math
from typing import NamedTuple

import numpy as np

from jde_lp.families.two_proportions.cells import angle
from jde_lp.support.arrays import Array

QUARTER = math.pi / 2  # the angle of the rate 1

_ANSCOMBE = 3 / 8  # added to successes and failures, it steadies the angle's variance down to a few counts
# Ever closer towards the ends, where a long trial's counts are small and the line may bend sharply.
_ENDS = np.geomspace(1e-6, 0.05, 150)
_ALONG = np.unique(np.r_[np.linspace(0, 1, 1001), _ENDS, 1 - _ENDS])


class Line(NamedTuple):
    """The pairs of angles (control, treatment) whose rates differ by one θ, and the normals towards a greater θ."""

    points: Array
    normals: Array

    @classmethod
    def at(cls, theta: float) -> "Line":
        lower = (1 - abs(theta)) * np.sin(QUARTER * _ALONG) ** 2
        rates = np.array([lower + max(-theta, 0), lower + max(theta, 0)])
        spreads = np.sqrt(np.maximum(rates * (1 - rates), 1e-30))
        return cls(angle(rates), spreads * [[-1], [1]] / np.hypot(*spreads))

    @property
    def places(self) -> Array:
        """The mean of both angles, by which a threshold may vary."""
        return self.points.mean(axis=0)

    def counts(self, n: int, z: Array | float, control: Array) -> Array:
        """For each of the control's counts, the treatment's count at this z, as a real number."""
        across, up = self.points + self.normals * z / (2 * math.sqrt(n))
        total = n + 2 * _ANSCOMBE
        angles = np.interp(angle((control + _ANSCOMBE) / total), np.maximum.accumulate(across), up)
        real = np.sin(np.clip(angles, 0, QUARTER)) ** 2 * total - _ANSCOMBE
        return np.where(real < 0, -1, np.where(real > n, n + 1, real))  # no rounding must bring these back in


def place_of(theta: Array | float, baseline: Array | float) -> Array:
    return (angle(baseline) + angle(np.add(baseline, theta))) / 2
