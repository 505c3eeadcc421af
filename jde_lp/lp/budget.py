"""The limits, in a form that has no units.

The price y_j of a limit is its coefficient times its allowance: the samples that a 100 % looser limit would save at
the margin. Then L = ρ_0 − Σ y_j, and its slope in y_j is the used share of that limit, less 1. Limits that are mirror
images, or parts of one loss, share one price. Where there are several objectives, their weights follow as prices that
cost nothing and have a fixed sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jde_lp.support.arrays import Array

LEAST_PRICE = 1e-9  # in grains; it only breaks the ties that a limit without a price would leave

Label = tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class Budget:
    """Attributes:
    members: coefficients × prices, 1 where a coefficient belongs to a price.
    allowance: for each price, the loss that its members may have together; for a weight, the weights' sum.
    is_weight: marks the weights of objectives among the prices.
    fixed: the coefficients when all prices are 0. A single objective has the weight 1 here.
    labels: of each price's column.
    least_error: the smallest allowance of a probability; what another must be small against, to be negligible.
        grain: what is to the objective as one sample is to E[τ]. Absolute tolerances are in this unit.
    """

    members: Array
    allowance: Array
    is_weight: Array
    fixed: Array
    labels: list[Label]
    least_error: float
    grain: float = 1.0

    @classmethod
    def of(cls, bounds: Array, twins: Array, labels: Sequence[Label], least_error: float, typical: float) -> Self:
        """`twins` has for each limit one whose price it shares. `labels` has the limits', then the objectives'.

        `typical` is the order of the objective, which puts the weights on the scale of the other prices.
        """
        objectives = len(labels) - len(bounds)
        group = np.r_[np.minimum(np.arange(len(bounds)), twins), np.arange(len(bounds), len(labels))]
        leaders = np.unique(group if objectives > 1 else group[: len(bounds)])
        members = (group[:, None] == leaders).astype(float)
        fixed = np.r_[np.zeros(len(bounds)), np.full(objectives, float(objectives == 1))]
        allowance = np.r_[bounds, np.full(objectives, typical)] @ members
        return cls(members, allowance, leaders >= len(bounds), fixed, [labels[j] for j in leaders], least_error)

    @property
    def size(self) -> int:
        return len(self.allowance)

    @property
    def leaders(self) -> Array:
        """The first coefficient of each price."""
        return self.members.argmax(axis=0)

    @property
    def weight_sum(self) -> float:
        return float(self.allowance[self.is_weight].max(initial=0))

    def coefficients(self, prices: Array) -> Array:
        return self.fixed + self.members @ (self.normalised(prices) / self.allowance)

    def prices(self, coefficients: Array) -> Array:
        return self.normalised(np.nan_to_num(coefficients) @ self.members / self.members.sum(axis=0) * self.allowance)

    def normalised(self, prices: Array) -> Array:
        """With the weights at their sum."""
        if not self.is_weight.any():
            return prices
        weights = prices * self.is_weight if prices[self.is_weight].any() else self.is_weight
        return np.where(self.is_weight, weights * (self.weight_sum / weights.sum()), prices)

    def spent(self, prices: Array) -> float:
        """What the bound takes off ρ_0. An induction may have raised each price to the least."""
        return float(np.maximum(prices[~self.is_weight], LEAST_PRICE * self.grain).sum())

    def usage(self, losses: Array) -> Array:
        """The share of each limit that these losses take up."""
        return losses @ self.members / self.allowance

    def slope(self, losses: Array) -> Array:
        """Of L in the prices."""
        return self.usage(losses) - ~self.is_weight

    def excess(self, losses: Array) -> float:
        """The largest share by which a limit is exceeded."""
        return float(self.slope(losses)[~self.is_weight].max())

    def tightened(self, margin: float | Array) -> "Budget":
        return replace(self, allowance=self.allowance * np.where(self.is_weight, 1, 1 - margin))
