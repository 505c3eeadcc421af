"""The limits, in a form that has no units.

The price y_j of a limit is its coefficient times p(H_m) times the limit: the samples that a 100 % looser limit would
save at the margin. Then L(z) = ρ_0 − Σ y_j, and its slope in y_j is the used share of that limit, less 1.
Mirror-image hypotheses share one price. A missing limit has none.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class Budget:
    members: Array  # (2M × prices), 1 where a coefficient belongs to a price
    allowance: Array  # Σ p(H_m) · limit over each price's members

    @classmethod
    def of(cls, limits: Array, probability: Array, partner: Array) -> Self:
        group = np.minimum(np.arange(len(partner)), partner)
        group = np.r_[group, group + len(partner)]
        limited = np.isfinite(limits)
        members = (group[:, None] == np.unique(group[limited])).astype(float)
        return cls(members, np.where(limited, limits * np.tile(probability, 2), 0) @ members)

    @property
    def size(self) -> int:
        return len(self.allowance)

    @property
    def leaders(self) -> Array:
        """The first coefficient of each price."""
        return self.members.argmax(axis=0)

    @property
    def least_error(self) -> float:
        """The smallest p(H_m) · max_error: what a probability must be small against, to be negligible."""
        return float(self.allowance[self.leaders < len(self.members) // 2].min())

    def coefficients(self, prices: Array) -> Array:
        return self.members @ (prices / self.allowance)

    def prices(self, coefficients: Array) -> Array:
        return np.nan_to_num(coefficients) @ self.members / self.members.sum(axis=0) * self.allowance

    def usage(self, losses: Array) -> Array:
        """The share of each limit that these losses take up."""
        return losses @ self.members / self.allowance
