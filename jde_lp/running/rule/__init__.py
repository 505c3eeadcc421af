"""The rule that runs on real data: at each look, a table from the statistic to an action."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jde_lp.support.arrays import Array

Coins = Callable[[Array], Array]  # uniform numbers for the runs at these positions


class Strategy(Protocol):
    def act(self, look: int, statistic: Array, coins: Coins) -> Array:
        """For each statistic, the hypothesis to accept, or M to continue."""


@dataclass(frozen=True)
class Regions:
    """`edges` cut each axis into cells, closed below. `choice` is an action, or M + 1 + a row of the rule's chances."""

    edges: tuple[Array, ...]
    choice: Array

    def choose(self, statistic: Array) -> Array:
        cell = _cell(self.edges[0], statistic[0])
        for edges, values in zip(self.edges[1:], statistic[1:], strict=True):
            cell = cell * (len(edges) + 1) + _cell(edges, values)
        return self.choice.take(cell)


def _cell(edges: Array, values: Array) -> Array:
    if len(edges) > 24 or len(values) < 100:
        return np.searchsorted(edges, values, side="right")
    cell = np.zeros(len(values), dtype=np.int8)
    for edge in edges:  # several times quicker than bisection for a few edges
        cell += (values >= edge).view(np.int8)
    return cell.astype(np.intp)


@dataclass(frozen=True)
class Rule:
    regions: list[Regions]
    chances: Array  # (randomised cells × actions)

    def act(self, look: int, statistic: Array, coins: Coins) -> Array:
        choice = self.regions[look].choose(statistic)
        actions = self.chances.shape[1]
        if len(self.chances) and (flips := np.flatnonzero(choice >= actions)).size:
            thresholds = np.cumsum(self.chances[choice[flips] - actions], axis=1)
            choice[flips] = (coins(flips)[:, None] * thresholds[:, -1:] >= thresholds).sum(axis=1)
        return choice

    def identity(self, names: list[str]) -> str:
        """The hash by which a saved monitor finds its design."""
        digest = hashlib.sha256(repr(names).encode())
        for regions in self.regions:
            digest.update(np.concatenate([*regions.edges, regions.choice.ravel()]).astype("<f8").tobytes())
        digest.update(self.chances.astype("<f8").tobytes())
        return digest.hexdigest()[:16]
